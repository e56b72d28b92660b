"""The account of time: which holes in a video's tracks are gaps, and how much is missing in all."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, replace

from framegauge.formats.words import stretch
from framegauge.judge.runs import Run, RunTracker
from framegauge.proto.v1.quality_pb2 import Event, Mismatch, Report
from framegauge.records.frames import FrameRecord
from framegauge.records.stream import End
from framegauge.records.time import ROUNDING_SECONDS, Hole

MAX_UNDECIDED_HOLES = 256
"""A bound on memory, for video that holds many frames. The audio that decides on a hole comes within seconds."""
MAX_GAPS_NAMED = 3
"""How many gaps the warning gives the times of."""


@dataclass(frozen=True, kw_only=True)
class GapLimits:
    """What makes a hole a gap."""

    min_seconds: float
    """A shorter hole is no gap, unless a playlist lists a segment for it."""
    error_reach_frames: int
    """A hole in the picture is a gap if the decoder reports an error within this many frames of it."""
    min_shared_share: float
    """A hole in the picture is a gap if an audio track lacks this share of the same time. Sound is never held."""
    max_interval_seconds: float
    """Gaps that are no further apart make one event. After a loss, a few frames may decode and the next ones not."""
    min_explained_share: float
    """A freeze or a silence is no event of its own if this share of it lies in gaps."""


class TimeAccount:
    """Takes a video's holes and frames in order. Each gap is added to `gaps`, and its event to `ended`.

    A hole in the audio is a gap unless it was declared. One in the picture may be a frame that is held, so something
    must show that it is not: lost data, a decode error, or a hole in the audio at the same time.
    """

    def __init__(self, limits: GapLimits) -> None:
        self.gaps: list[Hole] = []
        self.ended: deque[Event] = deque()
        self._limits = limits
        self._runs: dict[int | None, RunTracker] = {}
        """By track, the event that later gaps may still join."""
        self._in_audio: list[Hole] = []
        self._undecided: deque[tuple[Hole, int]] = deque(maxlen=MAX_UNDECIDED_HOLES)
        """Holes in the picture, each with the number of the frame before it."""
        self._splices: deque[Hole] = deque(maxlen=MAX_UNDECIDED_HOLES)
        """The latest holes that the stream declares."""
        self._restored: list[Hole] = []
        """The stretches that no frame covers, as FFmpeg had closed them."""
        self._frame, self._last_error_frame, self._last_end_seconds = -1, -math.inf, 0.0

    def add(self, hole: Hole) -> None:
        """Take in the next hole."""
        if hole.evidence == "declared" and hole.track is None:
            self._splices.append(hole)
        if hole.evidence == "declared" or (hole.seconds < self._limits.min_seconds and hole.evidence != "listed"):
            return
        if hole.track is not None:
            self._in_audio.append(hole)
        elif hole.evidence != "none" or self._frame - self._last_error_frame < self._limits.error_reach_frames:
            self._add_gap(hole)
        else:
            self._undecided.append((hole, self._frame + 1))

    def see(self, record: FrameRecord) -> None:
        """Take in the next frame, and decide on the holes in the audio that the picture has passed."""
        if record.seconds > self._last_end_seconds + ROUNDING_SECONDS:
            self._restored.append(Hole(self._last_end_seconds, record.seconds, "none"))
        self._frame, self._last_end_seconds = record.index, record.end_seconds
        if record.decode_errors or record.is_orphan:
            self._last_error_frame = record.index
            while self._undecided and record.index - self._undecided[-1][1] <= self._limits.error_reach_frames:
                self._add_gap(self._undecided.pop()[0])
        if self._in_audio:
            passed = [hole for hole in self._in_audio if hole.end_seconds < record.seconds]
            self._in_audio = [hole for hole in self._in_audio if hole.end_seconds >= record.seconds]
            self._decide_on_audio(passed)
        for track, tracker in self._runs.items():
            self._end_event(track, tracker.close_if_over(record.seconds))

    def finish(self, end_seconds: float) -> None:
        """Decide on what is left, once the picture has ended at `end_seconds`.

        Audio may pause after the picture has ended, unless a playlist lists segments for that time.
        """
        self._decide_on_audio(
            hole if hole.evidence == "listed" else replace(hole, end_seconds=min(hole.end_seconds, end_seconds))
            for hole in self._in_audio
        )
        self._in_audio = []
        for track, tracker in self._runs.items():
            self._end_event(track, tracker.close())

    def _decide_on_audio(self, holes: Iterable[Hole]) -> None:
        limits = self._limits
        for hole in (replace(hole, start_seconds=max(hole.start_seconds, 0)) for hole in holes):
            for entry in list(self._undecided):
                if _shared_seconds(entry[0], [hole]) >= limits.min_shared_share * entry[0].seconds:
                    self._undecided.remove(entry)
                    self._add_gap(entry[0])
            # A gap in the picture stands for the sound that went with it.
            shared = _shared_seconds(hole, [gap for gap in self.gaps if gap.track is None])
            if hole.seconds - shared >= limits.min_seconds or (hole.evidence == "listed" and not shared):
                self._add_gap(hole)

    def _add_gap(self, hole: Hole) -> None:
        # A playlist tells at the end of segments whose holes have been seen already.
        known = [gap for gap in self.gaps if gap.track == hole.track]
        if hole.evidence == "listed" and _shared_seconds(hole, known):
            return
        self.gaps.append(hole)
        tracker = self._runs.setdefault(hole.track, RunTracker(self._limits.max_interval_seconds))
        is_earlier = tracker.open_run and hole.start_seconds < tracker.open_run.end_seconds - ROUNDING_SECONDS
        self._end_event(hole.track, tracker.close() if is_earlier else tracker.close_if_over(hole.start_seconds))
        tracker.add(hole.start_seconds, hole.end_seconds)

    def _end_event(self, track: int | None, run: Run | None) -> None:
        if run:
            start, end = round(run.start_seconds, 6), round(run.end_seconds, 6)
            self.ended.append(Event(kind="gap", start_seconds=start, end_seconds=end, severity=1, track=track))

    def explains(self, event: Event) -> bool:
        """Whether an event is only what a gap looks or sounds like: a freeze in the picture's, or a silence in any.

        The time that a declared splice skips is silent too.
        """
        if event.kind not in ("freeze", "silence"):
            return False
        gaps = [gap for gap in self.gaps if gap.track is None or event.kind == "silence"]
        gaps += self._splices if event.kind == "silence" else ()
        own = Hole(event.start_seconds, event.end_seconds, "none")
        return bool(gaps) and _shared_seconds(own, gaps) >= self._limits.min_explained_share * own.seconds

    def add_to(self, report: Report, end: End) -> None:
        """Give a report its stated and its missing length, and correct the figures and times that gaps put wrong."""
        for mismatch in report.comparison.mismatches:
            if self._restored and mismatch.HasField("start_seconds"):
                self._move_to_player_clock(mismatch)
        video = report.video
        if end.expected_seconds is not None:
            report.integrity.expected_seconds = round(end.expected_seconds, 3)
        report.integrity.missing_seconds = round(_covered_seconds(self.gaps), 3)
        in_picture = [gap for gap in self.gaps if gap.track is None]
        shown_seconds = video.duration_seconds - _shared_seconds(Hole(0, video.duration_seconds, "none"), in_picture)
        if 0 < shown_seconds < video.duration_seconds:
            video.frame_rate = round(video.frame_count / shown_seconds, 3)
            if video.kilobits_per_second:
                video.kilobits_per_second = round(video.kilobits_per_second * end.seconds / shown_seconds, 1)

    def _move_to_player_clock(self, mismatch: Mismatch) -> None:
        """Frames are paired on FFmpeg's clock, on which a transcode by FFmpeg keeps in step with its source."""
        start, end = mismatch.start_seconds, mismatch.end_seconds
        words = stretch(start, end)
        for hole in self._restored:
            start += hole.seconds if start > hole.start_seconds - ROUNDING_SECONDS else 0
            end += hole.seconds if end > hole.start_seconds + ROUNDING_SECONDS else 0
        mismatch.start_seconds, mismatch.end_seconds = round(start, 6), round(max(start, end), 6)
        mismatch.message = mismatch.message.replace(words, stretch(mismatch.start_seconds, mismatch.end_seconds))

    def warnings(self) -> list[str]:
        """Where time is missing. The reader of a playlist has told of its segments already."""
        gaps = sorted((gap for gap in self.gaps if gap.evidence != "listed"), key=lambda gap: gap.start_seconds)
        places = [
            f"{'the picture' if gap.track is None else f'audio track {gap.track}'} "
            f"from {stretch(gap.start_seconds, gap.end_seconds)}"
            for gap in gaps[:MAX_GAPS_NAMED]
        ]
        if len(gaps) > MAX_GAPS_NAMED:
            places.append(f"and {len(gaps) - MAX_GAPS_NAMED:,} more stretches")
        return [f"Time is missing: {'; '.join(places)}."] if places else []


def _covered_seconds(holes: Iterable[Hole]) -> float:
    """For how long there is any of the holes."""
    total, reached = 0.0, -math.inf
    for hole in sorted(holes, key=lambda hole: hole.start_seconds):
        total += max(hole.end_seconds - max(hole.start_seconds, reached), 0)
        reached = max(reached, hole.end_seconds)
    return total


def _shared_seconds(hole: Hole, others: Iterable[Hole]) -> float:
    """For how long a hole overlaps the others."""
    return sum(
        max(min(hole.end_seconds, other.end_seconds) - max(hole.start_seconds, other.start_seconds), 0)
        for other in others
    )
