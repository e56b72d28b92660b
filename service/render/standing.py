"""What the top of a video's page says. The verdict sets it, and the score is green only where nothing is wrong."""

from dataclasses import dataclass

from framegauge.formats.words import grade
from framegauge.gate.outcomes import cause_of
from framegauge.proto.v1.quality_pb2 import Report, Verdict
from framegauge.render.findings import Finding, findings, headline, is_own_fault, tone

MOST_CAUSES = 3
SCORE_RULES = ("min_score", "min_score_by_height", "min_gop_score")
PICTURE_RULES = (*SCORE_RULES, "max_drop")


@dataclass(frozen=True)
class Standing:
    """The verdict and the score, in words and colours that agree."""

    word: str
    """PASS or FAIL, or nothing without a policy."""
    tone: str
    headline: str
    findings: list[Finding]
    """What is wrong, and is not among the verdict's failures already."""
    score_word: str
    """The grade, unless that would hide what is wrong."""
    score_tone: str
    limit: float | None
    """The lowest score that would have passed, if the video failed by its score."""


def standing(report: Report, verdict: Verdict | None) -> Standing:
    """How a video stands, by its verdict if it has one, and else by its report."""
    found = findings(report)
    flaw, score_tone = _flaw(report), tone(report.score)
    failures = verdict.failures if verdict else ()
    if any(failure.rule in PICTURE_RULES for failure in failures):
        flaw, score_tone = flaw or "too low", "poor"
    has_failed = verdict is not None and not verdict.passed
    score_word = flaw or grade(report.score)[0]
    if (flaw or has_failed) and score_tone == "good":
        score_word, score_tone = flaw or "picture only", "plain"
    if verdict is None:
        overall = "poor" if flaw else "fair" if found and score_tone == "good" else score_tone
        return Standing("", overall, headline(report, found), found, score_word, score_tone, None)
    if verdict.passed:
        title = "It meets every rule" + (", but see what no rule forbids" if found else "")
        return Standing("PASS", "good", title, found, score_word, score_tone, None)
    causes = list(dict.fromkeys(map(cause_of, failures)))
    title = ", ".join(cause.words for cause in causes[:MOST_CAUSES]) + (", and more" if causes[MOST_CAUSES:] else "")
    limit = max((failure.limit for failure in failures if failure.rule in SCORE_RULES), default=None)
    others = [finding for finding in found if finding.cause not in causes]
    return Standing("FAIL", "poor", title[:1].upper() + title[1:], others, score_word, score_tone, limit)


def _flaw(report: Report) -> str:
    """A word for what is wrong with a video whatever its score, or nothing."""
    if report.HasField("comparison") and not report.comparison.HasField("vmaf"):
        return "unrelated"
    if not report.integrity.complete:
        return "incomplete"
    if report.comparison.mismatches:
        return "mismatch"
    return "with faults" if any(map(is_own_fault, report.events)) else ""
