"""What the patch network is shown: bags of patches, each from one frame, varied at random."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray

from framegauge.filters.patch_network import LOCAL_LOSSES
from framegauge.models.ensemble import SCORE_CENTRE, SCORE_UNIT
from framegauge.models.evidence_rows import HEADER_COLUMNS, has_quantisers, header_row, magnification, motion_row
from framegauge.pipeline.gops import finished_gops
from framegauge.pipeline.records import SpanMaker
from framegauge.pipeline.versions import FIRST
from framegauge.training.corpus.manifest import Clip
from framegauge.training.networks.evidence import LabelledSample, gather_evidence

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


def collect_bags(clips: Sequence[Clip]) -> list[Bag]:
    """A bag per sampled frame. Neither a long clip nor a reference with many clips may rule the training."""
    bags, versions = [], Counter(clip.reference for clip in clips)
    for clip in clips:
        evidence, maker = gather_evidence(clip), SpanMaker(clip.codec, FIRST.span_frames)
        chance = 1 / len(evidence.samples) / versions[clip.reference] ** 0.5
        for records, span in (pair for gop in finished_gops(evidence.records) for pair in maker.spans(gop)):
            context = np.array([*motion_row(span), magnification(span)])
            headers = header_row(span) if has_quantisers(span) else np.full(len(HEADER_COLUMNS), np.nan)
            for sample in evidence.samples:
                if records[0].index <= sample.frame <= records[-1].index and sample.frame < len(clip.frame_vmaf):
                    # VMAF credits a clip's first frame with no motion.
                    known = context if sample.frame else context * (0, 0, 1)
                    bags.append(Bag(sample, known, headers, clip.frame_vmaf[sample.frame], chance))
    return bags


def draw_batches(bags: Sequence[Bag], steps: int, random: np.random.Generator) -> Iterator[list[torch.Tensor]]:
    """Yield a batch of BAGS bags per step, as its luma, saliences, context, headers, local labels and VMAF.

    The luma is (BAGS * BAG_PATCHES, side, side), and the others have a row per bag. Flips and transposes keep the block
    grid. So do the crops, but for OFF_GRID_SHARE of them.
    """
    chances = np.array([bag.chance for bag in bags])
    headers = np.stack([bag.headers for bag in bags])
    unit = np.nanstd(headers, 0) + 0.1
    headers = (headers - np.nanmean(headers, 0)) / unit
    per_octave = 6 * np.array([name.endswith("_quantiser") for name in HEADER_COLUMNS]) / unit
    for drawn in random.choice(len(bags), (steps, BAGS), p=chances / chances.sum()):
        patches, labels, saliences = [], [], []
        for sample in (bags[number].sample for number in drawn):
            # The patches that decide the score are drawn more often.
            odds = sample.sample.saliences**1.5
            picks = np.resize(np.argsort(random.exponential(size=len(odds)) / odds), BAG_PATCHES)
            saliences.append(sample.sample.saliences[picks])
            turned = sample.patches[picks, :: random.choice((1, -1)), :: random.choice((1, -1))]
            patches.append(turned.transpose(0, 2, 1) if random.random() < 0.3 else turned)
            labels.append(sample.labels[picks])
        octaves = random.uniform(-CONTRAST_OCTAVES, CONTRAST_OCTAVES, (BAGS, 1)) * (random.random((BAGS, 1)) < 0.5)
        gains = np.repeat(2**octaves, BAG_PATCHES).astype(np.float32)[:, None, None]
        luma = (np.concatenate(patches) - np.float32(110)) * gains + 110
        if random.random() < OFF_GRID_SHARE:
            top, left = random.integers(0, 9, 2)
            luma = luma[:, top : top + 56, left : left + 56]
        context, vmaf = np.stack([bags[n].context for n in drawn]), np.array([bags[n].vmaf for n in drawn])
        local, error = np.stack(labels), LOCAL_LOSSES.index("error")
        local[..., error] = np.log1p(np.expm1(3 * local[..., error]) * 2**octaves) / 3
        targets = (local, (vmaf - SCORE_CENTRE) / SCORE_UNIT)
        arrays = (luma, np.stack(saliences), context, headers[drawn] + octaves * per_octave, *targets)
        yield [torch.from_numpy(array.astype(np.float32)) for array in arrays]
