"""Optical flow, as the grids of displacements that the decoder warps by."""
