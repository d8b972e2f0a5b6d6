"""The window: pictures at their true shape, and text over them."""

import os
from collections.abc import Sequence
from typing import Any

import pygame

import dytex

#: SDL falls back to these when there is no display, and they show nothing.
_BLIND_DRIVERS = ("offscreen", "dummy", "evdev")
_SMALLEST = 480
_MARGIN = 8


def require_display() -> None:
    """Start SDL's video, or say what to do without a display."""
    try:
        pygame.display.init()
        blind = pygame.display.get_driver() in _BLIND_DRIVERS
    except pygame.error:
        blind = None
    if blind is None or (blind and not os.environ.get("SDL_VIDEODRIVER")):
        raise dytex.DytexError(
            "There is no display to open a window on. To write a video instead, use "
            "dytex decode FILE -o out.mp4"
        )
    if pygame.display.get_driver() == "x11":
        # Copying a finished picture through OpenGL costs far more than through shared memory.
        os.environ.setdefault("SDL_FRAMEBUFFER_ACCELERATION", "0")
    pygame.font.init()


def placed(shape: float, area: pygame.Rect, fill: bool) -> pygame.Rect:
    """Return the centred rectangle of width/height `shape` that fits in, or fills, `area`."""
    height = (max if fill else min)(area.height, area.width / shape)
    rectangle = pygame.Rect(0, 0, max(1, round(height * shape)), max(1, round(height)))
    rectangle.center = area.center
    return rectangle


def surface_of(pixels: Any, alpha: bool = False) -> pygame.Surface:
    """Return a surface on the memory of an RGB or RGBA frame, which is opaque without `alpha`."""
    height, width, depth = pixels.shape
    return pygame.image.frombuffer(
        pixels, (width, height), "RGB" if depth == 3 else "RGBA" if alpha else "RGBX"
    )


class Screen:
    """A resizable window, at first as large as `panels` pictures of `size` side by side."""

    def __init__(self, size: tuple[float, float], panels: int, fullscreen: bool) -> None:
        width, height = size[0] * panels, size[1]
        desktop = pygame.display.get_desktop_sizes()[0]
        scale = max(1, -(-_SMALLEST // max(width, height)))
        scale = min(scale, desktop[0] / width, desktop[1] / height)
        self._opening = opening = max(1, round(width * scale)), max(1, round(height * scale))
        # On X, full screen is a request to the window manager. A kiosk may have none.
        self.window = pygame.Window("dytex", desktop if fullscreen else opening, resizable=True)
        self._font = pygame.font.Font(None, 22)
        self._scaled: dict[int, pygame.Surface] = {}
        self.fullscreen = False
        if fullscreen:
            self.toggle_fullscreen()

    def toggle_fullscreen(self) -> None:
        self.fullscreen = not self.fullscreen
        if self.fullscreen:
            self.window.set_fullscreen(desktop=True)
        else:
            self.window.set_windowed()
            if self.window.size in pygame.display.get_desktop_sizes():
                self.window.size, self.window.position = self._opening, pygame.WINDOWPOS_CENTERED

    def draw(self, pictures: Sequence[pygame.Surface], shape: float, fill: bool) -> None:
        """Draw pictures side by side, each `shape` times as wide as it is high."""
        canvas = self.window.get_surface()
        width, height = canvas.get_size()
        for n, picture in enumerate(pictures):
            left, right = (width * edge // len(pictures) for edge in (n, n + 1))
            area = pygame.Rect(left, 0, max(right - left, 1), height)
            target = placed(shape, area, fill)
            if fill:  # crop first, so that nothing is scaled only to be cut off
                seen = (
                    area.width / target.width * picture.width,
                    area.height / target.height * picture.height,
                )
                part = pygame.Rect((0, 0), [max(1, round(side)) for side in seen])
                part.center = picture.get_rect().center
                picture, target = picture.subsurface(part.clamp(picture.get_rect())), area
            if target != area:
                canvas.fill("black", area)
            canvas.blit(self._resized(n, picture, target.size), target)

    def _resized(self, slot: int, picture: pygame.Surface, size: tuple[int, int]) -> pygame.Surface:
        if picture.get_size() == size:
            return picture
        kept = self._scaled.get(slot)
        if kept is None or (kept.get_size(), kept.get_bitsize()) != (size, picture.get_bitsize()):
            kept = self._scaled[slot] = pygame.Surface(size, 0, picture)
        # Smooth scaling reads a neighbour of every pixel, which a single row or column lacks.
        scale = (
            pygame.transform.smoothscale if min(picture.get_size()) > 1 else pygame.transform.scale
        )
        return scale(picture, size, kept)

    def write(
        self, rows: Sequence[Sequence[str]], anchor: str, panel: tuple[int, int] = (0, 1)
    ) -> None:
        """Draw rows of one or two columns of text on a dark plate, at an `anchor` of a Rect.

        `panel` is which of how many parts of the window to anchor it in.
        """
        canvas, font = self.window.get_surface(), self._font
        room = max(canvas.width - 4 * _MARGIN, 50)
        cells = [
            [font.render(text, True, "white", wraplength=room) for text in row] for row in rows
        ]
        indent = max((row[0].width + 2 * _MARGIN for row in cells if len(row) > 1), default=0)
        width = max(row[-1].width + indent * (len(row) > 1) for row in cells)
        heights = [max(font.get_linesize(), row[-1].height) + 2 for row in cells]
        plate = pygame.Surface(
            (width + 2 * _MARGIN, sum(heights) + 2 * _MARGIN - 2), pygame.SRCALPHA
        )
        plate.fill((0, 0, 0, 175))
        for n, row in enumerate(cells):
            for column, cell in enumerate(row):
                plate.blit(cell, (_MARGIN + column * indent, _MARGIN + sum(heights[:n])))
        share = canvas.width // panel[1]
        area = pygame.Rect(panel[0] * share, 0, share, canvas.height).inflate(
            -2 * _MARGIN, -2 * _MARGIN
        )
        canvas.blit(plate, plate.get_rect(**{anchor: getattr(area, anchor)}))
