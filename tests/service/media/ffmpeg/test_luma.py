"""Every coding of one picture gives the same luma."""

import numpy as np
import pytest
from clips import encode, moving_frames

from framegauge.media.decoder import Decoder, Decoding
from framegauge.media.probe import probe
from framegauge.media.sources.opening import open_source
from framegauge.media.sources.reading import Reading

FULL = "-vf scale=out_range=pc -color_range pc"
# How each copy is made, and the share of its samples that may be off by one.
COPIES = {
    **{form: (f"-c:v ffv1 -pix_fmt {form}", 0) for form in ("yuv422p", "yuv444p", "yuv411p", "yuva420p")},
    **{form: (f"-c:v ffv1 -pix_fmt {form}", 0) for form in ("yuv420p10le", "yuv422p12le", "yuv444p16le")},
    **{form: (f"-c:v rawvideo -pix_fmt {form}", 0) for form in ("nv12", "uyvy422")},
    **{form: (f"-c:v ffv1 -pix_fmt {form}", 0.1) for form in ("gray", "gray10le", "gray12le", "gbrp10le")},
    "rgb": ("-c:v ffv1 -pix_fmt bgr0 -sws_flags accurate_rnd+full_chroma_int", 0.1),
    "full range": (f"{FULL} -c:v ffv1", 0.1),
    "full range in 10 bits": (f"{FULL} -c:v ffv1 -pix_fmt yuv420p10le", 0.1),
    "grey in limited range": ("-vf extractplanes=y -color_range tv -c:v ffv1", 0),
    "a rare matrix": ("-c:v libx264 -qp 0 -bsf:v h264_metadata=matrix_coefficients=8", 0),
}


def decode(path, size=None):
    with open_source(path, Reading()) as opened:
        return np.array([luma.copy() for _, (luma,) in Decoder(opened, probe(opened), Decoding(size=size)).frames()])


def test_luma_arrives_unchanged(source):
    assert np.array_equal(decode(source), moving_frames())


def test_scaling_keeps_the_range(source):
    scaled, own = decode(source, (640, 360)), moving_frames()
    assert (scaled.mean(), scaled.std()) == pytest.approx((own.mean(), own.std()), abs=1)


@pytest.mark.parametrize("name", COPIES)
def test_every_pixel_format_and_range_gives_the_same_luma(source, tmp_path, name):
    options, share = COPIES[name]
    copy = encode(source, tmp_path / ("copy.nut" if "rawvideo" in options else "copy.mkv"), f"-frames:v 2 {options}")
    difference = np.abs(decode(copy).astype(int) - moving_frames()[:2])
    assert difference.max() <= 1
    assert difference.mean() <= share


@pytest.mark.parametrize("coding", ["libx264 -qp 0", "libx265 -x265-params lossless=1:log-level=error"])
def test_full_range_is_followed_after_a_start_that_names_no_range(source, tmp_path, coding):
    plain = encode(source, tmp_path / "plain.ts", f"-frames:v 30 -c:v {coding} -color_range unknown")
    full = encode(source, tmp_path / "full.ts", f"-frames:v 2 {FULL} -c:v {coding} -output_ts_offset 2")
    (joined := tmp_path / "joined.ts").write_bytes(plain.read_bytes() + full.read_bytes())
    frames = decode(joined)
    assert np.array_equal(frames[:30], moving_frames()[:30])
    assert np.abs(frames[30:].astype(int) - moving_frames()[:2]).max() <= 1
