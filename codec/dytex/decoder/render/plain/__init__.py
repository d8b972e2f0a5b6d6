"""The plain back end: array code for NumPy and CuPy, which plays every model."""
