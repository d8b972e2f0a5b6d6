"""Preparing footage: what is noticed in a clip once it is read, and what is done to it."""
