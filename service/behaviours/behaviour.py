"""What a behaviour holds."""

from collections.abc import Iterable
from dataclasses import dataclass

from framegauge.filters.catalogue import filters_for
from framegauge.judge.gate_limits import BaselineLimits, WasteLimits
from framegauge.judge.ladder.limits import LadderLimits
from framegauge.judge.rules import JudgeRules
from framegauge.judge.starvation import StarvationLimits
from framegauge.measure.compare.limits import PairingLimits
from framegauge.measure.wanted import Wanted


@dataclass(frozen=True, kw_only=True)
class Behaviour(JudgeRules):
    """The rules of the judge, and how measuring and the gate treat the same videos. No field has a default."""

    pairing: PairingLimits
    """How a video's frames are paired with those of its reference."""
    tells_vmaf_bit_depth: bool
    """Whether libvmaf is told the bit depth at which the video was coded, where its reference has a greater one."""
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
    ladder: LadderLimits | None
    """How far a ladder's renditions may differ from each other and from their playlist. With None, none is checked."""
    starvation: StarvationLimits | None
    """What makes a rung of a ladder starved. With None, no rung is."""
    waste: WasteLimits | None
    """What makes the gate note that a rung of a ladder wastes bits. With None, it notes none."""
    baseline: BaselineLimits | None
    """How far a video's length, frame rate and audio may differ from its baseline's. With None, only scores count."""
    duration_tolerance_seconds: float
    """A video may be this much shorter than `min_duration_seconds`, as Matroska and FLV round their times."""

    def wanted(self, features: Iterable[str], vmaf_model: str | None = None) -> Wanted:
        """What to measure for these features. If any needs frames decoded, those that find GOPs come with them."""
        features = frozenset(features)
        if "vmaf" in features or filters_for(features):
            features = features.union(self.gops.features)
        return Wanted(
            features=features,
            pairing=self.pairing,
            vmaf_model=vmaf_model,
            tells_vmaf_bit_depth=self.tells_vmaf_bit_depth,
        )
