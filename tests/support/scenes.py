"""Procedural scenes that are hard in ways that real footage hides: they are perfectly clean."""

import numpy as np
from scipy import ndimage


def as_frames(levels):
    return np.rint(levels).clip(0, 255).astype(np.uint8)


def sky(height, width):
    """A plain sky whose blue is the same everywhere."""
    down = np.linspace(0, 36, height)[:, None, None] + np.zeros((height, width, 1))
    return (90, 150, 230) + down * (1, 1, 0)


def turbulence(shape, sizes, seed):
    """Noise of unit variance that is smooth over `sizes`, and periodic."""
    field = np.random.default_rng(seed).standard_normal(shape, np.float32)
    field = ndimage.gaussian_filter(field, sizes, mode="wrap")
    return field / field.std()


def sparks(frames=60, height=96, width=128, count=30):
    """Sparks that fly up from the middle third of a black frame."""
    generator, clip = np.random.default_rng(0), np.zeros((frames, height, width))
    y, x = np.ogrid[:height, :width]
    for _ in range(count * frames // 20):
        born, rise, lean = generator.uniform((-20, 0.02, -0.008), (frames, 0.04, 0.008))
        for t in range(max(int(born) + 1, 0), min(int(born) + 20, frames)):
            age = t - born
            spot = (y - height * (0.95 - rise * age)) ** 2 + (x - width * (0.5 + lean * age)) ** 2
            clip[t] += (1 - age / 20) * np.exp(-spot / 2.5)
    return as_frames(clip[..., None] * (400, 240, 70))


def smoke(frames=60, height=96, width=128, strength=0.35):
    """A thin plume that rises in the middle of a plain sky."""
    field = turbulence((frames, 2 * height, width), (5, 4, 3), 1)
    field += 0.4 * turbulence(field.shape, (2, 1.5, 1.2), 2)
    rising = np.array([np.roll(own, -2 * t, 0)[:height] for t, own in enumerate(field)])
    plume = np.maximum(1 - np.linspace(-5, 5, width) ** 2, 0) ** 2
    density = np.clip(strength * plume * (0.6 + 0.4 * rising), 0, 1)[..., None]
    return as_frames(sky(height, width) * (1 - density) + 200 * density)


def gradients(frames=60, height=96, width=128):
    """Wide ramps of colour that glide through each other."""
    t, y, x = np.ogrid[:frames, :height, :width]
    y, x = y / height, x / width
    phases = 3 * x + 0.21 * t, 2.5 * y - x - 0.13 * t, 2 * (x + y) + 0.31 * t
    return as_frames(np.stack(np.broadcast_arrays(*(128 + 60 * np.sin(p) for p in phases)), -1))


def passing_clouds(frames=96, height=64, width=96, speed=0.15):
    """Soft clouds that slide sideways and never come back."""
    field = turbulence((height, 2 * width), 9, 3) + 0.25 * turbulence((height, 2 * width), 2, 4)
    views = [ndimage.shift(field, (0, -speed * t), mode="wrap")[:, :width] for t in range(frames)]
    return as_frames((130, 160, 200) + np.array(views)[..., None] * (34, 26, 14))


def brook(frames=48, height=96, width=160):
    """A large, still, rough scene with one small patch of faint ripples."""
    clip = np.repeat(120 + 30 * turbulence((1, height, width), 1, 5), frames, axis=0)
    clip[:, 32:64, 64:96] = 110 + 3 * turbulence((frames, 32, 32), 1, 6)
    return as_frames(clip[..., None] * (0.8, 1, 1.1))


def spray(frames=48, height=96, width=128, speed=2):
    """Bright drops that fall `speed` pixels a frame over a dark ground, beside a still rock."""
    field = turbulence((frames, 4 * height, width), (4, 1.2, 0.9), 5)
    falling = np.array(
        [np.roll(plane, speed * n, axis=0)[:height] for n, plane in enumerate(field)]
    )
    rock = 90 + 25 * turbulence((1, height, width), (1, 1.5, 1.5), 6)
    water = 50 + 6 * falling + 90 * np.maximum(falling - 0.9, 0)
    return as_frames(
        np.where(np.arange(width) < width // 4, rock, water)[..., None] * (0.85, 1, 1.1)
    )


def sheet(frames=48, height=96, width=128):
    """A striped cloth that waves before a sky, in one piece."""
    y, x = np.ogrid[:height, :width]
    gusts = np.cumsum(0.45 + 0.2 * turbulence((frames, 1, 1), (4, 1, 1), 8), axis=0)
    across = (y - height / 2 - 0.12 * height * x / width * np.sin(x * 9 / width - gusts)) / height
    cloth = np.where(
        (np.floor(across * 7 + 0.5) % 2 == 0)[..., None], (235, 235, 225), (200, 30, 40)
    )
    inside = (np.abs(across) < 0.3) & (x > 0.1 * width) & (x < 0.9 * width)
    scene = ndimage.gaussian_filter(
        np.where(inside[..., None], cloth, (70, 120, 200.0)), (0, 0.8, 0.8, 0)
    )
    return as_frames(scene + 3 * turbulence((1, height, width, 1), (0, 0.6, 0.6, 0), 9))


def shaken(clip, pixels=8.0, degrees=0.5, exposure=0.05, seed=0):
    """Return a clip as a hand would film it, and the poses (z, s) that `registration` would give.

    The frames are cropped by the most that the hand moves them.
    """
    count, height, width, _ = clip.shape
    paths = turbulence((6, count), (0, 1.5), seed).astype(float)
    paths /= np.abs(paths).max(axis=1, keepdims=True)
    zs = np.exp(1j * np.radians(degrees) * paths[0] + np.radians(degrees) / 2 * paths[1])
    shifts = pixels / np.abs(paths[2] + 1j * paths[3]).max() * (paths[2] + 1j * paths[3])
    margin = int(pixels + 0.7 * np.radians(degrees) * max(height, width)) + 2
    size = np.array([height, width]) - 2 * margin
    gains = 1 + exposure * np.outer(np.linspace(-0.5, 0.5, count), (1, 0.9, 0.7))
    frames = np.empty((count, *size, 3), np.uint8)
    for frame, source, z, s, gain in zip(frames, clip, zs, shifts, gains, strict=True):
        back, start = (
            1 / z,
            (-complex(*(size[::-1] - 1)) / 2 - s) / z + complex(width - 1, height - 1) / 2,
        )
        matrix = [[back.real, back.imag], [-back.imag, back.real]]
        for n in range(3):
            plane = ndimage.affine_transform(
                source[..., n], matrix, (start.imag, start.real), size, np.float32
            )
            frame[..., n] = as_frames(plane * gain[n])
    return frames, np.column_stack([zs, shifts])


def path_error(found, true, height, width):
    """Return the RMS distance in pixels, over the frame, once the two paths' views are the same."""
    z, s = np.mean([true[:, 0] / found[:, 0], (true[:, 1] - found[:, 1]) / found[:, 0]], axis=1)
    places = np.add.outer(
        1j * np.linspace(-0.5, 0.5, 9) * height, np.linspace(-0.5, 0.5, 9) * width
    ).ravel()
    errors = found[:, :1] * (z * places + s) + found[:, 1:] - true[:, :1] * places - true[:, 1:]
    return np.sqrt(np.square(np.abs(errors)).mean())


def rocks(frames=40, height=140, width=212, light=1.0):
    """Still rock with a stream of water in it."""
    rock = 90 + 14 * turbulence((height, width), 5, 1) + 6 * turbulence((height, width), 1.2, 2)
    clip = np.repeat(rock[None], frames, axis=0)
    clip[:, :, 2 * width // 3 :][:, :, :40] += 40 + 15 * turbulence((frames, height, 40), 1.5, 3)
    return as_frames(light * (clip[..., None] + turbulence((*clip.shape, 3), 0, 4)))


def behind_a_branch(clip, share=0.35, pixels=4.0, bending=True):
    """Return `clip` with sharp leaves that sway in front of its left part."""
    _, height, width, _ = clip.shape
    y, x = np.indices((height, width), float)
    leaves = np.clip(4 * turbulence((height, width), 4, 5) + 3, 0, 1) * (x < share * width)
    colour = 130 + 50 * np.tanh(2 * turbulence((height, width), 2, 6))
    reach = pixels * ((1.3 - y / height) ** 2 if bending else 1)
    frames = []
    for n, frame in enumerate(clip):
        places = y, x + reach * (np.sin(0.5 * n) + 0.4 * np.sin(0.21 * n))
        cover, own = (
            ndimage.map_coordinates(plane, places, order=1, mode="nearest")[..., None]
            for plane in (leaves, colour)
        )
        frames.append(frame + cover * (own * (0.6, 1.2, 0.4) - frame))
    return as_frames(frames)


def swinging(places, height=96, width=128):
    """A patterned disc that is so many pixels to the right in each frame, beside a still post."""
    y, x = np.indices((height, width), float)
    post = (abs(x - 0.12 * width) < 4) * (110 + 60 * (y // 8 % 2))
    frames = []
    for place in places:
        u, v = x - 0.6 * width - place, y - height / 2
        disc = np.clip(0.27 * height - np.hypot(u, v), 0, 1)
        pattern = 160 + 45 * np.sin(u / 3.1 + np.sin(v / 5)) + 35 * np.cos(v / 3.7 + u / 9)
        frames.append((30 + post + disc * (pattern - 30))[..., None] * (1, 0.9, 0.6))
    return as_frames(np.array(frames))


def pendulum(frames=84, height=96, width=128):
    """A disc that swings both ways at unrelated rates, so that no two moments match."""
    time = np.arange(frames)
    clip = swinging(7 * np.sin(time / 2.3) + 4 * np.sin(time / 5.9), height, width)
    for frame, rise in zip(clip, 4 * np.sin(time / 3.7) + 3 * np.cos(time / 9.1), strict=True):
        frame[:, width // 4 :] = ndimage.shift(frame[:, width // 4 :], (rise, 0, 0), mode="nearest")
    return clip


def fog(frames=64, height=96, width=160, seed=5):
    """Banks and wisps that drift to the right and change slowly, behind a sharp fence.

    One frame is noisy, as a key frame of real footage is.
    """
    shape = 3 * frames, height, 2 * width
    field = turbulence(shape, (16, 14, 20), seed) + 0.45 * turbulence(shape, (12, 4, 6), seed + 1)
    views = [ndimage.shift(field[t], (0, 0.2 * t), mode="wrap")[:, :width] for t in range(frames)]
    fence = 26 * (np.arange(width) % 12 < 2) * (np.arange(height)[:, None] > 0.6 * height)
    levels = 130 + 14 * np.array(views) - fence
    levels[frames // 3] += 2 * turbulence((height, width), 0, seed + 2)
    return as_frames(levels[..., None] * (0.95, 1, 1.05))


def glow(frames=96, height=128, width=192):
    """Bright bands that flare up in a dark sky, whose stars creep to the right."""
    shape = frames, height, width
    field = turbulence(shape, (4, 7, 16), 7) + 0.2 * turbulence(shape, (1, 5, 10), 9)
    light = 22 * np.exp(0.7 * field)[..., None] * (0.4, 1, 0.3) + (20, 30, 40)
    y, x = np.ogrid[:height, :width]
    light[frames // 3] += 7 * turbulence((height, width, 1), 0, 8)  # a noisy key frame
    for t, frame in enumerate(light):
        for row, column in STARS:
            frame += (
                90
                * np.exp(-((y - row) ** 2 + (x - column - 0.08 * (t - frames // 2)) ** 2))[
                    ..., None
                ]
            )
    return as_frames(light)


#: Where the stars of `glow` are in its middle frame.
STARS = ((14, 20), (30, 70), (52, 125), (75, 45), (80, 100))


def with_a_bird(clip, radius=2.5):
    """Return `clip` with a dark spot that crosses it once, a third of the way down."""
    clip, (frames, height, width, _) = clip.copy(), clip.shape
    y, x = np.ogrid[:height, :width]
    for t, frame in enumerate(clip):
        frame[np.hypot(y - height // 3, x - width * (2 * t / frames - 0.5)) < radius] = 10
    return clip


def rain_rings(frames=64, height=96, width=128, count=90):
    """Rings that spread on a pond and die away, each from its own drop."""
    generator, clip = np.random.default_rng(0), np.zeros((frames, height, width))
    t, y, x = np.ogrid[:frames, :height, :width]
    for born, row, column in generator.uniform((-12, 0, 0), (frames, height, width), (count, 3)):
        age = np.maximum(t - born, 0)
        ring = np.hypot(y - row, x - column) - 1.2 * age
        clip += (age > 0) * np.exp(-age / 5 - ring**2 / 12) * np.cos(ring)
    return as_frames((120 + 50 * clip)[..., None] * (0.8, 0.9, 1.1))
