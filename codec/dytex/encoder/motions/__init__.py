"""The kinds of motion that the encoder chooses among, one to a file."""
