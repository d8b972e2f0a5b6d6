"""The published models' decompositions."""
