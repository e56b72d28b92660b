"""Training strips: many short shots in a narrow strip, each a new view of a reference.

The filter reads 20 columns of blocks however wide the picture is. So a strip teaches it as much as a whole picture of
the same height, for a fraction of the encoding.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.ndimage import uniform_filter

from framegauge.filters.kernel import Plane
from framegauge.media.containers.y4m import read_y4m
from framegauge.training.corpus import camera
from framegauge.training.corpus.encoders import pick
from framegauge.training.corpus.manifest import Clip
from framegauge.training.faults.injected import INJECTIONS
from framegauge.training.faults.lookalikes import EDITS
from framegauge.training.faults.textures import TEXTURES

Random = np.random.Generator
WIDTH = 352
HEIGHTS = {192: 26, 240: 20, 288: 20, 360: 18, 432: 7, 544: 6, 720: 3}
SHORTEST_SHOT, LONGEST_SHOT = 24, 64
# Other faults are no packet loss either, and nor is a late frame that leaves no damage.
DECOYS = dict.fromkeys(EDITS, 1) | {
    "titles": 8,
    "windows": 4,
    "overlays": 4,
    "screen": 3,
    "fades": 3,
    "late_frames": 3,
    "fields": 2,
}
DECOYS |= {"long_freeze": 1, "short_freeze": 3, "stall": 1, "black": 1, "flashing_blocks": 1}
DECOY_RATE, LATE_SHARE = 25, 0.08
TEXTURED_SHARE, FILMED_SHARE, BLURRED_SHARE, GRAINY_SHARE = 0.12, 0.25, 0.08, 0.15
"""Of the shots."""
CONTENT_SHARES = {"video": 1.0, "photo": 0.3, "drawing": 0.4}


@dataclass(frozen=True)
class Stock:
    """The luma of the references from which strips are cut, and how often each is drawn."""

    sources: Sequence[Plane]
    shares: Sequence[float]

    @classmethod
    def of(cls, clips: Iterable[Clip]) -> Self:
        """Real motion comes most often. A scene with many references doesn't crowd out the others."""
        distinct = {clip.reference: clip for clip in clips}.values()
        counts = Counter(clip.scene for clip in distinct)
        shares = [CONTENT_SHARES[clip.content] / counts[clip.scene] ** 0.6 for clip in distinct]
        return cls([read_y4m(clip.reference)[0][0] for clip in distinct], shares)


def _window(frames: Plane, height: int, width: int, random: Random) -> Plane:
    """A part of the picture, more often one that moves. It is mirrored where the picture is too small."""
    spare = np.maximum(np.array(frames.shape[1:]) - (height, width), 0)
    corners = random.integers(spare + 1, size=(2, 2))
    parts = [frames[:, top : top + height, left : left + width] for top, left in corners]
    return max(parts, key=lambda part: part[::5, ::8, ::8].std(axis=0).mean() * random.random())


def _view(source: Plane, count: int, height: int, random: Random) -> Plane:
    """`count` frames of `source`, turned, played at some speed either way, and perhaps at half the size."""
    source = source.swapaxes(1, 2) if random.random() < 0.3 else source
    halved = source.shape[1] >= 1.7 * height and source.shape[2] >= 1.7 * WIDTH and random.random() < 0.4
    part = _window(source, height << halved, WIDTH << halved, random)
    to_and_fro = np.r_[: len(part), len(part) - 2 : 0 : -1]
    times = random.integers(len(to_and_fro)) + np.arange(count) * pick(random, {1: 16, 2: 3, 3: 1})
    frames = part[to_and_fro[times % len(to_and_fro)]]
    if halved:
        rows = frames[:, :-1:2].astype(np.uint16) + frames[:, 1::2]
        frames = ((rows[:, :, :-1:2] + rows[:, :, 1::2] + 2) >> 2).astype(np.uint8)
    frames = np.pad(frames, [(0, 0), (0, height - frames.shape[1]), (0, WIDTH - frames.shape[2])], "reflect")
    return _graded(frames[:, :: pick(random, {1: 1, -1: 1}), :: pick(random, {1: 1, -1: 1})], random)


def _graded(frames: Plane, random: Random) -> Plane:
    """Another tone, and now and then a light that changes or flickers."""
    curve = (np.arange(-16, 240) / 219).clip(0, 1) ** np.exp(random.normal(0, 0.3))
    curve = 1 - curve if random.random() < 0.15 else curve
    middle = curve[int(frames[0].mean())]
    curve = middle + (curve - middle) * np.exp(random.normal(0.1, 0.3))
    lights = np.exp(random.normal(0, pick(random, {0: 12, 0.004: 2, 0.02: 1}), len(frames)).cumsum())
    tables = (16.5 + 219 * (lights[:, None] * curve).clip(0, 1)).astype(np.uint8)
    return np.stack([table.take(frame) for table, frame in zip(tables, frames, strict=True)])


def _filmed(frames: Plane, other: Plane, random: Random) -> Plane:
    """The shot under a camera that may move, with parts of the `other` passing in front."""
    count, height, width = frames.shape
    background, *objects = camera.moving_layers(random, np.zeros(2), (width, height), count, 1.0)
    result, moves = frames.copy(), not objects or random.random() < 0.4
    for index, frame in enumerate(result):
        if moves:
            background.paint(frames[index], frame, index, 1)
        for layer in objects:
            layer.paint(other[index], frame, index, 1)
    return result


def _decoy(frames: Plane, other: Plane, random: Random) -> Plane:
    """Give a shot one of DECOYS. `other` is a second shot of its shape, for the edits that need one."""
    kind = pick(random, DECOYS)
    if kind in EDITS:
        return EDITS[kind](frames, other, random)
    if kind in INJECTIONS:
        return INJECTIONS[kind](frames, DECOY_RATE, random)[0]
    if kind == "fields":
        frames[:-1, 1::2] = frames[1:, 1::2].copy()
        return frames
    return frames[np.maximum.accumulate(np.where(random.random(len(frames)) < LATE_SHARE, 0, np.arange(len(frames))))]


def _shot(draw: Callable[[], Plane], height: int, decoy_share: float, random: Random) -> Plane:
    """Make one shot, (frames, height, WIDTH), from the sources that `draw` gives."""
    count = int(random.integers(SHORTEST_SHOT, LONGEST_SHOT))
    frames = _view(draw(), count, height, random)
    if random.random() < TEXTURED_SHARE:
        frames = pick(random, TEXTURES)(frames, random)
    if random.random() < FILMED_SHARE:
        frames = _filmed(frames, _view(draw(), count, height, random), random)
    if random.random() < BLURRED_SHARE:
        frames = uniform_filter(frames, pick(random, {(2, 1, 1): 1, (1, 3, 3): 1}))
    if random.random() < GRAINY_SHARE:
        camera.add_grain(random, frames, np.exp(random.uniform(-0.7, 1.5)), pick(random, {0.0: 1, 0.7: 1, 1.2: 1}))
    if random.random() < decoy_share:
        frames = _decoy(frames, _view(draw(), count, height, random), random)
    return frames


def cut_strip(stock: Stock, pixels: int, decoys: float, random: Random) -> Plane:
    """Cut a training strip of about `pixels` in all, as (frames, height, WIDTH) of luma.

    The share `decoys` of its shots get an edit or a fault that could be taken for packet loss.
    """
    height, sources = pick(random, HEIGHTS), stock.sources
    # A source that is much lower than the strip would be mirrored many times.
    odds = np.array(stock.shares) * [min(len(source[0]) / height, 1) ** 3 for source in sources]
    shots: list[Plane] = []
    while sum(shot.size for shot in shots) < pixels:
        shots.append(_shot(lambda: sources[random.choice(len(odds), p=odds / odds.sum())], height, decoys, random))
    return np.concatenate(shots)
