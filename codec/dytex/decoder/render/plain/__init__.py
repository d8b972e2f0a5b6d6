"""The plain path: array code for NumPy and CuPy, which plays every model."""
