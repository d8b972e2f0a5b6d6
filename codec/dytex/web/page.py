"""The HTML of a page, and the lines of it that go into somebody else's."""

import os
from dataclasses import dataclass
from html import escape
from urllib.parse import quote

from dytex.common.errors import printable

SCRIPT = "dytex.js"
_LINES = """\
<script type="module" src="{script}"></script>
<style>
  .dytex-hero {{ position: relative; isolation: isolate; display: grid; place-content: center;
    min-height: 100vh; min-height: 100svh; padding: 0 1rem; text-align: center;
    background: {background}; color: {text}; text-shadow: 0 0 0.4em {shadow} }}
  .dytex-hero dytex-video, .dytex-hero video {{ position: absolute; inset: 0; z-index: -1;
    width: 100%; height: 100%; object-fit: cover }}
</style>
<header class="dytex-hero">
  <dytex-video src="{file}" poster="{poster}" fallback="{fallback}" autoplay aria-hidden="true">
    <video src="{fallback}" poster="{poster}" preload="none" muted loop playsinline></video>
    <noscript><video autoplay muted loop playsinline>
      <source src="{fallback}" media="(prefers-reduced-motion: no-preference)"></video></noscript>
  </dytex-video>
  <h1>{title}</h1>
</header>
<script>
  addEventListener("DOMContentLoaded", function () {{ // If dytex.js cannot run, the video plays.
    if (window.customElements && customElements.get("dytex-video")) return;
    if (matchMedia("(prefers-reduced-motion: reduce)").matches) return;
    document.querySelector(".dytex-hero video").play().catch(function () {{}});
  }});
</script>
"""
_PAGE = """\
<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<link rel="icon" href="data:,">
<style>
  body {{ margin: 0; font: 1rem / 1.4 system-ui, sans-serif }}
  h1 {{ font-size: clamp(2rem, 7vw, 5rem); overflow-wrap: anywhere }}
  #unserved {{ position: fixed; inset: auto 0 0; margin: 0; padding: 1rem; background: #fff }}
</style>
</head>
<body>
{lines}\
<p id="unserved" hidden>This is the fallback video, since a browser runs no player from a file on
  your disk. To see the texture itself, run <code>python -m http.server --bind 127.0.0.1</code> in
  this folder and open <a href="http://127.0.0.1:8000/">http://127.0.0.1:8000/</a>.</p>
<script>document.getElementById("unserved").hidden = location.protocol !== "file:";</script>
</body>
</html>
"""


@dataclass(frozen=True)
class Page:
    """The names of its files, and the colour behind a texture that has alpha."""

    title: str
    file: str
    poster: str
    fallback: str
    background: tuple[int, ...]

    def lines(self) -> str:
        """Return what to paste into another page."""
        names = {"file": self.file, "poster": self.poster, "fallback": self.fallback}
        is_light = sum(self.background) > 3 * 160
        return _LINES.format(
            script=SCRIPT,
            title=self._title,
            background="#" + bytes(self.background).hex(),
            text="#000" if is_light else "#fff",
            shadow="#fff" if is_light else "#000",
            **{role: quote(os.fsencode(name), safe="") for role, name in names.items()},
        )

    def whole(self) -> str:
        return _PAGE.format(title=self._title, lines=self.lines())

    @property
    def _title(self) -> str:
        # Other pages and terminals may have any encoding.
        return escape(printable(self.title)).encode("ascii", "xmlcharrefreplace").decode()
