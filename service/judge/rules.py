"""What the judge is handed besides a model: every limit that it applies. `behaviours/` holds the values."""

from dataclasses import dataclass

from framegauge.judge.artifacts import ArtifactScales
from framegauge.judge.audio.finder import AudioRules
from framegauge.judge.faults.finder import FaultRules
from framegauge.judge.gaps import GapLimits
from framegauge.judge.gops import GopRules
from framegauge.judge.losses.limits import LossLimits
from framegauge.judge.mismatches.limits import MismatchLimits
from framegauge.judge.sampling.limits import SampleLimits
from framegauge.judge.sound.limits import SoundLimits
from framegauge.models.method import Method


@dataclass(frozen=True, kw_only=True)
class JudgeRules:
    """How the records of a video become its scores, events and mismatches."""

    gops: GopRules
    """Where GOPs begin."""
    span_frames: int
    """The most frames that are scored at once. It is about the length of the clips that the models learned from."""
    softness: float
    """In the pooling over time, a stretch that scores this many points lower weighs e times as much.

    If it is infinite, the score is a plain mean over frames.
    """
    artifacts: ArtifactScales
    """How features become the strengths of artifacts."""
    faults: FaultRules
    """How the faults of the picture are found, and what they cost."""
    audio: AudioRules | None
    """How the faults of the audio are found. Without these, the audio is not decoded."""
    gaps: GapLimits
    """What makes a hole in the timestamps a gap, with which a video is not complete."""
    reports_gaps: bool
    """Whether a stretch that is missing from the picture or the audio is an event of the kind `gap`."""
    mismatches: MismatchLimits | None
    """How a video may differ from its reference. Only VMAF looks for mismatches, so other models need none."""
    losses: LossLimits | None
    """How much less than its reference a video may hold. With None, no losses are looked for."""
    sound: SoundLimits | None
    """How each audio track may differ from its reference. With None, `mismatches` judges the default track alone."""
    sampling: SampleLimits
    """How a sample is chosen, and how sure its score is."""

    @property
    def event_kinds_without_decoding(self) -> tuple[str, ...]:
        """The kinds of event that timestamps and playlists show."""
        return ("gap",) if self.reports_gaps else ()

    @property
    def event_kinds(self) -> tuple[str, ...]:
        """The kinds of event that can be found, in the picture and in the audio."""
        return self.faults.kinds + (self.audio.kinds if self.audio else ()) + self.event_kinds_without_decoding

    def features_read(self, method: Method) -> tuple[str, ...]:
        """The features that the picture is judged by: the method's, and if that reads pixels, those of the rules."""
        if not method.reads_pixels:
            return method.features
        return (*method.features, *self.artifacts.features, *self.faults.features)
