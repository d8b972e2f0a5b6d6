"""Models to HDF5 bytes and back."""
