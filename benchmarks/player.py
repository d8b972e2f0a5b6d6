"""Dropped frames, CPU share and memory of the player over a minute of the 720p `flame`.

xvfb-run -s "-screen 0 1920x1080x24" python benchmarks/player.py [SCENE]

A scene, such as `stripes`, is played in its place: its first five seconds, at 720p.
"""

import sys
from itertools import pairwise

from common import encoded, in_child, source, table

import dytex

PLAY = """
import os, threading, time
os.environ["PYGAME_HIDE_SUPPORT_PROMPT"] = "1"
out["Python"] = megabytes("VmRSS")
import dytex
out["NumPy, h5py and dytex"] = megabytes("VmRSS")
import dytex.cli.app
out["the command line"] = megabytes("VmRSS")
import pygame
from dytex_player.memory import release_spare_memory
from dytex_player.options import Options
from dytex_player.player import Player
out["pygame"] = megabytes("VmRSS")

Player._begin, begin = lambda self, texture: out.update(texture=texture), Player._begin
player = Player(Options([sys.argv[1]]))
release_spare_memory()
out["the model, its kernels and the window"] = megabytes("VmRSS")
begin(player, out.pop("texture"))

def watch():
    while not player.shown:
        time.sleep(0.01)
    began, used = time.monotonic(), time.process_time()
    time.sleep(5)
    out["early"] = megabytes("VmRSS")
    time.sleep(55)
    out["share"] = (time.process_time() - used) / (time.monotonic() - began)
    out.update(late=megabytes("VmRSS"), shown=player.shown, dropped=player.dropped)
    out["files"] = megabytes("RssFile")
    pygame.event.post(pygame.Event(pygame.KEYDOWN, key=pygame.K_SPACE, unicode=" "))
    time.sleep(1)
    used = time.process_time()
    time.sleep(5)
    out["paused"] = (time.process_time() - used) / 5
    pygame.event.post(pygame.Event(pygame.QUIT))

threading.Thread(target=watch).start()
player.run()
"""

if __name__ == "__main__":
    if scene := sys.argv[1:]:
        path = encoded(source(*scene), "720p-scene", resize="1280x720", duration=5).output
    else:
        path = encoded(source("flame"), "720p").output
    next(dytex.open(path, "numba").frames())
    run = in_child(PLAY, path)
    head = ["frames shown", "dropped", "share of one core", "paused", "memory at 5 s", "at 60 s"]
    shares = (f"{run[key]:.1%}" for key in ("share", "paused"))
    memory = (f"{run[key]:.0f} MB" for key in ("early", "late"))
    table("A minute of 720p", head, [[run["shown"], run["dropped"], *shares, *memory]])
    parts = dict(list(run.items())[:5]) | {"frames and the renderer": run["late"]}
    sizes = (f"{b - a:.0f}" for a, b in pairwise([0, *parts.values()]))
    table("Megabytes, by what adds them", list(parts), [sizes])
    print(f"\nOf all that, {run['files']:.0f} MB are libraries' files, which processes share.")
