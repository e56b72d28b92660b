"""Scatter and box plots of evaluations."""

import io
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from framegauge.models.method import Floats

PANEL_INCHES = 4.0
MOST_COLUMNS = 3
COLOUR, LINE_COLOUR = "#2563a8", "#c2410c"


@dataclass(frozen=True)
class Panel:
    """One model's scatter plot. The arrays have a value per video."""

    title: str
    scores: Floats
    ratings: Floats
    mapped: Floats
    """The scores on the ratings' scale, by the cubic mapping."""


def scatter_plot(panels: Sequence[Panel], scale: str) -> Figure:
    """Plot ratings against scores, with the cubic mapping. `scale` describes the ratings."""
    columns = min(len(panels), MOST_COLUMNS)
    rows = math.ceil(len(panels) / columns)
    figure = Figure((PANEL_INCHES * columns, PANEL_INCHES * rows), layout="constrained")
    for place, panel in enumerate(panels, 1):
        axes, order = figure.add_subplot(rows, columns, place), np.argsort(panel.scores)
        axes.scatter(panel.scores, panel.ratings, s=14, alpha=0.6, color=COLOUR, linewidths=0)
        axes.plot(panel.scores[order], panel.mapped[order], color=LINE_COLOUR)
        axes.set(title=panel.title, xlabel="Score", ylabel=f"Rating, {scale}")
        axes.grid(alpha=0.3)
    return figure


def box_plot(names: Sequence[str], values: Sequence[Floats], draws: str) -> Figure:
    """Plot a box per model, of its PLCC in each of the `draws`."""
    figure = Figure((max(1.5 * PANEL_INCHES, 0.8 * len(values)), PANEL_INCHES), layout="constrained")
    axes = figure.add_subplot()
    axes.boxplot(values, whis=(10, 90), showfliers=False, showmeans=True, medianprops={"color": LINE_COLOUR})
    axes.set_xticks(range(1, len(values) + 1), names, rotation=20, ha="right")
    axes.set(title=f"{len(values[0]):,} {draws}; whiskers at 10% and 90%", ylabel="PLCC after the cubic mapping")
    axes.grid(axis="y", alpha=0.3)
    return figure


def as_bytes(figure: Figure, form: str) -> bytes:
    """The figure as a file in the format png, svg or pdf."""
    content = io.BytesIO()
    figure.savefig(content, format=form, dpi=120)
    return content.getvalue()
