"""Candidates for packet loss that only the pixels show."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import median

import numpy as np

from framegauge.judge.faults.fitted import Candidate, Evidence, in_windows
from framegauge.judge.faults.frames import MarkedFrame
from framegauge.judge.faults.packet_loss import PacketLoss

VERDICTS = {"damaged": 2, "struck": 5}
"""Where a network's summary has the logarithm of each verdict's mean chance in the worst row."""
NOTHING = -8.0
"""Such a logarithm in a clean frame."""
LASTING_FRAMES = 6
"""The evidence gives the chance that this many frames reach."""
MEMBERS = ("", "start_")


@dataclass(frozen=True, kw_only=True)
class Damage:
    """Makes candidates of what a generous rule calls slight. A loss that the stream shows needs no confirming."""

    kind = impairment = "packet_loss"
    kinds = PacketLoss.kinds
    rule: PacketLoss
    window_seconds: float
    """The longest candidate."""
    weight: float
    """The extent of confirmed damage is multiplied by this, as no stream vouches for it."""
    min_fault_extent: float
    """Damage whose extent times its chance stays below this is slight at most. A caption that comes in has as much."""
    min_fault_likeness: float
    """So is damage beside a frame that correlates less with the last: a cut, or the jump that ends a freeze."""

    def propose(self, frames: Iterable[MarkedFrame]) -> Iterator[Candidate]:
        for candidate in in_windows(self.rule.mark(frames), self._is_suspect, self._evidence, self.window_seconds):
            for frame in candidate.frames if candidate.evidence else ():
                frame.slight = tuple(kind for kind in frame.slight if kind != self.kind)
                extent = max(frame.optional(self.rule.names.loss_extent, if_absent=0), self.rule.min_extent)
                frame.impairments[self.impairment] = (self.weight * extent) ** 2
            yield candidate._replace(may_be_meant=self._may_be_meant(candidate.evidence))

    def _may_be_meant(self, evidence: Evidence | None) -> bool:
        if evidence is None:
            return False
        return evidence["extent"] < self.min_fault_extent or evidence["no_cut"] < self.min_fault_likeness

    def _is_suspect(self, frame: MarkedFrame) -> bool:
        return self.kind in frame.slight and self.impairment not in frame.impairments

    def _evidence(self, before: Sequence[MarkedFrame], own: Sequence[MarkedFrame]) -> Evidence:
        names, near = self.rule.names, [*before[-1:], *own]

        def column(frames: Sequence[MarkedFrame], feature: str, if_absent: float = 0.0) -> list[float]:
            return [frame[feature] for frame in frames if feature in frame] or [if_absent]

        chances = column(near, names.loss_chance)
        onset = max(own, key=lambda frame: frame.optional("loss3.summary_5", if_absent=-np.inf))
        evidence = {
            "peak_chance": max(chances),
            "summed_chance": sum(chances) / len(chances) * min(len(own), 12),
            "lasting_chance": sorted([*chances, *[0.0] * LASTING_FRAMES])[-LASTING_FRAMES],
            "leap": float(np.diff(chances, prepend=chances[0]).max()),
            "extent": max(np.multiply(chances, column(near, names.loss_extent))),
            "calm_before": -median(column(before, names.loss_chance)),
            "filmed_picture": -max(column(near, "scene.flat")),
            "soft_edges": -onset[names.hard_edges],
            "no_cut": min(*column(near, names.likeness), 0.9),
            "same_tones": min(*column(near, "scene.tones"), 0.95),
        }
        # An encoder that is short of bits leaves seams in its B-frames. A frame's summaries come with the next frame.
        anchors = [later for earlier, later in pairwise(near) if earlier.record.picture_type != "B"]
        for verdict, place in VERDICTS.items():
            features = [f"loss3.{member}summary_{place}" for member in MEMBERS]
            # The two networks seldom err together.
            agreed = np.min([column(anchors, feature, NOTHING) for feature in features], axis=0).max()
            usual = np.median([column([*before, *own], feature, NOTHING) for feature in features])
            evidence[verdict], evidence[f"{verdict}_over_usual"] = float(agreed), float(agreed - usual)
        return evidence
