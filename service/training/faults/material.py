"""The clips from which the packet loss networks learn: training strips that were sent with loss, and without."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from framegauge.errors import FFmpegError
from framegauge.filters.kernel import Plane
from framegauge.media.ffmpeg.executable import file_url, run_ffmpeg
from framegauge.training.corpus.encoders import Encoder, draw_encoder, pick
from framegauge.training.corpus.recipes import Generation
from framegauge.training.corpus.references import Reference
from framegauge.training.faults.cases import Case, Damage, draw_recording, read_luma, write_clip
from framegauge.training.faults.lossy import draw_sender, steady_frames
from framegauge.training.faults.training_strips import Stock, cut_strip
from framegauge.training.faults.truth import measure_damage, visible_stretches

Random = np.random.Generator
RATE, STRIP_PIXELS = 25, 26_000_000
PACKET_BYTES = 188
DATAGRAM_PACKETS = {1: 2, 2: 3, 4: 3, 7: 2}
"""A strip is a part of the picture's width, so it loses that part of a datagram's seven packets."""
BURSTS = {1: 6, 3: 2, 8: 1}
RECEPTIONS = 2
OFF_GRID_SHARE, UNFILLED_SHARE, PULSING_SHARE = 0.3, 0.2, 0.06
LOSSY_SHARE, SENT_SHARE = 0.55, 0.3
"""The share of strips that are sent with loss, and of those the share that is also kept as it was sent."""
RECORDED_AGAIN_SHARE = 0.5
"""Of the clean strips."""
LOSSY_DECOY_SHARE, CLEAN_DECOY_SHARE = 0.15, 0.5
"""Of the shots in each kind of strip."""
COMMON_RECORDER_SHARE = 0.85
"""Of the recordings, those in H.264 or MPEG-2."""
MODERN_RECORDERS = (
    Encoder(
        "hevc",
        "-c:v libx265 -preset ultrafast -x265-params log-level=error:pools=none:frame-threads=1",
        lambda harshness: f"-crf {14 + 18 * harshness:.0f}",
    ),
    Encoder("vp9", "-c:v libvpx-vp9 -deadline realtime -cpu-used 8", lambda h: f"-b:v 0 -crf {15 + 30 * h:.0f}"),
    Encoder("av1", "-c:v libsvtav1 -preset 12 -svtav1-params lp=1", lambda h: f"-crf {18 + 30 * h:.0f}"),
)


def _recording(random: Random) -> Generation:
    if random.random() < COMMON_RECORDER_SHARE:
        return draw_recording(random)
    return Generation(MODERN_RECORDERS[random.integers(len(MODERN_RECORDERS))], random.random())


def _drop(stream: bytes, hits: int, random: Random) -> bytes:
    """The stream less some bursts of packets. Its opening arrives whole, so that a decoder can start."""
    packets = np.frombuffer(stream, np.uint8).reshape(-1, PACKET_BYTES)
    arrives, length = np.ones(len(packets), bool), pick(random, DATAGRAM_PACKETS) * pick(random, BURSTS)
    for start in random.integers(len(packets) // 16, len(packets), hits):
        arrives[start : start + length] = False
    return packets[arrives].tobytes()


def _off_grid(random: Random) -> str:
    """Filters that scale or crop the picture. It stays wide enough for the columns."""
    left, top = 2 * random.integers(1, 8, 2)
    crop = f",crop=iw-16:ih-16:{left}:{top}"
    scale = f",scale=trunc(iw*{pick(random, {0.5: 1, 0.667: 2, 0.75: 2, 1.333: 1, 1.5: 1})}/2)*2:-2,format=yuv420p"
    return pick(random, {crop: 1, scale: 2})


def lossy_strip(frames: Plane, random: Random, stem: Path) -> Iterator[Case]:
    """Yield the cases of a strip, (frames, height, width), that was received and recorded with loss.

    Now and then the stream as it was sent comes first. Their files begin with `stem`.
    """
    encoder, gop = draw_sender(random), pick(random, {8: 2, 12: 4, 15: 2, 25: 2, 50: 0.5})
    encoder = replace(encoder, options=f"{encoder.options} -g {gop}")
    sent = write_clip(frames, RATE, Generation(encoder, random.random() ** 1.5), stem)
    stream = run_ffmpeg(["-i", file_url(sent), "-c", "copy", "-f", "mpegts", "-"])
    filters = steady_frames(RATE, len(frames)) + (_off_grid(random) if random.random() < OFF_GRID_SHARE else "")
    twin, received = read_luma(sent, filters), stem.with_suffix(".ts")
    if random.random() < SENT_SHARE:
        yield Case("compressed", sent, RATE)
    for number in range(RECEPTIONS):
        received.write_bytes(_drop(stream, 1 + int(len(frames) / (gop + 6) * random.uniform(0.3, 1.3)), random))
        # FFmpeg gives up on a few streams.
        with contextlib.suppress(FFmpegError):
            shown = read_luma(received, filters)
            damage = measure_damage(shown, twin)
            if random.random() < UNFILLED_SHARE:
                # Some recorders leave a lost frame out, where others repeat the last.
                kept = np.r_[True, (shown[1:, ::5, ::5] != shown[:-1, ::5, ::5]).any(axis=(1, 2))]
                shown, damage = shown[kept], Damage(damage.blocks[kept], damage.squared_errors[kept])
            file = write_clip(shown, RATE, _recording(random), stem.with_name(f"{stem.name}-{number}"))
            yield Case(f"loss_{encoder.codec}", file, RATE, visible_stretches(damage), damage)


def _pulsing(random: Random) -> Encoder:
    """Draw an encoder whose I-frames are much finer than the frames before, and so look like repairs."""
    shape = f"-g {random.integers(8, 25)} -bf {random.integers(3)} -x264-params ipratio={random.uniform(2, 10):.1f}"
    return Encoder("h264", f"-c:v libx264 -preset veryfast {shape}", lambda harshness: f"-qp {30 + 20 * harshness:.0f}")


def clean_strip(frames: Plane, random: Random, stem: Path) -> Iterator[Case]:
    """Yield the cases of a strip without loss: coded by any encoder, often harshly, and now and then recorded again."""
    count, height, width = frames.shape
    reference = Reference(stem, width, height, count, RATE)
    encoder = _pulsing(random) if random.random() < PULSING_SHARE else draw_encoder(random, reference)
    coded = write_clip(frames, RATE, Generation(encoder, random.random() ** 0.6), stem)
    yield Case("compressed", coded, RATE)
    if random.random() < RECORDED_AGAIN_SHARE:
        again = write_clip(read_luma(coded), RATE, _recording(random), stem.with_name(f"{stem.name}-again"))
        yield Case("compressed", again, RATE)


def strip_cases(stock: Stock, random: Random, stem: Path) -> Iterator[Case]:
    """The cases of one new strip. Their files begin with `stem`."""
    if random.random() < LOSSY_SHARE:
        return lossy_strip(cut_strip(stock, STRIP_PIXELS, LOSSY_DECOY_SHARE, random), random, stem)
    return clean_strip(cut_strip(stock, STRIP_PIXELS // 2, CLEAN_DECOY_SHARE, random), random, stem)
