"""Clean clips that look like faulty ones: they have sudden changes, straight edges or repeated frames."""

import string
from collections.abc import Callable
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from framegauge.filters.kernel import Plane
from framegauge.filters.levels import BLACK
from framegauge.training.corpus.drawings import draw_cartoon, draw_screen
from framegauge.training.corpus.encoders import pick
from framegauge.training.faults.cases import Case, draw_recording, write_clip

Random = np.random.Generator


def _fitted(other: Plane, frames: Plane) -> Plane:
    """`other`, mirrored and played to and fro until it has the shape of `frames`."""
    other = other[: frames.shape[0], : frames.shape[1], : frames.shape[2]]
    return np.pad(other, [(0, want - have) for want, have in zip(frames.shape, other.shape, strict=True)], "reflect")


def _drawn(random: Random, height: int, width: int, draw: Callable[..., Image.Image] = draw_screen) -> Plane:
    return (BLACK + np.asarray(draw(random, width, height).convert("L"), np.float32) * 219 / 255).astype(np.uint8)


def _box(random: Random, frames: Plane) -> tuple[slice, slice]:
    """A rectangle, which is on the grid of coding blocks half the time."""
    unit = pick(random, {1: 4, 8: 1, 16: 3})
    sides = []
    for side in frames.shape[1:]:
        length = max(16, int(side * random.uniform(0.08, 0.7)) // unit * unit)
        start = int(random.integers(side - length)) // unit * unit
        sides.append(slice(start, start + length))
    return sides[0], sides[1]


def cuts(frames: Plane, other: Plane, random: Random) -> Plane:
    """Cuts to another scene, to another angle, and to a later moment."""
    shots = [frames, _fitted(other, frames), frames[:, :, ::-1], frames[::-1]]
    shot = (random.random(len(frames)) < 0.08).cumsum() + (np.arange(len(frames)) > len(frames) // 2)
    return np.stack([shots[number % 4][index] for index, number in enumerate(shot)])


def fades(frames: Plane, other: Plane, random: Random) -> Plane:
    """A fade through black or white, a dissolve or a wipe."""
    count, (_, height, width) = len(frames), frames.shape
    progress = np.clip((np.arange(count) - count / 2) / random.uniform(4, count / 2.5), -1, 1)
    style = pick(random, {"black": 4, "white": 1, "dissolve": 2, "across": 1, "down": 1})
    result, other = frames.copy(), _fitted(other, frames)
    for frame, after, moment in zip(result, other, progress.tolist(), strict=True):
        share = (moment + 1) / 2
        if style == "across":
            frame[:, : int(width * share)] = after[:, : int(width * share)]
        elif style == "down":
            frame[: int(height * share)] = after[: int(height * share)]
        elif style == "dissolve":
            frame[:] = frame * np.float32(1 - share) + after * np.float32(share) + 0.5
        else:
            level = BLACK if style == "black" else 235
            frame[:] = (frame if moment < 0 else after) * np.float32(abs(moment)) + (level * (1 - abs(moment)) + 0.5)
    return result


def slides(frames: Plane, other: Plane, random: Random) -> Plane:
    """Still pictures in turn, to some of which a part is added."""
    _, height, width = frames.shape
    pictures = [frames[0], _fitted(other[:1], frames[:1])[0], _drawn(random, height, width)]
    pictures.append(_drawn(random, height, width, draw_cartoon))
    result, index = np.empty_like(frames), 0
    while index < len(frames):
        box = _box(random, frames) if index and random.random() < 0.4 else (slice(None), slice(None))
        result[index:, box[0], box[1]] = pictures[random.integers(4)][box]
        index += int(random.integers(8, 30))
    return result


def screen(frames: Plane, other: Plane, random: Random) -> Plane:
    """A desktop on which a pane scrolls in fits, a pointer wanders and rests, and windows open."""
    count, height, width = frames.shape
    desktop, page, pane = _drawn(random, height, width), _drawn(random, height, width), _box(random, frames)
    result, pointer, offset = np.empty_like(frames), np.array([height, width]) / 2, 0
    scroll, drift = 0, np.zeros(2)
    for index in range(count):
        if random.random() < 0.12:
            scroll, drift = pick(random, {0: 4, 2: 1, 7: 1, 20: 1}), random.normal(0, 6, 2) * random.integers(2)
        if random.random() < 0.05:
            box = _box(random, frames)
            desktop[box] = page[::-1][box]
        offset += scroll
        pointer = np.clip(pointer + drift, 0, (height - 14, width - 9))
        result[index] = desktop
        result[index][pane] = np.roll(page, -offset, axis=0)[pane]
        result[index, int(pointer[0]) :, int(pointer[1]) :][:14, :9] = np.where(np.tri(14, 9), 235, BLACK)
    return result


def overlays(frames: Plane, other: Plane, random: Random) -> Plane:
    """Black bars, an inset picture, and captions that come and go."""
    count, height, width = frames.shape
    result = frames.copy()
    if random.random() < 0.6:
        rows, columns = _box(random, frames)
        result[:, rows, columns] = _fitted(other, frames)[:, rows, columns]
    page = _drawn(random, height, width)
    for _ in range(random.integers(3)):
        (rows, columns), first = _box(random, frames), random.integers(count)
        rows = slice(rows.start, min(rows.stop, rows.start + 64))
        result[first : first + random.integers(10, 60), rows, columns] = page[rows, columns]
    bar = 8 * int(random.integers(1, height // 48 + 1))
    if random.random() < 0.4:
        result[:, :bar] = result[:, (height - bar) // 16 * 16 :] = BLACK
    elif random.random() < 0.4:
        result[:, :, : 2 * bar] = result[:, :, -2 * bar :] = BLACK
    return result


def _lettering(random: Random) -> tuple[int, Plane, Plane]:
    """A line of text: its level, its mask, and the mask of the box behind it, which is often empty."""
    font = ImageFont.load_default(pick(random, {14: 1, 20: 2, 28: 2, 40: 2, 64: 1}))
    words = "".join(random.choice(list(string.ascii_letters + " " * 9), random.integers(3, 20)))
    mask = Image.new("L", (round(font.getlength(words)) + 16, round(font.getbbox("Ag")[3] * 1.2)))
    ImageDraw.Draw(mask).text((8, 0), words, 255, font)
    letters = np.asarray(mask)
    return pick(random, {235: 4, 200: 1, 30: 1}), letters, np.full_like(letters, pick(random, {0: 3, 150: 1, 255: 2}))


def titles(frames: Plane, other: Plane, random: Random) -> Plane:
    """Titles that slide in, fade in, pop up or are typed, over a picture that may be still."""
    count, height, width = frames.shape
    pictures = [Image.fromarray(frame) for frame in (frames[[0] * count] if random.random() < 0.35 else frames)]
    for _ in range(random.integers(1, 4)):
        (ink, letters, box), ground = _lettering(random), int(random.integers(BLACK, 235))
        left, top = int(random.integers(-20, width // 2)), int(random.integers(height - 10))
        first, length = random.integers(count // 2), random.uniform(4, 30)
        end, style = (
            first + random.integers(12, 70),
            pick(random, {"across": 3, "up": 2, "fade": 1, "pop": 2, "typed": 1}),
        )
        for index in range(first, min(end, count)):
            share = min((index - first + 1) / length, 1)
            place = (
                int(left - (1 - share) * width * (style == "across")),
                int(top + (1 - share) * 120 * (style == "up")),
            )
            shown = np.arange(letters.shape[1]) < letters.shape[1] * (share if style == "typed" else 1)
            for level, mask in ((ground, box), (ink, letters * shown)):
                opacity = Image.fromarray((mask * (share if style == "fade" else 1)).astype(np.uint8))
                pictures[index].paste(level, place, opacity)
    return np.array(pictures)


def windows(frames: Plane, other: Plane, random: Random) -> Plane:
    """Parts of a screen or of another shot that zoom open, or push each other aside."""
    count, height, width = frames.shape
    result = np.repeat(_drawn(random, height, width)[None], count, axis=0) if random.random() < 0.6 else frames.copy()
    for first in random.integers(count, size=2):
        page = Image.fromarray(
            _drawn(random, height, width) if random.random() < 0.6 else _fitted(other[:1], frames[:1])[0]
        )
        length, zooms = random.uniform(3, 16), random.random() < 0.6
        for index in range(first, count):
            share, picture = min((index - first + 1) / length, 1), Image.fromarray(result[index])
            size = (max(int(width * share), 1), max(int(height * share), 1)) if zooms else (width, height)
            left = (width - size[0]) // 2 if zooms else int(width * (1 - share))
            picture.paste(page.resize(size), (left, (height - size[1]) // 2))
            result[index] = np.asarray(picture)
    return result


def still(frames: Plane, other: Plane, random: Random) -> Plane:
    """A still scene, alone or between two shots that move."""
    result = frames.copy()
    edge = len(frames) // 3 * int(random.integers(2))
    result[edge : len(frames) - edge] = _fitted(other[:1], frames[:1])
    return result


def _carried(pictures: float) -> Callable[[Plane, Plane, Random], Plane]:
    """Show `pictures` new pictures per frame."""
    return lambda frames, *_: frames[(np.arange(len(frames)) * pictures).astype(int)]


def on_twos(frames: Plane, other: Plane, random: Random) -> Plane:
    """Each drawing is held for two frames, or for three."""
    hold = pick(random, {2: 3, 3: 1})
    return frames[np.arange(len(frames)) // hold * hold]


EDITS: dict[str, Callable[[Plane, Plane, Random], Plane]] = {
    "cuts": cuts,
    "fades": fades,
    "slides": slides,
    "screen": screen,
    "overlays": overlays,
    "titles": titles,
    "windows": windows,
    "still": still,
    "on_twos": on_twos,
    "24_in_30": _carried(24 / 30),
    "24_in_60": _carried(24 / 60),
}
RATES = {"on_twos": 24, "24_in_30": 30, "24_in_60": 60}
FILTERED = {
    "interlaced": {"tinterlace=interleave_top,setfield=tff": 2, "telecine": 1},
    "variable_rate": {
        "select='gt(random(0),0.3)'": 1,
        "select='lt(mod(n,40),20)+not(mod(n,3))'": 1,
        "settb=1/1000,setpts='PTS+(2+sin(N/4))*0.1/TB'": 1,
    },
}
KINDS = (*EDITS, *FILTERED)


def lookalike(kind: str, frames: Plane, other: Plane, rate: int, random: Random, stem: Path) -> Case:
    """A clean clip of one of the KINDS, made from the luma of two scenes."""
    if kind in EDITS:
        frames, recording = EDITS[kind](frames, other, random), draw_recording(random)
    else:
        flagged = "-flags +ildct+ilme" if random.random() < 0.6 else ""
        options = flagged if kind == "interlaced" else "-enc_time_base 1/1000"
        # MPEG-2 knows only a few frame rates.
        options += " -c:v libx264 -preset veryfast"
        recording = draw_recording(random, pick(random, FILTERED[kind]), options)
    rate = RATES.get(kind, rate)
    return Case(kind, write_clip(frames, rate, recording, stem), rate)
