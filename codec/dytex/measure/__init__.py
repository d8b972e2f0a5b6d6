"""Measures of frames against frames. The encoder steers by them, and the studies report them."""
