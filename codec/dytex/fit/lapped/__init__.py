"""The default model: overlapping cosine blocks, and a basis in time."""
