"""What shows through a texture's transparency."""

from itertools import product
from typing import Any

import pygame

import dytex
from dytex_player.screen import surface_of

CHECKS = "checks"
_SQUARE, _SHADES = 8, ((102, 102, 102), (153, 153, 153))


class Backdrop:
    """A chequerboard or a colour. `cycle` goes through those, black and white."""

    def __init__(self, name: str) -> None:
        try:
            if name != CHECKS:
                pygame.Color(name)
        except ValueError as error:
            raise dytex.UsageError(
                f"--background must be checks, the name of a colour or #rrggbb, not {name[:60]!a}."
            ) from error
        self._names = list(dict.fromkeys([name, CHECKS, "black", "white"]))
        self._drawn: pygame.Surface | None = None

    def cycle(self) -> str:
        """Change to the next one, and return its name."""
        self._names, self._drawn = [*self._names[1:], self._names[0]], None
        return self._names[0]

    def under(self, pixels: Any) -> pygame.Surface:
        """Return a frame of straight RGBA over the backdrop."""
        picture = surface_of(pixels, alpha=True)
        if self._drawn is None or self._drawn.size != picture.size:
            self._drawn = self._draw(picture.size)
        seen = self._drawn.copy()
        seen.blit(picture)
        return seen

    def _draw(self, size: tuple[int, int]) -> pygame.Surface:
        surface, name = pygame.Surface(size, depth=32), self._names[0]
        surface.fill(_SHADES[0] if name == CHECKS else name)
        for x, y in product(*(range(0, side, _SQUARE) for side in size)) if name == CHECKS else ():
            surface.fill(_SHADES[(x + y) // _SQUARE % 2], (x, y, _SQUARE, _SQUARE))
        return surface
