"""How long a container or a playlist says that a video is, and which parts of that never came."""

from collections.abc import Iterator

from framegauge.formats.words import stretch
from framegauge.measure.video import OpenVideo
from framegauge.media.containers.completeness import states_length
from framegauge.media.ffmpeg.timestamps import listed_tracks
from framegauge.media.ladders.timeline import Timeline, TrackTimeline, describe_losses
from framegauge.records.time import Hole

TIMED_CONTAINERS = ("mpegts", "mpeg", "ogg")
"""These state no length, but a time for every frame. Their length is what those times span."""
MIN_NOTED_SHORTFALL_SECONDS = 1.0
"""An audio track that is not played gets a note if it is listed for this much less than the picture."""


def expected_seconds(video: OpenVideo, end_seconds: float) -> float | None:
    """The stated length of the video or its excerpt, whose last frame ends at `end_seconds`. None if none is stated."""
    request, container = video.request, video.stream.container.partition(",")[0]
    if timeline := video.input.timeline:
        return timeline.picture.expected_seconds
    if container in TIMED_CONTAINERS and not request.rate:
        return end_seconds
    if request.rate or not (video.stream.duration and states_length(video.input, video.stream)):
        return None
    rest = max(video.stream.duration - (request.start or 0), 0)
    return min(rest, request.duration or rest)


def finish_playlist(video: OpenVideo, timeline: Timeline) -> bool:
    """Fetch what FFmpeg left of a playlist, warn of what it lacks, and return whether all of it arrived."""
    with_audio = not video.request.no_audio
    tracks = timeline.finish(with_audio=with_audio)
    losses = [loss for track in tracks for loss in describe_losses(track)]
    for warning in (*losses, *_declared_gap_notes(tracks), *(_other_audio_notes(timeline) if with_audio else ())):
        video.warn(warning)
    return not losses


def listed_holes(video: OpenVideo, timeline: Timeline) -> Iterator[Hole]:
    """The stretches of a playlist's tracks that did not arrive.

    Audio tracks that are not played have no stream, so their numbers follow that of the last stream.
    """
    stream, start = video.stream, video.request.start or 0
    played = stream.audio.index if stream.audio else stream.index + 1
    last = max(stream.index, played if timeline.audio else 0, *listed_tracks(stream))
    for index, track in [
        (None, timeline.picture),
        (played, timeline.audio),
        *enumerate(timeline.other_audio, last + 1),
    ]:
        for missing in track.missing if track else ():
            yield Hole(missing.start - start, missing.end - start, "listed", index)


def _other_audio_notes(timeline: Timeline) -> Iterator[str]:
    """Notes on the audio tracks that are not played: that they were not checked, or that they end early."""
    if timeline.is_live and timeline.other_audio_tracks:
        yield "The playlist is live, so its other audio tracks were not checked for missing segments."
    picture_seconds = timeline.picture.expected_seconds
    for track in timeline.other_audio:
        if picture_seconds - track.expected_seconds >= MIN_NOTED_SHORTFALL_SECONDS and not track.was_cut_off:
            yield (
                f"The playlist lists only {track.expected_seconds:.2f} seconds of {track.name}, "
                f"and {picture_seconds:.2f} of the picture."
            )


def _declared_gap_notes(tracks: list[TrackTimeline]) -> Iterator[str]:
    """A note for each track of which the playlist itself says that a part has no media."""
    for track in tracks:
        if gaps := track.declared_gaps:
            more = f", and for {len(gaps) - 1:,} more stretches" if len(gaps) > 1 else ""
            yield f"The playlist says that {track.name} has no media from {stretch(*gaps[0])}{more}."
