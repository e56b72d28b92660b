"""Encoder settings, drawn at random from those that people use."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from framegauge.training.corpus.references import Reference

Choice = TypeVar("Choice")
SLOW_PRESET_PIXELS = 640 * 480
TEN_BIT = "-pix_fmt yuv420p10le"


@dataclass(frozen=True)
class Encoder:
    """An encoder with every setting but its quality."""

    codec: str
    options: str
    quality: Callable[[float], str]
    """The options for a harshness from 0 (transparent) to 1 (the worst that one meets)."""
    two_pass: bool = False

    def arguments(self, harshness: float) -> list[str]:
        return f"{self.options} {self.quality(harshness)}".split()


def pick(random: np.random.Generator, weights: Mapping[Choice, float]) -> Choice:
    """One key, with a chance in proportion to its weight."""
    shares = np.array(list(weights.values()), float)
    return list(weights)[random.choice(len(shares), p=shares / shares.sum())]


def linear(option: str, best: int, worst: int) -> Callable[[float], str]:
    """A quality `option` whose value goes from `best` to `worst`."""
    return lambda harshness: f"{option} {round(best + (worst - best) * harshness)}"


def quantiser_scale(harshness: float) -> str:
    """The quality option of FFmpeg's own MPEG and JPEG encoders."""
    return f"-q:v {round(2 * 15.5**harshness**0.75)}"


def bitrate(reference: Reference, best: float, worst: float, *, buffer_seconds: float = 0) -> Callable[[float], str]:
    """A bitrate between two figures of bits per pixel, which hold at 360 lines and 25 frames a second.

    With `buffer_seconds` it is also the highest rate.
    """
    pixels_per_second = 230_400 * 25 * (reference.width * reference.height / 230_400 * reference.rate / 25) ** 0.8

    def options(harshness: float) -> str:
        rate = round(pixels_per_second * best * (worst / best) ** harshness)
        return f"-b:v {rate}" + (f" -maxrate {rate} -bufsize {round(rate * buffer_seconds)}" if buffer_seconds else "")

    return options


def gop(random: np.random.Generator) -> str:
    """Draw the option for the length of a GOP."""
    return f"-g {pick(random, {250: 50, 60: 8, 48: 10, 30: 12, 24: 8, 15: 6, 12: 6})}"


def _depth(random: np.random.Generator) -> str:
    return pick(random, {"-pix_fmt yuv420p": 92, TEN_BIT: 8})


def _mpeg_rate_control(random: np.random.Generator, reference: Reference, thrift: float) -> Callable[[float], str]:
    controls = {
        linear("-crf", 15, 46): 70,
        linear("-qp", 18, 48): 10,
        bitrate(reference, 0.4 * thrift, 0.012 * thrift): 12,
        bitrate(reference, 0.4 * thrift, 0.012 * thrift, buffer_seconds=1): 8,
    }
    return pick(random, controls)


def _x264(random: np.random.Generator, reference: Reference) -> Encoder:
    presets = {"ultrafast": 6, "superfast": 5, "veryfast": 24, "faster": 8, "fast": 14, "medium": 35, "slow": 8}
    tuning = {"": 74, "-tune zerolatency": 6, "-tune film": 3, "-tune animation": 2, "-tune psnr": 4, "-bf 0": 5}
    tuning |= {"-aq-mode 3": 2, "-slices 4": 2, "-coder cavlc -bf 0 -8x8dct 0": 2}
    options = f"-c:v libx264 -preset {pick(random, presets)} {pick(random, tuning)} {gop(random)} {_depth(random)}"
    return Encoder("h264", options, _mpeg_rate_control(random, reference, 1))


def _openh264(random: np.random.Generator, reference: Reference) -> Encoder:
    return Encoder("h264", f"-c:v libopenh264 -qmax 51 {gop(random)}", bitrate(reference, 0.4, 0.02))


def _x265(random: np.random.Generator, reference: Reference) -> Encoder:
    preset = pick(random, {"ultrafast": 18, "superfast": 12, "veryfast": 25, "fast": 22, "medium": 23})
    tuning = pick(random, {"": 84, ":bframes=0": 6, ":aq-mode=0": 5, ":open-gop=0:sao=0": 5})
    parameters = f"log-level=error:pools=none:frame-threads=1{tuning}"
    options = f"-c:v libx265 -preset {preset} -x265-params {parameters} {gop(random)} {_depth(random)}"
    return Encoder("hevc", options, _mpeg_rate_control(random, reference, 0.7))


def _vp9(random: np.random.Generator, reference: Reference) -> Encoder:
    small = reference.width * reference.height <= SLOW_PRESET_PIXELS
    speeds = {"good -cpu-used 2": 10 * small, "good -cpu-used 4": 35, "good -cpu-used 5": 20}
    speed = pick(random, speeds | {"realtime -cpu-used 5": 10, "realtime -cpu-used 8": 22})
    quality = pick(random, {linear("-b:v 0 -crf", 16, 63): 78, bitrate(reference, 0.25, 0.008): 22})
    options = f"-c:v libvpx-vp9 -deadline {speed} {gop(random)} {_depth(random)}"
    return Encoder("vp9", options, quality, two_pass=speed.startswith("good") and random.random() < 0.3)


def _svt_av1(random: np.random.Generator, reference: Reference) -> Encoder:
    small = reference.width * reference.height <= SLOW_PRESET_PIXELS
    preset = pick(random, {6: 8 * small, 8: 30, 9: 10, 10: 32, 12: 20})
    quality = pick(random, {linear("-crf", 22, 63): 85, bitrate(reference, 0.15, 0.006): 15})
    options = f"-c:v libsvtav1 -preset {preset} -svtav1-params lp=1 {gop(random)} {_depth(random)}"
    return Encoder("av1", options, quality)


def _aom_av1(random: np.random.Generator, reference: Reference) -> Encoder:
    small = reference.width * reference.height <= SLOW_PRESET_PIXELS / 2
    speed = pick(random, {"good -cpu-used 6": 50 * small, "realtime -cpu-used 8": 50})
    return Encoder("av1", f"-c:v libaom-av1 -usage {speed} {gop(random)}", linear("-b:v 0 -crf", 20, 63))


def _mpeg2(random: np.random.Generator, reference: Reference) -> Encoder:
    structure = f"-g {pick(random, {12: 50, 15: 25, 30: 15, 60: 10})} -bf {pick(random, {0: 45, 2: 55})}"
    tools = pick(random, {"": 80, "-non_linear_quant 1 -qmax 28 -intra_vlc 1": 12, "-mbd rd -trellis 1": 8})
    quality = pick(random, {quantiser_scale: 78, bitrate(reference, 0.7, 0.05): 22})
    return Encoder("mpeg2video", f"-c:v mpeg2video {structure} {tools}", quality)


def _mpeg4(random: np.random.Generator, reference: Reference) -> Encoder:
    return Encoder("mpeg4", f"-c:v mpeg4 {gop(random)}", quantiser_scale)


def _vp8(random: np.random.Generator, reference: Reference) -> Encoder:
    return Encoder("vp8", f"-c:v libvpx -cpu-used 5 {gop(random)}", bitrate(reference, 0.4, 0.015))


ENCODERS = {_x264: 32, _openh264: 2, _x265: 19, _vp9: 16, _svt_av1: 14, _aom_av1: 3, _mpeg2: 12, _mpeg4: 1, _vp8: 1}
MOTION_JPEG = Encoder("mjpeg", "-c:v mjpeg -pix_fmt yuvj420p", quantiser_scale)
NEAR_LOSSLESS = Encoder("h264", "-c:v libx264 -preset veryfast -pix_fmt yuv420p", linear("-crf", 8, 20))


def draw_encoder(random: np.random.Generator, reference: Reference) -> Encoder:
    """An encoder with its preset, rate control, GOP shape and bit depth."""
    return pick(random, ENCODERS)(random, reference)


def draw_broadcast_encoder(random: np.random.Generator) -> Encoder:
    """An encoder for a transport stream, with the short GOPs and the slices that bound the reach of a loss."""
    shape = f"-g {pick(random, {12: 3, 15: 2, 25: 3, 50: 2})} -bf {pick(random, {0: 1, 2: 1})}"
    slices = pick(random, {1: 4, 2: 2, 4: 3, 8: 2})
    x265 = (
        f"-c:v libx265 -preset ultrafast -x265-params log-level=error:pools=1:frame-threads=1:slices={min(slices, 2)}"
    )
    encoders = {
        Encoder("h264", f"-c:v libx264 -preset veryfast -slices {slices} {shape}", linear("-crf", 18, 34)): 55,
        Encoder("hevc", f"{x265} {shape}", linear("-crf", 18, 34)): 15,
        Encoder("mpeg2video", f"-c:v mpeg2video {shape}", linear("-q:v", 3, 12)): 30,
    }
    return pick(random, encoders)
