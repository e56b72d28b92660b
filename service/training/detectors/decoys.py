"""Healthy clips of the kinds that detectors take for broken, and that little freely licensed footage shows."""

from collections.abc import Callable

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from framegauge.filters.kernel import Plane
from framegauge.training.corpus.drawings import draw_cartoon, draw_screen
from framegauge.training.corpus.encoders import pick
from framegauge.training.faults.textures import rippled, sparkling

Random = np.random.Generator
FRAMES = 150
"""Of a drawn clip."""


def _luma(picture: Image.Image) -> Image.Image:
    return picture.convert("L").point(lambda level: 16 + level * 219 // 255)


def _ground(frames: Plane, random: Random) -> Image.Image:
    """A still of the footage, a cartoon, a screen or one grey."""
    _, height, width = frames.shape
    style = pick(random, {"still": 4, "cartoon": 1, "screen": 1, "grey": 2})
    if style == "still":
        return Image.fromarray(frames[random.integers(len(frames))])
    if style == "grey":
        return Image.new("L", (width, height), int(random.integers(16, 235)))
    return _luma((draw_cartoon if style == "cartoon" else draw_screen)(random, width, height))


def _layer(frames: Plane, random: Random) -> Image.Image:
    """A picture of the frames' size with an alpha channel: a title, a card, or a whole slide."""
    _, height, width = frames.shape
    layer, mask = _ground(frames[:, ::-1], random), Image.new("L", (width, height))
    style, pen = pick(random, {"title": 3, "card": 2, "slide": 1}), ImageDraw.Draw(mask)
    left, top = random.uniform(0, 0.4) * width, random.uniform(0.05, 0.6) * height
    if style == "title":
        layer = Image.new("L", (width, height), pick(random, {235: 3, 170: 2, 30: 1}))
        size = int(height * random.uniform(0.06, 0.25))
        pen.text((left, top), "Now showing", 255, ImageFont.load_default(size), stroke_width=size // 25)
    elif style == "card":
        pen.rectangle(
            (left, top, left + random.uniform(0.2, 0.6) * width, top + random.uniform(0.2, 0.5) * height), 255
        )
    else:
        mask.paste(255, (0, 0, width, height))
    return Image.merge("LA", (layer, mask))


def motion_graphics(frames: Plane, random: Random) -> Plane:
    """Titles, cards and slides that fly, grow or fade in, often without easing, and then stay."""
    _, height, width = frames.shape
    shown = [_ground(frames, random)] * int(random.integers(1, 12))
    while len(shown) < FRAMES:
        ground, layer = shown[-1] if random.random() < 0.7 else _ground(frames, random), _layer(frames, random)
        way = np.array([width, height]) * random.uniform(0.1, 0.8) * random.permutation([random.choice([-1, 1]), 0])
        grows, fades, easing = random.random() < 0.3, random.random() < 0.4, pick(random, {1.0: 3, 1.5: 1, 3.0: 1})
        for rest in np.linspace(1, 0, int(random.integers(7, 30)))[1:] ** easing:
            scale = 1 + 2 * rest * grows
            across, down = np.array([width, height]) / 2 * (1 - scale) + way * rest * (not grows)
            matrix = scale, 0, across, 0, scale, down
            luma, alpha = layer.transform(layer.size, Image.Transform.AFFINE, matrix, Image.Resampling.BILINEAR).split()
            shown.append(
                Image.composite(luma, ground, alpha.point([round(a * (1 - rest * fades)) for a in range(256)]))
            )
        shown += [shown[-1]] * int(random.integers(7, 30))
    return np.array(shown + [shown[-1]] * pick(random, {0: 2, 60: 1}))


def held_drawings(frames: Plane, random: Random) -> Plane:
    """A cartoon whose figures move on ones, twos or threes, and hold a pose now and then."""
    _, height, width = frames.shape
    ground = _luma(draw_cartoon(random, width, height)) if random.random() < 0.7 else _ground(frames, random)
    figures = [
        (_luma(draw_cartoon(random, width, height)), random.uniform(0.1, 0.9, 3)) for _ in range(random.integers(1, 4))
    ]
    each, speed, phase, shown = pick(random, {1: 2, 2: 3, 3: 1}), random.uniform(0.03, 0.15), 0.0, list[Image.Image]()
    while len(shown) < FRAMES:
        for _ in range(int(random.integers(10, 45)) // each):
            picture, phase = ground.copy(), phase + speed * each
            for skin, (start, level, size) in figures:
                x, y = width * (0.5 + 0.35 * np.sin(phase + 6 * start)), height * (level + 0.1 * np.sin(2 * phase))
                side = int(height * (0.1 + 0.4 * size))
                ImageDraw.Draw(mask := Image.new("L", (side, side))).ellipse((0, 0, side, side), 255)
                corner = int(x - side / 2), int(y - side / 2)
                picture.paste(skin.crop((0, 0, side, side)), corner, mask)
                ImageDraw.Draw(picture).ellipse((*corner, corner[0] + side, corner[1] + side), outline=25, width=2)
            shown += [picture] * each
        shown += [shown[-1]] * int(random.integers(7, 22))
    return np.array(shown)


def water(frames: Plane, random: Random) -> Plane:
    """Ripples and sparkle, in a part of the picture or all over it."""
    frames = frames[:60] if random.random() < 0.5 else frames[[0] * 60]
    return sparkling(rippled(frames, random), random) if random.random() < 0.5 else rippled(frames, random)


def muzzle_flashes(frames: Plane, random: Random) -> Plane:
    """A dark scene, which bursts of flashes light up around one place."""
    _, height, width = frames.shape
    scene = (frames[:75] if random.random() < 0.6 else frames[[0] * 75]).astype(np.float32) - 16
    rows, columns = np.ogrid[:height, :width]
    (y, x), reach = random.uniform(0.3, 0.8, 2) * (height, width), height * random.uniform(0.15, 0.6)
    distances = (np.hypot(rows - y, columns - x) / reach).astype(np.float32)
    glow = np.exp(-(distances ** pick(random, {1: 1, 2: 2, 12: 1})))
    light = glow * (scene * random.uniform(0, 1) + random.uniform(20, 180))
    period, numbers = int(random.integers(2, 8)), np.arange(len(scene))
    is_lit = (numbers % period < max(period // 3, 1)) & (numbers % 40 < random.integers(16, 40))
    return (
        np.asarray(16 + scene * random.uniform(0.05, 0.35) + light * is_lit[:, None, None]).clip(16, 235).astype("u1")
    )


def soft_panels(frames: Plane, random: Random) -> Plane:
    """A flat user interface: panels and rows a few shades apart, on soft gradients. It may scroll."""
    _, height, width = frames.shape
    level, shade = random.uniform(30, 225), random.uniform(4, 14) * random.choice([-1, 1])
    page = np.broadcast_to(level + np.linspace(0, random.normal(0, 25), height)[:, None], (height, width)).copy()
    for _ in range(random.integers(4, 20)):
        (top, bottom), (left, right) = (np.sort(random.integers(side, size=2)) for side in (height, width))
        slope = np.linspace(0, random.normal(0, 10) * random.integers(2), right - left)
        page[top:bottom, left:right] = level + shade * random.integers(-1, 5) + slope
    picture = Image.fromarray(page.clip(16, 235).astype(np.uint8))
    for _ in range(pick(random, {0: 1, 4: 1, 15: 1})):
        ImageDraw.Draw(picture).text(tuple(random.integers((width, height))), "Settings", 30 if level > 125 else 225)
    speed = pick(random, {0: 2, 2: 1})
    return np.array([np.roll(np.asarray(picture), -speed * number, axis=0) for number in range(36)])


def lone_title(frames: Plane, random: Random) -> Plane:
    """A title or a logo that crosses a still from the first frame on, and then stays."""
    _, height, width = frames.shape
    ground, side = Image.fromarray(frames[0]), int(height * random.uniform(0.06, 0.3))
    logo = Image.new("L", (int(side * random.uniform(1, 5)), side), pick(random, {235: 2, 150: 1, 30: 1}))
    ImageDraw.Draw(logo).text((2, 0), "Logo" * random.integers(3), 90, ImageFont.load_default(side * 0.8))
    end, shown = random.uniform(0.1, 0.6, 2) * (width, height), []
    start = end * pick(random, {(1, 0): 1, (0, 1): 2}) - pick(random, {0: 1, 1: 1}) * np.array(logo.size)
    for left, top in np.linspace(start, end, random.integers(8, 35)).astype(int).tolist():
        shown.append(ground.copy())
        shown[-1].paste(logo, (left, top))
    return np.array(shown + [shown[-1]] * int(random.integers(15, 75)))


def eased_pan(frames: Plane, random: Random) -> Plane:
    """A pan or a zoom over a still, which slows down and comes to rest."""
    _, height, width = frames.shape
    still, travel, zooms = Image.fromarray(frames[0]), random.uniform(0.05, 0.3), random.random() < 0.4
    steps, power, shown = random.integers(15, 45), random.uniform(1.7, 3.5), []
    for rest in travel * np.linspace(1, 0, steps) ** power:
        # A pan by whole pixels stops more abruptly than one that is interpolated.
        scale, left = (1 - rest, rest * width / 2) if zooms else (0.7, np.floor(rest * width / 0.7) * 0.7)
        matrix = scale, 0, left, 0, scale, left * zooms * height / width
        shown.append(still.transform(still.size, Image.Transform.AFFINE, matrix, Image.Resampling.BILINEAR))
    return np.array(shown + [shown[-1]] * int(random.integers(15, 75)))


RESTS = {decoy.__name__: decoy for decoy in (lone_title, eased_pan)}
"""Short clips that begin in motion, as those with a freeze do."""
DECOYS: dict[str, Callable[[Plane, Random], Plane]] = {
    decoy.__name__: decoy for decoy in (motion_graphics, held_drawings, water, muzzle_flashes, soft_panels)
}
