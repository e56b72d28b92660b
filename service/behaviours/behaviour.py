"""What a behaviour holds."""

from dataclasses import dataclass

from framegauge.judge.artifacts import ArtifactScales
from framegauge.judge.audio.finder import AudioRules
from framegauge.judge.faults.finder import FaultRules
from framegauge.judge.gops import GopRules
from framegauge.judge.starvation import StarvationLimits


@dataclass(frozen=True, kw_only=True)
class Behaviour:
    """How the pass and the gate treat the videos that a method scores. No field has a default."""

    gops: GopRules
    """Where GOPs begin."""
    span_frames: int
    """The most frames that are scored at once. It is about the length of the clips that the models learned from."""
    softness: float
    """In the pooling over time, a stretch that scores this many points lower weighs e times as much."""
    artifacts: ArtifactScales
    """How strong the artifacts of compression are."""
    faults: FaultRules
    """How the picture's faults are found, and what they cost."""
    audio: AudioRules | None
    """How the audio's faults are found. With None, the audio is not decoded."""
    concealment: bool
    """Whether the blocks that a DV deck concealed count as decode errors."""
    extra_features: tuple[str, ...]
    """What is measured for the report alone."""
    former_features: tuple[str, ...]
    """What an earlier default measured. It is measured too where features are shown, for programs that read it."""
    default_rules: frozenset[str]
    """The gate's rules that are on unless a policy lifts them."""
    marks_slight_events: bool
    """Whether events that an editor may have meant are told from faults, without which `faults` can't be forbidden."""
    judges_renditions: bool
    """Whether the gate judges every rendition of a ladder, and not the largest alone."""
    starvation: StarvationLimits | None
    """What makes a rung of a ladder starved. With None, no rung is."""

    @property
    def event_kinds(self) -> tuple[str, ...]:
        """The kinds of event that can be found, in the picture and in the audio."""
        return self.faults.kinds + (self.audio.kinds if self.audio else ())
