"""Opening each kind of input."""
