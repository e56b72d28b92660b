"""The events of audio, from its levels and the picture's records. They never change a score."""

import math
from collections import deque
from dataclasses import dataclass

from framegauge.judge.audio import picture_motion
from framegauge.judge.audio.picture_motion import MotionLimits, PictureMotion
from framegauge.judge.audio.quiet_stretches import QuietLimits, QuietStretch, QuietStretches
from framegauge.judge.audio.silence import Judgement, Silence
from framegauge.judge.audio.track_gap import TrackGap
from framegauge.judge.runs import Run, RunTracker
from framegauge.proto.v1.quality_pb2 import Event
from framegauge.records.audio import Level
from framegauge.records.frames import FrameRecord

MAX_REMEMBERED_ERROR_RUNS = 256
"""A bound on memory."""


@dataclass(frozen=True, kw_only=True)
class AudioRules:
    """How the faults of audio are found."""

    kinds = ("track_gap", "silence", "audio_error")
    features = picture_motion.FEATURES
    """What must be measured on every frame of the picture."""
    motion: MotionLimits
    quiet: QuietLimits
    silence: Silence
    track_gap: TrackGap
    silent_below_dbfs: float
    """Nothing can be heard of a track whose peak is lower than this."""
    min_garbled_dbfs: float
    """A level this far above full scale is an error. Opus decodes damaged packets to such bursts, and logs nothing."""
    max_error_gap_seconds: float
    """Errors that are no further apart than this make one event."""
    edge_seconds: float
    """Errors within this of an end of the track may come from a packet that was split where the stream was cut."""
    max_edge_errors: int
    """Up to this many errors at an end of the track are no event."""
    error_delay_seconds: float
    """A silence is put down to errors, and is no event of its own, if they begin no more than this after it."""
    half_severe_errors: int
    """An `audio_error` of this many errors has the severity 0.5."""
    half_severe_seconds: float
    """A silence or a gap of this length has the severity 0.5."""
    slight_severity: float
    """The severity of a silence or a gap that an editor may have meant."""


class AudioFaultFinder:
    """Finds the audio's faults in one video. Times count from its first frame, and events gather in `ended`."""

    def __init__(self, rules: AudioRules, *, is_timed: bool = True) -> None:
        """Unless the picture `is_timed` by the same clock as the audio, only errors are found."""
        self.ended: deque[Event] = deque()
        self.lacks_end = False
        """Set by `finish` if the picture ends well before the sound."""
        self._rules, self._is_timed = rules, is_timed
        self._picture, self._quiet = PictureMotion(rules.motion), QuietStretches(rules.quiet)
        self._judged: deque[QuietStretch] = deque()
        self._errors = RunTracker(rules.max_error_gap_seconds)
        self._past_errors: deque[Run] = deque(maxlen=MAX_REMEMBERED_ERROR_RUNS)
        self._track_start = self._sound_start = math.inf
        self._track_end = self._sound_end = -math.inf

    def hear(self, level: Level) -> None:
        """Take in the next level."""
        errors = level.errors + 1 if level.decibels >= self._rules.min_garbled_dbfs else level.errors
        if errors:
            self._add_errors(errors, level.end)
        else:
            self._judge_errors(self._errors.close_if_over(level.start))
        self._track_start, self._track_end = min(self._track_start, level.start), level.end
        if level.decibels >= self._rules.quiet.min_audible_dbfs:
            self._sound_start, self._sound_end = min(self._sound_start, level.start), level.end
        if level.end > 0:
            self._quiet.add(level)

    def see(self, record: FrameRecord) -> None:
        """Take in the next frame, and judge the quiet stretches that both it and the audio have left well behind."""
        self._picture.add(record)
        waiting = self._quiet.ended
        settled_seconds = min(record.seconds, self._track_end) - self._rules.silence.look_ahead_seconds
        while waiting and waiting[0].end_seconds < settled_seconds:
            self._judge_silence(waiting.popleft())

    def finish(self, errors: int, *, is_joined: bool, last_seconds: float, sound_goes_on: bool) -> None:
        """Judge all that is left.

        Args:
            errors: How many errors came after the last level.
            is_joined: Whether the stream was entered between keyframes.
            last_seconds: How much longer than its record says the container shows the last frame, or 0.
            sound_goes_on: Whether decoding the audio was stopped before its end.
        """
        self._finish_errors(errors)
        if not self._is_timed or self._track_start == math.inf:
            return
        picture, gaps = self._picture, self._rules.track_gap
        self._quiet.finish(min(picture.end_seconds, self._track_end) if sound_goes_on else picture.end_seconds)
        while self._quiet.ended:
            self._judge_silence(self._quiet.ended.popleft())
        # There are no times before the first frame, so this event counts from the start of the audio.
        at_start = gaps.judge_start(-self._track_start, -self._sound_start, picture, is_joined=is_joined)
        self._add_event("track_gap", 0, -self._track_start, at_start)
        shown_until = picture.end_seconds + last_seconds
        at_end = gaps.judge_end(self._track_end - shown_until, self._sound_end - shown_until, picture)
        self._add_event("track_gap", picture.end_seconds, self._track_end, at_end)
        self.lacks_end = at_end == "fault"

    def give_up(self) -> None:
        """Call this in place of `finish` if none of the track could be decoded."""
        self.ended.append(Event(kind="audio_error", end_seconds=round(self._picture.end_seconds, 6), severity=1))

    def _add_errors(self, count: int, end_seconds: float) -> None:
        """Count errors that came between the last level and `end_seconds`."""
        run = self._errors.open_run
        start_seconds = run.start_seconds if run else max(self._track_end, 0)
        self._errors.add(start_seconds, max(end_seconds, start_seconds), errors=count)

    def _finish_errors(self, count: int) -> None:
        """Count the errors after the last level. A track that ends amid many is undecodable from there on."""
        rules, run, picture_end = self._rules, self._errors.open_run, self._picture.end_seconds
        are_many = count + (run.sums["errors"] if run else 0) > rules.max_edge_errors
        if are_many and (count or picture_end - self._track_end > rules.edge_seconds):
            self._add_errors(count, max(picture_end, self._track_end))
        elif count:
            self._add_errors(count, self._track_end)
        self._judge_errors(self._errors.close())

    def _judge_errors(self, run: Run | None) -> None:
        """Make an event of a run of errors that has ended, unless they come from where the stream was cut."""
        if not run:
            return
        rules, count = self._rules, run.sums["errors"]
        is_at_edge = self._track_start < math.inf and (
            run.end_seconds <= self._track_start + rules.edge_seconds
            or run.start_seconds >= self._track_end - rules.edge_seconds
        )
        if is_at_edge and count <= rules.max_edge_errors:
            return
        self._past_errors.append(run)
        end_seconds = run.end_seconds if run.seconds > 0 else self._picture.end_seconds
        severity = count / (count + rules.half_severe_errors)
        self.ended.append(_event("audio_error", run.start_seconds, end_seconds, severity, is_slight=False))

    def _judge_silence(self, stretch: QuietStretch) -> None:
        silence, judged = self._rules.silence, self._judged
        while judged and judged[0].end_seconds < stretch.start_seconds - silence.look_back_seconds:
            judged.popleft()
        stretch.end_seconds = min(stretch.end_seconds, self._picture.end_seconds)
        if not self._is_timed or self._comes_from_errors(stretch):
            return
        if stretch.seconds >= silence.min_hole_seconds:
            look_until = stretch.end_seconds + silence.look_ahead_seconds
            others = [*judged, *(later for later in self._quiet.ended if later.start_seconds < look_until)]
            track_ends = stretch.is_last and self._track_end < stretch.start_seconds + silence.min_hole_seconds
            judgement = silence.judge(stretch, others, self._picture, track_ends=track_ends)
            self._add_event("silence", stretch.start_seconds, stretch.end_seconds, judgement)
        judged.append(stretch)

    def _comes_from_errors(self, stretch: QuietStretch) -> bool:
        start, delay = stretch.start_seconds, self._rules.error_delay_seconds
        runs = (*self._past_errors, self._errors.open_run)
        return any(run and run.start_seconds <= start + delay and start <= run.end_seconds for run in runs)

    def _add_event(self, kind: str, start_seconds: float, end_seconds: float, judgement: Judgement) -> None:
        if judgement == "slight":
            self.ended.append(_event(kind, start_seconds, end_seconds, self._rules.slight_severity, is_slight=True))
        elif judgement == "fault":
            seconds = end_seconds - start_seconds
            severity = seconds / (seconds + self._rules.half_severe_seconds)
            self.ended.append(_event(kind, start_seconds, end_seconds, severity, is_slight=False))


def _event(kind: str, start_seconds: float, end_seconds: float, severity: float, *, is_slight: bool) -> Event:
    return Event(
        kind=kind,
        start_seconds=round(start_seconds, 3),
        end_seconds=round(end_seconds, 3),
        severity=round(severity, 3),
        slight=is_slight,
    )
