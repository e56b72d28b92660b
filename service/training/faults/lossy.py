"""Real packet loss: datagrams are dropped from a transport stream, and FFmpeg conceals what is missing."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from framegauge.errors import FFmpegError
from framegauge.filters.kernel import Plane
from framegauge.media.ffmpeg.executable import file_url, run_ffmpeg
from framegauge.training.corpus.degrade import encode
from framegauge.training.corpus.encoders import Encoder, draw_broadcast_encoder, pick
from framegauge.training.corpus.recipes import Generation
from framegauge.training.corpus.references import Reference
from framegauge.training.corpus.transport import DatagramLoss
from framegauge.training.faults.cases import Case, draw_recording, parse_luma, read_luma
from framegauge.training.faults.truth import measure_damage, visible_stretches

X264_SHAPES = {
    "": 10,
    "-bf 3": 3,
    "-bf 0 -x264-params slice-max-size=1200": 2,
    "-bf 0 -coder cavlc -8x8dct 0": 2,
    "-bf 0 -intra-refresh 1": 1,
}


def draw_sender(random: np.random.Generator) -> Encoder:
    """An encoder for a transport stream, with its slices and its GOP shape."""
    encoder = draw_broadcast_encoder(random)
    if encoder.codec != "h264":
        return encoder
    return replace(encoder, options=f"{encoder.options} {pick(random, X264_SHAPES)}")


def steady_frames(rate: int, count: int) -> str:
    """Filters that give `count` frames, with repeats for those that were lost."""
    return f"fps={rate},tpad=stop=-1:stop_mode=clone,trim=end_frame={count}"


def lossy_cases(
    reference: Reference, random: np.random.Generator, stem: Path, count: int, *, off_grid: bool = False
) -> Iterator[Case]:
    """One stream, received `count` times with loss, each time recorded in a later encode.

    The stream as it arrived stays beside the recording, with the suffix .ts. With `off_grid` the picture is scaled or
    cropped before it is recorded.
    """
    encoder = draw_sender(random)
    coded = encode(reference.path, Generation(encoder, random.random() ** 1.5), stem)
    stream = run_ffmpeg(["-i", file_url(coded), "-c", "copy", "-f", "mpegts", "-"])
    filters = steady_frames(reference.rate, reference.frames)
    if off_grid:
        filters += pick(random, {",scale=trunc(iw*3/8)*2:-2,format=yuv420p": 1, ",crop=iw-12:ih-12:6:6": 1})
    twin = read_luma(coded, filters)
    for number in range(count):
        rate = 0.0 if random.random() < 0.45 else np.exp(random.uniform(np.log(0.004), np.log(0.05)))
        loss = DatagramLoss(rate, pick(random, {1: 6, 3: 2, 8: 2}), int(random.integers(2**31)))
        received = stem.with_name(f"{stem.name}-{number}.ts")
        received.write_bytes(loss.apply(stream))
        # FFmpeg gives up on a few streams.
        with contextlib.suppress(FFmpegError):
            damage = measure_damage(_record(received, draw_recording(random, filters)), twin)
            kind = f"loss_{'off_grid' if off_grid else encoder.codec}"
            yield Case(kind, received.with_suffix(".mkv"), reference.rate, visible_stretches(damage), damage)


def _record(received: Path, recording: Generation) -> Plane:
    """Decode once, for both the recording and the pictures that went into it."""
    graph = f"{recording.filters},split[kept][seen];[seen]extractplanes=y[luma]"
    arguments = ["-threads", "1", "-i", file_url(received), "-filter_complex_threads", "1", "-filter_complex", graph]
    arguments += ["-map", "[kept]", "-threads", "1", *recording.encoder.arguments(recording.harshness)]
    arguments += [file_url(received.with_suffix(".mkv")), "-map", "[luma]", "-f", "yuv4mpegpipe", "-"]
    return parse_luma(run_ffmpeg(arguments))
