"""The losses of audio tracks, subtitles and attachments."""

from collections.abc import Iterator, Sequence

from framegauge.formats.words import counted, timecode
from framegauge.judge.losses.languages import plain_language
from framegauge.judge.losses.limits import LossLimits
from framegauge.judge.losses.pairing import TrackPair
from framegauge.proto.v1.quality_pb2 import Loss
from framegauge.records.tracks import Inventory, TrackRecord

TEXT_SUBTITLES = ("subrip", "srt", "ass", "ssa", "mov_text", "webvtt", "text")
"""These have one cue for each text that is shown. Formats of pictures may have several, as for a fade."""
STILL_CODECS = ("mjpeg", "png", "bmp", "gif", "tiff", "webp")
MAX_NAMES = 3


def named(track: TrackRecord) -> str:
    """A track of the reference in words, such as `audio track 2 (ger, stereo)`."""
    facts = ", ".join(filter(None, (track.language, track.channel_layout, track.title and f'"{track.title}"')))
    return f"{track.kind} track {track.index}" + (f" ({facts})" if facts else "")


def audio_losses(pairs: Sequence[TrackPair], picture_shortfall_seconds: float, limits: LossLimits) -> Iterator[Loss]:
    """Tracks that are missing, empty or short, and those with fewer channels or samples."""
    for their, our in pairs:
        if our is None or (our.extent and not our.extent.count):
            yield Loss(kind="audio_tracks", message=f"{named(their)} is {'empty' if our else 'missing'}")
            continue
        if our.extent and their.extent:
            shortfall_seconds = their.extent.seconds - our.extent.seconds - picture_shortfall_seconds
            if shortfall_seconds > limits.max_audio_shortfall_seconds:
                lengths = f"{timecode(our.extent.seconds)} of its {timecode(their.extent.seconds)}"
                yield Loss(kind="audio_tracks", message=f"{named(their)} has only about {lengths}")
        if our.channels < their.channels:
            yield Loss(kind="channels", message=f"{named(their)} has {our.channels} of its {their.channels} channels")
        if our.sample_rate < min(their.sample_rate, limits.full_sample_rate):
            rates = f"{their.sample_rate / 1000:g} to {our.sample_rate / 1000:g} kHz"
            yield Loss(kind="sample_rate", message=f"{named(their)} went from {rates}")


def subtitle_losses(pairs: Sequence[TrackPair], limits: LossLimits) -> Iterator[Loss]:
    """Tracks that are missing, and those that lack cues."""
    for their, our in pairs:
        if our is None:
            yield Loss(kind="subtitles", message=f"{named(their)} is missing")
        elif our.extent and their.extent and our.extent.count < their.extent.count:
            count_alike = our.codec == their.codec or {our.codec, their.codec} <= set(TEXT_SUBTITLES)
            has_few = our.extent.count < (limits.min_cue_share * their.extent.count if count_alike else 1)
            if has_few or their.extent.seconds - our.extent.seconds > limits.max_cue_shortfall_seconds:
                cues = f"{our.extent.count} of its {counted(their.extent.count, 'cue')}"
                yield Loss(kind="subtitles", message=f"{named(their)} has {cues}")


def label_losses(pairs: Sequence[TrackPair]) -> Iterator[Loss]:
    """The languages and forced flags that tracks have lost."""
    for their, our in pairs:
        if our and plain_language(their.language) not in ("", plain_language(our.language)):
            what = f"is tagged {our.language}" if plain_language(our.language) else "has lost its language tag"
            yield Loss(kind="metadata", message=f"{named(their)} {what}")
        if our and their.is_forced and not our.is_forced:
            yield Loss(kind="metadata", message=f"{named(their)} has lost its forced flag")


def attachment_losses(ours: Inventory, theirs: Inventory) -> Iterator[Loss]:
    """Cover art, which counts by number since MP4 gives it no name, and other files, which count by name."""
    if (lacking := len(covers(theirs)) - len(covers(ours))) > 0:
        yield Loss(kind="attachments", message=f"the video lacks {counted(lacking, 'cover picture')}")
    kept = {track.title for track in ours.of_kind("attachment")}
    if lost := [each.title for each in theirs.of_kind("attachment") if not (each.is_cover or each.title in kept)]:
        names = ", ".join(lost[:MAX_NAMES]) + (" and more" if lost[MAX_NAMES:] else "")
        yield Loss(kind="attachments", message=f"the video lacks {counted(len(lost), 'attached file')}: {names}")


def covers(inventory: Inventory) -> list[TrackRecord]:
    """The attached pictures, and the tracks of pictures beside a video, which FFmpeg makes of them in Matroska."""
    videos = inventory.of_kind("video")
    stills = [track for track in videos if track.codec in STILL_CODECS]
    return [track for track in inventory.tracks if track.is_cover] + stills[len(stills) == len(videos) :]
