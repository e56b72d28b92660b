"""Inputs that FFmpeg describes or decodes in a way that is easy to misread."""

import io
import random
import re
import struct

import numpy as np
import pytest
from clips import encode, ffmpeg
from reports import without_file

import framegauge
from framegauge.behaviours.v1 import V1
from framegauge.measure.whole import measure_whole
from framegauge.media.decoder import Decoder, Decoding
from framegauge.media.probe import probe
from framegauge.media.sources.opening import open_source
from framegauge.media.sources.reading import Reading
from framegauge.records.stream import frames_of
from framegauge.request import Request

MODELS = ["fusion", "pixels", "headers"]
H264 = "-c:v libx264 -preset veryfast"
HEVC = "-c:v libx265 -preset ultrafast -x265-params log-level=none"
MPEG2 = "-c:v mpeg2video -q:v 3 -bf 2"


def from_file_and_pipe(path, *arguments, **keywords):
    return [framegauge.score(given, *arguments, **keywords) for given in (path, io.BytesIO(path.read_bytes()))]


def decoded(path, size=None):
    with open_source(path, Reading()) as opened:
        return np.array([luma.copy() for _, (luma,) in Decoder(opened, probe(opened), Decoding(size=size)).frames()])


@pytest.mark.parametrize("model", MODELS)
def test_every_part_is_scaled_to_a_display_of_the_stated_size(source, tmp_path, model):
    parts = [
        encode(source, tmp_path / f"{size}.ts", f"-frames:v 25 {H264} -s {size}") for size in ("320x180", "160x90")
    ]
    (both := tmp_path / "both.ts").write_bytes(b"".join(part.read_bytes() for part in parts))
    for display in ((320, 180), (160, 90)):
        expected = [framegauge.score(part, model, display=display).score for part in parts]
        report = framegauge.score(both, model, display=display)
        assert [gop.score for gop in report.gops] == pytest.approx(expected, abs=2)
        assert any("scaled to the display" in warning for warning in report.warnings)


@pytest.mark.parametrize(
    ("suffix", "coding"),
    [
        ("ts", f"{H264} -flags +ildct"),
        ("ts", HEVC),
        ("ts", MPEG2),
        ("obu", "-c:v libaom-av1 -usage realtime -cpu-used 8"),
    ],
)
def test_a_change_of_size_is_seen_without_decoding(source, tmp_path, suffix, coding):
    parts = [
        encode(source, tmp_path / f"{size}.{suffix}", f"-frames:v 20 {coding} -s {size}")
        for size in ("320x180", "164x92")
    ]
    (both := tmp_path / f"both.{suffix}").write_bytes(b"".join(part.read_bytes() for part in parts))
    records = frames_of(measure_whole(Request(both), V1.wanted(["header.bytes"])))
    assert [record.coded_size for record in records] == [(320, 180)] * 20 + [(164, 92)] * 20


def test_a_display_of_the_videos_own_size_changes_nothing(good):
    assert framegauge.score(good, display=(320, 180)) == framegauge.score(good)


@pytest.mark.parametrize("suffix", ["mkv", "mov"])
@pytest.mark.parametrize("order", ["tff", "bff"])
def test_an_interlaced_file_keeps_its_pixel_format_and_hdr(source, tmp_path, suffix, order):
    tags = f"format=yuv422p10le,setparams=field_mode={order}:color_trc=arib-std-b67:color_primaries=bt2020"
    path = encode(source, tmp_path / f"clip.{suffix}", f"-frames:v 3 -vf {tags} -c:v prores_ks -flags +ildct")
    video = framegauge.score(path).video
    assert (video.pixel_format, video.hdr, video.interlaced) == ("yuv422p10le", True, True)


def with_clean_aperture(movie, width, height):
    """The MOV, whose index is at its end, with a box that crops it to this size about its centre."""
    box = struct.pack(">I4s8I", 40, b"clap", width, 1, height, 1, 0, 1, 0, 1)
    content, start = bytearray(movie), movie.rindex(b"moov") - 4
    for kind in (b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd", b"avc1"):
        start = content.index(kind, start) - 4
        content[start : start + 4] = (int.from_bytes(content[start : start + 4]) + len(box)).to_bytes(4)
    place = content.index(b"avcC", start) - 4
    return content[:place] + box + content[place:]


@pytest.mark.parametrize("suffix", ["mov", "mkv"])
def test_the_containers_cropping_is_not_applied(bad, tmp_path, suffix):
    whole = encode(bad, tmp_path / "whole.mov", "-c copy")
    (cropped := tmp_path / "aperture.mov").write_bytes(with_clean_aperture(whole.read_bytes(), 308, 168))
    path = encode(cropped, tmp_path / f"cropped.{suffix}", "-c copy")
    assert len(ffmpeg("-i", path, "-frames:v", 1, "-pix_fmt", "gray", "-f", "rawvideo", "-")) == 308 * 168
    assert without_file(framegauge.score(path)) == without_file(framegauge.score(whole))


@pytest.mark.parametrize("suffix", ["ts", "m2ts"])
@pytest.mark.parametrize("zeros", [1, 1000, 188 * 8, 300_000])
def test_zeros_after_a_transport_stream_are_no_cut_and_hide_none(good, tmp_path, suffix, zeros):
    content = (path := encode(good, tmp_path / f"clip.{suffix}", "-c copy")).read_bytes()
    expected = framegauge.score(path)
    path.write_bytes(content + bytes(zeros))
    assert list(map(without_file, from_file_and_pipe(path))) == [without_file(expected)] * 2
    assert framegauge.score(path, "headers").integrity.complete
    packet = 188 if suffix == "ts" else 192
    path.write_bytes(content[: 20 * packet + 100] + bytes(zeros))
    assert not any(report.integrity.complete for report in from_file_and_pipe(path, "headers"))


def test_a_long_run_of_zeros_inside_a_transport_stream_is_a_loss(good, tmp_path):
    content = (path := encode(good, tmp_path / "clip.ts", "-c copy")).read_bytes()
    path.write_bytes(content + bytes(188 * 1000) + content)
    assert not framegauge.score(path, "headers").integrity.complete


@pytest.fixture(scope="module")
def units(source):
    """The NAL units of raw H.264, in which some B-frames are references and some are not."""
    path = encode(source, source.with_name("units.h264"), f"{H264} -x264-params b-adapt=0:bframes=3")
    return re.split(b"(?<!\0)(?=\0?\0\0\1)", path.read_bytes())[1:]


def is_slice(unit, *, reference):
    header = unit.lstrip(b"\0")[1]
    return header & 31 == 1 and bool(header >> 5) == reference


@pytest.mark.parametrize("model", [*MODELS, "sigmoid"])
def test_raw_h264_is_incomplete_only_if_it_lost_a_reference(units, tmp_path, model):
    def is_complete(kept, **excerpt):
        (path := tmp_path / "clip.h264").write_bytes(b"".join(kept))
        return framegauge.score(path, model, **excerpt).integrity.complete

    assert is_complete(units)
    assert is_complete(unit for unit in units if not is_slice(unit, reference=False))
    lost = [unit for unit in units if is_slice(unit, reference=True)][15]
    damaged = [unit for unit in units if unit is not lost]
    assert not is_complete(damaged)
    assert not is_complete(damaged, start=0.4)
    assert is_complete(damaged, duration=0.4)


def test_raw_h264_may_allow_gaps_in_its_count(source, tmp_path):
    content = encode(source, tmp_path / "whole.h264", f"{H264} -bf 0 -refs 1").read_bytes()
    units = re.split(b"(?<!\0)(?=\0?\0\0\1)", content)[1:]
    del units[20]

    def is_complete(sequence_header):
        (path := tmp_path / "clip.h264").write_bytes(b"".join([sequence_header, *units[1:]]))
        return framegauge.score(path, "headers").integrity.complete

    # The flag follows the level, the set's id, the pixel format, two settings of the counts and that of references.
    bits = "".join(f"{byte:08b}" for byte in units[0])
    allowing, found = re.subn("^(.{64}101011001011010)0", r"\g<1>1", bits)
    assert found
    assert (is_complete(units[0]), is_complete(int(allowing, 2).to_bytes(len(units[0])))) == (False, True)


def as_fields(source, path, order, more=""):
    fields = f"-vf setfield={order},separatefields,setfield=prog -r 50 -frames:v 60"
    return encode(source, path, f"{fields} {HEVC}:interlace={order}{more}")


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("suffix", ["ts", "mp4", "hevc"])
def test_hevc_fields_are_scored_as_frames(source, tmp_path, model, suffix):
    path = as_fields(source, tmp_path / f"fields.{suffix}", "tff", ":keyint=30:min-keyint=30:open-gop=0")
    report, piped = from_file_and_pipe(path, model)
    video = report.video
    assert (video.width, video.height, video.frame_count, video.interlaced) == (320, 180, 30, True)
    assert video.frame_rate == pytest.approx(25, abs=0.1)
    assert [gop.first_frame for gop in report.gops] == [0, 15]
    assert (report.integrity.complete, list(report.events), report.model.name) == (True, [], model)
    assert piped == report


@pytest.mark.parametrize("order", ["tff", "bff"])
def test_hevc_fields_are_woven_in_their_order(source, tmp_path, order):
    path = as_fields(source, tmp_path / "fields.mkv", order, ":lossless=1")
    assert np.array_equal(decoded(path), decoded(source)[:30])
    assert decoded(path, (161, 91)).shape == (30, 91, 161)


def test_an_avif_still_is_scored_from_its_pixels(source, tmp_path):
    path = encode(source, tmp_path / "still.avif", "-frames:v 1 -c:v libaom-av1 -cpu-used 8 -still-picture 1")
    report, expected = framegauge.score(path), framegauge.score(path, "pixels")
    assert (report.model, report.score) == (expected.model, expected.score)


@pytest.mark.parametrize("coding", [H264, MPEG2], ids=["h264", "mpeg2"])
@pytest.mark.parametrize("filling", [0, 148], ids=["lost", "garbled"])
def test_a_damaged_transport_stream_has_one_score(source, tmp_path, coding, filling):
    content = (path := encode(source, tmp_path / "clip.ts", coding)).read_bytes()
    packets = [content[start : start + 188] for start in range(0, len(content), 188)]
    for place in (len(packets) * 6 // 10, len(packets) * 7 // 10):
        packets[place] = packets[place][:40] + random.Random(place).randbytes(filling) if filling else b""
    path.write_bytes(b"".join(packets))
    scores = [report.score for threads in (1, 3, 8) for report in from_file_and_pipe(path, threads=threads)]
    assert max(scores) - min(scores) < 1


@pytest.mark.parametrize("suffix", ["mkv", "ts", "nut", "avi", "mp4"])
def test_a_track_without_frames_is_no_second_video(good, source, tmp_path, suffix):
    larger = encode(source, tmp_path / "larger.mp4", f"-frames:v 2 -s 480x270 {H264}")
    # A fragmented MP4 lists its tracks before it knows that one stays empty.
    both = ["-i", good, "-i", larger, "-map", 0, "-map", 1, "-c", "copy", "-bsf:v:1", "noise=drop=1"]
    ffmpeg(*both, *["-movflags", "empty_moov"] * (suffix == "mp4"), path := tmp_path / f"clip.{suffix}")
    report = framegauge.score(path)
    assert (report.video.width, report.warnings) == (320, framegauge.score(good).warnings)


def test_a_track_that_starts_late_is_a_second_video(good, tmp_path):
    ffmpeg("-i", good, "-itsoffset", 9, "-i", good, "-map", 0, "-map", 1, "-c", "copy", path := tmp_path / "clip.mkv")
    assert any("2 videos" in warning for warning in framegauge.score(path).warnings)
