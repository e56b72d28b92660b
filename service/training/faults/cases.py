"""A clip whose faults are known, and how such clips are read and written."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from framegauge.filters.kernel import Plane
from framegauge.media.containers.y4m import FRAME_MARK, parse_header, read_y4m, write_y4m
from framegauge.media.ffmpeg.executable import file_url, run_ffmpeg
from framegauge.training.corpus.degrade import encode
from framegauge.training.corpus.encoders import Encoder, pick
from framegauge.training.corpus.recipes import Generation
from framegauge.training.corpus.references import Reference


@dataclass(frozen=True)
class Fault:
    """What a report should say: `kind`, over the frames from `first` up to but not including `end`."""

    kind: str
    first: int
    end: int


@dataclass(frozen=True)
class Damage:
    """How a clip differs from the same stream received without loss."""

    blocks: NDArray[np.uint8]
    """Per frame and 16x16 block, the difference that can be seen, in grey levels."""
    squared_errors: NDArray[np.float64]
    """Per frame, the plain mean squared error."""


@dataclass(frozen=True)
class Case:
    """A clip of one `kind` of making. A clean one has no faults."""

    kind: str
    file: Path
    rate: float
    faults: tuple[Fault, ...] = ()
    damage: Damage | None = None
    """Set where packets were lost, visibly or not."""


def read_luma(path: Path, filters: str = "null") -> Plane:
    """Every frame of a clip, as frames x height x width."""
    output = ["-vf", f"{filters},format=yuv420p,extractplanes=y", "-fps_mode", "passthrough", "-f", "yuv4mpegpipe", "-"]
    return parse_luma(run_ffmpeg(["-threads", "1", "-i", file_url(path), "-filter_threads", "1", *output]))


def parse_luma(stream: bytes) -> Plane:
    """The frames of a grey Y4M stream."""
    (width, height), _, start = parse_header(stream)
    frames = np.frombuffer(stream, np.uint8, offset=start).reshape(-1, len(FRAME_MARK) + width * height)
    return frames[:, len(FRAME_MARK) :].copy().reshape(-1, height, width)


def describe(path: Path) -> Reference:
    """The size, length and rate of a 4:2:0 Y4M file."""
    (luma, _, _), rate = read_y4m(path)
    return Reference(path, luma.shape[2], luma.shape[1], len(luma), rate)


def write_clip(frames: Plane, rate: int, generation: Generation, stem: Path) -> Path:
    """Encode luma, with neutral chroma."""
    _, height, width = frames.shape
    grey = np.full((height // 2, width // 2), 128, np.uint8)
    with tempfile.TemporaryDirectory(prefix="framegauge-") as folder:
        source = Path(folder, "source.y4m")
        write_y4m(source, ((frame, grey, grey) for frame in frames), (width, height), rate)
        return encode(source, generation, stem)


def draw_recording(random: np.random.Generator, filters: str = "null", options: str = "") -> Generation:
    """A later encode, of the quality at which video is recorded or published."""
    gop = f"-g {pick(random, {250: 5, 50: 2, 24: 2, 12: 1})} {options}"
    preset = pick(random, {"ultrafast": 1, "superfast": 2, "veryfast": 6, "fast": 1})
    x264 = Encoder("h264", f"-c:v libx264 -preset {preset} {gop}", lambda harshness: f"-crf {12 + 20 * harshness:.0f}")
    mpeg2 = Encoder("mpeg2video", f"-c:v mpeg2video {gop}", lambda harshness: f"-q:v {2 + 6 * harshness:.0f}")
    return Generation(pick(random, {x264: 9, mpeg2: 1}), random.random(), filters)
