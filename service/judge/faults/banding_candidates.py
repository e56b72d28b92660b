"""Candidates for banding: pictures whose flat areas lie in stairs, or whose levels lie in a flight of even steps."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import median

from framegauge.judge.faults.fitted import Candidate, Evidence, in_windows
from framegauge.judge.faults.frames import MarkedFrame
from framegauge.judge.faults.sampled import by_samples

SLOPE_WEIGHT, FEWEST_LOW_STEPS = 0.03, 0.3
"""Stairs are set against the low steps, to which this share of the slopes and this floor are added."""
Least = Mapping[str, float]
"""Figures of the evidence, each with the least that it must reach."""


@dataclass(frozen=True, kw_only=True)
class Steps:
    """Marks `banding`. Steps of a level or two are left to the artifact, since most encodes with 8 bits have them."""

    kind = impairment = "banding"
    kinds = ("banding",)
    suspect: tuple[Least, ...]
    """A sampled frame is suspect if it reaches all the figures of one of these."""
    min_samples: int
    """This many sampled frames in a row must be suspect."""
    window_seconds: float
    """The longest candidate."""
    min_picture_share: float
    """Steps that lie beside less of the picture are no event. A smooth slope has a few by chance."""
    unlike_a_drawing: Least
    """A candidate that falls short of one of these figures opens no fault, unless it is gross."""
    gross: Least
    """A candidate that reaches all of these needs no confirming."""
    min_step_grey_levels: float
    """Uneven steps, as from a palette, count as this high at least."""
    full_impairment_grey_levels: float
    """Steps of this height have the severity 1."""

    def propose(self, frames: Iterable[MarkedFrame]) -> Iterator[Candidate]:
        marked = self._mark(frames)
        for each in in_windows(marked, lambda frame: self.kind in frame.faults, _evidence, self.window_seconds):
            if not each.evidence:
                yield each
                continue
            is_gross = _reaches(each.evidence, self.gross)
            is_faint = each.evidence["coarse"] < self.min_picture_share
            may_be_meant = is_faint or not (is_gross or _reaches(each.evidence, self.unlike_a_drawing))
            yield each._replace(is_gross=is_gross, may_be_meant=may_be_meant, is_faint=is_faint)

    def _mark(self, frames: Iterable[MarkedFrame]) -> Iterator[MarkedFrame]:
        for frame, strength in by_samples(frames, "bands.step", self._strength, self.min_samples):
            if strength:
                frame.faults[self.kind] = frame.impairments[self.impairment] = strength
            yield frame

    def _strength(self, sample: MarkedFrame, _has_begun: bool) -> float:
        figures = _figures(sample)
        if not any(_reaches(figures, least) for least in self.suspect):
            return 0.0
        return min(max(figures["step"], self.min_step_grey_levels) / self.full_impairment_grey_levels, 1.0)


def _reaches(evidence: Evidence, least: Least) -> bool:
    return all(evidence[name] >= limit for name, limit in least.items())


def _figures(sample: MarkedFrame) -> Evidence:
    low_steps = sample["stairs.low"] + SLOPE_WEIGHT * sample["stairs.slopes"] + FEWEST_LOW_STEPS
    return {
        **{name: sample[f"bands.{name}"] for name in ("step", "coarse", "flight", "even")},
        "stairs": sample["stairs.high"],
        "stairs_over_low": sample["stairs.high"] / low_steps,
        "tones": sample["stairs.tones"],
        "no_slopes": -sample["stairs.slopes"],
        "no_fine_steps": -sample["bands.fine"],
        "soft_edges": -sample["cadence2.drawn"],
    }


def _evidence(before: Sequence[MarkedFrame], own: Sequence[MarkedFrame]) -> Evidence:
    # The last frames of a run may lie nearest to a sample of the candidate before.
    earlier = [each for each in before if "bands.step" in each]
    samples = [_figures(each) for each in [each for each in own if "bands.step" in each] or earlier[-1:]]
    if not samples:
        return {}
    return {"samples": min(len(samples), 3), **{name: median(each[name] for each in samples) for name in samples[0]}}
