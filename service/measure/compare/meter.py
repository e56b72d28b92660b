"""VMAF, PSNR and SSIM of pairs of frames, by FFmpeg's own filters.

Both pictures of a pair travel to FFmpeg in one raw frame, the video's above the reference's, so one pipe serves.
libvmaf writes its log only when it ends, so a new FFmpeg takes over every few hundred pairs. It is given the pairs on
either side of its own as well, since VMAF's motion looks that far.
"""

import contextlib
import csv
import functools
import math
import re
import subprocess
import tempfile
import threading
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from framegauge.errors import FFmpegError
from framegauge.measure.compare.views import View
from framegauge.media.ffmpeg.errors import LogTail, first_error
from framegauge.media.ffmpeg.executable import bundled_ffmpeg, find_ffmpeg
from framegauge.media.ffmpeg.process import Process
from framegauge.media.pictures import PictureFormat, Planes
from framegauge.media.temporary_folder import check_room
from framegauge.records.pairs import MAX_PSNR_DECIBELS, METRICS, Metrics

BATCH_PAIRS = 500
"""How many pairs one FFmpeg measures."""
MAX_WAITING_BYTES = 8 << 20
"""How much may be sent ahead of FFmpeg's filters. Its own queues would hold 16 pairs, or 100 MB at 1080p."""
PATIENCE_SECONDS = 5.0
"""How long a pair waits for FFmpeg to log that it took an earlier one. After that it is sent anyway."""
TAKEN_PAIR = b" pts_time:"
"""What `showinfo` logs once for each pair."""
REACH_PAIRS = (1, 1)
"""How many pairs before and after its own a pair's VMAF reads."""
HIGH_RATE_REACH_PAIRS = (4, 2)
"""How many it reads in the models for high frame rates."""
MIN_SHORT_SIDE_PIXELS = 160
"""libvmaf fails or crashes on a picture whose shorter side is below this."""
MIN_PHONE_SHORT_SIDE_PIXELS = 268
"""The shorter side that its models for phones need, since they scale chroma down first."""
MIN_LONG_SIDE_PIXELS = 216
"""The longer side that every model of VMAF 1 needs."""
MIN_V0_SIDE_PIXELS = 34
"""What each side needs for VMAF 0.6.1, which doesn't measure banding."""
PSNR_LINE = re.compile(r"psnr_y:(\S+) psnr_u:(\S+) psnr_v:(\S+)")
SSIM_LINE = re.compile(r"All:(\S+)")


def vmaf_program(model: str) -> str | None:
    """The FFmpeg in use if its libvmaf has this model, or else the bundled one if that has. None if neither."""
    for find in (find_ffmpeg, bundled_ffmpeg):
        with contextlib.suppress(FFmpegError):
            if _has_model(program := find(), model):
                return program
    return None


@functools.cache
def _has_model(program: str, model: str) -> bool:
    graph = "color=size={}x{}:duration=0.04,split,libvmaf=model=version={}".format(*measurable((4, 3), model), model)
    try:
        done = subprocess.run(
            [program, "-nostdin", "-lavfi", graph, "-f", "null", "-"], capture_output=True, check=False
        )
    except OSError:
        return False
    return done.returncode == 0


def reach_of(model: str) -> tuple[int, int]:
    """How many pairs before and after its own the VMAF of a pair reads."""
    return HIGH_RATE_REACH_PAIRS if "hfr" in model else REACH_PAIRS


def _is_v0(model: str) -> bool:
    return model.startswith("vmaf_v0.")


def measurable(size: tuple[int, int], model: str) -> tuple[int, int]:
    """The size, or if libvmaf can't take it, the smallest of the same shape that it can."""
    min_short_side = MIN_PHONE_SHORT_SIDE_PIXELS if "5d0h" in model else MIN_SHORT_SIDE_PIXELS
    scale = max(min_short_side / min(size), MIN_LONG_SIDE_PIXELS / max(size))
    if _is_v0(model):
        scale = MIN_V0_SIDE_PIXELS / min(size)
    return size if scale <= 1 else (2 * math.ceil(size[0] * scale / 2), 2 * math.ceil(size[1] * scale / 2))


@dataclass(frozen=True, kw_only=True)
class MeterSettings:
    """How the pictures are brought together, and what measures them."""

    program: str
    """The FFmpeg to run."""
    model: str
    """libvmaf's name for the model."""
    form: PictureFormat
    """The pixel format of both pictures."""
    views: tuple[View, View]
    """The compared part of the video, and that of the reference."""
    size: tuple[int, int]
    """The width and the height to which both parts are scaled."""
    threads: int
    """How many threads libvmaf may use."""
    coded_depth: int | None
    """The bit depth at which the video was coded, if libvmaf is to be told that it is less than that of `form`."""


class Meter:
    """Takes pairs in order, and appends their metrics to `results`, a batch at a time."""

    def __init__(self, settings: MeterSettings, results: deque[Metrics]) -> None:
        self._results = results
        self._settings = settings
        self._before, self._after = reach_of(settings.model)
        self._recent: deque[tuple[Planes, Planes]] = deque(maxlen=self._before + self._after)
        self._batch: _Batch | None = None
        self._repeated = 0
        """How many of the batch's first pairs belong to the batch before."""

    def add(self, video: Planes, reference: Planes) -> None:
        """Measure a pair. Its planes must stay as they are."""
        shapes = video[0].shape, reference[0].shape
        if self._batch and self._batch.shapes != shapes:
            self.finish()
        elif self._batch and self._batch.count >= BATCH_PAIRS:
            self._collect(self._after)
            self._repeated = self._before
        if not self._batch:
            self._batch = _Batch(self._settings, shapes)
            for pair in self._recent:
                self._batch.write(*pair)
        self._batch.write(video, reference)
        self._recent.append((video, reference))

    def change(self, settings: MeterSettings) -> None:
        """Measure later pairs in another way, with the same model."""
        if settings != self._settings:
            self.finish()
            self._settings = settings

    def finish(self) -> None:
        """Measure all pairs so far."""
        self._collect(0)
        self._recent.clear()
        self._repeated = 0

    def _collect(self, undecided: int) -> None:
        """End the batch. Its last `undecided` pairs lack the pairs after them, and are left to the next batch."""
        if batch := self._batch:
            self._batch = None
            with batch:
                self._results.extend(batch.read()[self._repeated : batch.count - undecided])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._batch:
            self._batch.__exit__()


class _Batch:
    """One run of FFmpeg."""

    def __init__(self, settings: MeterSettings, shapes: tuple[tuple[int, ...], tuple[int, ...]]) -> None:
        self.shapes, self.count = shapes, 0
        # Even sides keep each picture's chroma in rows and columns of its own.
        self._width = max(shape[1] + shape[1] % 2 for shape in shapes)
        self._heights = [shape[0] + shape[0] % 2 for shape in shapes]
        self._form, self._log = settings.form, LogTail()
        self._max_waiting = max(MAX_WAITING_BYTES // self._form.frame_bytes(self._width, sum(self._heights)), 1)
        self._taken: float = 0
        """How many pairs FFmpeg's filters have taken. It is infinite once FFmpeg has ended."""
        self._took = threading.Condition()
        raw = ["-f", "rawvideo", "-pixel_format", self._form.name, "-video_size", f"{self._width}x{sum(self._heights)}"]
        arguments = ["-probesize", "32", "-avioflags", "direct", *raw, "-threads", "1", "-i", "pipe:0"]
        arguments += ["-filter_complex_threads", "1", "-lavfi", ";".join(self._graph(settings)), "-f", "null", "-"]
        with contextlib.ExitStack() as cleanup:
            try:
                self._folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="framegauge-")))
            except OSError as error:
                raise FFmpegError(
                    "libvmaf needs a folder for its log: name one that may be written in TMPDIR"
                ) from error
            process = Process(
                arguments, self._read_log, program=settings.program, folder=self._folder, takes_input=True
            )
            self._process = cleanup.enter_context(process)
            self._cleanup = cleanup.pop_all()

    def _graph(self, settings: MeterSettings) -> Iterator[str]:
        yield "showinfo=checksum=0,split[video][reference]"
        for name, view, (height, width), top in zip(
            ("video", "reference"), settings.views, self.shapes, (0, self._heights[0]), strict=True
        ):
            left, upper, right, lower = view.area.before(view.orientation).pixels(width, height)
            steps = [f"crop={right - left}:{lower - upper}:{left}:{top + upper}:exact=1", *view.orientation.filters()]
            steps += ["scale={}:{}:flags=bicubic".format(*settings.size), f"format={self._form.name}"]
            yield f"[{name}]{','.join(steps)}[{name}_shown]"
        yield "[reference_shown]split=3[for_psnr][for_ssim][for_vmaf]"
        yield "[video_shown][for_psnr]psnr=stats_file=psnr.txt[after_psnr]"
        yield "[after_psnr][for_ssim]ssim=stats_file=ssim.txt[after_ssim]"
        options = f"log_fmt=csv:log_path=vmaf.csv:n_threads={settings.threads if settings.threads > 1 else 0}"
        # CAMBI, which measures banding, first smooths away the dither of a video that was coded at under 10 bits.
        tells_depth = settings.coded_depth and not _is_v0(settings.model)
        depth = rf"\\:cambi.enc_bitdepth={settings.coded_depth}" if tells_depth else ""
        # What is left of each pair waits in one more of FFmpeg's queues.
        yield f"[after_ssim][for_vmaf]libvmaf=model=version={settings.model}{depth}:{options},crop=2:2,copy"

    def _read_log(self, lines: bytes) -> None:
        self._log.read(lines)
        with self._took:
            self._taken += lines.count(TAKEN_PAIR) if lines else math.inf
            self._took.notify()

    def _wait_for_room(self) -> None:
        with self._took:
            if self.count - self._taken > self._max_waiting:
                self._process.hurry_log()
                self._took.wait_for(lambda: self.count - self._taken <= self._max_waiting, PATIENCE_SECONDS)

    def write(self, *pictures: Planes) -> None:
        """Send one pair: each plane of the video, followed by that of the reference."""
        slots = [self._form.shapes(self._width, height) for height in self._heights]
        self._wait_for_room()
        try:
            for number in range(3):
                for planes, slot in zip(pictures, slots, strict=True):
                    plane = planes[number]
                    if plane.shape != slot[number]:
                        plane = np.zeros(slot[number], plane.dtype)
                        plane[: planes[number].shape[0], : planes[number].shape[1]] = planes[number]
                    self._process.write(plane.data.cast("B"))
        except OSError as error:
            self._process.wait()
            check_room()
            raise self._failure() from error
        self.count += 1

    def read(self) -> list[Metrics]:
        """End the run, and return the metrics of all its pairs."""
        self._process.end_input()
        status = self._process.wait()
        check_room()
        try:
            if status:
                raise self._failure()
            vmafs = csv.DictReader((self._folder / "vmaf.csv").read_text().splitlines())
            psnrs = PSNR_LINE.findall((self._folder / "psnr.txt").read_text())
            ssims = SSIM_LINE.findall((self._folder / "ssim.txt").read_text())
            rows = [
                (float(vmaf["vmaf"]), *(min(float(each), MAX_PSNR_DECIBELS) for each in psnr), float(ssim))
                for vmaf, psnr, ssim, _ in zip(vmafs, psnrs, ssims, range(self.count), strict=True)
            ]
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise self._failure() from error
        return [dict(zip(METRICS, row, strict=True)) for row in rows]

    def _failure(self) -> FFmpegError:
        return FFmpegError(f"libvmaf failed to compare the frames ({first_error(self._log.text)})")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()
