"""A gate's outcomes as lines of a log, JSON, JUnit XML and a GitHub job summary."""

import html
import json
from collections import Counter
from collections.abc import Sequence
from typing import Any

from framegauge.formats.json import as_dict
from framegauge.formats.plain import error_as_dict, valid_unicode
from framegauge.formats.words import printable
from framegauge.gate.outcomes import Outcome
from framegauge.gate.verdicts import measured_gops, model_of
from framegauge.proto.v1.quality_pb2 import Policy
from framegauge.render.ci import SIGNS, Case, as_job_summary, as_junit
from framegauge.render.findings import MOST_PER_RULE, failure_lines
from framegauge.render.tracks import account_lines, passing_losses


def reasons(outcome: Outcome, most_per_rule: int | None = MOST_PER_RULE) -> list[str]:
    """Why the input didn't pass, a line each."""
    if outcome.verdict is None:
        return [printable(str(outcome.error))]
    return failure_lines(outcome.verdict, most_per_rule)


def account(outcome: Outcome) -> list[str]:
    """What the video has kept of its reference, and each loss that is not among the reasons already."""
    if not outcome.report:
        return []
    losses = passing_losses(outcome.report, outcome.verdict)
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
    """A test case per input."""

    def case(outcome: Outcome) -> Case:
        lines = [] if outcome.passed else reasons(outcome, most_per_rule=None)
        kind = outcome.error.code if outcome.error else "".join(lines[:1]).partition(":")[0]
        output = [score_in_words(outcome), *account(outcome), *outcome.warnings] if outcome.report else []
        return Case(outcome.name, outcome.word, kind, lines, output, outcome.seconds)

    return as_junit("framegauge.gate", [case(outcome) for outcome in outcomes])


def outcomes_as_job_summary(outcomes: Sequence[Outcome]) -> str:
    """A table of the inputs, with the failures first."""

    def cells(outcome: Outcome) -> list[str]:
        report, lines = outcome.report, [*reasons(outcome), *account(outcome), *outcome.warnings]
        why = "<br>".join(html.escape(printable(line)) for line in lines)
        return [
            f"{SIGNS[outcome.word]} {outcome.word}",
            f"<code>{html.escape(printable(outcome.name))}</code>",
            f"{report.score:g}" if report else "",
            f"{min(gop.score for gop in measured_gops(report)):g}" if report and report.gops else "",
            f"<code>{why}</code>" if outcome.error else why,
        ]

    rows = [cells(outcome) for outcome in sorted(outcomes, key=lambda outcome: outcome.passed)]
    return as_job_summary(f"Video quality: {tally(outcomes)}", ("Result", "Video", "Score", "Worst GOP", "Why"), rows)
