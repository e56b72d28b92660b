"""The mismatch `crop`: picture that was cut off fails, with its time, and bars and overscan don't."""

import numpy as np
import pytest
from comparing import ffmpegs_figures, kinds, panning, transcode, write_source
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import framegauge
from framegauge.behaviours.v3 import V3_VMAF
from framegauge.measure.compare.margins import cut_off_share
from framegauge.measure.compare.views import Area, View
from framegauge.media.orientation import ORIENTATIONS
from framegauge.media.pictures import PictureFormat

RATE, BAR_LINES = 5, 24
TO_THE_BARS = f"-vf crop=iw:ih-{2 * BAR_LINES}"


def letterboxed(count, with_bars):
    frames = panning(count, height=208)
    frames[with_bars, :BAR_LINES] = frames[with_bars, -BAR_LINES:] = 16
    return frames


def cropped(folder, frames, options=TO_THE_BARS, **keywords):
    source = write_source(folder / "source.mp4", frames, RATE, sound=None)
    return framegauge.score(transcode(source, folder / "video.mp4", options), reference=source, **keywords)


@pytest.mark.parametrize(
    ("count", "with_bars", "seconds"),
    [(50, slice(35), (7, 10)), (50, slice(15, None), (0, 3)), (90, slice(80), (16, 18))],
    ids=["bars first", "bars last", "long after the opening"],
)
def test_full_frame_scenes_that_were_cropped_to_the_bars_fail_with_their_time(tmp_path, count, with_bars, seconds):
    (mismatch,) = cropped(tmp_path, letterboxed(count, with_bars)).comparison.mismatches
    assert (mismatch.kind, mismatch.start_seconds, mismatch.end_seconds) == ("crop", *map(approx, seconds))
    assert mismatch.value == approx(160 / 208, abs=0.02)


def test_subtitles_in_a_bar_are_picture(tmp_path):
    frames = letterboxed(30, slice(None))
    frames[15:25, -16:-8, 90:130:2] = 235
    (mismatch,) = cropped(tmp_path, frames).comparison.mismatches
    assert (mismatch.kind, mismatch.start_seconds, mismatch.end_seconds) == ("crop", approx(3), approx(5))
    assert not kinds(cropped(tmp_path, frames, model="vmaf@1"))


def test_noisy_bars_and_a_line_of_data_may_be_cropped_off(tmp_path):
    frames = letterboxed(20, slice(None))
    frames[:, :BAR_LINES] += np.random.default_rng(0).integers(0, 14, (20, BAR_LINES, 224), np.uint8)
    frames[:, 1, ::3] = 200
    assert not kinds(cropped(tmp_path, frames))


def test_bars_are_found_after_a_long_black_opening(tmp_path):
    film = write_source(tmp_path / "film.mp4", letterboxed(20, slice(None)), RATE, sound=None)
    source = transcode(film, tmp_path / "source.mp4", "-vf tpad=start_duration=15 -crf 8")
    report = framegauge.score(transcode(source, tmp_path / "video.mp4", TO_THE_BARS), reference=source)
    assert not kinds(report)
    assert report.comparison.vmaf_min > 70


@pytest.mark.parametrize(
    ("filters", "shown_share"),
    [("crop=180:128,scale=224:160", 0.64), ("crop=224:130:0:0", 0.81), ("crop=170:160:54:0,scale=224:160", 0.76)],
    ids=["a zoom", "the bottom", "the left, stretched"],
)
def test_any_other_crop_is_found(master, tmp_path, filters, shown_share):
    report = framegauge.score(transcode(master, tmp_path / "video.mp4", f"-an -vf {filters}"), reference=master)
    (crop,) = (each for each in report.comparison.mismatches if each.kind == "crop")
    assert crop.value == approx(shown_share, abs=0.03)
    assert "content" not in kinds(report)


def test_overscan_is_no_mismatch_and_the_rest_is_compared_in_place(master, tmp_path):
    crop = "crop=212:152:4:2"
    video = transcode(master, tmp_path / "video.mp4", f"-vf {crop}")
    report = framegauge.score(video, reference=master)
    assert not kinds(report)
    enlarged = f"scale={report.video.display_width}:{report.video.display_height}:flags=bicubic"
    vmafs = ffmpegs_figures(video, master, tmp_path, ours=enlarged, theirs=f"{crop},{enlarged}")[0]
    assert report.score == approx(vmafs.mean(), abs=0.01)


def test_overscan_may_be_partly_dark():
    luma = np.full((200, 300), 120, np.uint8)
    luma[8:12] = 16
    assert cut_off_share(luma, PictureFormat(), View(area=Area(rows=(0.06, 1))), V3_VMAF.pairing.crops) == 0


@given(st.integers(0, 30), st.integers(0, 30), st.sampled_from(ORIENTATIONS), st.sampled_from([8, 10]))
def test_the_share_that_is_cut_off_is_that_of_the_lit_lines_beyond_overscan(top_pairs, bottom_pairs, turn, depth):
    form, lost_lines = PictureFormat(depth=depth), 2 * (top_pairs + bottom_pairs)
    view = View(turn, Area(rows=(top_pairs / 100, 1 - bottom_pairs / 100)))

    def share(level):
        luma = np.ascontiguousarray(turn.undo(np.full((200, 300), level << (depth - 8), form.dtype)))
        return cut_off_share(luma, form, view, V3_VMAF.pairing.crops)

    assert share(20) == 0
    if not 16 < lost_lines <= 20:
        assert share(120) == approx(lost_lines / 200 if lost_lines > 16 else 0, abs=0.0101)
