"""The samples of each audio track of an input, on the clock of its picture."""

import contextlib
import io
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from framegauge.media.containers.nut import NutPacket, nut_packets
from framegauge.media.ffmpeg.command import input_arguments
from framegauge.media.ffmpeg.description import VideoStream
from framegauge.media.ffmpeg.executable import WITHOUT_TAGS, file_url
from framegauge.media.ffmpeg.process import Process
from framegauge.media.ffmpeg.timestamps import closes_jumps
from framegauge.media.ffmpeg.watchdog import Watchdog
from framegauge.media.sources.input import POLL_SECONDS, Input
from framegauge.media.temporary_folder import check_room, free_bytes, new_folder, spare_bytes
from framegauge.records.sound import DecodedTrack
from framegauge.records.tracks import TrackRecord

SAMPLE_RATE = 48000
OFFSET_SECONDS = 100
"""What is added to all timestamps, since NUT has no negative ones."""
MAX_DELAY_SAMPLES = SAMPLE_RATE * 11 // 100
"""Packets follow on from each other, as in a player, until they are this far from their timestamps either way.

FFmpeg's `loudnorm` leaves a gap of up to 0.1 s in the timestamps of unbroken sound.
"""
MIN_GAP_SAMPLES = SAMPLE_RATE * 15 // 1000
"""The shortest usual packet lasts 20 ms, so a smaller gap is jitter."""
EXCERPT_MARGIN_SECONDS = 30
"""How much is copied beyond the end of an excerpt, for sound that is shifted."""
MAX_AMPLITUDE = 100.0
"""Damaged packets can decode to any number."""


class Piece(NamedTuple):
    """The next samples of a track."""

    samples: NDArray[np.float32]
    """A row for each channel, as shares of full scale."""
    delay_seconds: float
    """How much later they lie than their timestamps say."""
    gaps: int = 0
    """How many gaps in their timestamps were too short to be filled with silence."""


class TrackSource:
    """Where the audio tracks of an input can be read, once its picture has been.

    A local file is read again. Of any other input, the audio packets are meanwhile copied to the temporary folder.
    """

    def __init__(
        self, opened: Input, stream: VideoStream, tracks: Sequence[TrackRecord], cleanup: contextlib.ExitStack
    ) -> None:
        """A feed must be at its first byte."""
        self.opened, self.tracks, self._stream = opened, tracks, stream
        self._copy: Path | None = None
        if opened.path:
            return
        self._copy = new_folder(cleanup) / "audio.nut"
        arguments = [*self._open_input(), *(word for track in tracks for word in ("-map", f"0:{track.index}"))]
        arguments += [*WITHOUT_TAGS, "-c", "copy", "-copyinkf", "-output_ts_offset", str(OFFSET_SECONDS)]
        # The other side's copy and the search for frames need room too.
        self._max_bytes = max((free_bytes() - spare_bytes()) // 4, 1)
        if opened.reading.duration:
            arguments += ["-t", str(opened.reading.duration + EXCERPT_MARGIN_SECONDS)]
        arguments += ["-fs", str(self._max_bytes), "-f", "nut", "-y", file_url(self._copy)]
        self._copying = cleanup.enter_context(Process(arguments, lambda _: None, takes_input=bool(opened.feed)))
        if opened.feed:
            opened.feed.show_to(self._copying.write_if_read)

    def _open_input(self) -> list[str]:
        arguments = input_arguments(self.opened, self._stream, threads=1)
        if closes_jumps(self._stream):
            # FFmpeg starts this container's clock, and closes its jumps, by the streams that are read.
            arguments += ["-map", f"0:{self._stream.index}", *WITHOUT_TAGS, "-c", "copy", "-f", "null", "-"]
        return arguments

    def finish(self) -> bool:
        """Wait for the copy of all that has arrived. Return whether the tracks can be read."""
        if not self._copy:
            return True
        self._copying.end_input()
        while (status := self._copying.wait(POLL_SECONDS)) is None:
            self.opened.keep_waiting(time.monotonic())
        check_room()
        return status == 0 and self._copy.stat().st_size < self._max_bytes

    def arguments(self, track: TrackRecord) -> list[str]:
        """FFmpeg's arguments that begin an output of one track, whose timestamps are OFFSET_SECONDS late."""
        if self._copy:
            return ["-copyts", "-f", "nut", "-i", file_url(self._copy), "-map", f"0:{self.tracks.index(track)}"]
        return [*self._open_input(), "-map", f"0:{track.index}", "-output_ts_offset", str(OFFSET_SECONDS)]


class TrackSamples:
    """An FFmpeg that decodes one track. Gaps are filled here, since FFmpeg would hold a whole gap in memory."""

    def __init__(
        self, source: TrackSource, track: TrackRecord, origin_seconds: float, cleanup: contextlib.ExitStack
    ) -> None:
        """`origin_seconds` is the time of the first picture on FFmpeg's clock. Earlier sound is left out."""
        arguments = ["-max_error_rate", "1", "-filter_threads", "1", *source.arguments(track), *WITHOUT_TAGS]
        arguments += ["-ar", str(SAMPLE_RATE), "-c:a", "pcm_f32le", "-f", "nut", "-write_index", "0", "pipe:1"]
        self._process = cleanup.enter_context(Process(arguments, lambda _: None))
        self._watch = cleanup.enter_context(Watchdog(source.opened, self._process.kill))
        self._output = io.BufferedReader(self._process.output, 1 << 18)
        self._index, self._origin_seconds = track.index, origin_seconds + OFFSET_SECONDS
        self._packets = self._read_packets()
        self._position = self._decoded_samples = self._delay_samples = self._least_delay = self._gaps = 0
        self._waiting: NDArray[np.float32] | None = None
        """What is left of the current packet. It is None after the last."""
        self._waiting_from = 0
        self._watch.begin_wait()
        self._take_packet()
        self._watch.end_wait()
        self.channels = 0 if self._waiting is None else self._waiting.shape[1]
        """How many channels it has, or 0 if nothing of it can be decoded."""
        self.first_seconds = self._waiting_from / SAMPLE_RATE
        """Where its sound begins."""

    @property
    def end_seconds(self) -> float:
        """Where its sound ends. It is infinite until that has been read."""
        return self._waiting_from / SAMPLE_RATE if self._waiting is None else float("inf")

    def read(self, count: int) -> Piece:
        """The next `count` samples. There is silence before the track's start and after its end."""
        samples, end = np.zeros((count, self.channels), np.float32), self._position + count
        self._watch.begin_wait()
        while self._waiting is not None and self._waiting_from < end:
            part, place = self._waiting[: end - self._waiting_from], self._waiting_from - self._position
            samples[place : place + len(part)] = part
            self._waiting, self._waiting_from = self._waiting[len(part) :], self._waiting_from + len(part)
            if not len(self._waiting):
                self._take_packet()
        self._watch.end_wait()
        self._position = end
        if not (samples.min(initial=0) >= -MAX_AMPLITUDE and samples.max(initial=0) <= MAX_AMPLITUDE):
            samples = np.nan_to_num(samples).clip(-MAX_AMPLITUDE, MAX_AMPLITUDE)
        gaps, self._gaps = self._gaps, 0
        return Piece(np.ascontiguousarray(samples.T), self._delay_samples / SAMPLE_RATE, gaps)

    def outcome(self) -> DecodedTrack:
        """What decoding has given so far."""
        has_ended = self._waiting is None
        has_failed = has_ended and self._process.wait() != 0
        return DecodedTrack(self._index, self._decoded_samples / SAMPLE_RATE, has_failed, has_ended)

    def _take_packet(self) -> None:
        """Place the next packet after the last, or at its timestamp if that is too far from there."""
        for packet in self._packets:
            samples = np.frombuffer(packet.data, "<f4").reshape(-1, packet.channels)
            stamp = round((packet.seconds - self._origin_seconds) * SAMPLE_RATE)
            is_first = not self._decoded_samples
            self._decoded_samples += len(samples)
            delay = self._waiting_from - stamp
            if delay < -MAX_DELAY_SAMPLES or (is_first and delay < 0):
                self._waiting_from, delay, self._least_delay = stamp, 0, 0
            elif delay > MAX_DELAY_SAMPLES or (delay > 0 and not self._waiting_from):
                samples, delay = samples[delay:], 0
            elif delay < self._least_delay - MIN_GAP_SAMPLES:
                self._gaps += 1
            self._least_delay = min(self._least_delay, delay)
            if len(samples):
                self._waiting, self._delay_samples = samples, delay
                return
        self._waiting = None

    def _read_packets(self) -> Iterator[NutPacket]:
        def read(count: int) -> bytearray:
            if len(data := bytearray(self._output.read(count))) < count:
                raise EOFError
            return data

        with contextlib.suppress(EOFError):
            yield from nut_packets(read)
