"""The faults of a live video while they last. The judge itself reports an event only once it has ended."""

from collections import deque
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace

from framegauge.judge.audio.finder import AudioRules
from framegauge.judge.audio.picture_motion import PictureMotion
from framegauge.judge.audio.quiet_stretches import Ending, QuietStretch, QuietStretches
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
    max_still_grey_levels: float
    """A frame that changes less than this goes on with a freeze that was interrupted."""
    min_resumed_seconds: float
    """A fault that was interrupted is opened again if the video begins with this much of it."""
    max_pause_seconds: float
    """A fault that comes back within this time is still the same event."""
    max_score_pause_seconds: float
    """A score that falls below the user's limit again within this time is still the same event."""


class OngoingFaults:
    """Looks on while one video is measured and judged. Give the judge `rules` and `follow(records)`."""

    def __init__(self, rules: JudgeRules, limits: LiveLimits, tell: Tell, interrupted: Collection[str] = ()) -> None:
        """`interrupted` are the kinds of fault that lasted to the end of the video before, and so may go on in this."""
        detectors = with_witnesses(rules.faults.detectors, tell)
        self.rules = replace(rules, faults=replace(rules.faults, detectors=detectors))
        self.audio_track = 0
        """The index of the track that is listened to."""
        self.kinds = {*rules.faults.kinds, "silence"} - {"quality_drop"}
        """The kinds that are told of here. The judge's events of these kinds are no news."""
        self._limits, self._tell = limits, tell
        self._before_black: deque[MarkedFrame] = deque(maxlen=limits.context_frames)
        self._black_since: float | None = None
        self._interrupted = interrupted
        self._may_be_frozen, self._still_until_seconds = "freeze" in interrupted, 0.0

    def follow(self, records: Iterable[Record]) -> Iterator[Record]:
        """Pass the records on, and look for black and silence in them."""
        silence = None
        for record in records:
            if isinstance(record, Start) and record.has_levels and self.rules.audio:
                silence = _Silence(self.rules.audio, self._limits, self._tell, goes_on="silence" in self._interrupted)
                self.audio_track = record.audio_track or 0
            elif silence and isinstance(record, Level):
                silence.hear(record)
            elif isinstance(record, FrameRecord):
                if "scene.marked" in record.values:  # The models of 1.0.0 don't measure it.
                    frame = MarkedFrame(record)
                    self._tell("frames", record.end_seconds, [*self._black(frame), *self._resumed_freeze(frame)])
                if silence:
                    silence.see(record)
            yield record

    def _black(self, frame: MarkedFrame) -> list[Sighting]:
        limits, record, before, seen = self._limits, frame.record, self._before_black, []
        # A frame that was never written is dark too, but green.
        is_dark = frame["scene.level"] < limits.max_black_grey_level and not frame["colour.pure"]
        if is_dark and limits.blank.is_blank(frame):
            if self._black_since is None:
                self._black_since = record.seconds
            seconds = record.end_seconds - self._black_since
            is_resumed = "black" in self._interrupted and not before and seconds >= limits.min_resumed_seconds
            if is_resumed or (seconds >= limits.min_black_seconds and self._went_at_once()):
                seen = [Sighting("black", self._black_since, record.end_seconds, limits.black_severity.after(seconds))]
        else:
            if self._black_since is not None:
                before.clear()
            self._black_since = None
            before.append(frame)
        return seen

    def _resumed_freeze(self, frame: MarkedFrame) -> list[Sighting]:
        """The detector knows a freeze by the motion before it, which it hasn't seen. A keyframe may stir it."""
        if not self._may_be_frozen:
            return []
        limits, end = self._limits, frame.record.end_seconds
        if frame.optional("scene.change", if_absent=0) < limits.max_still_grey_levels and not limits.blank.is_blank(
            frame
        ):
            self._still_until_seconds = end
            return [Sighting("freeze", 0, end, 1)] if end >= limits.min_resumed_seconds else []
        self._may_be_frozen = frame.record.seconds - self._still_until_seconds < limits.min_resumed_seconds / 2
        return []

    def _went_at_once(self) -> bool:
        limits, before = self._limits, self._before_black
        if not before or before[-1]["scene.marked"] < limits.min_picture_share:
            return False
        return before[-1]["scene.contrast"] >= limits.min_sudden_contrast_ratio * before[0]["scene.contrast"]


class _Silence:
    """Holds each quiet stretch to the judge's rule, also while it goes on, and without the pauses that may follow."""

    def __init__(self, rules: AudioRules, limits: LiveLimits, tell: Tell, *, goes_on: bool) -> None:
        """If it `goes_on`, silence at the start is the rest of a fault."""
        self._rules, self._limits, self._tell, self._goes_on = rules, limits, tell, goes_on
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
        # The verdict rests on the picture too, so sound that has come ahead of that must wait.
        now = min(max(self._heard_seconds, record.seconds - self._limits.max_silent_lag_seconds), record.seconds)
        if now - self._judged_seconds < SILENCE_STEP_SECONDS:
            return
        self._judged_seconds, ended, seen = now, self._quiet.ended, []
        # A stretch's verdict needs the sound's return.
        while ended and ended[0].end_seconds + SILENCE_STEP_SECONDS <= now:
            seen += self._judge(stretch := ended.popleft())
            if not seen:
                self._pauses.append(stretch)
        if ended and ended[0].start_seconds < now < ended[0].end_seconds:
            seen += self._judge(replace(ended[0], end_seconds=now, resumes_at_once=False))
        elif ended:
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
            or (self._goes_on and stretch.ending is Ending.NONE and seconds >= self._limits.min_resumed_seconds)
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
