"""The comparison of two encoders as lines of a log, JSON, JUnit XML and a GitHub job summary."""

import html
from collections.abc import Iterator, Mapping
from typing import Any

from framegauge.bdrate.comparing import METRICS, Comparison, Result
from framegauge.bdrate.points import as_text, points_document
from framegauge.formats.words import printable
from framegauge.render.ci import SIGNS, Case, as_job_summary, as_junit, log_entry
from framegauge.render.styled import Line

COLUMN_WIDTH = 9


def percent(figure: float | None) -> str:
    """Such as +1.25%, or a dash where there is no figure."""
    return "-" if figure is None else f"{figure:+.2f}%"


def reasons(result: Result) -> list[str]:
    """Why it didn't pass, a line each."""
    return [*(each.message for each in result.errors), *(f"{each.code}: {each.message}" for each in result.failures)]


def headline(comparison: Comparison) -> str:
    """The mean in the chosen metric, in words."""
    figure, title = comparison.mean.bd_rate[comparison.rules.metric], METRICS[comparison.rules.metric].title
    if figure is None:
        return "No BD-rate can be given" if comparison.baseline else "Measured without a baseline"
    if not round(figure, 2):
        return f"The same bits for the same {title}"
    return f"{abs(figure):.2f}% {'more' if figure > 0 else 'fewer'} bits for the same {title}"


def comparison_as_lines(comparison: Comparison) -> Iterator[Line]:
    """A table with a row for each source, and then the mean. Without a baseline, it has no figures."""
    if baseline := comparison.baseline:
        titles = "".join(metric.title.rjust(COLUMN_WIDTH) for metric in METRICS.values())
        yield log_entry("", [f"{titles}  BD-rate against {printable(baseline.name)}; less is better"])
    for result in (*comparison.sources, comparison.mean):
        figures = "".join(percent(each).rjust(COLUMN_WIDTH) for each in result.bd_rate.values()) + "  "
        lines = [(figures if baseline else "") + result.name, *reasons(result)]
        lines += [f"note: {warning}" for warning in result.warnings]
        if baseline or len(lines) > 1 or result is comparison.mean:
            yield log_entry(result.word, [printable(line) for line in lines])


def comparison_as_json(comparison: Comparison, settings: Mapping[str, str]) -> str:
    """The file of points without its figures of single frames, and with the results. It serves as a baseline too."""

    def outcome(result: Result) -> dict[str, Any]:
        return {
            "bd_rate": result.bd_rate,
            "failures": [{"rule": each.code, "message": each.message} for each in result.failures],
            "errors": [each._asdict() for each in result.errors],
            "warnings": result.warnings,
        }

    document = points_document(settings, comparison.new, comparison.baseline)
    entries = {entry["name"]: entry for entry in document["sources"]}
    for point in (point for entry in entries.values() for point in (*entry["points"], *entry["baseline_points"])):
        del point["frame_vmaf"], point["source_frames"]
    unread = {"path": "", "checksum": "", "points": [], "baseline_points": []}
    document["sources"] = [
        {"name": each.name, **outcome(each), **entries.get(each.name, unread)} for each in comparison.sources
    ]
    rules = {"metric": comparison.rules.metric, **comparison.rules.limits}
    return as_text({"passed": comparison.passed, **outcome(comparison.mean), "rules": rules, **document})


def comparison_as_junit(comparison: Comparison) -> str:
    """A test case for the mean, and one for each source."""

    def case(result: Result) -> Case:
        kind = next((each.code for each in (*result.errors, *result.failures)), "")
        figures = ", ".join(f"{percent(result.bd_rate[key])} in {metric.title}" for key, metric in METRICS.items())
        output = [f"BD-rate: {figures}"] * bool(comparison.baseline) + result.warnings
        # A CI system follows a case by its name, which so mustn't hold the number of sources.
        return Case(
            "the mean" if result is comparison.mean else result.name, result.word, kind, reasons(result), output
        )

    return as_junit("framegauge.bdrate", [case(result) for result in (comparison.mean, *comparison.sources)])


def comparison_as_job_summary(comparison: Comparison) -> str:
    """A table of the mean and then of the sources, the worst first."""

    def cells(result: Result) -> list[str]:
        name = html.escape(printable(result.name))
        why = (f"<code>{html.escape(printable(line))}</code>" for line in (*reasons(result), *result.warnings))
        return [
            f"{SIGNS[result.word]} {result.word}" if result.word else "",
            f"<b>{name}</b>" if result is comparison.mean else f"<code>{name}</code>",
            *map(percent, result.bd_rate.values()),
            "<br>".join(why),
        ]

    headings = ("Result", "Source", *(metric.title for metric in METRICS.values()), "Why")
    rows = [cells(result) for result in (comparison.mean, *comparison.sources)]
    return as_job_summary(f"BD-rate: {headline(comparison)}", headings, rows)
