"""Keeping the account of a track as its segments come, and telling which of them are cut short."""

from typing import NamedTuple

from framegauge.media.ladders.contents import CUT_SHORT, Contents
from framegauge.media.ladders.segments import EXACT_SLACK_SECONDS, Segment
from framegauge.media.ladders.timeline import Keyframe, Missing, Span, TrackTimeline
from framegauge.media.ladders.transport import TICKS_PER_SECOND, WRAP_TICKS

ROUNDING_SECONDS = 0.002
LEAST_UNLISTED_SECONDS = 0.5
"""Less between one listed segment and the next is a packager's rounding."""
SPARE_SECONDS = 0.25
"""A Period may outlast a track by this much without a segment for it, as where the audio is a little longer."""
LEAST_HOLE_STEPS, LEAST_HOLE_SECONDS = 0.75, 0.015
"""A frame is missing between two segments if they are this far apart."""
WRAP_SECONDS = WRAP_TICKS / TICKS_PER_SECOND
ABSENT = "does not exist"


class _Arrived(NamedTuple):
    segment: Segment
    contents: Contents


class Account:
    """Writes a track's timeline. Give it every segment in order, and then close it."""

    def __init__(self, timeline: TrackTimeline, excerpt: Span) -> None:
        self.timeline, self._excerpt = timeline, excerpt
        self._previous: Segment | None = None
        self._unjudged: _Arrived | None = None
        """Whether a segment is whole may show only in the next."""
        self._is_regular = True
        self._origin: float | None = None
        """The timestamp of the playlist's 0, in this section."""

    def arrived(self, segment: Segment, size: int, contents: Contents) -> None:
        """A segment came, and holds frames."""
        self._is_regular &= contents.is_regular
        self._enter(segment, size, contents)
        self._unjudged = _Arrived(segment, contents)

    def lost(self, segment: Segment, size: int, cause: str) -> None:
        """Nothing of a segment can be read."""
        if not (cause == ABSENT and self._was_never_written(segment)):
            self._enter(segment, size, None)
            self._add_missing(segment.start, segment.end, segment.part.name, cause)

    def skipped(self, segment: Segment) -> None:
        """A segment is declared a gap."""
        self._enter(segment, 0, None)
        self._add_gap(segment.start, segment.end)

    def close(self) -> None:
        """No more segments will come."""
        last = self._unjudged
        if last and last.segment.is_nominal and not last.contents.is_cut:
            # The last is seldom as long as the average.
            end = min(last.segment.end, self._reach(last), self._excerpt.end)
            self.timeline.expected_seconds = max(end - self._excerpt.start, 0)
        self._judge(None)

    def _was_never_written(self, segment: Segment) -> bool:
        """Whether a segment that was only worked out is not needed, since those before it fill its time."""
        if not (segment.is_inferred and (last := self._unjudged) and last.segment.section == segment.section):
            return False
        return min(segment.seconds, segment.end - self._reach(last)) < SPARE_SECONDS

    def _reach(self, last: _Arrived) -> float:
        """When a segment's frames end, by their timestamps. Where each segment counts from 0, by its stated start."""
        by_stamps = last.contents.first + last.contents.seconds - (self._origin or 0)
        is_plausible = abs(by_stamps - last.contents.seconds - last.segment.start) < last.segment.start / 2
        return by_stamps if is_plausible else last.segment.start + last.contents.seconds

    def _enter(self, segment: Segment, size: int, contents: Contents | None) -> None:
        previous, timeline, (since, until) = self._previous, self.timeline, self._excerpt
        is_splice = previous is not None and segment.section != previous.section
        is_apart = previous is not None and segment.start - previous.end >= LEAST_UNLISTED_SECONDS
        self._judge(None if is_splice or is_apart else contents)
        if previous and is_apart and is_splice and segment.number is None:
            self._add_gap(previous.end, segment.start)
        elif previous and is_apart:
            self._add_missing(previous.end, segment.start, segment.part.name, "follows some that are not listed")
        if is_splice:
            self._origin = None
            if since < segment.start < until:
                timeline.splices.append(segment.start)
        if contents and self._origin is None:
            self._origin = contents.first + segment.early_seconds - segment.start
        self._previous = segment
        timeline.expected_seconds = max(min(segment.end, until) - since, 0)
        if self._within(segment.start, segment.end):
            table = timeline.segments
            table.starts.append(segment.start)
            table.stamped_starts.append(contents.first - (self._origin or 0) if contents else segment.start)
            table.seconds.append(segment.seconds)
            is_partly_shown = segment.needs_trimming or segment.is_whole_track
            shown_share = min(segment.seconds / contents.seconds, 1) if contents and is_partly_shown else 1
            table.sizes.append(round(size * shown_share))
            table.keyframes.append(contents.keyframe if contents else Keyframe.UNKNOWN)

    def _judge(self, following: Contents | None) -> None:
        """Settle the last segment that arrived. `following` is the next, if that goes on from it."""
        if self._unjudged is None:
            return
        (segment, contents), self._unjudged = self._unjudged, None
        if contents.is_cut or self._ends_early(segment, contents, following):
            reach = segment.start + contents.seconds - segment.early_seconds
            # The last frame that came may be in part.
            start = max(min(reach, segment.end - max(contents.step, LEAST_HOLE_SECONDS)), segment.start)
            self._add_missing(start, segment.end, segment.part.name, CUT_SHORT)

    def _ends_early(self, segment: Segment, contents: Contents, following: Contents | None) -> bool:
        """Whether a segment that ends between packets or fragments has lost some.

        One whose last frame is held looks as short. But then the next goes on counting from it, and frames are seldom
        regular elsewhere.
        """
        least = max(LEAST_HOLE_STEPS * contents.step, LEAST_HOLE_SECONDS)
        shortfall = segment.early_seconds + segment.seconds - contents.seconds
        if following is None:
            if contents.may_be_cut and shortfall > min(least, segment.slack_seconds):
                return True
            # The playlist may state the length of audio that outlasts the picture.
            shortfall -= max(contents.audio_seconds - contents.seconds, 0)
            return self._is_regular and shortfall > segment.slack_seconds
        hole = (following.first - contents.first + WRAP_SECONDS / 2) % WRAP_SECONDS - WRAP_SECONDS / 2
        hole -= contents.seconds
        # Timestamps that jump where the playlist counts no time are an undeclared splice, and no cut.
        is_short = hole > least and (shortfall > least or segment.is_nominal)
        counts = [count == following.first_counts.get(stream) for stream, count in contents.next_counts.items()]
        if counts and all(counts):
            if not contents.may_hold_frames:
                return is_short and hole > EXACT_SLACK_SECONDS
            return is_short and contents.may_be_cut and self._is_regular
        # Some packagers count from the same number in every segment.
        if counts and following.first_counts != contents.first_counts:
            return is_short or contents.may_be_cut
        return is_short and (self._is_regular or contents.may_be_cut)

    def _within(self, start: float, end: float) -> Span | None:
        """The part of a stretch that lies in the excerpt. One of no stated length may lie in it too."""
        part = Span(max(start, self._excerpt.start), min(end, self._excerpt.end))
        return part if part.end - part.start >= min(ROUNDING_SECONDS, end - start) else None

    def _add_missing(self, start: float, end: float, name: str, cause: str) -> None:
        missing = self.timeline.missing
        if not (part := self._within(start, end)):
            return
        if missing and part.start - missing[-1].end < ROUNDING_SECONDS:
            missing[-1] = missing[-1]._replace(end=part.end, segment_count=missing[-1].segment_count + 1)
        else:
            missing.append(Missing(part.start, part.end, name, cause))

    def _add_gap(self, start: float, end: float) -> None:
        gaps = self.timeline.declared_gaps
        if not (part := self._within(start, end)):
            return
        if gaps and part.start - gaps[-1].end < ROUNDING_SECONDS:
            part = Span(gaps.pop().start, part.end)
        gaps.append(part)
