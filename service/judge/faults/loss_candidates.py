"""Candidates for packet loss that only the pixels show."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise, tee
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

    # Damage that breaks one of these limits is slight, unless it continues a fault.
    min_fault_extent: float
    """The least that its extent times its chance must reach. A caption that comes in has as much."""
    min_fault_likeness: float
    """The least correlation of a frame with the last. Less is a cut, or the jump that ends a freeze."""
    max_drawn_share: float
    """The most of what moves that may look drawn. Games and graphics move in blocks of their own."""
    min_drawn_rise: float
    """More may look drawn if the logarithm of the verdict `damaged` rises this far above its usual, as in a sky."""

    # Damage of which the networks are not sure must also strike at once, and within a shot.
    sure_chance: float
    """The networks are sure if a frame has this chance."""
    max_chance_before: float
    """The highest usual chance of damage just before it. Reeds and water look a little damaged all the time."""
    min_chance_leap: float
    """The chance must leap by this from one frame to the next."""
    min_struck_rise: float
    """How the logarithm of the verdict `struck` must compare with its usual, outside B-frames. Surf has less."""
    min_shot_likeness: float
    """A frame that correlates less with the last may be a cut between similar shots."""
    min_shot_tones: float
    """A frame whose histogram shares less with the last may be part of a dissolve or a flash."""

    def propose(self, frames: Iterable[MarkedFrame]) -> Iterator[Candidate]:
        marked, ahead = tee(self.rule.mark(frames))
        next_frames = islice(ahead, 1, None)
        for candidate in in_windows(marked, self._is_suspect, self._evidence, self.window_seconds):
            later = list(islice(next_frames, len(candidate.frames)))
            if not candidate.evidence:
                yield candidate
                continue
            for frame in candidate.frames:
                frame.slight = tuple(kind for kind in frame.slight if kind != self.kind)
                extent = max(frame.optional(self.rule.names.loss_extent, if_absent=0), self.rule.min_extent)
                frame.impairments[self.impairment] = (self.weight * extent) ** 2
            yield candidate._replace(
                may_be_meant=self._may_be_meant(candidate.evidence, candidate.frames, later),
                # The networks took each of its frames for more likely clean than damaged.
                is_faint=candidate.evidence["peak_chance"] < 0.5,
            )

    def _may_be_meant(self, evidence: Evidence, own: Sequence[MarkedFrame], later: Sequence[MarkedFrame]) -> bool:
        """`later` holds the frame after each of the candidate's `own`, which has that frame's loss features."""
        measured = [own[0], *later]
        chances = np.array([frame.optional(self.rule.names.loss_chance, if_absent=0) for frame in measured])
        extents = np.array([frame.optional(self.rule.names.loss_extent, if_absent=0) for frame in measured])
        is_drawn = median(frame["scene.drawn"] for frame in own) > self.max_drawn_share
        if (
            (chances * extents).max() < self.min_fault_extent
            or evidence["no_cut"] < self.min_fault_likeness
            or (is_drawn and evidence["damaged_over_usual"] < self.min_drawn_rise)
        ):
            return True
        if chances.max() >= self.sure_chance:
            return False
        leap = max([evidence["leap"], *np.diff(chances).tolist()])
        is_within_shot = evidence["no_cut"] >= self.min_shot_likeness and evidence["same_tones"] >= self.min_shot_tones
        is_sudden = leap >= self.min_chance_leap and -evidence["calm_before"] <= self.max_chance_before
        return not (is_sudden and is_within_shot and evidence["struck_over_usual"] >= self.min_struck_rise)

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
