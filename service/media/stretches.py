"""Decoding chosen stretches of a file, and little else.

One FFmpeg copies the packets that the stretches need into the temporary folder, by their numbers, so no container has
to seek. Where GOPs are closed, one more decodes them all. An open GOP builds on what its decoder has seen before, so
each gets a decoder of its own.
"""

import contextlib
import itertools
import tempfile
import time
from collections.abc import Generator, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np

from framegauge.errors import InputError
from framegauge.media.decoder import Decoder, Decoding
from framegauge.media.ffmpeg.command import input_arguments, output_arguments
from framegauge.media.ffmpeg.description import VideoStream
from framegauge.media.ffmpeg.errors import LogTail, first_error
from framegauge.media.ffmpeg.executable import file_url
from framegauge.media.ffmpeg.expressions import piecewise
from framegauge.media.ffmpeg.log import FrameInfo
from framegauge.media.ffmpeg.process import Process
from framegauge.media.lean import LeanDecoder
from framegauge.media.packet_index import PacketIndex
from framegauge.media.pictures import Planes
from framegauge.media.sources.input import POLL_SECONDS, Input
from framegauge.media.sparse_copy import sparse_copy
from framegauge.media.views import Views
from framegauge.records.sample import CannotSampleError

NumberedFrame = tuple[int, FrameInfo, Planes]
QUICK_START = ("-f", "nut", "-probesize", "32", "-analyzeduration", "1", "-fpsprobesize", "0")
"""Left to itself, FFmpeg would decode the first frames of each copy twice."""


class StretchDecoder:
    """Decodes ranges of the frames of an index. They must be in order, and none may come before every keyframe."""

    def __init__(self, opened: Input, stream: VideoStream, index: PacketIndex, stretches: Sequence[range]) -> None:
        self.frames_decoded = self.errors = 0
        """So far. The frames that only lead up to a stretch count too."""
        self._opened, self._stream, self._index = opened, stream, index
        self._stretch_starts = np.full(len(index.packets), -1)
        """For each frame, the first of its stretch, or -1 if it lies in none."""
        self._runs: list[range] = []
        """What is decoded: each runs from a keyframe to a cut."""
        for stretch in stretches:
            self._stretch_starts[stretch.start : stretch.stop] = stretch.start
            start = int(index.keyframes[np.searchsorted(index.keyframes, stretch.start, side="right") - 1])
            if self._runs and start <= self._runs[-1].stop:
                start = self._runs.pop().start
            self._runs.append(range(start, index.cut_from(stretch.stop)))

    def frames(
        self, decoding: Decoding, *, lean: bool = False, all_whole: bool = False
    ) -> Generator[NumberedFrame, None, None]:
        """Yield each frame of the stretches with its number in the index. Damage may leave some out.

        With `lean`, its planes are views. The sampled frames are counted from the start of each stretch, and only they
        come whole, unless `all_whole` is set or FFmpeg's count of the frames has parted from ours.
        """
        parts = [self._runs] if self._index.has_closed_gops else [[run] for run in self._runs]
        with contextlib.ExitStack() as cleanup:
            try:
                folder = tempfile.TemporaryDirectory(prefix="framegauge-", ignore_cleanup_errors=True)
                cleanup.enter_context(folder)
                with self._fetched() as opened:
                    paths = self._copy(opened, parts, Path(folder.name))
            except OSError as error:
                raise CannotSampleError(f"the temporary folder can't be written ({error.strerror})") from error
            for path, runs in zip(paths, parts, strict=True):
                given = 0
                if lean and not all_whole:
                    frames_decoded = self.frames_decoded
                    with contextlib.closing(self._decode(path, runs, decoding, lean=True, all_whole=False)) as frames:
                        given, all_whole = yield from self._while_counted_alike(frames)
                    if not all_whole:
                        continue
                    self.frames_decoded = frames_decoded
                with contextlib.closing(self._decode(path, runs, decoding, lean=lean, all_whole=True)) as frames:
                    yield from itertools.islice(frames, given, None)

    def _while_counted_alike(self, frames: Iterable[NumberedFrame]) -> Generator[NumberedFrame, None, tuple[int, bool]]:
        """Yield views until a lost frame or a change of format upsets the count. Returns how many, and if one did."""
        given = 0
        for _, stretch in itertools.groupby(frames, lambda frame: self._stretch_starts[frame[0]]):
            for count, (number, info, planes) in enumerate(stretch):
                if cast(Views, planes).number != count or info.number_in_graph != info.number:
                    return given, True
                yield number, info, planes
                given += 1
        return given, False

    def _fetched(self) -> contextlib.AbstractContextManager[Input]:
        """The input, or of an object the packets of the runs, and the first, from which FFmpeg learns their format."""
        if (places := self._index.places) is None:
            return contextlib.nullcontext(self._opened)
        packets = [0, *(packet for run in self._runs for packet in self._packets(run))]
        return sparse_copy(self._opened, (range(start, start + size) for start, size in places[packets].tolist()))

    def _packets(self, run: range) -> range:
        return range(int(self._index.packets[run.start]), int(self._index.first_packets[run.stop]))

    def _copy(self, opened: Input, parts: list[list[range]], folder: Path) -> list[Path]:
        """Copy the packets of each part to a file. They get new times, since some have none."""
        ends = list(itertools.accumulate(sum(len(self._packets(run)) for run in runs) for runs in parts))
        unwanted = _outside([self._packets(run) for run in self._runs]).replace(",", r"\,")
        arguments = [*input_arguments(opened, self._stream), *output_arguments(self._stream), "-c", "copy"]
        arguments += ["-bsf:v", f"noise=drop={unwanted},setts=ts=N/TB"]
        arguments += ["-f", "segment", "-segment_format", "nut", "-segment_frames", ",".join(map(str, ends))]
        log, since, written = LogTail(), time.monotonic(), 0
        with Process([*arguments, file_url(folder).replace("%", "%%") + "/%d.nut"], log.read) as process:
            while (status := process.wait(POLL_SECONDS)) is None:
                before, written = written, sum(path.stat().st_size for path in folder.iterdir())
                since = time.monotonic() if written > before else since
                opened.keep_waiting(since)
        opened.raise_source_error()
        paths = [folder / f"{number}.nut" for number in range(len(parts))]
        if status or not paths[-1].exists():
            raise CannotSampleError(f"its packets can't be copied to the temporary folder ({first_error(log.text)})")
        return paths

    def _decode(
        self, path: Path, runs: list[range], decoding: Decoding, *, lean: bool, all_whole: bool
    ) -> Generator[NumberedFrame, None, None]:
        opened, stream = self._opened, self._stream
        reading = replace(opened.reading, start=None, duration=None, size=None, pix_fmt=None, rate=None)
        # NUT doesn't store the range, which some codecs leave to their container.
        options = (*QUICK_START, *("-color_range", "pc") * (stream.full_range and not stream.is_rgb))
        copy = Input(opened.name, file_url(path), reading, options, path=path)
        copied = replace(stream, container="nut", index=0, search=(), container_crops=False)
        if lean:
            numbers = np.concatenate([np.arange(run.start, run.stop) for run in runs])
            count_starts = np.flatnonzero(self._stretch_starts[numbers] == numbers).tolist()
            decoder: Decoder = LeanDecoder(copy, copied, decoding, all_whole=all_whole, count_starts=count_starts)
        else:
            decoder = Decoder(copy, copied, decoding)
        try:
            with contextlib.closing(decoder.frames()) as frames:
                for number, info, planes in self._number(frames, runs):
                    if self._stretch_starts[number] >= 0:
                        yield number, info, planes
        except InputError as error:
            if type(error) is not InputError:
                raise
            raise CannotSampleError("a part of it can't be decoded by itself") from error
        self.errors += decoder.log.take_errors()

    def _number(self, frames: Iterable[tuple[FrameInfo, Planes]], runs: list[range]) -> Iterator[NumberedFrame]:
        """Count the frames into their runs. Where damage has swallowed some, the next keyframe puts that right."""
        numbers = (number for run in runs for number in run)
        is_key, number = self._index.is_key, next(numbers, None)
        for info, planes in frames:
            self.frames_decoded += 1
            while number is not None and info.is_key and info.picture_type == "I" and not is_key[number]:
                number = next(numbers, None)
            # Before a keyframe, an open GOP may give frames that build on the GOP before it.
            if number is not None and (info.is_key or info.picture_type == "I" or not is_key[number]):
                yield number, info, planes
                number = next(numbers, None)


def _outside(ranges: Sequence[range]) -> str:
    """An expression of FFmpeg that is 0 for a packet `n` in any of the sorted ranges, and else 1."""
    return piecewise([(each.start, f"not(between(n,{each.start},{each.stop - 1}))") for each in ranges])
