"""Walks through a recording: their jumps, morphs and regions."""
