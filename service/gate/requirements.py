"""The rules `require_audio`, `min_height` and `min_duration_seconds`: what a video must have, however it looks."""

from collections.abc import Iterator

from framegauge.gate.matching import shown_size
from framegauge.proto.v1.quality_pb2 import Failure, Policy, Report


def unmet_requirements(report: Report, policy: Policy, duration_tolerance_seconds: float) -> Iterator[Failure]:
    """A failure for each of the three rules that the video breaks."""
    if policy.require_audio and not report.HasField("audio"):
        yield Failure(rule="require_audio", message="the video has no audio track")
    elif policy.require_audio and report.audio.silent:
        yield Failure(rule="require_audio", message="the audio track is silent throughout")
    width, height = shown_size(report.video)
    if height < policy.min_height:
        message = f"the video is shown at {width}x{height}, and the minimum height is {policy.min_height}"
        yield Failure(rule="min_height", message=message, value=height, limit=policy.min_height)
    seconds, least = report.video.duration_seconds, policy.min_duration_seconds
    if seconds < least - duration_tolerance_seconds:
        message = f"the video lasts {seconds:g} s, which is {least - seconds:.4g} s below the minimum of {least:g} s"
        yield Failure(rule="min_duration_seconds", message=message, value=seconds, limit=least)
