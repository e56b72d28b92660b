"""Which baseline goes with which rendition of a ladder. A baseline of one video goes with the largest only."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import replace

from framegauge.errors import UsageError
from framegauge.execute.rung_scores import Score
from framegauge.gate.baselines import StoredBaselines
from framegauge.media.ladders.rendition import Rendition
from framegauge.media.ladders.rungs import Rung, read_ladder
from framegauge.media.sources.opening import source_name
from framegauge.media.sources.reading import Reading
from framegauge.proto.v1.quality_pb2 import Report
from framegauge.request import Request

Ladders = Mapping[str, Sequence[Rung]]
"""The rungs of each input. One that is no ladder has none."""
Baselines = dict[tuple[str, str], Report]
"""By input, and by the label of a rendition, which is empty for an input that is no ladder."""


def stored_baselines(ladders: Ladders, stored: StoredBaselines) -> Baselines:
    """Find each input's reports among those that are stored."""
    found: Baselines = {}
    for source, rungs in ladders.items():
        renditions = [rung.rendition for rung in _readable(rungs)]
        if any(each.label and stored.names(each.name) for each in renditions):
            found |= {(source, each.label): stored.find(each.name, by_name_only=True) for each in renditions}
        else:
            found |= {(source, label): stored.find(source_name(source)) for label in _largest(rungs)}
    return found


def scored_baselines(ladders: Ladders, baseline: str, request: Request, score: Score) -> Baselines:
    """Score the baseline, once. If it is a ladder too, its renditions go with those of the same label."""

    @functools.cache
    def report(source: str | Rendition, display: tuple[int, int] | None) -> Report:
        return score(replace(request, source=source, display=request.display or display))

    joins_periods = request.reference is not None
    their_rungs = (
        read_ladder(baseline, Reading.of(request), joins_periods=joins_periods) if any(ladders.values()) else []
    )
    theirs = {rung.rendition.label: rung.rendition for rung in their_rungs}
    if "" in theirs and (problem := theirs[""].problem):
        raise problem
    found: Baselines = {}
    for source, rungs in ladders.items():
        if not (theirs and rungs and rungs[0].rendition.label):
            found |= {(source, label): report(baseline, None) for label in _largest(rungs)}
            continue
        for rung in _readable(rungs):
            if (label := rung.rendition.label) not in theirs:
                raise UsageError(f"{source_name(baseline)} has no rendition {label}, and so no baseline for it")
            found[source, label] = report(theirs[label], rung.display)
    return found


def _readable(rungs: Sequence[Rung]) -> list[Rung]:
    """The rungs that aren't known to end in an error. Those need no baseline."""
    return [rung for rung in rungs if not rung.rendition.problem]


def _largest(rungs: Sequence[Rung]) -> list[str]:
    """The label of the largest rung, unless that can't be read."""
    return [rung.rendition.label for rung in _readable(rungs) if rung.is_largest] if rungs else [""]
