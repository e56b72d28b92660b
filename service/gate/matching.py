"""The rule `matches`: a video must be what its reference is, and have the form of its baseline."""

from collections.abc import Iterable, Iterator

from framegauge.errors import UsageError
from framegauge.formats.words import counted
from framegauge.judge.gate_limits import BaselineLimits
from framegauge.proto.v1.quality_pb2 import Failure, Mismatch, Policy, Report, Video

REFERENCE_KINDS = (
    *("length", "speed", "frames", "orientation", "aspect", "crop", "fields", "levels", "chroma", "hdr", "content"),
    *("audio", "audio_sync", "audio_channels", "audio_content", "audio_damage", "audio_level"),
)
MISMATCH_KINDS = (*REFERENCE_KINDS, "size", "frame_rate")


def check_mismatch_kinds(allowed: Iterable[str]) -> None:
    """Raise UsageError if `allow_mismatch` names something that is no kind of mismatch."""
    for kind in allowed:
        if kind not in MISMATCH_KINDS:
            known = ", ".join(MISMATCH_KINDS)
            raise UsageError(f"allow_mismatch names {kind[:40]!r}, which is no kind of mismatch: use {known}")


def mismatch_failures(
    report: Report, policy: Policy, baseline: Report | None, limits: BaselineLimits | None, *, no_audio: bool
) -> Iterator[Failure]:
    """A failure for each mismatch that the policy doesn't allow. With `no_audio`, audio is not compared."""
    allowed = {*policy.allow_mismatch, *["audio"] * no_audio}
    mismatches = list(report.comparison.mismatches)
    if baseline is not None and limits is not None:
        mismatches += _against_baseline(report, baseline, limits)
    for mismatch in mismatches:
        if mismatch.kind not in allowed:
            stated = {field.name: value for field, value in mismatch.ListFields()}
            yield Failure(
                rule="matches",
                kind=mismatch.kind,
                message=f"{mismatch.kind}: {mismatch.message}",
                limit=stated.get("expected"),
                **{name: stated.get(name) for name in ("value", "start_seconds", "end_seconds")},
            )


def shown_size(video: Video) -> tuple[int, int]:
    """The width and the height of the picture once a player has turned it."""
    return (video.height, video.width) if video.rotation % 180 else (video.width, video.height)


def _against_baseline(report: Report, baseline: Report, limits: BaselineLimits) -> Iterator[Mismatch]:
    ours, theirs = report.video, baseline.video
    if not (theirs.frame_count and theirs.frame_rate):
        # A baseline may hold its score and its model alone.
        return

    def differs(
        kind: str, what: str, other: str, value: float | None = None, expected: float | None = None
    ) -> Mismatch:
        return Mismatch(
            kind=kind, message=f"the video {what}, and its baseline {other}", value=value, expected=expected
        )

    step, lengths = 1 / min(ours.frame_rate, theirs.frame_rate), (ours.duration_seconds, theirs.duration_seconds)
    tolerance_seconds = min(limits.length_tolerance_frames * step, step + limits.max_length_tolerance_seconds)
    if abs(lengths[0] - lengths[1]) > tolerance_seconds:
        yield differs("length", f"lasts {lengths[0]:.2f} s", f"{lengths[1]:.2f} s", *lengths)
    if (sizes := (shown_size(ours), shown_size(theirs)))[0] != sizes[1]:
        yield differs("size", "is {}x{}".format(*sizes[0]), "{}x{}".format(*sizes[1]), sizes[0][1], sizes[1][1])
    rates, frames = (ours.frame_rate, theirs.frame_rate), min(ours.frame_count, theirs.frame_count)
    if frames > 1 and abs(rates[0] / rates[1] - 1) > limits.frame_rate_tolerance + 1 / frames:
        yield differs("frame_rate", f"has {rates[0]:g} frames a second", f"{rates[1]:g}", *rates)
    if (transfers := [video.transfer if video.hdr else "SDR" for video in (ours, theirs)])[0] != transfers[1]:
        yield differs("hdr", f"is tagged {transfers[0]}", transfers[1])
    audio, their_audio = report.audio, baseline.audio
    audio_tolerance_seconds = limits.audio_tolerance_seconds + max(lengths[1] - lengths[0], 0)
    if report.HasField("audio") != baseline.HasField("audio"):
        has_track = report.HasField("audio")
        yield differs("audio", f"has {'an' if has_track else 'no'} audio track", "has none" if has_track else "has one")
    elif audio.silent and not their_audio.silent:
        yield differs("audio", "is silent throughout", "is not")
    elif audio.channels != their_audio.channels:
        counts = audio.channels, their_audio.channels
        yield differs("audio", f"has {counted(counts[0], 'audio channel')}", str(counts[1]), *counts)
    elif their_audio.duration_seconds - audio.duration_seconds > audio_tolerance_seconds:
        heard = audio.duration_seconds, their_audio.duration_seconds
        yield differs("audio", f"has {heard[0]:.2f} s of audio", f"{heard[1]:.2f} s", *heard)
