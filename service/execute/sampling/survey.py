"""Learning what can be known of every frame without decoding any: its time, its GOP, and what its headers say."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from framegauge.behaviours.behaviour import Behaviour
from framegauge.behaviours.catalogue import behaviour_of
from framegauge.execute.sampling.plan import RankedSpan
from framegauge.judge.gaps import TimeAccount
from framegauge.judge.gops import finished_gops
from framegauge.judge.span_scores import predict
from framegauge.judge.spans import SpanMaker
from framegauge.measure.audio import AudioTrack
from framegauge.measure.stretches import Survey
from framegauge.measure.video import OpenVideo
from framegauge.measure.wanted import Wanted
from framegauge.measure.whole import measure_whole
from framegauge.media.bitstream.headers import STRIP_FILLER
from framegauge.media.clock import Clock
from framegauge.media.excerpt import ROUNDING_SECONDS
from framegauge.media.packet_index import PacketIndex
from framegauge.models.store import Model, load_model
from framegauge.records.frames import FrameRecord
from framegauge.records.sample import CannotSampleError, Outline
from framegauge.records.stream import End
from framegauge.records.time import Hole

UNFETCHED = "Only the sample was fetched, so no headers were searched for starved stretches."


def survey_video(
    video: OpenVideo, index: PacketIndex, audio: AudioTrack | None, behaviour: Behaviour
) -> tuple[Survey, list[RankedSpan]]:
    """Survey the video or its excerpt, and rank its spans by their headers.

    Headers are read if the codec has any that we know, and they needn't be fetched. Otherwise the frames are those of
    the `index`, and no span is ranked.
    """
    model = load_model(behaviour.sampling.ranking_model)
    ends: list[End] = []
    account = TimeAccount(behaviour.gaps)
    if video.input.stored:
        video.warn(UNFETCHED)
    if video.stream.codec in STRIP_FILLER and not video.input.stored:
        frames = _frames_of_headers(video, behaviour.wanted(model.method.features), account, ends)
    else:
        frames = _frames_of_index(video, index)
    outline, ranked_spans = _outline(video, behaviour.gops.mark(frames), model, behaviour)
    gaps = [gap for gap in account.gaps if gap.end_seconds > outline.seconds[0]]
    if any(gap.start_seconds < outline.seconds[-1] - ROUNDING_SECONDS for gap in gaps):
        raise CannotSampleError("time is missing in it")
    # The two differ where a frame is two packets, as fields may be, or where a packet holds no picture.
    first_seconds, starts = float(outline.seconds[0]), outline.seconds[:-1]
    own_index = index.take(np.arange(len(starts)) if len(starts) == len(index.seconds) else index.nearest(starts))
    if (np.diff(np.sort(own_index.packets)) == 0).any():
        raise CannotSampleError("its times don't say which packet holds which frame")
    if audio:
        audio.origin_seconds = own_index.start_seconds
    survey = Survey(
        outline=replace(outline, seconds=outline.seconds - first_seconds),
        index=own_index,
        audio=audio,
        lost_end=tuple(
            Hole(gap.start_seconds - first_seconds, gap.end_seconds - first_seconds, gap.evidence) for gap in gaps
        ),
        decode_errors=ends[0].decode_errors if ends else index.errors,
        is_complete=ends[0].is_complete if ends else not (index.is_cut_short or index.errors),
    )
    return survey, ranked_spans


def _frames_of_headers(
    video: OpenVideo, wanted: Wanted, account: TimeAccount, ends: list[End]
) -> Iterator[FrameRecord]:
    """Yield a record for each packet from the start of the file, as the index counts them.

    The holes go to `account`, and the `End` to `ends`.
    """
    reading = video.input.reading
    request = replace(
        video.request,
        reference=None,
        display=None,
        start=None,
        duration=reading.duration and (reading.start or 0) + reading.duration,
        size=reading.size,
        pix_fmt=reading.pix_fmt,
        rate=reading.rate,
    )
    records = measure_whole(request, wanted)
    video.cleanup.callback(records.close)
    for record in records:
        if isinstance(record, Hole):
            account.add(record)
        elif isinstance(record, FrameRecord):
            account.see(record)
            yield record
        elif isinstance(record, End):
            account.finish(record.video.duration_seconds)
            ends.append(record)


def _frames_of_index(video: OpenVideo, index: PacketIndex) -> Iterator[FrameRecord]:
    reading, size = video.input.reading, (video.stream.width, video.stream.height)
    times = np.r_[index.seconds, index.seconds[-1] + Clock(video.stream.frame_rate).step].tolist()
    for frame in range(index.excerpt(reading.start, reading.duration).stop):
        yield FrameRecord(frame, times[frame], times[frame + 1], "I" if index.is_key[frame] else "P", size, size, {})


def _outline(
    video: OpenVideo, frames: Iterable[FrameRecord], model: Model, behaviour: Behaviour
) -> tuple[Outline, list[RankedSpan]]:
    """Gather the frames from --start on into an outline, whose times still count from the start of the file."""
    earliest_seconds = (video.input.reading.start or 0) - ROUNDING_SECONDS
    method, spans = model.method, SpanMaker(video.stream.codec, behaviour_of(model.method).span_frames)
    features = method.features if video.wanted.reads_headers else ()
    seconds: list[float] = []
    types, sizes, tables, gop_edges, boundaries, ranked_spans = [], [], [], [], [], []
    end_seconds = 0.0
    for gop in filter(None, finished_gops(record for record in frames if record.seconds >= earliest_seconds)):
        gop_edges.append(len(seconds))
        boundaries.append(gop[0].boundary or "window")
        for records, span in spans.spans(gop):
            if method.accepts(span):
                penalty = behaviour.sampling.points_per_quantiser_step * span.mean("header.quantiser")
                numbers = range(len(seconds), len(seconds) + len(records))
                ranked_spans.append((predict(model, method.pool(span)).score - penalty, numbers))
            absent = np.full(len(records), np.nan)
            tables.append(np.reshape([span.columns.get(name, absent) for name in features], (-1, len(records))).T)
            seconds += [record.seconds for record in records]
        types += [record.picture_type for record in gop]
        sizes += [gop[0].coded_size] * len(gop)
        end_seconds = gop[-1].end_seconds
        for observer in video.observers:
            observer.progressed(end_seconds - seconds[0])
    if not seconds:
        raise CannotSampleError("it is too short to sample")
    outline = Outline(
        seconds=np.r_[seconds, end_seconds],
        picture_types="".join(types),
        coded_sizes=np.array(sizes),
        shown_size=video.shown_size,
        header_features=features,
        headers=np.concatenate(tables),
        gop_edges=(*gop_edges, len(seconds)),
        gop_boundaries=tuple(boundaries),
    )
    return outline, ranked_spans
