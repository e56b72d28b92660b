"""What the patch network is shown: bags of patches, each from one frame, varied at random."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray

from framegauge.filters.kernel import Plane
from framegauge.filters.patch_network import LOCAL_LOSSES
from framegauge.filters.sampled_frames import frames_stood_for
from framegauge.judge.gops import finished_gops
from framegauge.judge.spans import SpanMaker
from framegauge.models.ensemble import SCORE_CENTRE, SCORE_UNIT
from framegauge.models.evidence_rows import has_quantisers, magnification
from framegauge.training.corpus.manifest import Clip
from framegauge.training.networks.evidence import LabelledSample, gather_evidence
from framegauge.training.networks.generations import Generation

BAGS, BAG_PATCHES = 32, 4
OFF_GRID_SHARE = 0.25
"""Of the steps, those whose patches are cut off the block grid, as a crop of the video would."""
CONTRAST_OCTAVES = 0.5
"""How far the contrast of half of the bags is changed. That is much like coding other content at another quantiser."""


@dataclass(frozen=True)
class Bag:
    """The patches of one frame, with what else is known of it."""

    sample: LabelledSample
    context: NDArray[np.float64]
    headers: NDArray[np.float64]
    """NaN where there are none."""
    vmaf: float
    chance: float


class Batch(NamedTuple):
    """BAGS bags. The patches of all are in one row, and the rest has a row per bag."""

    patches: list[torch.Tensor]
    """Their luma, and for the second network their chroma."""
    saliences: torch.Tensor
    context: torch.Tensor
    headers: torch.Tensor
    labels: torch.Tensor
    vmaf: torch.Tensor


def collect_bags(clips: Sequence[Clip], generation: Generation) -> list[Bag]:
    """A bag per sampled frame. Neither a long clip nor a reference with many clips may rule the training."""
    bags, versions = [], Counter(clip.reference for clip in clips)
    no_headers = np.full(len(generation.coding_columns), np.nan)
    for clip in clips:
        evidence, maker = gather_evidence(clip, generation), SpanMaker(clip.codec, generation.behaviour.span_frames)
        chance = 1 / len(evidence.samples) / versions[clip.reference] ** 0.5
        for sample in evidence.samples:
            evidence.records[sample.frame].values[generation.patches.features[0]] = frames_stood_for(sample.frame)
        for records, span in (pair for gop in finished_gops(evidence.records) for pair in maker.spans(gop)):
            context = np.array([*generation.motion_row(span), magnification(span)])
            headers = generation.coding_row(span) if has_quantisers(span) else no_headers
            for sample in evidence.samples:
                if records[0].index <= sample.frame <= records[-1].index and sample.frame < len(clip.frame_vmaf):
                    # VMAF credits a clip's first frame with no motion.
                    known = context if sample.frame else context * (0, 0, 1)
                    bags.append(Bag(sample, known, headers, clip.frame_vmaf[sample.frame], chance))
    return bags


def _turn(planes: Plane, down: int, across: int, is_transposed: bool) -> Plane:
    turned = planes[..., ::down, ::across]
    return turned.swapaxes(-2, -1) if is_transposed else turned


def _recolour(chroma: Plane, random: np.random.Generator) -> NDArray[np.float32]:
    """Turn the hue of each patch of `chroma`, (patches, 2, side, side), by a right angle or more, with grey at 0."""
    signs = random.choice(np.array([-1, 1], np.float32), (len(chroma), 2, 1, 1))
    return np.asarray((chroma[:, :: random.choice((1, -1))] - np.float32(128)) * signs)


def draw_batches(bags: Sequence[Bag], columns: Sequence[str], random: np.random.Generator) -> Iterator[Batch]:
    """Yield batches without end. `columns` names those of the bags' headers.

    Flips and transposes keep the block grid. So do the crops, but for OFF_GRID_SHARE of them.
    """
    ends = np.cumsum([bag.chance for bag in bags])
    headers = np.stack([bag.headers for bag in bags])
    unit = np.nanstd(headers, 0) + 0.1
    headers = (headers - np.nanmean(headers, 0)) / unit
    per_octave = 6 * np.array([name.endswith("_quantiser") for name in columns]) / unit
    while True:
        drawn = np.searchsorted(ends, random.uniform(0, ends[-1], BAGS))
        patches, colours, labels, saliences = [], [], [], []
        for number, (down, across, turn) in zip(drawn, random.random((BAGS, 3)).tolist(), strict=True):
            sample, turning = bags[number].sample, (1 if down < 0.5 else -1, 1 if across < 0.5 else -1, turn < 0.3)
            # The patches that decide the score are drawn more often.
            odds = sample.sample.saliences**1.5
            picks = np.resize(np.argsort(random.exponential(size=len(odds)) / odds), BAG_PATCHES)
            saliences.append(sample.sample.saliences[picks])
            patches.append(_turn(sample.patches[picks], *turning))
            colours += [] if sample.chroma is None else [_turn(sample.chroma[picks], *turning)]
            labels.append(sample.labels[picks])
        octaves = random.uniform(-CONTRAST_OCTAVES, CONTRAST_OCTAVES, (BAGS, 1)) * (random.random((BAGS, 1)) < 0.5)
        gains = np.repeat(2**octaves, BAG_PATCHES).astype(np.float32)[:, None, None]
        planes = [(np.concatenate(patches) - np.float32(110)) * gains + 110]
        planes += [_recolour(np.concatenate(colours), random)] if colours else []
        if random.random() < OFF_GRID_SHARE:
            corner = random.integers(0, 9, 2)
            planes = [
                plane[..., top : top + side, left : left + side]
                for plane, (top, left), side in zip(planes, (corner, corner // 2), (56, 28), strict=False)
            ]
        context, vmaf = np.stack([bags[n].context for n in drawn]), np.array([bags[n].vmaf for n in drawn])
        local, error = np.stack(labels), LOCAL_LOSSES.index("error")
        local[..., error] = np.log1p(np.expm1(3 * local[..., error]) * 2**octaves) / 3
        others = (np.stack(saliences), context, headers[drawn] + octaves * per_octave, local)
        tensors = [torch.from_numpy(array.astype(np.float32)) for array in (*planes, *others, vmaf)]
        *pictures, weights, known, coding, losses, scores = tensors
        yield Batch(pictures, weights, known, coding, losses, (scores - SCORE_CENTRE) / SCORE_UNIT)
