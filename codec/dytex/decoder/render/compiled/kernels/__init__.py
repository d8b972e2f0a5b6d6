"""The source of the kernels. It needs Numba, and is imported only in order to compile them."""
