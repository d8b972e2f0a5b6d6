"""The Numba back end: one fused kernel for default and compact files, and loops for the rest."""
