"""What became of one video, and the one cause that it is counted under if it didn't pass."""

from dataclasses import dataclass
from typing import NamedTuple

from framegauge.errors import FramegaugeError
from framegauge.proto.v1.quality_pb2 import Failure, Report, Verdict

RULES_IN_WORDS = {
    "complete": "cut short or damaged",
    "matches": "{kind} mismatch",
    "require_audio": "no sound",
    "min_height": "too small a picture",
    "min_duration_seconds": "too short",
    "min_score": "score too low",
    "min_score_by_height": "score too low for its height",
    "max_drop": "score below the baseline's",
    "min_gop_score": "a GOP's score too low",
    "forbid": "{kind}",
    "keep": "lost {kind}",
    "max_size_ratio": "file too large",
    "max_kilobits_per_second": "bitrate too high",
    "max_bitrate_rise": "bitrate above the baseline's",
    "ladder": "ladder's {kind}",
}
ERRORS_IN_WORDS = {
    "no_partner": "no transcode, or no original",
    "input_changed": "changed since it was scored",
    "usage": "a rule can't be checked",
}


class Cause(NamedTuple):
    """A `Failure`'s rule and kind, or else "error" and the error's code."""

    rule: str
    kind: str = ""

    @property
    def words(self) -> str:
        """Such as "lost subtitles" or "score too low"."""
        kind = self.kind.replace("_", " ")
        if self.rule == "error":
            return ERRORS_IN_WORDS.get(self.kind, f"not judged: {kind}")
        return RULES_IN_WORDS.get(self.rule, self.rule).format(kind=kind)


def cause_of(failure: Failure) -> Cause:
    """The cause that a failure belongs to."""
    return Cause(failure.rule, failure.kind)


@dataclass(frozen=True)
class Outcome:
    """What became of one input, rendition or stored row: a verdict, or the error that prevented one."""

    name: str
    seconds: float
    report: Report | None = None
    """A row of a CSV has a verdict and no report."""
    verdict: Verdict | None = None
    error: FramegaugeError | None = None
    notes: tuple[str, ...] = ()
    """What the reader should know about the comparison with the baseline, or with the other renditions."""
    source: str | None = None
    """The file, playlist, object or URL that was read, where it can be opened again."""
    reference: str | None = None
    """The same for its original."""

    @property
    def passed(self) -> bool:
        return self.verdict is not None and self.verdict.passed

    @property
    def word(self) -> str:
        return "ERROR" if self.error else "PASS" if self.passed else "FAIL"

    @property
    def warnings(self) -> list[str]:
        return [*(self.report.warnings if self.report else ()), *self.notes]

    @property
    def cause(self) -> Cause | None:
        """Its error, or else its first failure. A verdict lists damage and mismatches before the scores they lower."""
        if self.error:
            return Cause("error", self.error.code)
        return cause_of(self.verdict.failures[0]) if self.verdict and self.verdict.failures else None
