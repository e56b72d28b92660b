"""A scan's closing summary."""

from framegauge.formats.words import GRADES, printable, timecode
from framegauge.render.scan_findings import row_findings
from framegauge.scan.totals import Totals

MOST_WORST, MOST_ERRORS = 10, 5


def summary(name: str, totals: Totals) -> str:
    """All the rows of the file, of this run and of earlier ones."""
    lines = [f"{printable(name)}: {totals.scored:,} scored, {totals.errors:,} not scored"]
    if totals.scored:
        grades = ", ".join(f"{totals.grades[word]:,} {word}" for _, word, _ in GRADES if totals.grades[word])
        models = ", ".join(f"{printable(model)} ({count:,})" for model, count in totals.models.most_common())
        mismatched = f"{totals.mismatched:,} unlike their references, " if totals.mismatched else ""
        lines += [
            f"  Mean score {totals.mean:.1f}: {grades}",
            f"  {mismatched}{totals.with_events:,} with events, {totals.incomplete:,} cut short or damaged, "
            f"{totals.with_warnings:,} with warnings",
            f"  {timecode(totals.seconds)[:-3]} of video, scored by {models}",
            "Worst",
        ]
        for brief in totals.worst()[:MOST_WORST]:
            findings = f"  ({found})" if (found := row_findings(brief)) else ""
            lines.append(printable(f"  {brief.score:5.1f}  {brief.path}{findings}"))
    if totals.errors:
        lines.append("Not scored (--retry-errors tries them again)")
        lines += [printable(f"  {brief.error_code}: {brief.error_message}") for brief in totals.failed[:MOST_ERRORS]]
        if totals.errors > MOST_ERRORS:
            lines.append(f"  and {totals.errors - MOST_ERRORS:,} more")
    return "\n".join(lines)
