"""Choosing the best of the candidates: one survey, one judge, one key and one loop."""
