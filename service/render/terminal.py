"""A report that a person takes in at a glance."""

import shutil
import textwrap
from collections.abc import Iterator
from typing import TextIO

from framegauge.formats.words import grade, in_track, printable, stretch, timecode
from framegauge.proto.v1.quality_pb2 import Artifacts, Audio, Report
from framegauge.render.findings import comparison_lines, label, sample_in_words, strongest, timeline_seconds, tone
from framegauge.render.styled import Line, print_styled
from framegauge.render.tracks import account_lines, loss_lines

COLOURS = {"good": "green", "fair": "yellow", "poor": "red"}
LEVELS, PLAIN_LEVELS = "▁▂▃▄▅▆▇█", "_.:-=+*#"
TIMELINE_COLUMNS = 48
HEADING_COLUMNS = 14
MOST_ARTIFACTS, MOST_GOPS, MOST_EVENTS = 3, 3, 6


def print_report(name: str, report: Report, file: TextIO | None) -> None:
    """The score and its meaning, the strongest artifacts, a timeline, the worst GOPs, events and warnings."""
    video = report.video
    frames = f"{video.frame_count} frame{'s' * (video.frame_count != 1)}"
    facts = f"{video.codec} {video.width}x{video.height}, {frames}, {timecode(video.duration_seconds)}"
    if (video.display_width, video.display_height) != (video.width, video.height):
        facts += f", shown at {video.display_width}x{video.display_height}"
    lines: list[Line] = [[(printable(name), "bold"), (f"  {facts}", "")]]
    has_blocks = (getattr(file, "encoding", None) or "utf-8").lower().startswith("utf")
    for heading, section in _sections(report, LEVELS if has_blocks else PLAIN_LEVELS):
        for number, line in enumerate(section):
            lines.append([(f"  {'' if number else heading}".ljust(HEADING_COLUMNS), "dim"), *line])
    print_styled(lines, file)


def _sections(report: Report, levels: str) -> Iterator[tuple[str, list[Line]]]:
    word, meaning = grade(report.score)
    detail = f"90% interval {report.score_low:.0f} to {report.score_high:.0f}, MOS {report.mos:.1f}"
    if report.HasField("native_score"):
        detail += f", native score {report.native_score:.4g}"
    verdict = [(f"{report.score:.1f} {word}", f"bold {COLOURS[tone(report.score)]}"), (f": {meaning}", "")]
    comparison = report.comparison
    if not report.integrity.complete:
        verdict = [(f"{report.score:.1f}", "bold red"), (", but the video is cut short or damaged", "")]
    if report.HasField("comparison"):
        detail = f"VMAF by {comparison.vmaf_model}, MOS {report.mos:.1f}"
        if not comparison.HasField("vmaf"):
            verdict, detail = (
                [("none", "bold red"), (": the video is not a copy of this reference", "")],
                "No frame paired",
            )
        elif comparison.mismatches:
            verdict = [(f"{report.score:.1f}", "bold red"), (", but the video doesn't match its reference", "")]
    yield "Score", [verdict, [(f"{detail}, model {report.model.name}@{report.model.version}", "dim")]]
    if sample := sample_in_words(report):
        yield "Sample", [[(sample, "")]]
    width = max(shutil.get_terminal_size().columns - HEADING_COLUMNS, TIMELINE_COLUMNS)
    if comparison.HasField("vmaf"):
        yield "Reference", [[(text, "")] for text in comparison_lines(comparison)]
    for mismatch in comparison.mismatches[:MOST_EVENTS]:
        yield "Mismatch", [[(text, "red")] for text in textwrap.wrap(f"{mismatch.kind}: {mismatch.message}", width)]
    if more := len(comparison.mismatches[MOST_EVENTS:]):
        yield "", [[(f"and {more} more, which --json lists", "red")]]
    yield "Tracks", [[(text, "")] for line in account_lines(report) for text in textwrap.wrap(line, width)]
    yield "Lost", [[(text, "yellow")] for line in loss_lines(report) for text in textwrap.wrap(line, width)]
    if artifacts := _artifacts(report.artifacts):
        yield "Artifacts", [[(artifacts, "")]]
    if report.HasField("audio"):
        yield "Audio", [[(_audio(report.audio), "")]]
    if report.video.frame_count > 1:
        yield "Timeline", [_timeline(report, levels)]
    if len(report.gops) > 1:
        worst = sorted(report.gops, key=lambda gop: (gop.estimated, gop.score))[:MOST_GOPS]
        texts = [
            f"{stretch(gop.start_seconds, gop.end_seconds)}  {gop.score:5.1f}  {_artifacts(gop.artifacts)}"
            for gop in worst
        ]
        yield "Worst GOPs", [[(text.rstrip(), "")] for text in texts]
    yield "Events", _events(report)
    for warning in report.warnings:
        yield "Warning", [[(text, "yellow")] for text in textwrap.wrap(warning, width)]


def _artifacts(artifacts: Artifacts) -> str:
    return ", ".join(f"{label(name).lower()} {value:.2f}" for name, value in strongest(artifacts, MOST_ARTIFACTS))


def _audio(audio: Audio) -> str:
    facts = [printable(audio.codec)]
    if audio.channels:
        facts += [f"{audio.channels} channel{'s' * (audio.channels != 1)}", f"{audio.sample_rate / 1000:g} kHz"]
    if not audio.duration_seconds:
        return ", ".join([*facts, "nothing decoded"])
    facts.append(timecode(audio.duration_seconds))
    if audio.silent:
        facts.append("silent")
    elif audio.HasField("loudness_lufs"):
        facts += [f"{audio.loudness_lufs:.1f} LUFS", f"true peak {audio.true_peak_dbtp:.1f} dBTP"]
    return ", ".join(facts)


def _timeline(report: Report, levels: str) -> Line:
    """Each column shows the worst GOP that touches it, so that no bad stretch is averaged away. A gap stays blank."""
    step = timeline_seconds(report) / TIMELINE_COLUMNS
    worst: dict[int, float] = {}
    for gop in report.gops:
        for column in range(int(gop.start_seconds / step), int(gop.end_seconds / step - 1e-6) + 1):
            worst[column] = min(worst.get(column, 100.0), gop.score)

    def bar(score: float) -> tuple[str, str]:
        return levels[min(int(score * len(levels) / 100), len(levels) - 1)], COLOURS[tone(score)]

    return [bar(worst[column]) if column in worst else (" ", "") for column in range(TIMELINE_COLUMNS)]


def _events(report: Report) -> list[Line]:
    severest = sorted(report.events, key=lambda event: (event.slight, event.in_reference, -event.severity))
    lines: list[Line] = []
    for event in sorted(severest[:MOST_EVENTS], key=lambda event: event.start_seconds):
        text = f"{stretch(event.start_seconds, event.end_seconds)}  {event.kind}{in_track(event)}, "
        text += "slight" if event.slight else f"severity {event.severity:.2f}"
        if event.in_reference:
            text += ", also in the reference"
        lines.append([(text, "dim" if event.slight else "yellow" if event.in_reference else "red")])
    if more := len(severest[MOST_EVENTS:]):
        lines.append([(f"and {more} more, which --json lists", "")])
    return lines
