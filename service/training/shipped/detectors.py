"""Making the weights that confirm faults, from the footage and the healthy videos in its folder `healthy`."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from framegauge.behaviours.v3.faults import FAULTS, WEIGHTS_NAME
from framegauge.errors import UsageError
from framegauge.models.method import Arrays
from framegauge.records.stream import frames_of
from framegauge.training.corpus.footage import list_footage
from framegauge.training.detectors.clips import (
    Clip,
    bands_of_view,
    clips_of_view,
    decoys_of_view,
    freezes_of_pattern,
    rests_of_view,
)
from framegauge.training.detectors.examples import Example, examples_of
from framegauge.training.detectors.library import HEALTHY, list_published, records_of
from framegauge.training.detectors.monotone_fitting import fit_monotone
from framegauge.training.fitting import store_weights
from framegauge.training.shipped.rebuilds import WORK

BROKEN_SOURCES = 41
"""Faults are put into this many clips of the footage, by their names' order. The others give decoys and banding."""
PATTERNS = {"testsrc2": range(5), "testsrc": range(4)}
"""FFmpeg's sources in which freezes are made too, and the seconds at which their views begin."""
HEALTHY_WEIGHT = 2
"""What a healthy candidate weighs, where a fault weighs 1."""
FEWEST_EXAMPLES = 5
"""Of each kind, among both the faults and the healthy candidates."""


def rebuild(footage: Path, folder: Path) -> None:
    """Store the weights in `folder`. Clips and records are kept in its work folder, so a second run only fits."""
    examples = [
        example
        for clip, records in training_clips(footage, folder / WORK / "detectors")
        for example in examples_of(clip, list(frames_of(records_of(clip.path, records))), FAULTS.detectors)
    ]
    store_weights(WEIGHTS_NAME, fit(examples), folder)


def training_clips(footage: Path, work: Path) -> Iterator[tuple[Clip, Path]]:
    """Each video that the weights may learn from, and the folder for its records."""
    for video in list_published(footage / HEALTHY, "tune"):
        if video.may_train:
            yield Clip(video.path, "published"), work / "records"
    for number, source in enumerate(each for each in list_footage(footage) if not each.is_photo):
        decoys = ("-rests", rests_of_view) if number % 2 else ("-decoys", decoys_of_view)
        faults = [("", clips_of_view)] if number < BROKEN_SOURCES else []
        for suffix, make in [*faults, decoys, ("-bands", bands_of_view)]:
            own = work / "clips" / f"{source.path.name}-0{suffix}"
            yield from ((clip, own) for clip in make(source.path, 0, own))
    for pattern, starts in PATTERNS.items():
        for start_seconds in starts:
            own = work / "clips" / f"{pattern}-{start_seconds}"
            yield from ((clip, own) for clip in freezes_of_pattern(pattern, start_seconds, own))


def fit(examples: Sequence[Example]) -> Arrays:
    """The arrays of a network for each kind."""
    arrays: dict[str, NDArray[Any]] = {}
    for kind in sorted({example.kind for example in examples}):
        own = [example for example in examples if example.kind == kind]
        labels = np.array([example.is_fault for example in own], float)
        if min(labels.sum(), (1 - labels).sum()) < FEWEST_EXAMPLES:
            raise UsageError(f"the footage gives too few candidates for {kind}, true or false: add more videos")
        rows = np.array([list(example.evidence.values()) for example in own], float)
        network = fit_monotone(list(own[0].evidence), rows, labels, np.where(labels, 1.0, HEALTHY_WEIGHT))
        arrays |= {f"{kind}.{part}": array for part, array in network.items()}
    return arrays
