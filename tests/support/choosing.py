"""Encoding with another effort than the usual one, or with only some of the candidates."""

from dataclasses import replace

from dytex.encoder.candidates import CANDIDATES
from dytex.encoder.encode import encode_with


def encode_as(clip, path, effort=None, candidates=CANDIDATES, **options):
    """Do as `dytex.encode` does, with these fields of the `effort` changed."""
    return encode_with(
        clip, path, options, lambda usual: replace(usual, **effort or {}), candidates
    )


def among(*appearances):
    """Return the candidates of the appearances with these names."""
    return [each for each in CANDIDATES if each.appearance.name in appearances]


def winner(report):
    (won,) = (each for each in report.tries if each["outcome"] == "won")
    return won["appearance"], won["motion"]
