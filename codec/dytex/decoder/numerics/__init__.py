"""The forms of an array, and the cosine bases that they and the transforms share."""
