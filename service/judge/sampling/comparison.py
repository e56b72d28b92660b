"""The comparison of a whole video with its reference, from that of its joined stretches and from its opening."""

import math

from framegauge.judge.mismatches.audio import audio_mismatches
from framegauge.judge.mismatches.limits import MismatchLimits
from framegauge.judge.mismatches.timing import Timing
from framegauge.proto.v1.quality_pb2 import Comparison
from framegauge.records.sample import OUT_OF_STEP, CannotSampleError, SampleOpening
from framegauge.records.stream import End

KINDS_OF_TIME = ("length", "speed", "frames")


def extend_to_video(comparison: Comparison, opening: SampleOpening, end: End, limits: MismatchLimits) -> None:
    """Make the comparison of a sample speak for the whole video: add its offset, its start and its audio.

    Raises CannotSampleError if it has a mismatch whose time or extent only the whole video can show.
    """
    assert end.comparison
    if not comparison.frames_paired:
        raise CannotSampleError(OUT_OF_STEP)
    for mismatch in comparison.mismatches:
        if mismatch.kind in KINDS_OF_TIME or mismatch.HasField("start_seconds"):
            raise CannotSampleError(f"the sample shows a mismatch of {mismatch.kind}, which it can't measure")
    timing = Timing(limits, opening.steps)
    for pair in opening.pairs:
        timing.add(pair)
    comparison.offset_frames = timing.offset.frames
    reference = comparison.reference
    reference.frame_count, reference.duration_seconds = opening.reference_frames, round(opening.reference_seconds, 6)
    reference.frame_rate = round(opening.reference_frames / opening.reference_seconds, 3)
    if not end.comparison.lengths.is_start_chosen:
        for mismatch in timing.start_mismatches((end.seconds, opening.reference_seconds)):
            comparison.mismatches.insert(0, mismatch)
    lag_bounds = timing.lag_bounds(math.inf, math.inf)
    comparison.mismatches.extend(audio_mismatches(limits, opening.audio, end.seconds, lambda *_: lag_bounds))
