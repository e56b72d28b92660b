"""Where a file's frames and keyframes lie among its packets, read without decoding."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from framegauge.errors import InputError
from framegauge.media.audio import AudioPower
from framegauge.media.audio_meter import AudioMeter
from framegauge.media.clock import Clock
from framegauge.media.containers.completeness import is_cut_short
from framegauge.media.excerpt import ROUNDING_SECONDS
from framegauge.media.ffmpeg.command import failure, input_arguments, output_arguments
from framegauge.media.ffmpeg.description import VideoStream
from framegauge.media.ffmpeg.log import DecoderLog
from framegauge.media.ffmpeg.process import Process
from framegauge.media.ffmpeg.watchdog import Watchdog
from framegauge.media.sources.feed import CHUNK_BYTES
from framegauge.media.sources.input import Input
from framegauge.media.sparse_copy import sparse_copy

Integers = NDArray[np.int64]
PACKET_LINE = re.compile(rb"^0, *(-?\d+), *(-?\d+), *-?\d+, *(\d+), 0x\w+(?:, F=0x(\w+))?", re.M)
"""FFmpeg's `framecrc` gives the dts, the pts, the size, and the flags unless they are those of a keyframe."""
PLACE_LINE = re.compile(rb"^1, *-?\d+, *(\d+), *-?\d+, *(\d+),", re.M)
"""A packet's place in its file, as its pts, and its size."""
KEY_FLAG, DISCARD_FLAG, NO_TIME = 1, 4, -(2**63)
IDR_TYPES = {"h264": "5", "hevc": "19-20", "vvc": "7-8"}
"""In these codecs, only a keyframe in such a unit makes a decoder forget the pictures before it."""
REORDER_SECONDS = 1.0
"""How far past the end of an excerpt packets are read, since some that come later are shown sooner."""


@dataclass(frozen=True)
class PacketIndex:
    """Each array has a value per frame, in display order if every packet says when it is shown."""

    seconds: NDArray[np.float64]
    """From the first frame."""
    packets: Integers
    """The number of the frame's packet, in decoding order."""
    sizes: Integers
    is_key: NDArray[np.bool_]
    packet_count: int
    start_seconds: float
    """The first frame's time on FFmpeg's clock."""
    has_closed_gops: bool
    """Whether a decoder can go from anywhere straight to any keyframe."""
    is_cut_short: bool
    errors: int
    """How many the demuxer logged."""
    places: Integers | None = None
    """For an object, the first byte and the size of each packet, in decoding order."""

    @cached_property
    def keyframes(self) -> Integers:
        return np.flatnonzero(self.is_key)

    @cached_property
    def first_packets(self) -> Integers:
        """For each frame, and for the end, the first packet of that frame or of any later one."""
        return np.minimum.accumulate(np.r_[self.packets, self.packet_count][::-1])[::-1]

    @cached_property
    def cuts(self) -> Integers:
        """The frames before which the packets can be cut off, since no earlier frame has a later packet."""
        return np.flatnonzero(np.maximum.accumulate(self.packets) < self.first_packets[1:]) + 1

    def cut_from(self, frame: int) -> int:
        """The first of `cuts` at or after the frame."""
        return int(self.cuts[np.searchsorted(self.cuts, frame)])

    def nearest(self, seconds: NDArray[np.float64]) -> Integers:
        """The frame whose time is closest to each of these."""
        return np.searchsorted((self.seconds[1:] + self.seconds[:-1]) / 2, seconds)

    def excerpt(self, start: float | None, duration: float | None) -> range:
        """The frames that --start and --duration ask for."""
        first = int(np.searchsorted(self.seconds, (start or 0) - ROUNDING_SECONDS))
        if duration is None or first == len(self.seconds):
            return range(first, len(self.seconds))
        return range(first, int(np.searchsorted(self.seconds, self.seconds[first] + duration - ROUNDING_SECONDS)))

    def take(self, frames: Integers) -> Self:
        """The index of these frames alone, with times from the first of them."""
        origin = float(self.seconds[frames[0]])
        return replace(
            self,
            seconds=self.seconds[frames] - origin,
            packets=self.packets[frames],
            sizes=self.sizes[frames],
            is_key=self.is_key[frames],
            start_seconds=self.start_seconds + origin,
        )


def index_packets(
    opened: Input, stream: VideoStream, more_outputs: Sequence[str] = (), meter: AudioMeter | None = None
) -> PacketIndex:
    """List a file's packets, from its beginning to the end of the excerpt. `more_outputs` are FFmpeg's arguments.

    With a `meter`, the audio is decoded meanwhile, unless it can't be.
    """
    # Of an object, the container's index is enough, unless the audio is wanted too.
    by_index = bool(opened.stored) and not (more_outputs or meter)
    try:
        listing, log = _list_index(opened, stream) if by_index else _list_packets(opened, stream, more_outputs, meter)
    except InputError as error:
        if not meter or type(error) is not InputError:
            raise
        meter.reset()
        listing, log = _list_packets(opened, stream, more_outputs, None)
    rows = [
        (int(dts), int(pts), int(size), int(flags, 16) if flags else KEY_FLAG)
        for dts, pts, size, flags in map(re.Match.groups, PACKET_LINE.finditer(listing))
    ]
    dts, pts, sizes, flags = np.array(rows, np.int64).reshape(-1, 4).T
    is_timed, is_key = bool((pts != NO_TIME).all()), (flags & KEY_FLAG) != 0
    packets = np.flatnonzero(((flags & DISCARD_FLAG) == 0) & ((pts >= 0) | (pts == NO_TIME)))
    if is_timed:
        packets = packets[np.argsort(pts[packets], kind="stable")]
    stamps = (pts if is_timed else dts)[packets] / (stream.ticks_per_second or np.inf)
    clock, keyframes = Clock(stream.frame_rate), np.flatnonzero(is_key[packets])
    has_leading_frames = (np.maximum.accumulate(packets)[keyframes] > packets[keyframes]).any()
    all_refresh = stream.codec not in IDR_TYPES or (not by_index and listing.count(b"\n1,") == is_key.sum())
    return PacketIndex(
        seconds=np.array([clock.time(stamp) for stamp in stamps.tolist()]),
        packets=packets,
        sizes=sizes[packets],
        is_key=is_key[packets],
        packet_count=len(rows),
        start_seconds=max(float(stamps[0]), 0.0) if len(stamps) else 0.0,
        has_closed_gops=bool(is_timed and all_refresh and not has_leading_frames),
        is_cut_short=(log.errors.is_cut_off and not (by_index or opened.reading.duration))
        or is_cut_short(opened, stream, len(packets)),
        errors=0 if by_index else log.take_errors(),
        places=np.array(PLACE_LINE.findall(listing)).astype(np.int64) if by_index else None,
    )


def index_with_power(
    opened: Input, stream: VideoStream, meter: AudioMeter | None = None
) -> tuple[PacketIndex, NDArray[np.float32] | None]:
    """A file's index, and the power of its audio from the beginning, which is empty if the track is undecodable."""
    if not stream.audio:
        return index_packets(opened, stream), None
    with AudioPower(stream.audio) as audio:
        try:
            return index_packets(opened, stream, audio.arguments(), meter), audio.read(0)
        except InputError as error:
            if type(error) is not InputError:
                raise
            return index_packets(opened, stream, meter=meter), np.empty(0, np.float32)


def _list_index(opened: Input, stream: VideoStream) -> tuple[bytearray, DecoderLog]:
    """List the packets of an object without fetching them. The errors in the log are those of decoding zeros."""
    try:
        with sparse_copy(opened) as copy:
            return _list_packets(copy, stream, (), None, with_places=True)
    except OSError as error:
        raise InputError(f"{opened.name} can't be sampled without the temporary folder ({error.strerror})") from error


def _list_packets(
    opened: Input,
    stream: VideoStream,
    more_outputs: Sequence[str],
    meter: AudioMeter | None,
    *,
    with_places: bool = False,
) -> tuple[bytearray, DecoderLog]:
    """A line for each packet as stream 0. As stream 1, one for each with an IDR picture, or else with each's place."""
    reading, arguments = opened.reading, [*input_arguments(opened, stream), *output_arguments(stream)]
    if reading.duration:
        arguments = ["-t", f"{(reading.start or 0) + reading.duration + REORDER_SECONDS:.6f}", *arguments]
    if with_places:
        arguments += ["-map", f"0:{stream.index}", "-bsf:v:1", "setts=pts=POS:dts=N"]
    elif types := IDR_TYPES.get(stream.codec):
        arguments += ["-map", f"0:{stream.index}", "-bsf:v:1", f"noise=drop=not(key),filter_units=pass_types={types}"]
    arguments += ["-c", "copy", "-max_interleave_delta", "1", "-flush_packets", "0", "-f", "framecrc", "pipe:1"]
    arguments += meter.arguments() if meter else []
    log, listing = DecoderLog(stream.codec, opened.url, stream.index, meter=meter), bytearray()
    with Process([*arguments, *more_outputs], log.read) as process, Watchdog(opened, process.kill) as watch:
        watch.begin_wait()
        while chunk := process.output.read(CHUNK_BYTES):
            listing += chunk
            watch.begin_wait()
        watch.end_wait()
        status = process.wait()
    if error := failure(opened, log, status or 0, listing.count(b"\n0,")):
        raise error
    return listing, log
