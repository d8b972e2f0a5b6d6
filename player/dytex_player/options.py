"""How the player is asked to play."""

from dataclasses import dataclass

import dytex


@dataclass(frozen=True)
class Options:
    """How to play. `seconds` is for how long each file is shown; None is until a key says so."""

    files: list[str]
    mode: str = "auto"
    seed: int = 0
    speed: float = 1.0
    intensity: float = 1.0
    fps: float | None = None
    fullscreen: bool = False
    fill: bool = False
    kiosk: bool = False
    seconds: float | None = None
    background: str = "checks"
    compare: str | None = None
    backend: str = "auto"
    threads: int | None = None
    limits: dytex.Limits | None = None
