"""How long a container or a playlist says that a video is, and which parts of that never came."""

from collections.abc import Iterator

from framegauge.formats.words import stretch
from framegauge.measure.video import OpenVideo
from framegauge.media.ladders.timeline import TrackTimeline
from framegauge.records.time import Hole

STATING_CONTAINERS = ("mov", "matroska", "flv", "avi", "asf", "mxf", "nut", "ivf")
"""These state a length. For others, FFmpeg estimates one from the bitrate or from the last timestamp."""
TIMED_CONTAINERS = ("mpegts", "mpeg", "ogg")
"""These state none, but a time for every frame. Their length is what those times span."""


def expected_seconds(video: OpenVideo, end_seconds: float) -> float | None:
    """The stated length of the video or its excerpt, whose last frame ends at `end_seconds`. None if none is stated."""
    request, container = video.request, video.stream.container.partition(",")[0]
    if timeline := video.input.timeline:
        return timeline.picture.expected_seconds
    if container in TIMED_CONTAINERS and not request.rate:
        return end_seconds
    if container not in STATING_CONTAINERS or not video.stream.duration or request.rate:
        return None
    rest = max(video.stream.duration - (request.start or 0), 0)
    return min(rest, request.duration or rest)


def listed_holes(video: OpenVideo, tracks: list[TrackTimeline]) -> Iterator[Hole]:
    """The stretches of a playlist's tracks that did not arrive. The picture's track comes first."""
    stream, start = video.stream, video.request.start or 0
    audio_index = stream.audio.index if stream.audio else stream.index + 1
    for track, index in zip(tracks, (None, audio_index), strict=False):
        for missing in track.missing:
            yield Hole(missing.start - start, missing.end - start, "listed", index)


def declared_gap_notes(tracks: list[TrackTimeline]) -> Iterator[str]:
    """A note for each track of which the playlist itself says that a part has no media."""
    for track in tracks:
        if gaps := track.declared_gaps:
            more = f", and for {len(gaps) - 1:,} more stretches" if len(gaps) > 1 else ""
            yield f"The playlist says that {track.name} has no media from {stretch(*gaps[0])}{more}."
