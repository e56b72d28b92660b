"""--start and --duration find the same frames in every container, and a reference is paired with them."""

import itertools

import numpy as np
import pytest
from clips import encode, ffmpeg

import framegauge
from framegauge.behaviours.catalogue import V1
from framegauge.execute.observer import Observer
from framegauge.measure.whole import measure_whole
from framegauge.media import excerpt
from framegauge.models import i_frames
from framegauge.records.stream import frames_of
from framegauge.request import Request

FULL_REFERENCE = "fuzzy-4"


def frames_read(source, **reading):
    """The pictures, and the size of the I-frame that each builds on."""
    pictures = []

    class Keep(Observer):
        def decoded(self, frame, record):
            pictures.append(frame.luma.copy())

    features = ("header.intra_bytes", *i_frames.FEATURES)
    records = list(measure_whole(Request(source, **reading), V1.wanted(features), [Keep()]))
    sizes = [record.values["header.intra_bytes"] for record in frames_of(records)]
    assert records[-1].is_complete
    return np.array(pictures), sizes


@pytest.mark.parametrize(
    ("suffix", "piped"), [*itertools.product(["mp4", "mkv", "ts", "flv", "h264"], [False, True]), ("avi", True)]
)
def test_an_excerpt_is_the_same_frames_in_any_container(good, tmp_path, monkeypatch, suffix, piped):
    monkeypatch.setattr(excerpt, "RUN_UP_SECONDS", 1.2)
    clip = tmp_path / f"clip.{suffix}"
    ffmpeg("-stream_loop", 1, "-i", good, "-c", "copy", clip)
    pictures, sizes = frames_read(clip)
    part, part_sizes = frames_read(clip.read_bytes() if piped else clip, start=2.6, duration=0.8)
    assert np.array_equal(part, pictures[65:85])
    assert part_sizes == sizes[65:85]
    assert framegauge.score(clip, "headers", start=2.6, duration=0.8).video.frame_count == 20


@pytest.mark.parametrize("suffix", ["mp4", "ts"])
def test_a_start_past_the_end_is_wrong_usage(good, tmp_path, suffix):
    with pytest.raises(framegauge.UsageError, match="ends before the start at 9 seconds"):
        framegauge.score(encode(good, tmp_path / f"clip.{suffix}", "-c copy"), start=9)


@pytest.mark.parametrize(
    ("name", "options"),
    [("late.mkv", "-c:v ffv1 -output_ts_offset 77.77"), ("lossless.ts", "-c:v libx264 -qp 0"), ("raw.yuv", "")],
)
@pytest.mark.parametrize("start", [None, 0.6])
def test_a_reference_is_paired_by_frame_whatever_holds_it(source, bad, tmp_path, name, options, start):
    expected = framegauge.score(bad, FULL_REFERENCE, reference=source, start=start, duration=0.4)
    reference = encode(source, tmp_path / name, options)
    assert framegauge.score(bad, FULL_REFERENCE, reference=reference, start=start, duration=0.4) == expected


def test_a_reference_of_another_size_is_scaled(source, bad, tmp_path):
    expected = framegauge.score(bad, FULL_REFERENCE, reference=source).score
    larger = encode(source, tmp_path / "larger.yuv", "-s 640x360 -sws_flags lanczos")
    assert framegauge.score(bad, FULL_REFERENCE, reference=larger, size=(640, 360)).score == pytest.approx(
        expected, abs=1
    )


def test_a_reference_of_another_length(source, bad, tmp_path):
    def warnings(video, frames):
        reference = encode(source, tmp_path / "reference.y4m", f"-frames:v {frames}")
        return " ".join(framegauge.score(video, FULL_REFERENCE, reference=reference).warnings)

    assert "is shorter" in warnings(bad, 49)
    assert "is longer" in warnings(encode(bad, tmp_path / "short.mp4", "-frames:v 10"), 50)
    with pytest.raises(framegauge.InputError, match="ends after 20 frames"):
        warnings(bad, 20)
