"""The events of audio, from its levels and the picture's records. They never change a score."""

import math
from collections import deque
from dataclasses import dataclass, field

from framegauge.judge.audio.picture_motion import MotionLimits, PictureMotion
from framegauge.judge.audio.quiet_stretches import Level, QuietLimits, QuietStretch, QuietStretches
from framegauge.judge.audio.silence import Judgement, Silence
from framegauge.judge.audio.track_gap import TrackGap
from framegauge.judge.faults.frames import Record
from framegauge.proto.v1.quality_pb2 import Event

KEPT_ERROR_STRETCHES = 256


@dataclass(frozen=True, kw_only=True)
class AudioRules:
    """How the faults of audio are found."""

    kinds = ("track_gap", "silence", "audio_error")
    motion: MotionLimits = field(default_factory=MotionLimits)
    quiet: QuietLimits = field(default_factory=QuietLimits)
    silence: Silence = field(default_factory=Silence)
    track_gap: TrackGap = field(default_factory=TrackGap)
    silent_level: float = -70.0
    """Decibels below full scale. Nothing can be heard of a track whose peak is lower."""
    garbled_level: float = 15.0
    """Decibels above full scale. Opus decodes damaged packets into such bursts, and logs nothing."""
    touching_seconds: float = 1.0
    """Errors that are no further apart than this make one event."""
    edge_seconds: float = 0.15
    edge_errors: int = 4
    """So many errors this near an end of the track come from a packet that was split where the stream was cut."""
    half_severe_errors: int = 4
    half_severe_seconds: float = 2.0
    """The errors, and the length of a silence or a gap, at which an event's severity is a half."""
    slight_severity: float = 0.1


@dataclass
class _Errors:
    start: float
    end: float
    count: int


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
        self._errors: _Errors | None = None
        self._past_errors: deque[_Errors] = deque(maxlen=KEPT_ERROR_STRETCHES)
        self._start = self._heard_start = math.inf
        self._end = self._heard_end = -math.inf

    def hear(self, level: Level) -> None:
        """Take in the next level."""
        if errors := level.errors + (level.decibels >= self._rules.garbled_level):
            self._add_errors(errors, level.end)
        elif self._errors and level.start - self._errors.end > self._rules.touching_seconds:
            self._end_errors()
        self._start, self._end = min(self._start, level.start), level.end
        if level.decibels >= self._rules.quiet.audible_level:
            self._heard_start, self._heard_end = min(self._heard_start, level.start), level.end
        if level.end > 0:
            self._quiet.add(level)

    def see(self, record: Record) -> None:
        """Take in the next frame, and judge the quiet stretches that both it and the audio have left well behind."""
        self._picture.add(record)
        waiting, settled = self._quiet.ended, min(record.seconds, self._end) - self._rules.silence.later_seconds
        while waiting and waiting[0].end < settled:
            self._judge_silence(waiting.popleft())

    def finish(self, errors: int, *, is_joined: bool, last_seconds: float, sound_goes_on: bool) -> None:
        """Judge all that is left.

        Args:
            errors: Those after the last level.
            is_joined: Whether the stream was entered between keyframes.
            last_seconds: How long the container says that the last frame is shown, or 0.
            sound_goes_on: Whether decoding the audio was stopped before its end.
        """
        picture, gap = self._picture, self._rules.track_gap
        if errors or self._errors:
            # A track that ends amid errors is taken to be undecodable from there on.
            is_lost = errors + (self._errors.count if self._errors else 0) > self._rules.edge_errors
            if errors or (is_lost and picture.end - self._end > self._rules.edge_seconds):
                self._add_errors(errors, max(picture.end, self._end) if is_lost else self._end)
        self._end_errors()
        if not self._is_timed or self._start == math.inf:
            return
        self._quiet.finish(min(picture.end, self._end) if sound_goes_on else picture.end)
        while self._quiet.ended:
            self._judge_silence(self._quiet.ended.popleft())
        # There are no times before the first frame, so this event counts from the start of the audio.
        late = gap.judge_start(-self._start, -self._heard_start, picture, is_joined=is_joined)
        self._add_event("track_gap", 0, -self._start, late)
        shown_until = picture.end + last_seconds
        early = gap.judge_end(self._end - shown_until, self._heard_end - shown_until, picture)
        self._add_event("track_gap", picture.end, self._end, early)
        self.lacks_end = early == "fault"

    def give_up(self) -> None:
        """In place of `finish`: none of the track could be decoded."""
        self.ended.append(Event(kind="audio_error", end_seconds=round(self._picture.end, 6), severity=1))

    def _add_errors(self, count: int, end: float) -> None:
        """Count errors that came between the last level and `end`."""
        self._errors = self._errors or _Errors(max(self._end, 0), 0, 0)
        self._errors.end, self._errors.count = max(end, self._errors.start), self._errors.count + count

    def _end_errors(self) -> None:
        rules, errors, self._errors = self._rules, self._errors, None
        if not errors:
            return
        is_at_edge = errors.end <= self._start + rules.edge_seconds or errors.start >= self._end - rules.edge_seconds
        if is_at_edge and errors.count <= rules.edge_errors and self._start < math.inf:
            return
        self._past_errors.append(errors)
        end = errors.end if errors.end > errors.start else self._picture.end
        severity = round(errors.count / (errors.count + rules.half_severe_errors), 3)
        self.ended.append(
            Event(
                kind="audio_error", start_seconds=round(errors.start, 3), end_seconds=round(end, 3), severity=severity
            )
        )

    def _judge_silence(self, stretch: QuietStretch) -> None:
        rules, judged = self._rules.silence, self._judged
        while judged and judged[0].end < stretch.start - rules.earlier_seconds:
            judged.popleft()
        stretch.end = min(stretch.end, self._picture.end)
        errors = [*self._past_errors, *filter(None, [self._errors])]
        if not self._is_timed or any(each.start <= stretch.start + 1 and stretch.start <= each.end for each in errors):
            return
        if stretch.seconds >= rules.least_dropout_seconds:
            others = [*judged, *(each for each in self._quiet.ended if each.start < stretch.end + rules.later_seconds)]
            track_ends = stretch.is_last and self._end < stretch.start + rules.least_dropout_seconds
            judgement = rules.judge(stretch, others, self._picture, track_ends=track_ends)
            self._add_event("silence", stretch.start, stretch.end, judgement)
        judged.append(stretch)

    def _add_event(self, kind: str, start: float, end: float, judgement: Judgement) -> None:
        if judgement:
            rules, slight = self._rules, judgement == "slight"
            severity = rules.slight_severity if slight else (end - start) / (end - start + rules.half_severe_seconds)
            times = {"start_seconds": round(start, 3), "end_seconds": round(end, 3)}
            self.ended.append(Event(kind=kind, **times, severity=round(severity, 3), slight=slight))
