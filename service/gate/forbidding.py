"""The rule `forbid`: which events fail a video, and what usually causes each kind."""

from collections.abc import Iterator

from framegauge.formats.words import in_track, stretch
from framegauge.proto.v1.quality_pb2 import Event, Failure, Policy, Report

FAULTS = "faults"
"""In a policy, it stands for every event that is not slight."""
USUAL_CAUSES = {
    "packet_loss": "data that was lost in transit or on the medium",
    "freeze": "a stalled source, or dropped frames",
    "black": "a lost signal, or a gap in the edit",
    "flashing": "keyframes that are coded much better or worse than their neighbours",
    "decode_error": "a damaged or truncated stream",
    "quality_drop": "too few bits",
    "chroma_fault": "a wrong pixel format, stride or padding, or a failed hardware decoder",
    "banding": "too few levels or bits for a smooth gradient",
    "judder": "a wrong order of fields, or wrong timestamps",
    "track_gap": "a picture that was cut, or failed to encode, while the audio went on",
    "silence": "a muted or lost audio source, or a track that was cut",
    "audio_error": "damaged audio packets",
    "gap": "a missing or empty segment, or an outage of the feed",
}


def forbidden_events(report: Report, policy: Policy) -> Iterator[Failure]:
    """A failure for each event that the policy forbids and doesn't tolerate."""
    for event in report.events:
        if _is_forbidden(event, policy) and not _is_tolerated(event, policy):
            when = stretch(event.start_seconds, event.end_seconds)
            cause = f"; the usual cause is {USUAL_CAUSES[event.kind]}" if event.kind in USUAL_CAUSES else ""
            yield Failure(
                rule="forbid",
                kind=event.kind,
                message=f"{event.kind}{in_track(event)} from {when}, with severity {event.severity:.2f}{cause}",
                start_seconds=event.start_seconds,
                end_seconds=event.end_seconds,
            )


def _is_forbidden(event: Event, policy: Policy) -> bool:
    if event.in_reference:
        return False
    return event.kind in policy.forbid or (FAULTS in policy.forbid and not event.slight)


def _is_tolerated(event: Event, policy: Policy) -> bool:
    """Whether the event is shorter than the seconds that are given for its kind, or else for all faults."""
    seconds = policy.tolerate.get(event.kind, policy.tolerate.get(FAULTS, 0.0))
    # Rounded, or 2.3 - 1.3 would be shorter than a second.
    return seconds > 0 and round(event.end_seconds - event.start_seconds, 6) < seconds
