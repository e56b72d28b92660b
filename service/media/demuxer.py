"""Frames without pictures, made from the packets of a stream that is not decoded."""

import heapq
import io
import threading
from collections.abc import Generator

from framegauge.errors import InputError
from framegauge.filters.base import SMALLEST_SIDE
from framegauge.media.bitstream.headers import STRIP_FILLER, Packet
from framegauge.media.bitstream.packets import MOST_WAITING_PACKETS, REORDER_DEPTH
from framegauge.media.excerpt import Excerpt
from framegauge.media.ffmpeg.command import failure, input_arguments, output_arguments
from framegauge.media.ffmpeg.description import VideoStream
from framegauge.media.ffmpeg.log import DecoderLog, FrameInfo
from framegauge.media.ffmpeg.process import Process
from framegauge.media.ffmpeg.timestamps import closes_jumps, listed_tracks, listing_arguments
from framegauge.media.fields import DecodedFrame
from framegauge.media.sources.input import POLL_SECONDS, Input

SIZE_SLACK = 32
"""Pixels by which padding and cropping may part the size in the headers from the one that FFmpeg states."""


class Demuxer:
    """Traces the headers without decoding, and makes a frame of each packet."""

    def __init__(self, opened: Input, stream: VideoStream, excerpt: Excerpt) -> None:
        if stream.codec not in STRIP_FILLER:
            raise InputError(
                f"{opened.name} is {stream.codec}, and headers can be read only from H.264, HEVC, VP9, AV1 and "
                "MPEG-2: use the default model"
            )
        self.log = DecoderLog(stream.codec, opened.url)
        """Its packets are those that the frames were made from, for PacketPairing."""
        self._opened, self._stream, self._excerpt = opened, stream, excerpt
        self._in_decoding_order = bool(stream.first_field)
        """AVI, raw streams and program streams say of many packets only when they are decoded. Fields join so too."""

    def frames(self) -> Generator[DecodedFrame, None, None]:
        """A frame without planes per packet, in display order where all packets say when they are shown."""
        waiting: list[tuple[int, int, Packet]] = []
        latest = 0
        for order, packet in enumerate(self._packets()):
            self.log.packets.append(packet)
            if packet.pts is None and not self._in_decoding_order:
                self._in_decoding_order = True
                waiting = sorted((0, earlier, held) for _, earlier, held in waiting)
            latest = latest if packet.pts is None else packet.pts
            if latest >= 0:
                heapq.heappush(waiting, (0 if self._in_decoding_order else latest, order, packet))
            if len(waiting) > REORDER_DEPTH:
                yield self._frame(heapq.heappop(waiting)[2]), ()
        while waiting:
            yield self._frame(heapq.heappop(waiting)[2]), ()

    def _frame(self, packet: Packet) -> FrameInfo:
        stream, stamp = self._stream, packet.dts if self._in_decoding_order else packet.pts
        seconds = stamp / stream.ticks_per_second if stamp is not None and stream.ticks_per_second else None
        kind = "I" if packet.intra else "B" if "B" in packet.types else "P"
        return FrameInfo(seconds, *self._size(packet), stream.pixel_format, kind, stream.interlaced)

    def _size(self, packet: Packet) -> tuple[int, int]:
        """The stated size, unless the packet's headers clearly give another that can be scored."""
        stream, (width, height) = self._stream, packet.picture_size
        height *= 2 if stream.first_field else 1
        differs = max(abs(width - stream.width), abs(height - stream.height)) >= SIZE_SLACK
        is_plausible = min(width, height) >= SMALLEST_SIDE and width * height <= self._opened.reading.most_pixels
        return (width, height) if differs and is_plausible else (stream.width, stream.height)

    def _packets(self) -> Generator[Packet, None, None]:
        opened, stream, count = self._opened, self._stream, 0
        fields, tracks = bool(stream.first_field), listed_tracks(stream)
        log = DecoderLog(stream.codec, opened.url, stream.index, fields=fields, listed_tracks=tracks)
        self.log.times, self.log.changed = log.times, log.changed
        closing = threading.Event()

        def read_log(lines: bytes) -> None:
            with log.changed:
                log.changed.wait_for(lambda: len(log.packets) < MOST_WAITING_PACKETS or closing.is_set())
                log.read(lines)

        def discard_output() -> None:
            while process.output.read(io.DEFAULT_BUFFER_SIZE):
                pass

        # A real output, however small, lets FFmpeg notice when its caller has died. This one keeps the stream's
        # time base, to which FFmpeg 5 converts the packets before it traces them.
        output = [*output_arguments(self._stream, trace=True), "-flush_packets", "0", "-f", "framecrc", "pipe:1"]
        if opened.feed:
            opened.feed.forget()
        # FFmpeg would wait for ever for the end of an excerpt in a live track that has stopped.
        if not (opened.feed and opened.reading.duration):
            output += listing_arguments(stream)
        options = ["-debug_ts"] if closes_jumps(stream) else []
        arguments = [*options, *self._excerpt.arguments(), *input_arguments(opened, stream), *output]
        with Process(arguments, read_log, opened.feed, keeps_colours=True) as process:
            discarding = threading.Thread(target=discard_output, name="framegauge-frames", daemon=True)
            discarding.start()
            try:
                ended = False
                while not ended:
                    opened.keep_waiting(process.last_logged)
                    with log.changed:
                        log.changed.wait_for(lambda: len(log.packets) > 1 or log.ended, POLL_SECONDS)
                        ended = log.ended
                        whole = [log.packets.popleft() for _ in range(len(log.packets) - (not ended))]
                        log.changed.notify_all()
                    count += len(whole)
                    yield from whole
                status = process.wait()
            finally:
                process.kill()
                with log.changed:
                    closing.set()
                    log.changed.notify_all()
                discarding.join()
        if error := failure(opened, log, status or 0, count):
            raise error
        # No frames were logged to place them by, so they all go to the last.
        self.log.errors, self.log.ended = log.errors, True
