"""What a warning about a file's looks tells the user to try."""

import pytest

import dytex
from dytex.encoder.advice import _about_looks
from dytex.encoder.options import Options


@pytest.mark.parametrize(
    ("found", "helps"),
    [({"detail": 0.8}, True), ({"detail": 0.8, "echo": 0.1}, True), ({"echo": 0.1}, False)],
)
def test_a_higher_psnr_is_suggested_only_where_it_can_help(found, helps):
    warning = _about_looks(found, Options.of(dytex.encode.__kwdefaults__), 40, "guided")
    assert "--duration" in warning and ("--psnr 43" in warning) == helps
