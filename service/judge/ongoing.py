"""The faults of a live video while they last. The judge itself reports an event only once it has ended."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from framegauge.judge.audio.finder import AudioRules
from framegauge.judge.audio.picture_motion import PictureMotion
from framegauge.judge.audio.quiet_stretches import QuietStretch, QuietStretches
from framegauge.judge.faults.empty_frames import BlankTest
from framegauge.judge.faults.frames import MarkedFrame
from framegauge.judge.faults.severities import DropoutSeverity
from framegauge.judge.rules import JudgeRules
from framegauge.judge.witnesses import Sighting, Tell, with_witnesses
from framegauge.records.audio import Level
from framegauge.records.frames import FrameRecord
from framegauge.records.stream import Record, Start

SILENCE_STEP_SECONDS = 0.2
"""How often a silence that goes on is judged again."""
MAX_REMEMBERED_PAUSES = 512
"""A bound on memory."""


@dataclass(frozen=True, kw_only=True)
class LiveLimits:
    """What is decided sooner on a channel than in a file, where the judge can wait for what follows."""

    blank: BlankTest
    max_black_grey_level: float
    """A blank frame whose mean level is below this is black."""
    context_frames: int
    """How many frames before black ones are looked at, to see whether the picture faded."""
    min_picture_share: float
    """A picture that can drop out shows something in this share of its cells. A title shows less."""
    min_sudden_contrast_ratio: float
    """A picture goes at once if its last frame has this share of the contrast that it had a few frames before."""
    min_black_seconds: float
    """A picture that went black at once is a fault from this length on."""
    black_severity: DropoutSeverity
    max_meant_silence_seconds: float
    """Silence of this length is a fault however it began."""
    max_silent_lag_seconds: float
    """A track whose samples are this far behind the picture is silent."""
    max_pause_seconds: float
    """A fault that comes back within this time is still the same event."""
    max_score_pause_seconds: float
    """A score that falls below the user's limit again within this time is still the same event."""


class OngoingFaults:
    """Looks on while one video is measured and judged. Give the judge `rules` and `follow(records)`."""

    def __init__(self, rules: JudgeRules, limits: LiveLimits, tell: Tell) -> None:
        detectors = with_witnesses(rules.faults.detectors, tell)
        self.rules = replace(rules, faults=replace(rules.faults, detectors=detectors))
        self.audio_track = 0
        """The index of the track that is listened to."""
        self.kinds = {*rules.faults.kinds, "silence"} - {"quality_drop"}
        """The kinds that are told of here. The judge's events of these kinds are no news."""
        self._limits, self._tell = limits, tell
        self._before_black: deque[MarkedFrame] = deque(maxlen=limits.context_frames)
        self._black_since: float | None = None

    def follow(self, records: Iterable[Record]) -> Iterator[Record]:
        """Pass the records on, and look for black and silence in them."""
        silence = None
        for record in records:
            if isinstance(record, Start) and record.has_levels and self.rules.audio:
                silence, self.audio_track = (
                    _Silence(self.rules.audio, self._limits, self._tell),
                    record.audio_track or 0,
                )
            elif silence and isinstance(record, Level):
                silence.hear(record)
            elif isinstance(record, FrameRecord):
                if "scene.marked" in record.values:  # The models of 1.0.0 don't measure it.
                    self._look_for_black(record)
                if silence:
                    silence.see(record)
            yield record

    def _look_for_black(self, record: FrameRecord) -> None:
        limits, frame, before, seen = self._limits, MarkedFrame(record), self._before_black, []
        # A frame that was never written is dark too, but green.
        is_dark = frame["scene.level"] < limits.max_black_grey_level and not frame["colour.pure"]
        if is_dark and limits.blank.is_blank(frame):
            if self._black_since is None:
                self._black_since = record.seconds
            seconds = record.end_seconds - self._black_since
            if seconds >= limits.min_black_seconds and self._went_at_once():
                seen = [Sighting("black", self._black_since, record.end_seconds, limits.black_severity.after(seconds))]
        else:
            if self._black_since is not None:
                before.clear()
            self._black_since = None
            before.append(frame)
        self._tell("frames", record.end_seconds, seen)

    def _went_at_once(self) -> bool:
        limits, before = self._limits, self._before_black
        if not before or before[-1]["scene.marked"] < limits.min_picture_share:
            return False
        return before[-1]["scene.contrast"] >= limits.min_sudden_contrast_ratio * before[0]["scene.contrast"]


class _Silence:
    """Holds each quiet stretch to the judge's rule, also while it goes on, and without the pauses that may follow."""

    def __init__(self, rules: AudioRules, limits: LiveLimits, tell: Tell) -> None:
        self._rules, self._limits, self._tell = rules, limits, tell
        self._picture, self._quiet = PictureMotion(rules.motion), QuietStretches(rules.quiet)
        self._pauses: deque[QuietStretch] = deque(maxlen=MAX_REMEMBERED_PAUSES)
        self._heard_seconds = self._judged_seconds = 0.0
        self._fault_start_seconds: float | None = None

    def hear(self, level: Level) -> None:
        if level.end > 0:
            self._quiet.add(level)
            self._heard_seconds = level.end

    def see(self, record: FrameRecord) -> None:
        self._picture.add(record)
        now = max(self._heard_seconds, record.seconds - self._limits.max_silent_lag_seconds)
        if now - self._judged_seconds < SILENCE_STEP_SECONDS:
            return
        self._judged_seconds, ended, seen = now, self._quiet.ended, []
        # A stretch's verdict needs the sound's return, and the picture up to there.
        while ended and ended[0].end_seconds + SILENCE_STEP_SECONDS <= min(now, record.seconds):
            seen += self._judge(stretch := ended.popleft())
            if not seen:
                self._pauses.append(stretch)
        if ended:
            seen += self._judge(ended[0]) if ended[0].start_seconds == self._fault_start_seconds else []
        else:
            self._quiet.finish(now)
            seen += self._judge(replace(ended.pop(), is_last=False)) if ended else []
        self._tell("sound", now, seen)

    def _judge(self, stretch: QuietStretch) -> list[Sighting]:
        silence, seconds = self._rules.silence, stretch.seconds
        since = stretch.start_seconds - silence.look_back_seconds
        if not (
            stretch.start_seconds == self._fault_start_seconds
            or seconds >= self._limits.max_meant_silence_seconds
            or silence.judge(
                stretch, [each for each in self._pauses if each.end_seconds >= since], self._picture, track_ends=False
            )
            == "fault"
        ):
            return []
        self._fault_start_seconds = stretch.start_seconds
        severity = seconds / (seconds + self._rules.half_severe_seconds)
        return [Sighting("silence", stretch.start_seconds, stretch.end_seconds, severity)]
