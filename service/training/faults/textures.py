"""What the footage lacks and looks like loss: patterns that repeat, and motion that no shift explains."""

import numpy as np
from PIL import Image

from framegauge.filters.kernel import Float32s, Plane
from framegauge.training.corpus.encoders import pick

Random = np.random.Generator


def _spread(random: Random, least: float, most: float) -> float:
    return float(np.exp(random.uniform(np.log(least), np.log(most))))


def _field(shape: tuple[int, ...], pixels: float, frames: float, random: Random) -> Float32s:
    """Noise of about unit strength, which changes over so many `pixels` and `frames`."""
    count, height, width = shape
    coarse = (2 + int(height / pixels * _spread(random, 0.7, 2)), 2 + int(width / pixels))
    keys = random.standard_normal((2 + int(count / frames), *coarse), np.float32)
    pictures = np.array([Image.fromarray(key).resize((width, height), Image.Resampling.BICUBIC) for key in keys])
    shares, before = np.modf(np.arange(count, dtype=np.float32) / np.float32(frames))
    pairs = zip(before.astype(int), shares, strict=True)
    return np.stack([(1 - share) * pictures[key] + share * pictures[key + 1] for key, share in pairs])


def _region(shape: tuple[int, ...], random: Random) -> Float32s:
    """From 0 outside a part of the picture to 1 inside."""
    return np.asarray(2 * _field((1, *shape[1:]), 150, 1, random) + np.float32(random.uniform(-0.5, 3))).clip(0, 1)


def tiled(frames: Plane, random: Random) -> Plane:
    """A small piece laid side by side, as in a fence, a façade or a page. It may slide, often by more than its size."""
    count, height, width = frames.shape
    rows, columns = (int(_spread(random, 4, 64)) for _ in range(2))
    top, left = random.integers((height - rows, width - columns))
    piece = frames[0, top : top + rows, left : left + columns].astype(np.float32)
    piece = (piece - piece.mean()) * random.uniform(10, 60) / (piece.std() + 2) + random.uniform(60, 190)
    speed = random.normal(0, pick(random, {0: 2, 2: 2, 10: 1}), 2) * np.array([1, random.integers(2)])
    shifts = np.rint(np.arange(count)[:, None] * speed).astype(int)
    pattern = np.stack([piece[(np.arange(height) + y) % rows][:, (np.arange(width) + x) % columns] for y, x in shifts])
    return np.asarray(frames + _region(frames.shape, random) * (pattern.clip(16, 235) - frames), np.uint8)


def rippled(frames: Plane, random: Random) -> Plane:
    """Bent to and fro, as by water, or as leaves and cloth move in the wind."""
    pixels, pace = _spread(random, 8, 80), _spread(random, 2, 10)
    reach = _region(frames.shape, random) * np.float32(pixels * _spread(random, 0.05, 0.5))
    for axis in (1, 2):
        side = frames.shape[axis]
        straight = np.arange(side, dtype=np.float32).reshape(-1, *[1] * (2 - axis))
        shares, places = np.modf((straight + reach * _field(frames.shape, pixels, pace, random)).clip(0, side - 1.01))
        near, far = (np.take_along_axis(frames, places.astype(np.int32) + step, axis) for step in (0, 1))
        frames = (near * (1 - shares) + far * shares + 0.5).astype(np.uint8)
    return frames


def sparkling(frames: Plane, random: Random) -> Plane:
    """Light that comes and goes in spots, as in spray, snow and fire."""
    light = _field(frames.shape, _spread(random, 2, 24), _spread(random, 1, 5), random)
    if random.random() < 0.5:
        light = 3 * (light - 1).clip(0)
    strength = _region(frames.shape, random) * np.float32(_spread(random, 5, 50))
    return np.asarray(frames + strength * light).clip(16, 235).astype(np.uint8)


TEXTURES = {tiled: 1, rippled: 1, sparkling: 1}
