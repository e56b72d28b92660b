"""What an overview says of one video, whether it comes from a gate or from a scan's row."""

from dataclasses import dataclass
from typing import Any

from framegauge.formats.words import printable
from framegauge.gate.outcomes import Cause, Outcome
from framegauge.render.findings import NOTICEABLE, event_name, event_tone, is_own_fault, label, tone
from framegauge.render.outcomes import account, reasons
from framegauge.render.scan_findings import fault_kinds, row_cause, row_findings
from framegauge.render.timeline import ARTIFACTS
from framegauge.scan.outline import MOST_FAULTS, read_faults
from framegauge.scan.rows import Brief


@dataclass(frozen=True)
class Entry:
    """A video in an overview. Its texts are printable."""

    brief: Brief
    word: str
    """PASS, FAIL or ERROR. Without rules, only an error has one."""
    cause: Cause | None
    """What it is listed under. None if it passed, or without rules if it looks fine."""
    reasons: list[str]
    """The rules that it broke or its error, or else what its row shows to be wrong."""
    notes: list[str]
    """What fails nothing: excused events, losses and warnings."""
    excused: list[tuple[str, float, float, str]]
    """The name, start, end and style of some events that are slight or the reference's."""
    anchor: str = ""
    """Where its whole report stands on the page, if it does."""

    @property
    def name(self) -> str:
        return printable(self.brief.path)

    @property
    def has_score(self) -> bool:
        return not self.brief.error_code

    @property
    def score_tone(self) -> str:
        """The colour of its score, which is never green beside something that is wrong."""
        own = tone(self.brief.score)
        return "plain" if own == "good" and (self.cause or row_cause(self.brief)) else own

    def cells(self) -> list[Any]:
        """What overview.js sorts and filters by, in the order of its FIELDS."""
        brief = self.brief
        texts = [self.name, self.word, self.cause.words if self.cause else "", self.reasons, self.notes, self.anchor]
        if not self.has_score:
            return texts
        figures = [brief.score, brief.worst_gop_score, brief.worst_gop_seconds, brief.duration_seconds]
        return [*texts, *(round(figure, 2) for figure in figures), self.score_tone]

    def details(self, *, with_timeline: bool) -> dict[str, Any]:
        """What overview.js shows once the row is opened."""
        brief = self.brief
        if not self.has_score:
            return {"facts": []}
        strengths = ((name, getattr(brief, name) or 0) for name in ARTIFACTS)
        facts = [
            f"{printable(brief.codec)} {brief.width}\u00d7{brief.height}",
            f"{brief.frame_rate:g} fps",
            *[f"{brief.kilobits_per_second or 0:,.0f} kb/s"] * bool(brief.kilobits_per_second),
            f"model {printable(brief.model)}",
            *[f"90% interval {brief.score_low:.0f} to {brief.score_high:.0f}"] * (brief.score_low < brief.score_high),
            *(f"{label(name).lower()} {strength:.2f}" for name, strength in strengths if strength >= NOTICEABLE),
        ]
        if not with_timeline:
            return {"facts": facts}
        faults = [(label(kind), start, end, "poor") for kind, start, end in read_faults(brief.faults)]
        return {"facts": facts, "bars": brief.gop_scores, "events": faults + self.excused}


def entry_of(brief: Brief, outcome: Outcome | None, anchor: str = "") -> Entry:
    """The entry of a row. If no rules judge it, `outcome` is None or has no verdict."""
    if outcome and outcome.error and not outcome.report:
        # What the row says of a file that has changed since no longer holds.
        brief = Brief(path=brief.path, error_code=outcome.error.code)
    found = printable(brief.error_message if brief.error_code else row_findings(brief))
    if outcome is None or (outcome.verdict is None and not outcome.error):
        word, cause, lines, notes = "ERROR" * bool(brief.error_code), row_cause(brief), [found] * bool(found), []
    else:
        word, cause, lines = outcome.word, outcome.cause, [printable(line) for line in reasons(outcome)]
        notes = [f"no rule forbids: {found}"] if outcome.passed and found else []
    if not (outcome and outcome.report):
        return Entry(brief, word, cause, lines, notes + _notes_of_row(brief), [], anchor)
    events = [event for event in outcome.report.events if not is_own_fault(event)]
    notes += [*dict.fromkeys(event_name(event).lower() for event in events), *account(outcome)]
    excused = [
        (event_name(event), round(event.start_seconds, 2), round(event.end_seconds, 2), event_tone(event))
        for event in events[:MOST_FAULTS]
    ]
    return Entry(brief, word, cause, lines, notes + [printable(line) for line in outcome.warnings], excused, anchor)


def _notes_of_row(brief: Brief) -> list[str]:
    """A row alone doesn't say whether an event that is no fault is slight or the reference's."""
    excuse = "slight, or also in the reference" if brief.model.startswith("vmaf") else "slight"
    faults = fault_kinds(brief)
    notes = [f"{label(kind).lower()} ({excuse})" for kind in brief.events.split() if kind not in faults]
    notes += [f"lost: {', '.join(brief.losses.split())}"] * bool(brief.losses)
    return [printable(note) for note in (*notes, brief.warnings) if note]
