"""What a method is: the code that turns features into a score, given a model's stored arrays."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Arrays = Mapping[str, NDArray[Any]]


@dataclass(frozen=True)
class Span:
    """The features of up to about two seconds of consecutive frames from one GOP."""

    columns: Mapping[str, Floats]
    """Per feature, one value per frame. NaN marks a frame that was not measured."""
    earlier: Mapping[str, float]
    """The last value of each feature before the span."""
    frame_count: int
    frame_rate: float
    codec: str
    coded_pixels: int
    shown_pixels: int
    """Differs from `coded_pixels` where the picture was scaled to a display."""

    def with_stand_ins(self, stand_ins: Mapping[str, str]) -> Self:
        """The span in which each feature that is a key of `stand_ins` has the values of the one that it maps to."""
        columns = {name: self.columns[other] for name, other in stand_ins.items() if other in self.columns}
        earlier = {name: self.earlier[other] for name, other in stand_ins.items() if other in self.earlier}
        return replace(self, columns={**self.columns, **columns}, earlier={**self.earlier, **earlier})

    def measured(self, feature: str) -> Floats:
        """The values that were measured; failing those, the last one before the span; failing that, none."""
        column = self.columns.get(feature, np.empty(0))
        values = column[~np.isnan(column)]
        return np.array([self.earlier[feature]]) if not values.size and feature in self.earlier else values

    def mean(self, feature: str) -> float:
        """The mean of `measured`, or 0 if there is nothing, as for the motion of a single picture."""
        values = self.measured(feature)
        return float(values.mean()) if values.size else 0.0


@dataclass(frozen=True)
class Estimate:
    """A model's answer for one row of pooled features."""

    score: float
    """On the 0 to 100 scale. The caller clips it."""
    below: float
    """How far the 90% interval reaches down from the score."""
    above: float
    native: float | None = None
    unfamiliar: bool = False
    """Whether the row lies outside what the model was trained on."""


@dataclass(frozen=True)
class Examples:
    """Training data: a row of pooled features per video, its label on the 0 to 100 scale, and its scene."""

    rows: Floats
    labels: Floats
    scenes: NDArray[np.str_]
    seed: int = field(default=0, kw_only=True)


class Method(ABC):
    """Stateless: all that was learned is in the arrays."""

    features: tuple[str, ...]
    """What it reads. Only the filters that give these are run for it."""
    published: bool = True
    """A published method scores the whole video from the mean of its pooled rows, as its paper does, and faults
    don't lower its score. Our own methods pool the scores of the GOPs."""
    behaviour: str = "first"
    """Its key in `behaviours.catalogue.BEHAVIOURS`, which fixes its spans, pooling, faults and default rules."""
    vmaf_model: str | None = None
    """libvmaf's name for the model that measures the feature `vmaf`, if it reads that."""
    trainable: bool = True
    fallback: str | None = None
    """The model for spans that this method doesn't `accept`, as NAME@VERSION."""

    @cached_property
    def reads_pixels(self) -> bool:
        """Whether it needs frames decoded. Only then can artifacts and faults be found."""
        return any(not feature.startswith("header.") for feature in self.features)

    def accepts(self, span: Span) -> bool:
        """Whether the span holds the evidence that the method needs."""
        return True

    def pool(self, span: Span) -> Floats:
        """One row of finite numbers for the span. Rows are averaged to stand for a longer stretch."""
        return np.array([span.mean(feature) for feature in self.features])

    @abstractmethod
    def predict(self, arrays: Arrays, row: Floats) -> Estimate:
        """Score one row. This must not import scikit-learn, which takes seconds."""

    @abstractmethod
    def fit(self, examples: Examples) -> Arrays:
        """Learn the arrays that `predict` reads."""
