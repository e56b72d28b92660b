"""Keeping the account of a track as its segments come, and telling which of them are cut short.

A cut exactly between two packets or fragments shows only by the segment's length and by the packet counters. In
variable-rate video without audio, it can pass for a held frame: in a transport stream's last segment, once in 16 times
in its other segments, and in DASH that states only an average length.

Two kinds of whole segment look just like a cut one, and are called cut:

- A transport stream without audio or B-frames whose last frame is held for a second or more, and for over twice as long
  as any frame before it.
- The last segment of a DASH track that states only an average length, has several fragments in a segment, and ends a
  second or more before its Period.
"""

from typing import NamedTuple

from framegauge.media.containers.transport_packets import TICKS_PER_SECOND, WRAP_TICKS
from framegauge.media.ladders.contents import CUT_SHORT, Contents
from framegauge.media.ladders.segments import EXACT_SLACK_SECONDS, Segment
from framegauge.media.ladders.timeline import Keyframe, Missing, Span, TrackTimeline

ROUNDING_SECONDS = 0.002
LEAST_UNLISTED_SECONDS = 0.5
"""Less between one listed segment and the next is a packager's rounding."""
SPARE_SECONDS = 0.25
"""A Period may outlast a track by this much without a segment for it, as where the audio is a little longer."""
LEAST_HOLE_STEPS, LEAST_HOLE_SECONDS = 0.75, 0.015
"""A frame is missing between two segments if they are this far apart."""
MIN_LONG_HOLE_SECONDS = 0.9
"""A hole this long is a cut on weaker evidence. It is what a second lacks if only its first frame is left."""
MIN_HOLE_TO_STEP_RATIO = 2
WRAP_SECONDS = WRAP_TICKS / TICKS_PER_SECOND
ABSENT = "does not exist"


class _Arrived(NamedTuple):
    segment: Segment
    contents: Contents

    @property
    def shortfall_seconds(self) -> float:
        """How much less it holds than it states."""
        return self.segment.early_seconds + self.segment.seconds - self.contents.seconds

    @property
    def min_hole_seconds(self) -> float:
        """The shortest hole in which a frame of it could be missing."""
        return max(LEAST_HOLE_STEPS * self.contents.step, LEAST_HOLE_SECONDS)


class Account:
    """Writes a track's timeline. Give it every segment in order, and then close it."""

    def __init__(self, timeline: TrackTimeline, excerpt: Span) -> None:
        self.timeline, self._excerpt = timeline, excerpt
        self._previous: Segment | None = None
        self._unjudged: _Arrived | None = None
        """Whether a segment is whole may show only in the next."""
        self._is_regular = True
        """Whether no segment so far has held a frame."""
        self._longest_step = 0.0
        self._is_divisible = False
        """Whether any segment so far could have been cut without leaving a broken packet, fragment or cluster."""
        self._had_audio = False
        """Whether the segment before the unjudged one held audio beside its picture."""
        self._origin: float | None = None
        """The timestamp of the playlist's 0, in this section."""

    def arrived(self, segment: Segment, size: int, contents: Contents) -> None:
        """A segment came, and holds frames."""
        self._is_regular &= contents.is_regular
        self._longest_step = max(self._longest_step, contents.longest_step)
        self._is_divisible |= contents.is_divisible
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

    def close(self, *, is_at_end: bool) -> None:
        """No more segments will come. `is_at_end` says that the list has none, and not only the excerpt."""
        last = self._unjudged
        if not self._judge(None, ends_period=is_at_end) and last and last.segment.is_nominal:
            # The last is seldom as long as the average.
            end = min(last.segment.end, self._reach(last), self._excerpt.end)
            self.timeline.expected_seconds = max(end - self._excerpt.start, 0)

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
        self._judge(None if is_splice or is_apart else contents, ends_period=is_splice)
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

    def _judge(self, following: Contents | None, *, ends_period: bool) -> bool:
        """Settle whether the last segment that arrived is cut. `following` is the next, if that goes on from it.

        One whose last frame is held looks as short as one that was cut between two packets or fragments.
        """
        if (last := self._unjudged) is None:
            return False
        (segment, contents), self._unjudged = last, None
        if following:
            is_cut = contents.is_cut or self._leaves_hole(last, following)
        else:
            is_cut = contents.is_cut or self._is_short(last) or (ends_period and self._leaves_period_short(last))
        self._had_audio = contents.audio_delay_seconds is not None
        if is_cut:
            reach = segment.start + contents.seconds - segment.early_seconds
            # The last frame that came may be in part.
            start = max(min(reach, segment.end - max(contents.step, LEAST_HOLE_SECONDS)), segment.start)
            self._add_missing(start, segment.end, segment.part.name, CUT_SHORT)
        return is_cut

    def _is_short(self, last: _Arrived) -> bool:
        """Whether a segment that none goes on from holds less than it states, and no held frame explains that."""
        segment, contents = last
        if contents.may_be_cut and last.shortfall_seconds > min(last.min_hole_seconds, segment.slack_seconds):
            return True
        # The playlist may state the length of audio that outlasts the picture.
        shortfall = last.shortfall_seconds - max(contents.audio_seconds - contents.seconds, 0)
        has_audio = self._had_audio or contents.audio_delay_seconds is not None
        # Sound is never held.
        lacks_audio_too = has_audio and segment.seconds - contents.audio_seconds > MIN_LONG_HOLE_SECONDS
        is_not_held = self._is_regular or lacks_audio_too or self._is_too_long_to_be_held(shortfall)
        return shortfall > segment.slack_seconds and is_not_held

    def _is_too_long_to_be_held(self, seconds: float) -> bool:
        """Whether a hole is long, and far longer than any frame of the track has lasted."""
        return seconds > max(MIN_LONG_HOLE_SECONDS, MIN_HOLE_TO_STEP_RATIO * self._longest_step)

    def _leaves_period_short(self, last: _Arrived) -> bool:
        """Whether a Period's last segment, which states no length of its own, ends long before the Period does.

        One that can't have been cut cleanly only belongs to a track that is shorter than another.
        """
        is_short = last.segment.is_nominal and last.segment.end - self._reach(last) > MIN_LONG_HOLE_SECONDS
        return is_short and self._is_divisible and self._is_regular

    def _leaves_hole(self, last: _Arrived, following: Contents) -> bool:
        """Whether frames were lost between a segment and the next."""
        segment, contents = last
        distance = (following.first - contents.first + WRAP_SECONDS / 2) % WRAP_SECONDS - WRAP_SECONDS / 2
        hole, least = distance - contents.seconds, last.min_hole_seconds
        # Timestamps that jump where the playlist counts no time are an undeclared splice, and no cut.
        is_short = hole > least and (last.shortfall_seconds > least or segment.is_nominal)
        counts = [count == following.first_counts.get(stream) for stream, count in contents.next_counts.items()]
        # Some packagers count from the same number in every segment.
        if not all(counts) and following.first_counts != contents.first_counts:
            return is_short or contents.may_be_cut
        if following.audio_delay_seconds is not None and hole > MIN_LONG_HOLE_SECONDS:
            # Sound is never held.
            return is_short and distance + following.audio_delay_seconds - contents.audio_seconds > hole / 2
        # After one cut in 16, the counters of a transport stream go on as if nothing were lost.
        if is_short and self._is_too_long_to_be_held(hole):
            return True
        if not (counts and all(counts)):
            return is_short and (self._is_regular or contents.may_be_cut)
        if not contents.may_hold_frames:
            return is_short and hole > EXACT_SLACK_SECONDS
        return is_short and self._is_regular and contents.may_be_cut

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
