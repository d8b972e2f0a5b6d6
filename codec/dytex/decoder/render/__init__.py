"""States to pixels. Nothing here knows where a state comes from."""
