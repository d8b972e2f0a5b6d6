"""The GPU's renderers: fused CUDA kernels, and downloads that overlap them."""
