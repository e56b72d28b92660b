"""What a scan's rows add up to, in bounded memory."""

import heapq
from collections import Counter

from framegauge.formats.words import grade
from framegauge.scan.rows import Brief

MOST_LISTED = 10


class Totals:
    """Counts over all rows, with the worst videos and the first errors."""

    def __init__(self) -> None:
        self.scored = self.errors = self.incomplete = self.with_events = self.mismatched = self.with_warnings = 0
        self.seconds = 0.0
        self.grades: Counter[str] = Counter()
        self.models: Counter[str] = Counter()
        self.failed: list[Brief] = []
        self._score_sum = 0.0
        self._worst: list[tuple[bool, float, int, Brief]] = []

    def add(self, brief: Brief) -> None:
        if brief.error_code:
            self.errors += 1
            if len(self.failed) < MOST_LISTED:
                self.failed.append(brief)
            return
        self.scored += 1
        self.incomplete += not brief.complete
        self.with_events += bool(brief.events)
        self.with_warnings += bool(brief.warnings)
        self.mismatched += bool(brief.mismatches)
        self.seconds += brief.duration_seconds
        self.grades[grade(brief.score)[0]] += 1
        self.models[brief.model] += 1
        self._score_sum += brief.score
        push = heapq.heappush if len(self._worst) < MOST_LISTED else heapq.heappushpop
        push(self._worst, (bool(brief.mismatches), -brief.score, self.scored, brief))

    @property
    def mean(self) -> float:
        return self._score_sum / self.scored

    def worst(self) -> list[Brief]:
        """The videos that don't match their references, and then those with the lowest scores, lowest first."""
        briefs = (brief for *_, brief in self._worst)
        return sorted(briefs, key=lambda brief: (not brief.mismatches, brief.score, brief.path))
