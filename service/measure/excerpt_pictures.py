"""Decoding a few pictures of a video or its reference again, once it has been scored."""

import contextlib
import os
from collections.abc import Generator
from dataclasses import replace
from typing import NamedTuple

from framegauge.measure.compare.reference import Reference, open_reference, video_reading
from framegauge.media.decoder import Decoding
from framegauge.media.ffmpeg.description import VideoStream
from framegauge.media.ffmpeg.timestamps import closes_jumps
from framegauge.media.ladders.addresses import WEB
from framegauge.media.ladders.rendition import Rendition
from framegauge.media.pictures import PictureFormat, Planes
from framegauge.media.probe import probe
from framegauge.media.sources.opening import URL, open_source
from framegauge.media.sources.partners import is_read_once
from framegauge.media.sources.reading import Reading
from framegauge.media.sources.suffixes import PLAYLIST_SUFFIXES, suffix_of
from framegauge.media.sources.urls import as_ranged
from framegauge.proto.v1.quality_pb2 import Report
from framegauge.request import Request, Source

REPEATABLE_SCHEMES = ("file", "http", "https", "s3")
MAX_OPEN_JUMP_SECONDS = 10.0
"""In a transport stream and its kin, FFmpeg takes a longer gap out of its clock."""


class Picture(NamedTuple):
    """A frame in 8 bits and limited range, with its time since the first that was asked for."""

    seconds: float
    planes: Planes
    stream: VideoStream


def can_be_read_again(source: object) -> bool:
    """Whether a source gives the same video a second time, as a pipe or a live feed doesn't."""
    if isinstance(source, str) and URL.match(source):
        return source.partition(":")[0].lower() in REPEATABLE_SCHEMES
    if isinstance(source, str | os.PathLike):
        return not is_read_once(os.fsdecode(source))
    return isinstance(source, Rendition)


def seekable(source: Source, request: Request) -> Source:
    """The source, or for a URL whose host serves ranges, one that is not fetched from its start."""
    is_file_on_web = isinstance(source, str) and WEB.match(source) and suffix_of(source) not in PLAYLIST_SUFFIXES
    if not is_file_on_web or request.host.confined:
        return source
    return as_ranged(str(source), Reading.of(request)) or source


def video_pictures(request: Request, report: Report, start: float, seconds: float) -> Generator[Picture, None, None]:
    """Yield the video's frames from a time in its report on, for at most this many seconds."""
    with open_source(seekable(request.source, request), _excerpt(_video_reading(request), start, seconds)) as opened:
        stream = probe(opened)
        if closes_jumps(stream) and not opened.timeline:
            gaps = (each for each in report.events if each.kind == "gap" and not each.HasField("track"))
            lengths = [gap.end_seconds - gap.start_seconds for gap in gaps if gap.end_seconds <= start + 0.001]
            start -= sum(length for length in lengths if length > MAX_OPEN_JUMP_SECONDS)
        reading = replace(opened.reading, start=(request.start or 0) + max(start, 0))
        yield from _pictures(Reference(replace(opened, reading=reading), stream))


def reference_pictures(
    request: Request, video: VideoStream, start: float, seconds: float
) -> Generator[Picture, None, None]:
    """Yield the reference's frames from a time of its own on. A raw one may take its size from the video."""
    assert request.reference is not None
    source = seekable(request.reference, request)
    with open_reference(source, _excerpt(Reading.of(request), start, seconds), video) as reference:
        yield from _pictures(reference)


def _video_reading(request: Request) -> Reading:
    return video_reading(request.source, request.reference or "", Reading.of(request), is_read=False)


def _excerpt(reading: Reading, start: float, seconds: float) -> Reading:
    return replace(reading, start=(reading.start or 0) + max(start, 0), duration=seconds)


def _pictures(video: Reference) -> Generator[Picture, None, None]:
    with contextlib.closing(video.frames(Decoding(form=PictureFormat()))) as frames:
        for frame in frames:
            if frame.planes:
                yield Picture(frame.seconds, frame.planes, video.stream)
