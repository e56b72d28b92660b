"""A gate's outcomes as one page: a table of them all, and whole reports of the first that failed and passed."""

import json
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from framegauge.execute.observer import Observer
from framegauge.formats.json import as_dict
from framegauge.gate.outcomes import Outcome
from framegauge.proto.v1.quality_pb2 import Policy, Report
from framegauge.render.html import render_page, video_part
from framegauge.render.outcomes import account, reasons, tally
from framegauge.render.pages import score_with_stills
from framegauge.render.shown_frames import ShownFrames
from framegauge.request import Request

MOST_REPORTS = {"FAIL": 20, "PASS": 5}
"""With its frames, a report of HD video takes about a megabyte."""


@dataclass(frozen=True)
class _Row:
    outcome: Outcome
    anchor: str
    video: str
    """The markup of its whole report, or nothing."""


class GatePage:
    """Scores for the gate, so as to see the frames, and keeps them only until their video has been judged."""

    def __init__(self) -> None:
        self._scored: list[tuple[Report, ShownFrames]] = []
        self._rows: list[_Row] = []
        self._counts: Counter[str] = Counter()

    def score(self, request: Request, observers: Iterable[Observer]) -> Report:
        """Score a video, and keep its worst frames."""
        report, stills = score_with_stills(request, observers)
        self._scored.append((report, stills))
        return report

    def add(self, outcomes: Sequence[Outcome]) -> None:
        """Take the outcomes of all that was scored since the last call. A baseline has none."""
        for outcome in outcomes:
            anchor, video = f"video-{len(self._rows) + 1}", ""
            self._counts[outcome.word] += 1
            if outcome.report and self._counts[outcome.word] <= MOST_REPORTS.get(outcome.word, 0):
                stills = next(stills for report, stills in self._scored if report is outcome.report)
                video = video_part(
                    outcome.name, outcome.report, stills, outcome.verdict, notes=outcome.notes, anchor=anchor
                )
            self._rows.append(_Row(outcome, anchor, video))
        self._scored.clear()

    def render(self, policy: Policy) -> str:
        """The page, with the videos that didn't pass first."""
        stated = as_dict(policy)
        rules = [f"{field.name} = {json.dumps(stated[field.name])}" for field, _ in policy.ListFields()]
        return render_page(
            "gate",
            scripts=["report.js"],
            rows=sorted(self._rows, key=lambda row: row.outcome.passed),
            tally=tally([row.outcome for row in self._rows]),
            rules=rules,
            reasons=reasons,
            account=account,
        )
