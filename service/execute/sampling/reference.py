"""Finding the stretches of a sample in the video's reference."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace

from framegauge.behaviours.behaviour import Behaviour
from framegauge.judge.mismatches.timing import Timing
from framegauge.measure.compare.opening import opening_pairs
from framegauge.measure.compare.reference import Reference, cut_short_error
from framegauge.measure.compare.referencing import open_reference_of
from framegauge.measure.compare.sample import JoinedReference, SampleReferencing
from framegauge.measure.stretches import Survey
from framegauge.measure.video import OpenVideo
from framegauge.media.audio import POWER_RATE
from framegauge.media.clock import Clock
from framegauge.media.packet_index import index_with_power
from framegauge.records.pairs import AudioPowers, FrameSteps, PairRecord, Power
from framegauge.records.sample import CannotSampleError, SampleOpening, Stretch

OTHER_END = "it doesn't end where its reference does"


def place_in_reference(
    video: OpenVideo, survey: Survey, power: Power | None, stretches: Sequence[Stretch], behaviour: Behaviour
) -> tuple[SampleReferencing, list[Stretch]]:
    """Open the reference and find its offset. Returns what pairs the stretches, and those that it has partners for.

    `power` is that of the video's audio from the start of its file.
    """
    if survey.index.is_cut_short:
        raise CannotSampleError(OTHER_END)
    request, limits, reference = video.request, behaviour.sampling, open_reference_of(video)
    index, reference_power = index_with_power(reference.input, reference.stream)
    if index.is_cut_short:
        raise cut_short_error(reference.input)
    excerpt = index.excerpt(request.start, request.duration)
    steps, pairs, timing = _pair_opening(video, reference, behaviour)
    first_seconds, last_seconds = float(index.seconds[excerpt.start]), float(index.seconds[excerpt[-1]])
    powers = (
        _power_from(power, survey.index.start_seconds),
        _power_from(reference_power, index.start_seconds + first_seconds),
    )
    opening = SampleOpening(
        steps=steps,
        pairs=pairs,
        reference_frames=len(excerpt),
        reference_seconds=last_seconds - first_seconds + Clock(reference.stream.frame_rate).step,
        audio=AudioPowers(*powers, POWER_RATE),
    )
    referencing = SampleReferencing(
        video,
        JoinedReference(reference, index),
        excerpt.start,
        opening,
        max_stray_frames=limits.stray_frames_at_same_rate
        if timing.has_same_rate
        else limits.stray_frames_at_other_rate,
        max_stray_share=limits.max_stray_share,
    )
    lag_seconds, tolerance_seconds = first_seconds + timing.offset.seconds, timing.end_tolerance_seconds
    if request.duration:
        # Both sides were cut to one length, so what one lacks at its start, the other lacks at its end.
        tolerance_seconds += abs(timing.offset.seconds)
    if abs(last_seconds - lag_seconds - survey.outline.seconds[-2]) > tolerance_seconds:
        raise CannotSampleError(OTHER_END)
    if video.wanted.vmaf_model:
        # A stretch that holds all of its section leaves no frames out, and so weighs the keyframe rightly.
        skipped = max(limits.keyframe_reach_frames - referencing.reach_frames[0], 0)
        stretches = [replace(each, frames=each.frames[skipped:]) if each.unseen_share else each for each in stretches]
    placed = set(
        referencing.place(survey.outline.seconds, [each.frames for each in stretches if each.frames], lag_seconds)
    )
    if len(placed) < limits.min_stretches:
        raise CannotSampleError("too little of it has a partner in its reference")
    return referencing, [each for each in stretches if each.frames in placed]


def _pair_opening(
    video: OpenVideo, reference: Reference, behaviour: Behaviour
) -> tuple[FrameSteps, tuple[PairRecord, ...], Timing]:
    """Pair the first frames of both sides, until their offset is sure or can't be."""
    timing, pairs = None, []
    with contextlib.closing(
        opening_pairs(Reference(video.input, video.stream), reference, behaviour.pairing)
    ) as opening:
        for steps, pair in opening:
            timing = timing or Timing(behaviour.sampling.opening, steps)
            timing.add(pair)
            pairs.append(pair)
            if timing.is_offset_sure and pair.index >= behaviour.pairing.search.window_frames // 2:
                break
    assert timing
    return steps, tuple(pairs), timing


def _power_from(power: Power | None, seconds: float) -> Power | None:
    return None if power is None else power[round(seconds * POWER_RATE) :]
