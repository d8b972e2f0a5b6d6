"""The kinds of appearance that the encoder chooses among, and how each is made and refined."""
