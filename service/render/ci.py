"""The forms in which a CI system takes verdicts: the lines of its log, JUnit XML, and GitHub's job summary."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple
from xml.etree import ElementTree

from framegauge.formats.words import printable
from framegauge.render.styled import Line

MOST_SUMMARY_BYTES = 500_000
"""GitHub drops a step's whole summary once it passes 1 MiB."""
SIGNS = {"PASS": "✅", "FAIL": "❌", "ERROR": "⚠️"}
COLOURS = {"PASS": "green", "FAIL": "red", "ERROR": "yellow"}


class Case(NamedTuple):
    """A test case."""

    name: str
    word: str
    """FAIL or ERROR. With any other, it has passed."""
    kind: str
    """The rule that failed first, or the code of the error."""
    reasons: Sequence[str]
    output: Sequence[str]
    seconds: float = 0.0


def log_entry(word: str, lines: Sequence[str]) -> Line:
    """PASS, FAIL, ERROR or nothing, with the lines beside it."""
    # GitHub's runner obeys `##[command]` anywhere in a line of the log.
    body = "\n      ".join(lines).replace("##[", "##\\x5b")
    return [(f"{word:<6}", f"bold {COLOURS[word]}" if word else ""), (body, "")]


def as_junit(classname: str, cases: Sequence[Case]) -> str:
    """One suite of test cases. `printable` spells out the characters that XML can't hold."""
    counts = Counter(case.word for case in cases)
    totals = {
        "name": "framegauge",
        "tests": str(len(cases)),
        "failures": str(counts["FAIL"]),
        "errors": str(counts["ERROR"]),
        "time": f"{sum(case.seconds for case in cases):.3f}",
    }
    root = ElementTree.Element("testsuites", totals)
    suite = ElementTree.SubElement(root, "testsuite", totals, skipped="0")
    for case in cases:
        element = ElementTree.SubElement(
            suite, "testcase", classname=classname, name=printable(case.name), time=f"{case.seconds:.3f}"
        )
        if tag := {"FAIL": "failure", "ERROR": "error"}.get(case.word):
            lines = [printable(line) for line in case.reasons]
            ElementTree.SubElement(element, tag, type=printable(case.kind), message=lines[0]).text = "\n".join(lines)
        if case.output:
            ElementTree.SubElement(element, "system-out").text = "\n".join(map(printable, case.output))
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, "unicode")}\n'


def as_job_summary(title: str, headings: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """A heading and a table, whose cells hold markup. It is HTML, inside which nothing is taken for Markdown."""
    lines: list[str] = []
    size = 0
    for cells in rows:
        line = f"<tr>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>\n"
        if (size := size + len(line.encode())) > MOST_SUMMARY_BYTES:
            lines.append(f'<tr><td colspan="{len(headings)}">and {len(rows) - len(lines)} more</td></tr>\n')
            break
        lines.append(line)
    head = "".join(f"<th>{heading}</th>" for heading in headings)
    return f"\n### {title}\n\n<table>\n<tr>{head}</tr>\n{''.join(lines)}</table>\n\n"
