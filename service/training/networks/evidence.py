"""All that training needs of a corpus clip, decoded once and kept beside it."""

import pickle
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from framegauge.filters.base import Frame
from framegauge.filters.kernel import Plane
from framegauge.filters.patch_sampling import Sample, cut_patches, sample_patches
from framegauge.filters.sampled_frames import frames_stood_for
from framegauge.media.containers.y4m import read_y4m
from framegauge.media.sources.reading import Reading
from framegauge.models.evidence_rows import HEADER_FEATURES
from framegauge.pipeline.measure import Measurement, Observer
from framegauge.pipeline.options import Options
from framegauge.pipeline.records import FrameRecord
from framegauge.pipeline.versions import FIRST
from framegauge.training.corpus.manifest import Clip
from framegauge.training.networks.local_loss import local_labels


@dataclass(frozen=True)
class LabelledSample:
    """The patches that scoring would take from one frame, with their labels."""

    frame: int
    sample: Sample
    patches: Plane
    labels: NDArray[np.float32]


@dataclass(frozen=True)
class Evidence:
    """A clip's records, which lack only the patch network's features, and its patches."""

    records: list[FrameRecord]
    samples: list[LabelledSample]


class _EvidenceReader(pickle.Unpickler):
    """Finds our classes by their names alone, since a pickle names the modules of the release that wrote it."""

    def find_class(self, module: str, name: str) -> object:
        if module.startswith("framegauge."):
            return {kind.__name__: kind for kind in (Evidence, LabelledSample, FrameRecord, Sample)}[name]
        return super().find_class(module, name)


class _Sampler(Observer):
    def __init__(self, clip: Clip) -> None:
        self.samples: list[LabelledSample] = []
        (self._originals, _, _), _ = read_y4m(clip.reference)

    def decoded(self, frame: Frame, record: FrameRecord) -> None:
        if frames_stood_for(frame.index):
            sample = sample_patches(frame.luma, frame.index)
            patches = cut_patches(frame.luma, sample.corners)
            labels = local_labels(patches, cut_patches(self._originals[frame.index], sample.corners))
            self.samples.append(LabelledSample(frame.index, sample, patches, labels))


def gather_evidence(clip: Clip) -> Evidence:
    """The clip's evidence, from the file beside it if an earlier run left one."""
    path = clip.file.with_suffix(".evidence")
    if path.exists() and path.stat().st_mtime >= clip.file.stat().st_mtime:
        with path.open("rb") as file:
            kept: Evidence = _EvidenceReader(file).load()
        return kept
    sampler = _Sampler(clip)
    options = Options(display=(clip.width, clip.height), reading=Reading(threads=1))
    with Measurement(clip.file, ("change.mean", *HEADER_FEATURES), FIRST.gops, options, [sampler]) as measurement:
        evidence = Evidence(list(measurement.records()), sampler.samples)
    partial = path.with_suffix(".partial")
    partial.write_bytes(pickle.dumps(evidence))
    partial.replace(path)
    return evidence
