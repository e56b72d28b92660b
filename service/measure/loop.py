"""The one loop that turns decoded frames into records: for a whole video, a sample or a pipe, with any reference."""

import contextlib
from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Protocol

from framegauge.filters.combing import Combing, look_for_combing
from framegauge.measure.running_filters import RunningFilters
from framegauge.measure.stated_time import expected_seconds
from framegauge.measure.video import OpenVideo
from framegauge.media.messages import describe_video
from framegauge.media.pictures import Planes
from framegauge.records.audio import AudioEnd
from framegauge.records.frames import FrameRecord
from framegauge.records.sample import Sample
from framegauge.records.stream import End, Record, Start

if TYPE_CHECKING:
    from framegauge.measure.compare.referencing import Referencing


@dataclass(frozen=True, kw_only=True)
class ReadingTotals:
    """What reading the ranges has shown of the whole video."""

    first: FrameRecord
    """The record of its first frame."""
    last: FrameRecord
    """The record of its last frame."""
    coded_bytes: float
    """The size of all its pictures, or 0 if no headers were read."""
    frames_decoded: int
    """How many frames were decoded."""
    decode_errors: int
    """How many errors FFmpeg logged for the picture."""
    is_complete: bool
    """Whether nothing shows that it is cut short or damaged."""
    audio: AudioEnd | None
    """Its audio track, if that was decoded."""
    restored_seconds: float = 0.0
    """How much of the time before its last frame was restored, for holes that FFmpeg had closed."""


class Ranges(Protocol):
    """The ranges of frames that are read of one video. A whole video is one range, and a sample is many."""

    referencing: "Referencing | None"
    """What pairs the frames with those of the reference, if a feature needs one."""
    sample: Sample | None
    """What the ranges stand for, if they are not the whole video."""
    has_levels: bool
    """Whether `complete` adds the levels of the audio."""
    is_flagged_interlaced: bool
    """Whether the stream has said so far that it is interlaced."""
    combing: Combing
    """Whether its frames look interlaced."""

    def frames(self) -> Generator[tuple[FrameRecord, Planes], None, None]:
        """Yield each frame in display order: a new record, and its planes. There are none if nothing is decoded."""

    def range_of(self, record: FrameRecord) -> object:
        """A value that is the same for the frames of one range, and another for those of the next."""

    def complete(self, measured: Iterator[FrameRecord]) -> Iterator[Record]:
        """Pass the measured frames on, with all that is known of each only later, and with the records between them."""

    def totals(self) -> ReadingTotals:
        """Sum up, after the last record."""


def measure_ranges(video: OpenVideo, ranges: Ranges) -> Iterator[Record]:
    """Yield the records of the ranges, from `Start` to `End`. FFmpeg ends at the latest when the video is closed."""
    referencing = ranges.referencing
    measured = video.cleanup.enter_context(contextlib.closing(_run_filters(video, ranges)))
    records = ranges.complete(measured)
    if referencing:
        records = referencing.with_metrics(records)
    # How the reference is compared is settled only by the opening frames.
    first = next(records)
    yield Start(
        name=video.input.name,
        codec=video.stream.codec,
        features=video.wanted.all_features,
        has_partners=referencing is not None,
        has_levels=ranges.has_levels,
        audio_track=video.stream.audio.index if video.stream.audio else None,
        compares_sound=video.sound is not None,
        is_audio_timed=not video.request.rate,
        comparison=referencing.start() if referencing else None,
        sample=ranges.sample,
    )
    yield first
    yield from records
    if referencing:
        yield from referencing.sound_records()
    yield _end(video, ranges)


def _run_filters(video: OpenVideo, ranges: Ranges) -> Generator[FrameRecord, None, None]:
    """Add each frame's features to its record. The filters start anew with each range."""
    kinds = video.wanted.filters
    filters, current_range, first_tick = RunningFilters(kinds), None, None
    with contextlib.ExitStack() as running:
        decoded = running.enter_context(contextlib.closing(ranges.frames()))
        if ranges.referencing:
            frames = running.enter_context(contextlib.closing(ranges.referencing.pair(decoded)))
        else:
            frames = ((record, planes, None) for record, planes in decoded)
        for record, planes, reference_luma in frames:
            if (own_range := ranges.range_of(record)) is not current_range:
                filters, current_range = RunningFilters(kinds), own_range
            if planes:
                whole_picture, unscaled_rows = filters.measure(record, planes, reference_luma)
                if not ranges.is_flagged_interlaced:
                    first_tick = record.tick if first_tick is None else first_tick
                    number = record.index if record.tick is None else record.tick - (first_tick or 0)
                    ranges.combing.add(look_for_combing(unscaled_rows, number))
                for observer in video.observers:
                    observer.decoded(whole_picture, record)
            for observer in video.observers:
                observer.progressed(record.seconds)
            yield record


def _end(video: OpenVideo, ranges: Ranges) -> End:
    totals, referencing = ranges.totals(), ranges.referencing
    comparison = referencing.start() if referencing else None
    seconds = totals.last.end_seconds - totals.restored_seconds
    description = describe_video(
        video.stream,
        totals.last.index + 1,
        seconds,
        size=totals.first.coded_size,
        judged_size=comparison.size if comparison else totals.first.shown_size,
        interlaced=ranges.is_flagged_interlaced or ranges.combing.found,
    )
    description.duration_seconds = round(totals.last.end_seconds, 6)
    if totals.coded_bytes:
        description.kilobits_per_second = round(totals.coded_bytes * 8 / 1000 / seconds, 1)
    comparison_end = referencing.end() if referencing else None
    return End(
        video=description,
        seconds=seconds,
        expected_seconds=expected_seconds(video, totals.last.end_seconds),
        frames_decoded=totals.frames_decoded,
        decode_errors=totals.decode_errors,
        is_complete=totals.is_complete,
        warnings=tuple(video.warnings),
        audio=totals.audio,
        comparison=comparison_end and replace(comparison_end, is_flagged_interlaced=ranges.is_flagged_interlaced),
        inventory=video.stock.inventory(),
        reference_inventory=video.reference_stock.inventory() if video.reference_stock else None,
    )
