"""Making a report fit the message size that its caller accepts."""

import itertools
from collections.abc import Sequence

from framegauge.proto.v1.quality_pb2 import Artifacts, Gop, RenditionResult, Report, ScoreResponse, Verdict

GRPC_DEFAULT_BYTES = 4 << 20
ENVELOPE_BYTES = 16
SMALLEST_BYTES = 1 << 14


def fit_response(response: ScoreResponse, most_bytes: int | None) -> ScoreResponse:
    """Condense a response in place, if it is past the limit, and return it. Its reports share the room equally."""
    if most_bytes and response.ByteSize() > most_bytes:
        labels = sum(len(each.name.encode()) + each.error.ByteSize() + ENVELOPE_BYTES for each in response.renditions)
        parts: list[ScoreResponse | RenditionResult] = [response, *response.renditions]
        for part in parts:
            report = part.report if part.HasField("report") else Report()
            verdict = part.verdict if part.HasField("verdict") else None
            fit_size_limit(report, verdict, (most_bytes - labels) // len(parts))
    return response


def fit_size_limit(report: Report, verdict: Verdict | None, most_bytes: int) -> None:
    """Drop detail, the least needed first, until both fit. The overall figures and the verdict's outcome stay."""
    most_bytes = max(most_bytes, SMALLEST_BYTES) - ENVELOPE_BYTES
    verdict = Verdict() if verdict is None else verdict
    notes: dict[str, str] = {}

    def too_large() -> bool:
        return report.ByteSize() + verdict.ByteSize() + len(_warning(notes)) + 4 > most_bytes

    if report.ByteSize() + verdict.ByteSize() <= most_bytes:
        return
    if any(gop.features for gop in report.gops):
        for gop in report.gops:
            gop.ClearField("features")
        notes["features"] = "the features are left out"
    merged, events, failures = 1, len(report.events), len(verdict.failures)
    while too_large():
        sizes = {
            "gops": sum(gop.ByteSize() for gop in report.gops[1:]),
            "events": sum(event.ByteSize() for event in report.events[1:]),
            "failures": sum(failure.ByteSize() for failure in verdict.failures[1:]),
            "tracks": sum(track.ByteSize() for track in (*report.tracks, *report.comparison.reference_tracks)),
        }
        largest = max(sizes, key=lambda part: sizes[part])
        if not sizes[largest]:
            break
        if largest == "gops":
            pairs = [_merge(report.gops[first : first + 2]) for first in range(0, len(report.gops), 2)]
            report.ClearField("gops")
            report.gops.extend(pairs)
            merged *= 2
            notes[largest] = f"each entry of gops stands for up to {merged} GOPs and has the worst of their figures"
        elif largest == "tracks":
            report.ClearField("tracks")
            if report.HasField("comparison"):
                report.comparison.ClearField("reference_tracks")
            notes[largest] = "the tracks are left out"
        elif largest == "events":
            worst = sorted(report.events, key=lambda event: -event.severity)[: len(report.events) // 2]
            report.ClearField("events")
            report.events.extend(sorted(worst, key=lambda event: event.start_seconds))
            notes[largest] = f"only the {len(worst)} most severe of {events} events are listed"
        else:
            rules = [list(run) for _, run in itertools.groupby(verdict.failures, key=lambda failure: failure.rule)]
            kept = [failure for run in rules for failure in run[: (len(run) + 1) // 2]]
            if len(kept) == len(verdict.failures):
                break
            verdict.ClearField("failures")
            verdict.failures.extend(kept)
            notes[largest] = f"only {len(kept)} of the verdict's {failures} failures are listed"
    report.warnings.append(_warning(notes))


def _warning(notes: dict[str, str]) -> str:
    return (
        f"The report was condensed to fit one message: {'; '.join(notes.values())}. Raise max_response_bytes for all."
    )


def _merge(gops: Sequence[Gop]) -> Gop:
    names = Artifacts.DESCRIPTOR.fields_by_name
    return Gop(
        first_frame=gops[0].first_frame,
        frame_count=sum(gop.frame_count for gop in gops),
        start_seconds=gops[0].start_seconds,
        end_seconds=gops[-1].end_seconds,
        boundary=gops[0].boundary,
        score=min(gop.score for gop in gops),
        estimated=all(gop.estimated for gop in gops),
        artifacts=Artifacts(**{name: max(getattr(gop.artifacts, name) for gop in gops) for name in names}),
    )
