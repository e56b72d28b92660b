"""Cai (2004): fuzzy rules over Wolf's quality primitives, and the linear maps that are their baseline.

Their own score is an impairment from 0 to 100: higher is worse.
"""

from dataclasses import dataclass

import numpy as np

from framegauge.models.calibrated import CalibratedMethod
from framegauge.models.mapping import apply_linear, fit_linear
from framegauge.models.method import Arrays, Examples, Floats, Span
from framegauge.models.published.fuzzy import Restraint, Rules, learn_rules


def _primitives(*groups: str) -> tuple[str, ...]:
    return tuple(f"wolf.{group}_{name}" for group in groups for name in ("f1_gain", "f1_loss", "f2_gain", "f2_loss"))


FOUR = ("wolf.flat_f1_gain", "wolf.flat_f2_loss", "wolf.non_flat_f1_loss", "wolf.non_flat_f2_loss")
EIGHT = _primitives("flat", "non_flat")
TWELVE = _primitives("flat", "texture", "sharp_edge")
FLASHING = "flashing_blocks.share"
"""What the first revisions read: T of the region so far. Its mean over a video's spans is not the video's T."""
FLASHING_2 = "flashing_regions.added"
"""What the second revisions read. Its mean over a video is T of eq. 4.8."""
DIRECT_RULES, HYBRID_RULES = 2, 4
DIRECT_RESTRAINT = Restraint(narrowest=1.0, ridge=3.0, rounds=100)
HYBRID_RESTRAINT = Restraint(narrowest=0.2, ridge=0.3, rounds=100)


@dataclass(frozen=True)
class Linear(CalibratedMethod):
    """The linear mapping algorithm."""

    features: tuple[str, ...]

    def pool(self, span: Span) -> Floats:
        """The mean of each feature. FLASHING is a running figure, so its last value stands for the span."""
        row = super().pool(span)
        if FLASHING in self.features and (shares := span.measured(FLASHING)).size:
            row[self.features.index(FLASHING)] = shares[-1]
        return row

    def learn(self, examples: Examples) -> Arrays:
        return {"linear": fit_linear(examples.rows, 100 - examples.labels)}

    def apply(self, arrays: Arrays, rows: Floats) -> tuple[Floats, Floats]:
        if FLASHING_2 in self.features:
            # One span may add more to T than a share can be, or take from it. A whole video stays within the limits.
            rows = np.where(np.array(self.features) == FLASHING_2, rows.clip(0, 1), rows)
        impairments = self.impairments(arrays, rows)
        return 100 - impairments, impairments

    def impairments(self, arrays: Arrays, rows: Floats) -> Floats:
        """Return the impairment of each of `rows`, (count, features), from 0 to about 100."""
        return apply_linear(arrays["linear"], rows)


class Direct(Linear):
    """Sections 3.2 and 3.3: two rules over all the primitives."""

    def learn(self, examples: Examples) -> Arrays:
        return vars(learn_rules(examples.rows, 100 - examples.labels, DIRECT_RULES, DIRECT_RESTRAINT))

    def impairments(self, arrays: Arrays, rows: Floats) -> Floats:
        return _rules(arrays).infer(rows)


class Hybrid(Linear):
    """Section 3.4: four rules over the output of the linear map."""

    def learn(self, examples: Examples) -> Arrays:
        linear = super().learn(examples)
        mapped = super().impairments(linear, examples.rows)[:, None]
        return {**linear, **vars(learn_rules(mapped, 100 - examples.labels, HYBRID_RULES, HYBRID_RESTRAINT))}

    def impairments(self, arrays: Arrays, rows: Floats) -> Floats:
        return _rules(arrays).infer(super().impairments(arrays, rows)[:, None])


def _rules(arrays: Arrays) -> Rules:
    return Rules(arrays["centres"], arrays["widths"], arrays["consequents"])


LINEAR_4, LINEAR_8, LINEAR_12 = Linear(FOUR), Linear(EIGHT), Linear(TWELVE)
FUZZY_4, FUZZY_8, FUZZY_12 = Direct(FOUR), Direct(EIGHT), Hybrid(TWELVE)
FUZZY_4_FLASH = Direct((*FOUR, FLASHING))
FUZZY_8_FLASH = Direct((*EIGHT, FLASHING))
FUZZY_12_FLASH = Hybrid((*TWELVE, FLASHING))
FUZZY_4_FLASH_2 = Direct((*FOUR, FLASHING_2))
FUZZY_8_FLASH_2 = Direct((*EIGHT, FLASHING_2))
FUZZY_12_FLASH_2 = Hybrid((*TWELVE, FLASHING_2))
