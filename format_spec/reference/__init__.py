"""The reference decoder's parts: one for each page of the specification."""
