"""The shape of things that sway."""
