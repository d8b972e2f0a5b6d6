"""Spatial transforms: one file each, found through `table`."""
