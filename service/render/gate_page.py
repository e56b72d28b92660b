"""A gate's outcomes as one page: their overview, and whole reports of the first that failed and passed."""

from collections import Counter
from collections.abc import Iterable, Sequence

from framegauge.execute.observer import Observer
from framegauge.formats.json import as_dict
from framegauge.gate.outcomes import Cause, Outcome
from framegauge.gate.summary import Summary
from framegauge.proto.v1.quality_pb2 import Policy, Report
from framegauge.render.entries import entry_of
from framegauge.render.html import render_page, video_part
from framegauge.render.overview import GetPreview, Overview
from framegauge.render.pages import score_with_stills
from framegauge.render.previews import preview_of_frames
from framegauge.render.shown_frames import NO_FRAMES, ShownFrames
from framegauge.request import Request
from framegauge.scan.rows import FORMAT, Brief, brief_of

MOST_REPORTS = {"FAIL": 20, "PASS": 5}
"""With its frames, a report of HD video takes about a megabyte."""


class GatePage:
    """Keeps a video's frames only until it has been judged."""

    def __init__(self) -> None:
        self._scored: list[tuple[Report, ShownFrames]] = []
        self._overview = Overview()
        self._videos: list[tuple[bool, str, str]] = []
        """For each whole report: whether its video passed, its name and its markup."""
        self._counts: Counter[str] = Counter()
        self._has_rules = True
        """False for a ladder that a server was asked only to score."""

    def score(self, request: Request, observers: Iterable[Observer]) -> Report:
        """Score a video, and keep its frames."""
        report, frames = score_with_stills(request, observers)
        self.keep(report, frames)
        return report

    def keep(self, report: Report, frames: ShownFrames) -> None:
        """Take the frames of a video that was scored elsewhere."""
        self._scored.append((report, frames))

    def add(self, outcomes: Sequence[Outcome]) -> None:
        """Take the outcomes of all that was scored since the last call. A baseline has none."""
        for outcome in outcomes:
            self._add(outcome, next((frames for report, frames in self._scored if report is outcome.report), NO_FRAMES))
        self._scored.clear()

    def _add(self, outcome: Outcome, frames: ShownFrames) -> None:
        def plan_preview(cause: Cause) -> GetPreview:
            preview = preview_of_frames(frames, cause)
            return lambda: preview

        self._counts[outcome.word] += 1
        self._has_rules &= outcome.verdict is not None or outcome.error is not None
        name, report, anchor = outcome.name, outcome.report, ""
        if report and self._counts[outcome.word] <= MOST_REPORTS.get(outcome.word, 0):
            anchor = f"video-{self._counts.total()}"
            video = video_part(name, report, frames, outcome.verdict, notes=outcome.notes, anchor=anchor)
            self._videos.append((outcome.passed, name, video))
        self._overview.add(entry_of(_brief(outcome), outcome, anchor), plan_preview)

    def render(self, policy: Policy, summary: Summary | None = None) -> str:
        """The page. That of one video is its report alone."""
        if self._counts.total() == len(self._videos) == 1:
            _, name, video = self._videos[0]
            return render_page("report", scripts=["report.js"], name=name, video=video)
        videos = [video for _, _, video in sorted(self._videos, key=lambda each: each[0])]
        return self._overview.render("", summary, policy if self._has_rules else None, videos)


def _brief(outcome: Outcome) -> Brief:
    """The row that a scan would have for the video."""
    if not outcome.report:
        return Brief(path=outcome.name)
    scan = {"uri": "-", "fingerprint": "-", "settings": "-", "format_version": FORMAT}
    return brief_of({"path": outcome.name or "-", "report": as_dict(outcome.report), "scan": scan})
