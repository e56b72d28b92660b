"""From a file to the records of the stretches that stand for it."""

import contextlib
import math
from collections.abc import Generator, Sequence
from dataclasses import replace

import numpy as np

from framegauge.behaviours.behaviour import Behaviour
from framegauge.execute.sampling.plan import check_samplable, plan_stretches
from framegauge.execute.sampling.survey import survey_video
from framegauge.measure.loop import measure_ranges
from framegauge.measure.observer import FrameObserver
from framegauge.measure.stretches import Stretches
from framegauge.measure.video import OpenVideo
from framegauge.measure.wanted import Wanted
from framegauge.media.audio_spots import AudioSpots
from framegauge.media.excerpt import plan_excerpt
from framegauge.media.packet_index import index_packets, index_with_power
from framegauge.media.sample_sources import SampleSource, check_seekable, prepare_source
from framegauge.media.sources.reading import Reading
from framegauge.models.method import Method
from framegauge.records.sample import CannotSampleError
from framegauge.records.stream import Record
from framegauge.request import Request

PLAYLISTS = ("hls", "dash", "concat")
"""FFmpeg's names for the containers that list other files."""


def prepare_sources(
    request: Request,
    wanted: Wanted,
    behaviour: Behaviour,
    observers: Sequence[FrameObserver],
    cleanup: contextlib.ExitStack,
) -> tuple[Request, SampleSource]:
    """Make the video and its reference ready to be read several times. Returns the request for them, and the video."""

    def on_fetch() -> None:
        for observer in observers:
            observer.progressed(0)

    request = replace(request, host=replace(request.host, on_fetch=on_fetch))
    reading, reads_audio = Reading.of(request), not request.no_audio and (wanted.audio or wanted.needs_reference)
    # Without these, a sample's report holds only the track's length, and whether it is silent.
    needs_all_audio = request.loudness or wanted.needs_reference or request.start or request.duration
    video = prepare_source(
        request.source,
        reading,
        cleanup,
        reads_headers=wanted.reads_headers,
        reads_audio=reads_audio,
        silent_decibels=behaviour.audio.silent_below_dbfs if behaviour.audio and not needs_all_audio else None,
    )
    request = replace(request, source=video.source)
    if request.reference is not None and wanted.needs_reference:
        reading = replace(reading, name=None, stream=None)
        reference = prepare_source(request.reference, reading, cleanup, reads_headers=False, reads_audio=reads_audio)
        request = replace(request, reference=reference.source)
    return request, video


def measure_sample(
    request: Request,
    wanted: Wanted,
    method: Method,
    behaviour: Behaviour,
    observers: Sequence[FrameObserver] = (),
    audio_spots: AudioSpots | None = None,
) -> Generator[Record, None, None]:
    """Survey the request's video, choose stretches, and yield their records. With `audio_spots`, no audio is decoded.

    Raises CannotSampleError, at any point, if the video must be scored whole.
    """
    assert request.sample
    check_seekable(request.source, request.host.name)
    if request.reference is not None and wanted.needs_reference:
        check_seekable(request.reference, "the reference")
    with contextlib.ExitStack() as cleanup:
        video = OpenVideo(request, wanted, observers, cleanup)
        opened, stream, limits = video.input, video.stream, behaviour.sampling
        if stream.first_field or stream.container in PLAYLISTS:
            raise CannotSampleError("it is coded as fields" if stream.first_field else "it is a playlist")
        video.announce()
        audio = video.audio_track(plan_excerpt(opened, stream, may_seek=False))
        meter = audio.meter if audio and not audio_spots else None
        if audio and audio_spots:
            audio.meter.end, audio.meter.peak = audio_spots
        if wanted.vmaf_model:
            index, power = index_with_power(opened, stream, meter)
        else:
            index, power = index_packets(opened, stream, meter=meter), None
        length = behaviour.span_frames if method.published and not wanted.vmaf_model else limits.stretch_frames
        check_samplable(index, index.excerpt(request.start, request.duration), request.sample, length, limits)

        survey, ranked_spans = survey_video(video, index, audio, behaviour)
        seconds = survey.outline.seconds
        if audio and behaviour.audio:
            overhang_seconds = round(audio.seconds, 3) - float(seconds[-1])
            if overhang_seconds >= behaviour.audio.track_gap.min_seconds:
                raise CannotSampleError("its audio goes on after its picture")
        weights = np.ones(survey.outline.frame_count) if behaviour.softness == math.inf else np.diff(seconds)
        stretches = plan_stretches(survey.index, weights, ranked_spans, request.sample, length, limits)
        referencing = None
        if wanted.needs_reference:
            from framegauge.execute.sampling.reference import place_in_reference

            referencing, stretches = place_in_reference(video, survey, power, stretches, behaviour)
        yield from measure_ranges(video, Stretches(video, survey, stretches, referencing))
