"""The rule `ladder`: holding a rendition to the others of its ladder, and to the bitrate that its playlist states."""

import functools
import itertools
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from framegauge.errors import InputError
from framegauge.execute.rung_scores import ScoredRung
from framegauge.execute.stated_peaks import compare_peak
from framegauge.formats.words import printable, seconds_in_words, stretch, timecode
from framegauge.judge.ladder.alignment import Cuts, odd_cuts, odd_lengths
from framegauge.judge.ladder.limits import LadderLimits
from framegauge.media.ladders.rendition import Rendition
from framegauge.media.ladders.segments import SegmentList
from framegauge.media.ladders.timeline import Keyframe, StatedPeak, Timeline, TrackTimeline
from framegauge.media.sources.reading import Reading
from framegauge.proto.v1.quality_pb2 import Failure
from framegauge.records.time import ROUNDING_SECONDS


class LadderCheck:
    """Checks those renditions of a ladder that were scored. Of the others it reads the playlists alone."""

    def __init__(
        self,
        ladder: Sequence[Rendition],
        scored: Mapping[Rendition, ScoredRung],
        reading: Reading,
        limits: LadderLimits,
    ) -> None:
        self._ladder, self._scored, self._reading, self._limits = ladder, scored, reading, limits
        self._lists: dict[Rendition, SegmentList | None] = {}

    def failures(self, rendition: Rendition) -> Iterator[Failure]:
        """What a rendition that was scored is at fault for."""
        yield from self._other_length(rendition)
        yield from self._other_cuts(rendition)
        if timeline := self._scored[rendition].timeline:
            yield from self._cuts_between_keyframes(rendition, timeline.picture)
            yield from self._peak_above_stated(rendition, timeline)

    def notes(self, rendition: Rendition) -> Iterator[str]:
        """What could not be checked of a rendition that was scored, and what is amiss but doesn't fail it."""
        if len(self._ladder) > 1 and rendition not in self._cuts:
            yield (
                "The rendition's length and keyframes were not compared with those of the others, "
                "as its playlist is live or could not be read again."
            )
        timeline = self._scored[rendition].timeline
        if not (timeline and (peak := compare_peak(timeline))):
            yield "The rendition's bitrate was not checked, as none is stated, or too little was read to find its peak."
            return
        if self._exceeds(peak.picture.bits_per_second, peak.stated):
            if self._is_lone_in_dash(timeline):
                yield f"The rendition {peak.in_words()}. It passes, as a player has no other to choose."
        elif self._exceeds(peak.bits_per_second, peak.stated):
            yield f"The rendition {peak.in_words()}: its BANDWIDTH leaves too little for the audio group."

    @functools.cached_property
    def _cuts(self) -> dict[Rendition, Cuts]:
        """Where each rendition is cut: by its timestamps if all were read whole, or else as its playlist states."""
        if len(self._ladder) < 2:
            return {}
        ends = {each: self._stamped_ends(each) for each in self._ladder}
        if not all(ends.values()):
            ends = {each: self._stated_ends(each) for each in self._ladder}
        return {each: Cuts(np.array(ends[each]), self._frame_seconds(each)) for each in self._ladder if ends[each]}

    def _stamped_ends(self, rendition: Rendition) -> list[float]:
        """When each segment ends by its timestamps. Empty unless all came, on a clock that only went forward."""
        timeline = self._scored[rendition].timeline if rendition in self._scored else None
        if (
            not timeline
            or timeline.is_live
            or timeline.picture.missing
            or self._reading.start
            or self._reading.duration
        ):
            return []
        times = [*timeline.picture.segments.stamped_starts, timeline.picture.expected_seconds]
        return times[1:] if all(earlier < later for earlier, later in itertools.pairwise(times)) else []

    def _stated_ends(self, rendition: Rendition) -> list[float]:
        return [end for _, end, _ in self._stated_segments(rendition)]

    def _stated_segments(self, rendition: Rendition) -> Iterator[tuple[float, float, str]]:
        """The start, the end and the name of each segment. A playlist that is live or can't be read has none."""
        try:
            if rendition not in self._lists:
                self._lists[rendition] = None
                self._lists[rendition] = rendition.listed(self._reading)
            if (listed := self._lists[rendition]) and not listed.is_live:
                zero = None
                for segment in listed.segments():
                    zero = segment.start if zero is None else zero
                    yield segment.start - zero, segment.end - zero, segment.part.name
        except InputError:
            # Scoring that rendition gives the error.
            return

    def _frame_seconds(self, rendition: Rendition) -> float:
        rate = self._scored[rendition].report.video.frame_rate if rendition in self._scored else 0
        return 1 / rate if rate else self._limits.assumed_frame_seconds

    def _segment(self, rendition: Rendition, index: int) -> str:
        """Such as "segment 3 (part2.ts)". `index` counts from 0, in the whole playlist."""
        stated = next(itertools.islice(self._stated_segments(rendition), index, None), None)
        return f"segment {index + 1}" + (f" ({stated[2]})" if stated else "")

    def _segment_at(self, rendition: Rendition, seconds: float) -> str:
        """The same for the segment that is stated to begin at this time."""
        starts = (start for start, _, _ in self._stated_segments(rendition))
        index = next((index for index, start in enumerate(starts) if start >= seconds - ROUNDING_SECONDS), None)
        return "the segment" if index is None else self._segment(rendition, index)

    def _other_length(self, rendition: Rendition) -> Iterator[Failure]:
        ladder, cuts = list(self._cuts), list(self._cuts.values())
        for at_fault, right, segment in odd_lengths(cuts, self._limits):
            if ladder[at_fault] == rendition:
                ours, theirs = cuts[at_fault].seconds, cuts[right].seconds
                message = (
                    f"ends after {seconds_in_words(ours)}, with {self._segment(rendition, segment)}, "
                    f"but {ladder[right].label} lasts {seconds_in_words(theirs)}"
                )
                yield _failure("length", rendition, message, (min(ours, theirs), max(ours, theirs)), ours, theirs)

    def _other_cuts(self, rendition: Rendition) -> Iterator[Failure]:
        ladder = [each for each in self._cuts if each.codec_family == rendition.codec_family]
        cuts = [self._cuts[each] for each in ladder]
        for at_fault, right, segment in odd_cuts(cuts, self._limits):
            if ladder[at_fault] == rendition:
                ours, theirs = (float(cuts[index].ends[segment]) for index in (at_fault, right))
                message = (
                    f"ends {self._segment(rendition, segment)} at {seconds_in_words(ours)}, but {ladder[right].label} "
                    f"ends that segment at {seconds_in_words(theirs)}; the usual cause is another keyframe interval, "
                    "or keyframes at scene cuts"
                )
                yield _failure("keyframes", rendition, message, (min(ours, theirs), max(ours, theirs)), ours, theirs)

    def _cuts_between_keyframes(self, rendition: Rendition, picture: TrackTimeline) -> Iterator[Failure]:
        """A player needs a keyframe to switch to a rendition. One that is alone needs only those that it promises."""
        table = picture.segments
        count = table.keyframes.count(Keyframe.NO)
        if count and (len(self._ladder) > 1 or picture.promises_keyframes):
            first = table.keyframes.index(Keyframe.NO)
            start = table.starts[first]
            message = (
                f"has no keyframe at the start of {self._segment_at(rendition, start)}, at {timecode(start)}; "
                f"only {len(table.starts) - count:,} of {len(table.starts):,} segments start with one"
            )
            yield _failure("keyframes", rendition, message, (start, start + table.seconds[first]))

    def _peak_above_stated(self, rendition: Rendition, timeline: Timeline) -> Iterator[Failure]:
        """The rendition's own segments decide. FFmpeg never counts the audio group, so that alone makes only a note."""
        if not ((peak := compare_peak(timeline)) and self._exceeds(peak.picture.bits_per_second, peak.stated)):
            return
        if self._is_lone_in_dash(timeline):
            return
        table, (_, first, last) = timeline.picture.segments, peak.picture
        start, end = table.starts[first], table.starts[last] + table.seconds[last]
        others = f" and the next {last - first:,}" if last > first else ""
        message = (
            f"{peak.in_words()}; it peaks in {self._segment_at(rendition, start)}{others}, from {stretch(start, end)}"
        )
        yield _failure(
            "bandwidth", rendition, message, (start, end), round(peak.bits_per_second), peak.stated.bits_per_second
        )

    def _is_lone_in_dash(self, timeline: Timeline) -> bool:
        """A manifest must state a bitrate even for a single video, and GStreamer's never states a true one."""
        return timeline.form == "dash" and len(self._ladder) == 1

    def _exceeds(self, bits_per_second: float, stated: StatedPeak) -> bool:
        return bits_per_second > self._limits.max_peak_ratio * stated.bits_per_second


def _failure(
    kind: str,
    rendition: Rendition,
    what: str,
    when: tuple[float, float],
    value: float | None = None,
    limit: float | None = None,
) -> Failure:
    """`what` goes on from the rendition's name, and `when` is a start and an end in seconds."""
    return Failure(
        rule="ladder",
        kind=kind,
        message=printable(f"{kind}: the rendition {rendition.label} {what}"),
        value=None if value is None else round(value, 6),
        limit=None if limit is None else round(limit, 6),
        start_seconds=round(when[0], 6),
        end_seconds=round(when[1], 6),
    )
