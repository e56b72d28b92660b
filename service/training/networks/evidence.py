"""All that training needs of a corpus clip, decoded once and kept beside it."""

import contextlib
import pickle
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from framegauge.filters.base import Frame
from framegauge.filters.kernel import Plane
from framegauge.filters.patch_sampling import PATCHES, Sample, cut_chroma, cut_patches, sample_patches
from framegauge.filters.sampled_frames import frames_stood_for
from framegauge.measure.observer import FrameObserver
from framegauge.measure.whole import measure_whole
from framegauge.media.containers.y4m import read_y4m
from framegauge.records.frames import FrameRecord
from framegauge.records.stream import frames_of
from framegauge.request import Request
from framegauge.training.corpus.manifest import Clip
from framegauge.training.networks.generations import FIRST_GENERATION, Generation
from framegauge.training.networks.local_loss import local_labels


@dataclass(frozen=True)
class LabelledSample:
    """The patches that scoring would take from one frame, with their labels."""

    frame: int
    sample: Sample
    patches: Plane
    labels: NDArray[np.float32]
    chroma: Plane | None = None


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


class _Sampler(FrameObserver):
    def __init__(self, clip: Clip, *, in_colour: bool) -> None:
        self.samples: list[LabelledSample] = []
        self._originals, _ = read_y4m(clip.reference)
        self._in_colour, self._is_still = in_colour, len(clip.frame_vmaf) == 1

    def decoded(self, frame: Frame, record: FrameRecord) -> None:
        if not frames_stood_for(frame.index):
            return
        sample, (luma, *chroma) = sample_patches(frame.luma, frame.index), (p[frame.index] for p in self._originals)
        colours = None
        if self._in_colour:
            if not self._is_still:
                # The first frame's further patches would be half of all, and count for one frame.
                sample = replace(sample, corners=sample.corners[:PATCHES], saliences=sample.saliences[:PATCHES])
            colours = cut_chroma(frame.chroma, sample.corners), cut_chroma(chroma, sample.corners)
        patches = cut_patches(frame.luma, sample.corners)
        labels = local_labels(patches, cut_patches(luma, sample.corners), colours)
        self.samples.append(LabelledSample(frame.index, sample, patches, labels, colours[0] if colours else None))


def gather_evidence(clip: Clip, generation: Generation = FIRST_GENERATION) -> Evidence:
    """The clip's evidence, from the file beside it if an earlier run left one."""
    path = clip.file.with_suffix(generation.evidence_suffix)
    if path.exists() and path.stat().st_mtime >= clip.file.stat().st_mtime:
        with path.open("rb") as file:
            kept: Evidence = _EvidenceReader(file).load()
        return kept
    sampler = _Sampler(clip, in_colour=generation.patches.needs_chroma)
    request, behaviour = Request(clip.file, display=(clip.width, clip.height), threads=1), generation.behaviour
    with contextlib.closing(measure_whole(request, behaviour.wanted(generation.features), [sampler])) as records:
        evidence = Evidence(list(behaviour.gops.mark(frames_of(records))), sampler.samples)
    partial = path.with_suffix(".partial")
    partial.write_bytes(pickle.dumps(evidence))
    partial.replace(path)
    return evidence
