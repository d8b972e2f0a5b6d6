"""The player's loop: wait for the next frame or key, and do nothing in between."""

import math
import secrets
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import Any

import psutil
import pygame

import dytex
from dytex_player.backdrop import Backdrop
from dytex_player.feed import Feed, Frame
from dytex_player.memory import share_one_heap
from dytex_player.options import Options
from dytex_player.playlist import Playlist
from dytex_player.screen import Screen, require_display, surface_of
from dytex_player.source import source_of

HELP = (
    ("Space", "pause"),
    (".", "one frame on"),
    ("Up, Down", "faster, slower"),
    ("+, -", "more, less intensity"),
    ("M", "next mode"),
    ("R", "new seed"),
    ("Right, Left", "next, previous file"),
    ("F", "full screen"),
    ("Z", "fit or fill"),
    ("B", "next background"),
    ("S", "screenshot"),
    ("I", "overlay"),
    ("H", "this help"),
    ("Q, Esc", "quit"),
)
_MODES = ("guided", "noise", "replay", "free")
_NOTICE_SECONDS = 3
#: Keys are looked for at least this often, in seconds. pygame's own wait polls every millisecond.
_LONGEST_WAIT = 0.05


def _plain(text: object) -> str:
    return "".join(c if c.isprintable() and ord(c) < 0x10000 else "?" for c in str(text))


class Clock:
    """Seconds of playing time. It stands still until it is run."""

    def __init__(self) -> None:
        self._banked = 0.0
        self._since: float | None = None

    def now(self) -> float:
        return self._banked + (0 if self._since is None else time.perf_counter() - self._since)

    def run(self, running: bool) -> None:
        if running != (self._since is not None):
            self._banked, self._since = self.now(), time.perf_counter() if running else None

    def set(self, seconds: float) -> None:
        self._banked, self._since = seconds, None


class Player:
    """A window that plays a playlist. `shown` and `dropped` count frames."""

    def __init__(self, options: Options) -> None:
        share_one_heap()
        self._options, self._backdrop = options, Backdrop(options.background)
        self._seed, self._speed, self._intensity = options.seed, options.speed, options.intensity
        self._fill, self._overlay, self._help = options.fill, False, False
        self._paused = self._hidden = self._stepping = self._quitting = False
        self._notice: tuple[str, float] | None = None
        self._feed: Feed | None = None
        self._times: deque[float] = deque(maxlen=30)
        self._memory = 0.0, 0.0
        self.shown = self._late = 0
        self._playlist = Playlist(options.files, self._open, self._report)
        if options.compare and len(self._playlist.paths) > 1:
            raise dytex.UsageError("--compare takes one file, the one that was made from SOURCE.")
        texture = self._playlist.first()
        texture.frames(options.mode, self._seed, speed=self._speed, intensity=self._intensity)
        require_display()
        self._source = None
        if options.compare:
            self._source = source_of(texture, options.compare)
        self._wake = threading.Event()
        self._screen = Screen(
            (texture.width * float(texture.pixel_aspect), texture.height),
            1 + (self._source is not None),
            options.fullscreen,
        )
        pygame.mouse.set_visible(not options.kiosk)
        self._begin(texture)
        self._notify("Press H for the keys")

    @property
    def dropped(self) -> int:
        return self._late + (self._feed.skipped if self._feed else 0)

    def _open(self, path: Path) -> dytex.Texture:
        options = self._options
        return dytex.open(path, options.backend, options.threads, limits=options.limits)

    def _report(self, message: str) -> None:
        print(f"warning: {message}", file=sys.stderr)
        self._notify(message)

    def _notify(self, message: str) -> None:
        self._notice, self._stale = (_plain(message), time.perf_counter() + _NOTICE_SECONDS), True

    def _begin(self, texture: dytex.Texture | None) -> None:
        if texture is None:
            return
        if self._feed:
            self._feed.close()
            self._late, self._source = self.dropped, None
        self._texture, self._clock = texture, Clock()
        self._frame: Frame | None = None
        fps = min(texture.fps, self._options.fps or math.inf)
        stream = texture.frames(
            self._options.mode,
            self._seed,
            speed=self._speed,
            intensity=self._intensity,
            fps=fps,
            pixels="rgba" if texture.has_alpha else "rgb",
        )
        self._mode = stream.mode
        self._feed = Feed(stream, fps, self._wake.set)
        self._name = _plain(self._playlist.paths[self._playlist.place].name)
        self._screen.window.title = f"{self._name} - dytex"
        self._moves_on = self._options.seconds or math.inf
        self._stale = True

    def run(self) -> None:
        """Play until the window is closed."""
        try:
            while not self._quitting:
                self._advance()
                if self._stale and self._frame and not self._hidden:
                    self._draw(self._frame)
                self._wake.wait(self._idle_seconds())
                self._wake.clear()
                for event in pygame.event.get():
                    self._handle(event)
        finally:
            if self._feed:
                self._feed.close()
            pygame.quit()

    def _playing(self) -> bool:
        return self._frame is not None and not self._paused and not self._hidden

    def _advance(self) -> None:
        assert self._feed is not None
        if (self._frame is None or self._stepping) and (due := self._feed.next_due()) is not None:
            self._clock.set(due)
            self._stepping, frames = False, self._feed.take(due)
        else:
            frames = self._feed.take(self._clock.now()) if self._playing() else []
        if frames:
            self._frame, self._stale = frames[-1], True
            self.shown, self._late = self.shown + 1, self._late + len(frames) - 1
            self._times.append(time.perf_counter())
        self._clock.run(self._playing())
        if self._notice and time.perf_counter() > self._notice[1]:
            self._notice, self._stale = None, True
        if self._clock.now() >= self._moves_on:
            self._moves_on = math.inf
            self._begin(self._playlist.move(1))

    def _idle_seconds(self) -> float:
        assert self._feed is not None
        due = self._feed.next_due()
        if due is None or not self._playing():
            return _LONGEST_WAIT
        return min(max(due - self._clock.now(), 0), _LONGEST_WAIT)

    def _draw(self, frame: Frame) -> None:
        screen, texture = self._screen, self._texture
        pictures = [(self._backdrop.under if texture.has_alpha else surface_of)(frame.pixels)]
        if self._source is not None:
            number = round(frame.motion * texture.fps) % len(self._source)
            pictures.insert(0, surface_of(self._source[number]))
        shape = texture.width * float(texture.pixel_aspect) / texture.height
        screen.draw(pictures, shape, self._fill)
        if not self._options.kiosk:
            for n, label in enumerate(("source", "dytex") if len(pictures) > 1 else ()):
                screen.write([[label]], "topright", (n, 2))
            if self._overlay:
                screen.write(self._facts(), "topleft")
            if self._notice:
                screen.write([[self._notice[0]]], "midbottom")
            if self._help:
                screen.write(HELP, "center")
        screen.window.flip()
        self._stale = False

    def _facts(self) -> list[tuple[str, str]]:
        texture, times, playlist = self._texture, self._times, self._playlist
        if time.perf_counter() > self._memory[1]:
            self._memory = psutil.Process().memory_info().rss / 1e6, time.perf_counter() + 1
        rate = (len(times) - 1) / max(times[-1] - times[0], 1e-9) if times else 0
        return [
            ("file", f"{self._name} ({playlist.place + 1} of {len(playlist.paths)})"),
            ("model", f"{_plain(texture.model)[:40]}, {texture.width}×{texture.height}"),
            ("size", f"{texture.file_size / 1000:,.0f} kB"),
            ("mode", f"{self._mode}, seed {self._seed}"),
            ("motion", f"speed {self._speed:.3g}, intensity {self._intensity:.3g}"),
            ("rate", "paused" if self._paused else f"{rate:.1f} frames/s, {self.dropped} dropped"),
            ("memory", f"{self._memory[0]:.0f} MB"),
        ]

    def _handle(self, event: pygame.Event) -> None:
        if event.type in (pygame.QUIT, pygame.WINDOWCLOSE):
            self._quitting = True
        elif event.type in (pygame.WINDOWMINIMIZED, pygame.WINDOWHIDDEN):
            self._hidden = True
        elif event.type in (pygame.WINDOWRESTORED, pygame.WINDOWSHOWN, pygame.WINDOWMAXIMIZED):
            self._hidden, self._stale = False, True
        elif event.type in (pygame.WINDOWEXPOSED, pygame.WINDOWSIZECHANGED):
            self._stale = True
        elif event.type == pygame.DROPFILE:
            self._begin(self._playlist.add(event.file))
        elif event.type == pygame.KEYDOWN:
            self._press(event.unicode.lower().strip(), pygame.key.name(event.key))
            self._stale = True

    def _press(self, character: str, key: str) -> None:
        actions: dict[tuple[str, ...], Callable[[], Any]] = {
            ("space",): lambda: self._pause(not self._paused),
            (".",): self._step,
            ("up",): lambda: self._change(speed=min(max(self._speed * 2**0.5, 1 / 16), 16)),
            ("down",): lambda: self._change(speed=max(self._speed / 2**0.5, 1 / 16)),
            ("+", "="): lambda: self._change(intensity=min(self._intensity + 0.25, 4)),
            ("-",): lambda: self._change(intensity=max(self._intensity - 0.25, 0)),
            ("m",): lambda: self._change(mode=_MODES[(_MODES.index(self._mode) + 1) % len(_MODES)]),
            ("r",): lambda: self._change(seed=secrets.randbelow(1_000_000)),
            ("right", "n"): lambda: self._begin(self._playlist.move(1)),
            ("left", "p"): lambda: self._begin(self._playlist.move(-1)),
            ("f", "f11"): self._screen.toggle_fullscreen,
            ("z",): lambda: self._toggle("_fill"),
            ("b",): lambda: self._notify(f"background {self._backdrop.cycle()}"),
            ("s",): self._screenshot,
            ("i", "tab"): lambda: self._toggle("_overlay"),
            ("h", "?", "f1"): lambda: self._toggle("_help"),
            ("q",): lambda: self._toggle("_quitting"),
            ("escape",): lambda: self._toggle("_help" if self._help else "_quitting"),
        }
        for name in (character, key):
            if action := next((actions[names] for names in actions if name in names), None):
                action()
                return

    def _toggle(self, name: str) -> None:
        setattr(self, name, not getattr(self, name))

    def _pause(self, paused: bool) -> None:
        self._paused = paused
        self._times.clear()

    def _step(self) -> None:
        self._pause(True)
        self._stepping = True

    def _change(self, **setting: Any) -> None:
        assert self._feed is not None
        ((name, value),) = setting.items()
        if name == "speed":  # so that there and back again is exactly the recorded pace
            value = 1.0 if math.isclose(value, 1) else value
        setattr(self, f"_{name}", value)
        self._feed.change(**{name: value})
        self._notify(f"{name} {value:.3g}" if isinstance(value, float) else f"{name} {value}")

    def _screenshot(self) -> None:
        """Save the frame as it was decoded, under a name that is not taken yet."""
        if self._frame is None:
            return
        stem = self._playlist.paths[self._playlist.place].stem
        for n in count(1):
            path = Path(f"{stem}-{n:03}.png")
            try:
                with path.open("xb") as file:
                    pygame.image.save(
                        surface_of(self._frame.pixels, self._texture.has_alpha), file, "png"
                    )
                self._notify(f"Saved {path}")
            except FileExistsError:
                continue
            except (OSError, pygame.error) as error:
                self._report(_plain(f"Cannot save {path}: {error}"))
            return
