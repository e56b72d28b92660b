"""Opening a rendition's tracks as one input, with the timeline that accounts for them."""

import contextlib
import functools
import math
from collections import deque
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace

from framegauge.errors import InputError
from framegauge.formats.plain import valid_unicode
from framegauge.media.ffmpeg.process import RELAYED_PROTOCOLS
from framegauge.media.ladders.addresses import MOST_NAME_CHARACTERS
from framegauge.media.ladders.beginning import AUDIO_MARGIN_SECONDS, audio_lead, begin_tracks, nothing_to_read
from framegauge.media.ladders.fetching import Fetcher
from framegauge.media.ladders.live import JOINING_SEGMENTS
from framegauge.media.ladders.other_audio import OtherAudio, OtherTrack, unlisted_track
from framegauge.media.ladders.relay import Channel, SegmentRelay
from framegauge.media.ladders.segments import ListedTrack, Segment
from framegauge.media.ladders.timeline import Span, StatedPeak, Timeline, TrackTimeline
from framegauge.media.ladders.track_reading import TrackPlan, TrackReader
from framegauge.media.sources.feed import Feed
from framegauge.media.sources.input import Input

PICTURE = "the picture"
OPTIONS = ("-f", "hls", "-protocol_whitelist", RELAYED_PROTOCOLS, "-http_persistent", "0", "-http_seekable", "0")
FORMATS = ("-format_whitelist", "hls,matroska,mov,mpegts")
"""Our own playlist, and the containers of its streams. A header can't pose as a format that names other files."""
LONGEST_LIVE_HOLE_SECONDS = 3600
HOLE_MARGIN_SECONDS = 10
"""FFmpeg closes a jump in the timestamps that is longer than its threshold. This is that threshold's default."""


@dataclass(frozen=True, kw_only=True)
class Presentation:
    """What is to be played: a picture, and the audio that goes with it."""

    name: str
    address: str
    form: str
    picture: ListedTrack
    audio: ListedTrack | None = None
    unreadable_audio: tuple[str, str, str] | None = None
    """The track's name, its playlist's, and the cause, if there is audio whose segments can't even be listed."""
    peak: StatedPeak | None = None
    other_audio_tracks: int = 0
    other_audio: Sequence[OtherTrack] = ()
    known_audio: dict[Hashable, TrackTimeline] = field(default_factory=dict)
    """The accounts of other audio that the ladder's renditions share."""


@dataclass(frozen=True)
class _Survey:
    """What one pass over a track's list shows."""

    first: Segment
    end: float
    has_one_header: bool
    is_spliced: bool


def audio_track_name(label: str) -> str:
    """What messages call the audio track that a playlist gives this name or language."""
    return f"the audio track {valid_unicode(label)[:MOST_NAME_CHARACTERS].strip()}".strip()


def open_presentation(shown: Presentation, fetcher: Fetcher, cleanup: contextlib.ExitStack, *, strict: bool) -> Input:
    """Fetch up to the first frames of each track, and serve the rest as FFmpeg asks for it.

    Audio of which nothing can be read is an error if `strict`, and otherwise is missing from start to end.
    """
    reading, is_live = fetcher.reading, shown.picture.listed.is_live
    plans, stated_seconds = _plans(
        shown, Span(reading.start or 0, (reading.start or 0) + (reading.duration or math.inf))
    )
    begin = functools.partial(begin_tracks, plans, fetcher, shown.address, shown.form)
    readers = begin()
    for reader in readers:
        cleanup.callback(reader.fetcher.hang_up)
    picture = readers[0].beginning
    assert picture
    if strict and not readers[-1].beginning and readers[-1].first_loss:
        raise nothing_to_read(f"the audio of {shown.name}", shown.form, readers[-1])

    def read_again(place: int) -> TrackReader:
        reader = begin()[place]
        setattr(timeline, ("picture", "audio")[place], reader.timeline)
        return reader

    channels = [
        Channel(each, functools.partial(read_again, place)) for place, each in enumerate(readers) if each.beginning
    ]
    for channel in channels:
        cleanup.callback(channel.close)
    unlisted = shown.unreadable_audio and unlisted_track(*shown.unreadable_audio, plans[0].excerpt, stated_seconds)

    def new_fetcher() -> Fetcher:
        cleanup.callback((new := fetcher.for_another_thread(shown.address)).hang_up)
        return new

    others = OtherAudio(() if is_live else shown.other_audio, plans[0], stated_seconds, new_fetcher, shown.known_audio)
    timeline = Timeline(
        form=shown.form,
        picture=readers[0].timeline,
        audio=readers[1].timeline if readers[1:] else unlisted,
        is_live=is_live,
        stated_seconds=None if is_live else stated_seconds,
        first_picture_seconds=picture.seconds,
        audio_lead_seconds=audio_lead(*readers) if readers[1:] else 0,
        peak=shown.peak,
        other_audio_tracks=shown.other_audio_tracks,
        other_audio=others.timelines,
        read_other_audio=others.read_until,
    )
    try:
        relay = cleanup.enter_context(SegmentRelay(channels, is_live=is_live))
    except OSError as error:
        raise InputError(f"{shown.name} can't be read without a port on 127.0.0.1 ({error.strerror})") from error
    longest_hole = (LONGEST_LIVE_HOLE_SECONDS if is_live else stated_seconds) + HOLE_MARGIN_SECONDS
    options = (*OPTIONS, *FORMATS, "-dts_delta_threshold", f"{longest_hole:.0f}")
    feed = Feed([cleanup.enter_context(relay.serving())])
    # The options confine FFmpeg to the relay. A confined reading would forbid it our own playlist too.
    reading = replace(reading, confined=False)
    opened = Input(shown.name, "pipe:0", reading, options, feed=feed, relay=relay, timeline=timeline)
    timeline.read_rest = functools.partial(_read_rest, opened, channels, is_live and not reading.duration)
    return opened


def _plans(shown: Presentation, excerpt: Span) -> tuple[list[TrackPlan], float]:
    """The plan for each track, and the picture's stated length."""
    tracks = [shown.picture, *filter(None, [shown.audio])]
    surveys = [_survey(track, shown.name) for track in tracks]
    is_moved = (
        any(each.is_spliced for each in surveys) or len({each.first.stamp_offset_seconds for each in surveys}) > 1
    )
    is_moved |= any(each.first.is_whole_track and each.first.stamp_offset_seconds for each in surveys)
    zero = surveys[0].first.start if shown.form == "dash" else 0
    plans = [
        TrackPlan(
            track=track,
            playlist_name=shown.name,
            is_video=track is shown.picture,
            excerpt=excerpt,
            zero_seconds=zero,
            has_one_header=survey.has_one_header,
            is_moved=is_moved,
        )
        for track, survey in zip(tracks, surveys, strict=True)
    ]
    return plans, surveys[0].end - zero


def _survey(track: ListedTrack, name: str) -> _Survey:
    segments = track.listed.segments()
    if track.listed.is_live:
        segments = iter(deque(segments, JOINING_SEGMENTS))
    if (first := next(segments, None)) is None:
        raise InputError(f"{name} is a playlist without segments")
    last, has_one_header, needs_trims = first, True, first.needs_trimming
    for last in segments:
        has_one_header &= last.header == first.header and not last.is_whole_track
        needs_trims = needs_trims or last.needs_trimming
    is_spliced = last.section != first.section
    return _Survey(first, last.end, has_one_header and not (is_spliced and needs_trims), is_spliced)


def _read_rest(opened: Input, channels: list[Channel], is_endless: bool, with_audio: bool) -> None:
    """Read each track to its end. One that has none is read as far as the picture came."""
    picture = channels[0].reader.timeline
    for channel in channels if with_audio else channels[:1]:
        chunks, timeline = channel.chunks(from_start=False), channel.reader.timeline
        while not (is_endless and timeline.expected_seconds >= picture.expected_seconds - AUDIO_MARGIN_SECONDS):
            if next(chunks, None) is None:
                break
    opened.raise_source_error()
