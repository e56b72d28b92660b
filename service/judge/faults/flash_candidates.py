"""Candidates for flashing: what its rule marks under generous limits."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from statistics import median

from framegauge.judge.faults.fitted import Candidate, Evidence, in_windows
from framegauge.judge.faults.flashing import Flashing
from framegauge.judge.faults.frames import MarkedFrame


def _typical(frames: Sequence[MarkedFrame], feature: str) -> float:
    return median(frame[feature] for frame in frames)


@dataclass(frozen=True, kw_only=True)
class Flashes:
    """Describes the trains of flashes that a generous rule calls a fault. Strobes and pulses stay slight."""

    kind = impairment = "flashing"
    kinds = Flashing.kinds
    rule: Flashing
    window_seconds: float
    """The longest candidate."""
    max_counter_share: float
    """Flashes in up to this share of the picture may be a counter or a row of lamps."""
    min_share_in_step: float
    """They are then slight, unless the beats have this share of them all. Faulty blocks flash together."""

    def propose(self, frames: Iterable[MarkedFrame]) -> Iterator[Candidate]:
        marked = self.rule.mark(frames)
        earlier: Sequence[MarkedFrame] = ()
        for each in in_windows(marked, lambda one: self.kind in one.impairments, self._evidence, self.window_seconds):
            # The last candidate of a train may be too short to tell by itself.
            yield each._replace(may_be_meant=self._may_be_counter([*earlier, *each.frames])) if each.evidence else each
            earlier = each.frames if each.evidence else ()

    def _may_be_counter(self, frames: Sequence[MarkedFrame]) -> bool:
        shares = [frame["cadence2.flicker"] for frame in frames]
        peak = max(shares)
        in_beats = sum(share for share in shares if share > peak / 2)
        return peak <= self.max_counter_share and in_beats < self.min_share_in_step * sum(shares)

    def _evidence(self, _before: Sequence[MarkedFrame], own: Sequence[MarkedFrame]) -> Evidence:
        peak = max(frame["cadence2.flicker"] for frame in own)
        beats = [frame for frame in own if frame["cadence2.flicker"] >= peak / 2]
        return {
            "share": _typical(beats, "cadence2.flicker"),
            "beats": len(beats),
            "share_of_moving": median(beat["cadence2.flicker"] / max(beat["cadence2.moving"], 0.01) for beat in beats),
            # A light brightens all that it falls on. Faulty blocks step up and down at once.
            "both_ways": median(beat["scene.apart_1"] / (_level_step(own, beat) + 0.1) for beat in beats),
            "small_steps": -max(_typical(beats, "scene.shift"), 15.0),
            "soft_edges": -_typical(beats, "cadence2.drawn"),
        }


def _level_step(frames: Sequence[MarkedFrame], beat: MarkedFrame) -> float:
    """The most by which the picture's mean level differs between a beat and a frame beside it."""
    beside = (frame for frame in frames if abs(frame.record.index - beat.record.index) <= 1)
    return max(abs(frame["scene.level"] - beat["scene.level"]) for frame in beside)
