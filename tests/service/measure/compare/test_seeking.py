"""--start seeks on both sides of a comparison, and finds the frames that decoding from the beginning does."""

import pytest
from clips import ffmpeg

import framegauge
from framegauge.measure.compare import seeking
from framegauge.measure.compare.reference import open_reference
from framegauge.media.decoder import Decoding
from framegauge.media.sources.reading import Reading


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    path = tmp_path_factory.mktemp("seeking") / "clip.mp4"
    inputs = "-f lavfi -i testsrc2=s=96x64:r=30000/1001:d=9 -f lavfi -i sine=d=9:r=8000"
    ffmpeg(*f"{inputs} -preset veryfast -x264-params keyint=20:open-gop=1".split(), path)
    return path


def repack(clip, target, delay=0, options="-c copy"):
    ffmpeg("-itsoffset", delay, "-i", clip, "-i", clip, "-map", "0:v", "-map", "1:a", *options.split(), target)
    return target


def read(path, start, duration):
    with open_reference(path, Reading(start=start, duration=duration), None) as reference:
        seek = seeking.plan_paired_excerpt(reference.input, reference.stream).seek_seconds
        frames = [(round(frame.seconds, 5), frame.planes[0].tobytes()) for frame in reference.frames(Decoding())]
        return seek, frames, reference.is_damaged


@pytest.mark.parametrize(
    ("name", "delay", "options"),
    [
        ("late.mp4", 0.71, "-c copy"),
        ("late.mkv", 0.71, "-c copy -output_ts_offset 77.7"),
        ("late.ts", 0.71, "-c copy"),
        ("coarse.avi", 0, "-c:v mpeg4 -bf 2"),
    ],
)
def test_a_seek_finds_the_same_frames(clip, tmp_path, monkeypatch, name, delay, options):
    path = repack(clip, tmp_path / name, delay, options)
    seek, *sought = read(path, 6.37, 0.55)
    monkeypatch.setattr(seeking, "MIN_SEEK_SECONDS", 99)
    assert seek > 3
    assert read(path, 6.37, 0.55) == (0, *sought)


@pytest.mark.parametrize("offset", [0, 30])
def test_there_is_no_seek_across_a_jump_of_the_clock(clip, tmp_path, offset):
    first = repack(clip, tmp_path / "first.ts", options="-c copy -t 3")
    second = repack(clip, tmp_path / "second.ts", options=f"-c copy -output_ts_offset {offset}")
    (joined := tmp_path / "joined.ts").write_bytes(first.read_bytes() + second.read_bytes())
    assert read(joined, 8, 0.2)[0] == 0


def test_the_comparison_is_the_same_with_a_seek(clip, tmp_path, monkeypatch):
    video = repack(clip, tmp_path / "video.ts", 0.02, "-preset ultrafast -crf 30 -g 15 -fps_mode passthrough")
    reference = repack(clip, tmp_path / "reference.mkv", options="-c copy -output_ts_offset 5")
    sought = framegauge.score(video, reference=reference, start=7.1, duration=0.9)
    monkeypatch.setattr(seeking, "MIN_SEEK_SECONDS", 99)
    decoded = framegauge.score(video, reference=reference, start=7.1, duration=0.9)
    assert (sought.comparison, sought.gops, sought.integrity) == (decoded.comparison, decoded.gops, decoded.integrity)
    assert sought.comparison.frames_paired == 27
