"""Sequences of states. Nothing here knows what a state looks like."""
