"""The geometry of a report's timeline. Places are percentages of the video's length."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

from framegauge.formats.words import stretch, timecode
from framegauge.proto.v1.quality_pb2 import Artifacts, Event, Gop, Report
from framegauge.render.findings import NOTICEABLE, label, strongest, timeline_seconds

MOST_COLUMNS = 240
MOST_TICKS = 8
TICK_SECONDS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600)
ARTIFACTS = tuple(field.name for field in Artifacts.DESCRIPTOR.fields)
BOUNDARIES = {"bitstream": "I-frame", "pixels": "I-frame seen in the picture", "window": "No I-frame"}


def artifact_names(report: Report) -> list[str]:
    """The artifacts that the report's model measures."""
    present = [field for field, _ in report.artifacts.ListFields()]
    return [field.name for field in Artifacts.DESCRIPTOR.fields if not field.has_presence or field in present]


def _gaps(report: Report) -> list[tuple[float, float]]:
    """The gaps in the picture. Earlier models report none, and then a file that is cut short lacks its end."""
    gaps = [event for event in report.events if event.kind == "gap" and not event.HasField("track")]
    integrity, seconds = report.integrity, report.video.duration_seconds
    if not gaps and integrity.missing_seconds and integrity.expected_seconds > seconds:
        return [(seconds, integrity.expected_seconds)]
    return [(gap.start_seconds, gap.end_seconds) for gap in gaps]


@dataclass(frozen=True)
class Column:
    """A GOP, or in a long video the worst of some neighbours, so that no bad stretch is averaged away."""

    left: float
    width: float
    score: float
    boundary: str
    strengths: dict[str, float]
    reading: str


class Timeline:
    """What the page draws along the time axis."""

    def __init__(self, report: Report) -> None:
        self.gaps = _gaps(report)
        """The start and the end of each stretch of the picture that is missing."""
        self._seconds = max([timeline_seconds(report), *(end for _, end in self.gaps)]) or 1.0
        self.merged = len(report.gops) > MOST_COLUMNS
        groups = itertools.groupby(
            report.gops,
            key=lambda gop: int(gop.start_seconds / self._seconds * MOST_COLUMNS) if self.merged else gop.first_frame,
        )
        self.columns = [self._column(list(gops)) for _, gops in groups]
        self.lanes: dict[tuple[str, str], list[Event]] = {}
        """The events by their kind and by what excuses them. The video's own faults come first."""
        for event in sorted(report.events, key=lambda event: (event.slight, event.in_reference)):
            excuse = "slight" if event.slight else "in the reference" if event.in_reference else ""
            self.lanes.setdefault((event.kind, excuse), []).append(event)
        self.mismatches: dict[str, list[tuple[float, float, str]]] = {}
        """Per kind, the left edge, the width and the message of each."""
        for mismatch in report.comparison.mismatches:
            right = self.place(mismatch.end_seconds) if mismatch.HasField("end_seconds") else 100
            # One that lies at the very end must still show.
            left = min(self.place(mismatch.start_seconds), 99)
            self.mismatches.setdefault(mismatch.kind, []).append(
                (left, round(max(right - left, 1), 3), mismatch.message)
            )

    def place(self, seconds: float) -> float:
        return round(min(100 * seconds / self._seconds, 100), 3)

    def ticks(self) -> list[tuple[float, str]]:
        """Round times, with their labels."""
        fallback = 86400 * (self._seconds // (86400 * MOST_TICKS) + 1)
        step = next((step for step in TICK_SECONDS if self._seconds / step <= MOST_TICKS), fallback)
        times = (number * step for number in range(int(0.96 * self._seconds / step) + 1))
        return [(self.place(time), timecode(time)[: -3 if step >= 1 else None]) for time in times]

    def shows(self, artifact: str) -> bool:
        """Whether an artifact can be noticed anywhere."""
        return any(column.strengths[artifact] >= NOTICEABLE for column in self.columns)

    def curve(self, artifact: str) -> str:
        """The points of a stepped line, in a box of 100 by 100."""
        return " ".join(
            f"{x:.2f},{100 - 100 * column.strengths[artifact]:.1f}"
            for column in self.columns
            for x in (column.left, column.left + column.width)
        )

    def _column(self, gops: Sequence[Gop]) -> Column:
        worst = min(gops, key=lambda gop: gop.score)
        left, right = self.place(gops[0].start_seconds), self.place(gops[-1].end_seconds)
        parts = [
            stretch(worst.start_seconds, worst.end_seconds),
            f"score {worst.score:.1f}",
            *(f"{label(name).lower()} {value:.2f}" for name, value in strongest(worst.artifacts, 3)),
        ]
        strengths = {name: max(getattr(gop.artifacts, name) for gop in gops) for name in ARTIFACTS}
        return Column(left, round(right - left, 3), worst.score, gops[0].boundary, strengths, " · ".join(parts))
