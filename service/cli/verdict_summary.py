"""How `gate` and `scan` end: the lines of an outcome, the summary of all, and the exit status."""

from typing import TYPE_CHECKING, TextIO

from framegauge.cli.main import EXIT_UNREADABLE, EXIT_USAGE
from framegauge.errors import UsageError
from framegauge.formats.words import printable

if TYPE_CHECKING:
    from framegauge.cli.path_lists import PathLists
    from framegauge.gate.outcomes import Outcome
    from framegauge.gate.summary import Summary


def print_outcome(outcome: "Outcome", log: TextIO | None) -> None:
    """Print a verdict with its reasons, or an error."""
    from framegauge.render.ci import log_entry
    from framegauge.render.outcomes import account, reasons, score_in_words
    from framegauge.render.styled import print_styled

    if outcome.error:
        lines = [f"{reasons(outcome)[0]} ({printable(outcome.name)})" if outcome.report else reasons(outcome)[0]]
    else:
        heading = ": ".join(filter(None, (printable(outcome.name), score_in_words(outcome))))
        lines = [heading, *reasons(outcome), *account(outcome)]
        lines += [f"note: {printable(warning)}" for warning in outcome.warnings]
    print_styled([log_entry(outcome.word, lines)], log)


def print_summary(summary: "Summary", log: TextIO | None, lists: "PathLists") -> None:
    """Print how many passed, the failures by cause, the sizes, and the passes that free no original."""
    from framegauge.render.styled import print_styled

    unjudged = f", {summary.errors:,} could not be judged" if summary.errors else ""
    lines = [f"{summary.passed:,} passed, {summary.failed:,} failed{unjudged}"]
    causes = sorted(summary.causes.items(), key=lambda entry: (-entry[1], entry[0]))
    lines += [f"{count:7,}  {cause.words}" for cause, count in causes]
    if before := summary.bytes_before:
        after, count = summary.bytes_after, summary.safe_originals
        lines.append(f"Size: {_size(before)} before, {_size(after)} after ({after / before:.0%})")
        lines.append(f"Safe to free: {_size(summary.safe_bytes)}, in {count:,} original{'s' * (count != 1)}")
        if summary.safe_with_losses:
            lines.append(f"{summary.safe_with_losses:7,}  of them with a loss that no rule forbids: see --keep all")
    elif lists.hold_passes:
        lines.append("No video was compared with an original, so no original is known to be safe to delete")
    if summary.withheld and (before or lists.hold_passes):
        lines.append("Passed, but not listed as passed or safe")
        lines += [f"{count:7,}  as {reason}" for reason, count in summary.withheld.most_common()]
    print_styled([[(printable(line), "")] for line in lines], log)


def exit_status(summary: "Summary") -> int:
    """3 if a video could not be read, else 2 if a rule could not be checked, else 1 if one failed."""
    if codes := {cause.kind for cause in summary.causes if cause.rule == "error"}:
        return EXIT_USAGE if codes == {UsageError.code} else EXIT_UNREADABLE
    return 1 if summary.failed else 0


def _size(count: int) -> str:
    """Such as 38.2 GB, in powers of 1000."""
    for unit, size in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if count >= size:
            return f"{count / size:,.1f} {unit}"
    return f"{count} bytes"
