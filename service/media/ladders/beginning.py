"""Bringing a rendition's picture and audio to their first frames, and onto one clock."""

from framegauge.errors import InputError, InputNotFoundError
from framegauge.media.ffmpeg.errors import ENCRYPTED
from framegauge.media.ladders.account import ABSENT
from framegauge.media.ladders.fetching import Fetcher
from framegauge.media.ladders.parts import NO_KEY
from framegauge.media.ladders.track_reading import TrackPlan, TrackReader

AUDIO_MARGIN_SECONDS = 0.1
"""Audio and picture are this far from their stated times in a healthy package."""
MOST_AUDIO_OFFSET_SECONDS = 60.0
"""Timestamps that put the audio further from where its playlist has it are on another clock."""
PROTECTED_CODECS = (b"encv", b"drmi")


def begin_tracks(plans: list[TrackPlan], fetcher: Fetcher, address: str, form: str) -> list[TrackReader]:
    """A reader for the picture and one for any audio, each at its first frames. Raise if the picture has none."""
    name, start = plans[0].playlist_name, plans[0].excerpt.start
    since, audio_since = start, max(start - AUDIO_MARGIN_SECONDS, 0)
    if plans[1:] and start and not plans[0].track.listed.is_live:
        # The picture begins no later than the audio, so that FFmpeg counts the excerpt's times from the picture.
        starts = (each.start - plans[1].zero_seconds for each in plans[1].track.listed.segments())
        since = min(max((each for each in starts if each <= audio_since), default=0) + AUDIO_MARGIN_SECONDS, start)
    picture = TrackReader(plans[0], fetcher.for_another_thread(address))
    picture.begin(since)
    if not (first := picture.beginning):
        raise nothing_to_read(name, form, picture)
    if any(track.codec in PROTECTED_CODECS for track in (first.loaded.media.tracks or {}).values()):
        raise InputError(f"{name} {ENCRYPTED}")
    if not plans[1:]:
        return [picture]
    audio = TrackReader(plans[1], fetcher.for_another_thread(address))
    # Where the first pictures are lost, so is the audio that goes with them.
    useful_since = first.seconds + (AUDIO_MARGIN_SECONDS if first.seconds > start else 0)
    audio.begin(audio_since, useful_since)
    offset = _audio_offset(picture, audio)
    if audio.beginning and audio.beginning.seconds > 0 and offset > 0 and audio.beginning.seconds + offset > start > 0:
        # The audio plays later than its playlist says, so the excerpt needs earlier segments of it.
        audio = TrackReader(plans[1], fetcher.for_another_thread(address))
        audio.begin(audio_since - offset, useful_since - offset)
    audio.extra_seconds = max(-offset, 0)
    if picture.stitcher and audio.stitcher:
        ahead = _clock_difference(picture, audio)
        # Timestamps can't go below zero, so the track that is behind moves.
        (picture.stitcher if ahead > 0 else audio.stitcher).move(abs(ahead))
    return [picture, audio]


def audio_lead(picture: TrackReader, audio: TrackReader) -> float:
    """How many seconds before the first picture the audio begins, once both are on one clock."""
    if not (picture.beginning and picture.stitcher and audio.beginning and audio.stitcher):
        return 0
    lead = picture.stitcher.origin + picture.beginning.seconds - audio.stitcher.origin - audio.beginning.seconds
    return lead if 0 < lead < MOST_AUDIO_OFFSET_SECONDS else 0


def _clock_difference(picture: TrackReader, audio: TrackReader) -> float:
    """How far the audio's timestamps are ahead of the picture's for the same moment. Mostly they are not at all."""
    if not (picture.beginning and picture.stitcher and audio.beginning and audio.stitcher):
        return 0
    ours, theirs = picture.beginning, audio.beginning
    if ours.segment.section != theirs.segment.section:
        return audio.stitcher.origin - picture.stitcher.origin
    stated = theirs.segment.stamp_offset_seconds - ours.segment.stamp_offset_seconds
    return stated + theirs.loaded.media.added_seconds - ours.loaded.media.added_seconds


def _audio_offset(picture: TrackReader, audio: TrackReader) -> float:
    """How much later the audio plays than its own playlist says. The two lists of HLS need not begin together."""
    if not (picture.stitcher and audio.stitcher):
        return 0
    offset = audio.stitcher.origin - picture.stitcher.origin - _clock_difference(picture, audio)
    return offset if AUDIO_MARGIN_SECONDS < abs(offset) < MOST_AUDIO_OFFSET_SECONDS else 0


def nothing_to_read(name: str, form: str, reader: TrackReader) -> InputError:
    """The error for a track of which no segment holds frames."""
    if reader.first_loss is None:
        return InputError(f"{name} has no segment with media: each is declared a gap")
    segment, lost = reader.first_loss
    if lost.cause == NO_KEY:
        return InputError(f"{name} {NO_KEY}")
    kind = InputNotFoundError if form == "dash" and lost.cause.endswith(ABSENT) else InputError
    return kind(f"{name} has no segment that can be read: {segment.part.name} {lost.cause}")
