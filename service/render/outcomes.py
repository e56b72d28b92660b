"""A gate's outcomes as lines of a log, JSON, JUnit XML and a GitHub job summary."""

import html
import json
from collections import Counter
from collections.abc import Sequence
from typing import Any
from xml.etree import ElementTree

from framegauge.formats.json import as_dict
from framegauge.formats.plain import error_as_dict, valid_unicode
from framegauge.formats.words import printable
from framegauge.gate.checking import Outcome
from framegauge.gate.verdicts import measured_gops, model_of
from framegauge.proto.v1.quality_pb2 import Policy
from framegauge.render.findings import MOST_PER_RULE, failure_lines
from framegauge.render.tracks import account_lines

MOST_SUMMARY_BYTES = 500_000
"""GitHub drops a step's whole summary once it passes 1 MiB."""
SIGNS = {"PASS": "✅", "FAIL": "❌", "ERROR": "⚠️"}


def reasons(outcome: Outcome, most_per_rule: int | None = MOST_PER_RULE) -> list[str]:
    """Why the input didn't pass, a line each."""
    if outcome.verdict is None:
        return [printable(str(outcome.error))]
    return failure_lines(outcome.verdict, most_per_rule)


def account(outcome: Outcome) -> list[str]:
    """What the video has kept of its reference, and each loss that is not among the reasons already."""
    if not outcome.report:
        return []
    failed = {failure.kind for failure in outcome.verdict.failures if failure.rule == "keep"} if outcome.verdict else ()
    losses = [loss for loss in outcome.report.comparison.losses if loss.kind not in failed]
    return [*account_lines(outcome.report), *(printable(f"lost: {loss.kind}: {loss.message}") for loss in losses)]


def score_in_words(outcome: Outcome) -> str:
    """The score with its model, if there is one."""
    return f"score {outcome.report.score:g} by {model_of(outcome.report)}" if outcome.report else ""


def tally(outcomes: Sequence[Outcome]) -> str:
    """Such as "3 passed, 1 failed"."""
    counts = Counter(outcome.word for outcome in outcomes)
    unjudged = f", {counts['ERROR']} could not be judged" if counts["ERROR"] else ""
    return f"{counts['PASS']} passed, {counts['FAIL']} failed{unjudged}"


def outcomes_as_json(outcomes: Sequence[Outcome], policy: Policy) -> str:
    """One document, which a later gate takes as its baseline."""

    def entry(outcome: Outcome) -> dict[str, Any]:
        parts = {
            "path": valid_unicode(outcome.name),
            "verdict": outcome.verdict and as_dict(outcome.verdict),
            "error": outcome.error and error_as_dict(outcome.error),
            "notes": outcome.notes or None,
            "report": outcome.report and as_dict(outcome.report),
        }
        return {key: value for key, value in parts.items() if value is not None}

    passed = all(outcome.passed for outcome in outcomes)
    document = {"passed": passed, "policy": as_dict(policy), "files": [entry(outcome) for outcome in outcomes]}
    return json.dumps(document, indent=2, allow_nan=False)


def outcomes_as_junit(outcomes: Sequence[Outcome]) -> str:
    """A test case per input. `printable` spells out the characters that XML can't hold."""
    counts = Counter(outcome.word for outcome in outcomes)
    totals = {
        "name": "framegauge",
        "tests": str(len(outcomes)),
        "failures": str(counts["FAIL"]),
        "errors": str(counts["ERROR"]),
        "time": f"{sum(outcome.seconds for outcome in outcomes):.3f}",
    }
    root = ElementTree.Element("testsuites", totals)
    suite = ElementTree.SubElement(root, "testsuite", totals, skipped="0")
    for outcome in outcomes:
        case = ElementTree.SubElement(
            suite, "testcase", classname="framegauge.gate", name=printable(outcome.name), time=f"{outcome.seconds:.3f}"
        )
        if not outcome.passed:
            lines = reasons(outcome, most_per_rule=None)
            kind = outcome.error.code if outcome.error else lines[0].partition(":")[0]
            problem = ElementTree.SubElement(case, "error" if outcome.error else "failure", type=kind, message=lines[0])
            problem.text = "\n".join(lines)
        if outcome.report:
            output = [score_in_words(outcome), *account(outcome), *map(printable, outcome.warnings)]
            ElementTree.SubElement(case, "system-out").text = "\n".join(output)
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, "unicode")}\n'


def outcomes_as_job_summary(outcomes: Sequence[Outcome]) -> str:
    """Failures first. The table is HTML, inside which nothing in a name is taken for Markdown."""
    rows: list[str] = []
    size = 0
    for outcome in sorted(outcomes, key=lambda outcome: outcome.passed):
        report = outcome.report
        why = "<br>".join(
            html.escape(printable(line)) for line in [*reasons(outcome), *account(outcome), *outcome.warnings]
        )
        cells = (
            f"{SIGNS[outcome.word]} {outcome.word}",
            f"<code>{html.escape(printable(outcome.name))}</code>",
            f"{report.score:g}" if report else "",
            f"{min(gop.score for gop in measured_gops(report)):g}" if report and report.gops else "",
            f"<code>{why}</code>" if outcome.error else why,
        )
        row = f"<tr>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>\n"
        if (size := size + len(row.encode())) > MOST_SUMMARY_BYTES:
            rows.append(f'<tr><td colspan="5">and {len(outcomes) - len(rows)} more</td></tr>\n')
            break
        rows.append(row)
    head = "".join(f"<th>{title}</th>" for title in ("Result", "Video", "Score", "Worst GOP", "Why"))
    return f"\n### Video quality: {tally(outcomes)}\n\n<table>\n<tr>{head}</tr>\n{''.join(rows)}</table>\n\n"
