"""Colour and time: from what a file holds to 8-bit sRGB at one rate."""
