"""The clips from which the packet loss networks learn."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from framegauge.filters.kernel import Plane
from framegauge.training.corpus.encoders import pick
from framegauge.training.corpus.manifest import Clip
from framegauge.training.faults.cases import Case, describe, draw_recording, read_luma, write_clip
from framegauge.training.faults.injected import INJECTIONS, injected
from framegauge.training.faults.lookalikes import KINDS, lookalike
from framegauge.training.faults.lossy import lossy_cases
from framegauge.training.faults.truth import measure_damage, visible_stretches

SMALL_PIXELS, MOST_PIXELS = 640 * 480, 1920 * 1080
OFF_GRID_SHARE, CROWDED_SHARE, LATE_SHARE = 0.1, 0.45, 0.08
# Other faults are no packet loss either, and nor is a late frame that leaves no damage.
DECOYS = dict.fromkeys(KINDS, 1) | {"cuts": 4, "overlays": 4, "screen": 3, "fades": 2, "slides": 2, "late_frames": 3}
DECOYS |= {"long_freeze": 3, "short_freeze": 4, "stall": 2, "black": 1, "flashing_blocks": 1}
DECOYS_EACH = 4


def _decoy(kind: str, frames: Plane, other: Plane, rate: int, random: np.random.Generator, stem: Path) -> Case:
    if kind in KINDS:
        return lookalike(kind, frames, other, rate, random, stem)
    if kind in INJECTIONS:
        return injected(kind, frames, rate, random, stem)
    shown = np.maximum.accumulate(np.where(random.random(len(frames)) < LATE_SHARE, 0, np.arange(len(frames))))
    return Case(kind, write_clip(frames[shown], rate, draw_recording(random), stem), rate)


def reference_cases(clips: Sequence[Clip], other: Path, random: np.random.Generator, folder: Path) -> Iterator[Case]:
    """The cases of one reference: its `clips` in the corpus, and new ones in `folder` with loss and without.

    `other` is a second reference, to cut to. Large references give fewer cases, for their cost.
    """
    reference = describe(clips[0].reference)
    pixels, rate = reference.width * reference.height, reference.rate
    if pixels > MOST_PIXELS:
        return
    files = {clip.kind: clip.file for clip in clips}
    if "packet_loss" in files and "loss_twin" in files:
        damage = measure_damage(read_luma(files["packet_loss"]), read_luma(files["loss_twin"]))
        yield Case("loss_corpus", files["packet_loss"], rate, visible_stretches(damage), damage)
    for clip in clips:
        if clip.kind != "packet_loss" and len(clip.frame_vmaf) > 1:
            yield Case("compressed", clip.file, rate)
    count, stem = 3 if pixels <= SMALL_PIXELS else 2, folder / "sent"
    off_grid, crowded = random.random() < OFF_GRID_SHARE, random.random() < CROWDED_SHARE
    yield from lossy_cases(reference, random, stem, count, off_grid=off_grid, crowded=crowded)
    yield Case("compressed", stem.with_suffix(".mkv"), rate)
    if pixels <= SMALL_PIXELS:
        frames, second = read_luma(reference.path), read_luma(other)
        for kind in dict.fromkeys(pick(random, DECOYS) for _ in range(DECOYS_EACH)):
            yield _decoy(kind, frames, second, rate, random, folder / kind)
