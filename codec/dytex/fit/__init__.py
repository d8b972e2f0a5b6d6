"""Appearance, dynamics and the guide, fitted to a clip."""
