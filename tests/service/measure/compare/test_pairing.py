"""Frames find their partners, and an honest transcode has no mismatch."""

import numpy as np
import pytest
from clips import ffmpeg, texture
from comparing import ffmpegs_figures, kinds, panning, transcode, write_source
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import framegauge
from framegauge.behaviours.v2 import V2
from framegauge.execute.observer import Observer
from framegauge.execute.run import final_report, run
from framegauge.filters.resampling import area_means
from framegauge.measure.compare.alignment import best_path
from framegauge.measure.compare.views import Area
from framegauge.media.orientation import ORIENTATIONS
from framegauge.request import Request

LOSSLESS = "-crf 0"


def partners(video, reference):
    """The report, and the number of each frame's partner."""
    found = []

    class Keep(Observer):
        def recorded(self, record):
            found.append(record.values.get("reference_frame"))

    return final_report(run(Request(video, reference=reference), [Keep()])), found


@pytest.fixture(scope="module")
def coded(master):
    return transcode(master, master.with_name("coded.mp4"), "-crf 30")


@pytest.fixture(scope="module")
def aligned(master, coded):
    return framegauge.score(coded, reference=master).score


@pytest.mark.parametrize(
    ("name", "options", "offset"),
    [
        ("remuxed.ts", "-c copy", 0),
        ("remuxed.flv", "-c copy -output_ts_offset 7", 0),
        ("late.mp4", f"{LOSSLESS} -vf tpad=start=1:start_mode=clone", -1),
        ("early.mp4", f"{LOSSLESS} -ss 0.08", 2),
        ("deep.mkv", f"{LOSSLESS} -pix_fmt yuv420p10le", 0),
        ("full.mp4", f"{LOSSLESS} -vf scale=out_range=pc -color_range pc", 0),
        ("letterbox.mp4", f"{LOSSLESS} -vf pad=iw:ih+44:0:22", 0),
        ("pillarbox.mp4", f"{LOSSLESS} -vf pad=iw+60:ih:18:0", 0),
        ("padded.mp4", f"{LOSSLESS} -vf pad=iw+2:ih+2:0:0", 0),
    ],
)
def test_the_same_pictures_in_another_form_score_as_the_aligned_pair(
    master, coded, aligned, tmp_path, name, options, offset
):
    report = framegauge.score(transcode(coded, tmp_path / name, options), reference=master)
    assert (kinds(report), report.comparison.offset_frames) == (set(), offset)
    assert report.score == approx(aligned, abs=0.5)


def test_bars_may_be_removed(master, coded, aligned, tmp_path):
    boxed = transcode(master, tmp_path / "boxed.mp4", f"{LOSSLESS} -vf pad=iw:ih+60:0:30")
    report = framegauge.score(coded, reference=boxed)
    assert (kinds(report), report.score) == (set(), approx(aligned, abs=0.01))


@pytest.mark.parametrize(
    "options",
    [
        "-crf 44",
        "-vf scale=112:80 -crf 40",
        "-vf scale=112:160",
        "-vf fps=10",
        "-vf fps=30000/1001",
        "-vf fps=60",
        "-vf select='not(eq(mod(n,7),2)+eq(mod(n,5),3))' -fps_mode vfr",
        "-vf scale=in_color_matrix=bt709:out_color_matrix=bt601,setparams=colorspace=smpte170m",
        "-ac 1 -ar 8000 -b:a 16k -af volume=-10dB",
    ],
)
def test_what_transcoding_is_for_is_no_mismatch(master, tmp_path, options):
    report = framegauge.score(transcode(master, tmp_path / "video.mp4", options), reference=master)
    assert not report.comparison.mismatches
    assert report.comparison.frames_paired >= report.video.frame_count - 1
    assert report.score > (75 if "fps" in options else 0)


@pytest.fixture(scope="module")
def long_frames():
    return panning(130, seed=3)


@pytest.fixture(scope="module")
def long_master(long_frames, tmp_path_factory):
    """13 seconds."""
    return write_source(tmp_path_factory.mktemp("long") / "long.mp4", long_frames, 10, None)


@pytest.mark.parametrize(
    ("numbers", "offset", "expected"),
    [
        (range(100, 130), 100, {"length"}),
        ([*range(40), *range(90, 130)], 0, {"frames"}),
        ([*range(30), *range(31, 60), 59, 59, *range(60, 130)], 0, {"frames"}),
    ],
    ids=["ten seconds in", "five seconds cut out", "dropped and repeated"],
)
def test_offsets_and_lasting_shifts_are_followed(long_frames, long_master, tmp_path, numbers, offset, expected):
    video = transcode(write_source(tmp_path / "cut.mp4", long_frames[list(numbers)], 10, None), tmp_path / "video.mp4")
    report, found = partners(video, long_master)
    assert (found, report.comparison.offset_frames, kinds(report)) == (list(numbers), offset, expected)


def test_a_video_that_starts_ten_seconds_earlier_is_scored_where_the_two_overlap(long_frames, long_master, tmp_path):
    reference = write_source(tmp_path / "end.mp4", long_frames[100:], 10, None)
    video = transcode(long_master, tmp_path / "video.mp4", "-g 20")
    report, found = partners(video, reference)
    assert (found, report.comparison.offset_frames) == ([None] * 100 + list(range(30)), -100)
    assert report.score == approx(
        ffmpegs_figures(video, reference, tmp_path, "trim=start_frame=100")[0].mean(), abs=0.01
    )
    assert [gop.estimated for gop in report.gops] == [True] * 5 + [False] * 2
    assert report.gops[0].score == report.gops[5].score


def test_a_video_that_stalls_comes_back_to_where_it_was(long_frames, long_master, tmp_path):
    numbers = [*range(40), *[39] * 30, *range(40, 130)]
    report, found = partners(write_source(tmp_path / "video.mp4", long_frames[numbers], 10, None), long_master)
    assert (found[70:], kinds(report)) == (numbers[70:], {"frames"})


@pytest.mark.parametrize("lost", [0, 12])
def test_slides_are_paired_by_their_changes(tmp_path, lost):
    slides = np.repeat([texture(160, 224, seed) for seed in range(3)], 30, axis=0)
    reference = write_source(tmp_path / "slides.mp4", slides, 10, None)
    report, found = partners(transcode(reference, tmp_path / "video.mp4", f"-ss {lost / 10} -g 17"), reference)
    assert (found, report.comparison.offset_frames) == (list(range(lost, 90)), lost)
    assert kinds(report) == ({"length"} if lost else set())


def test_a_still_is_paired_by_time(tmp_path):
    reference = write_source(tmp_path / "still.mp4", np.repeat([texture(160, 224)], 40, axis=0), sound=None)
    report, found = partners(transcode(reference, tmp_path / "video.mp4", "-crf 40 -g 9"), reference)
    assert (found, kinds(report)) == (list(range(40)), set())


@pytest.mark.parametrize("matrix", ["-display_rotation 90", "-display_hflip", "-display_rotation -90 -display_vflip"])
def test_a_rotated_source_is_compared_as_it_is_shown(master, tmp_path, matrix):
    ffmpeg(*matrix.split(), "-i", master, "-t", 1, "-c", "copy", phone := tmp_path / "phone.mp4")
    upright = transcode(phone, tmp_path / "upright.mp4")
    ffmpeg("-noautorotate", "-i", phone, "-crf", 24, kept := tmp_path / "kept.mp4")
    ffmpeg("-display_rotation", 0, "-i", kept, "-c", "copy", lost := tmp_path / "lost.mp4")
    for video in (upright, kept):
        report = framegauge.score(video, reference=phone)
        assert (kinds(report), report.score) == (
            set(),
            approx(ffmpegs_figures(video, phone, tmp_path)[0].mean(), abs=0.01),
        )
        assert framegauge.score(video, "fuzzy-12@1", reference=phone).score > 85
    assert kinds(report := framegauge.score(lost, reference=phone)) == {"orientation"}
    assert report.score < 30
    assert framegauge.score(lost, "fuzzy-12@1", reference=phone).score < 75


def test_the_models_of_cai_use_the_same_pairing(master, coded, tmp_path):
    plain = framegauge.score(coded, "linear-8@1", reference=master).score
    for options in ("-vf tpad=start=3:start_mode=clone", "-ss 0.12"):
        shifted = transcode(coded, tmp_path / "shifted.mp4", f"{LOSSLESS} {options}")
        assert framegauge.score(shifted, "linear-8@1", reference=master).score == approx(plain, abs=1)
    boxed = transcode(master, tmp_path / "boxed.mp4", f"{LOSSLESS} -vf pad=iw:ih+60:0:30")
    assert framegauge.score(coded, "linear-8@1", reference=boxed).score == approx(plain, abs=0.01)


@pytest.mark.parametrize("deinterlacer", ["bwdif=0", "yadif=1", "null"])
def test_an_interlaced_source_is_deinterlaced_if_the_video_was(tmp_path, deinterlacer):
    fields = write_source(tmp_path / "fields.mp4", panning(120)[::2], 50, None)
    source = transcode(fields, tmp_path / "source.mkv", "-vf interlace=lowpass=off -flags +ildct -crf 4")
    video = transcode(source, tmp_path / "video.mp4", f"-vf {deinterlacer},setfield=prog -crf 14")
    with source.open("rb") as pipe:
        report = framegauge.score(video, reference=pipe)
    assert [each.kind for each in report.comparison.mismatches] == (["fields"] if deinterlacer == "null" else [])
    assert report.score > 85
    assert any("was deinterlaced" in warning for warning in report.warnings) == (deinterlacer != "null")
    assert report.comparison.reference.frame_count == 30


@given(st.integers(-8, 8), st.integers(10, 25), st.integers(-3, 6), st.lists(st.integers(0, 39), max_size=2))
def test_the_path_follows_a_lasting_shift_and_passes_over_a_wrong_frame(offset, at, shift, wrong):
    truth = np.arange(40) + offset + shift * (np.arange(40) >= at)
    costs = np.where(np.arange(-1, 61) == truth.clip(-1)[:, None], 0, V2.pairing.alignment.max_cost)
    for row in set(wrong) - {at - 1, at}:
        costs[row, 1:] = np.where(np.arange(61) == 58, 0, V2.pairing.alignment.max_cost)
    path = best_path(costs, np.arange(40) / 25, np.arange(61) / 25, 0.0, None, V2.pairing.alignment)
    settled = np.setdiff1d(np.flatnonzero(truth > 0), wrong if len(set(wrong)) > 1 else [])
    assert path[settled].tolist() == truth[settled].tolist()


@given(st.sampled_from(ORIENTATIONS), st.lists(st.integers(0, 3), min_size=4, max_size=4))
def test_an_area_of_the_shown_picture_is_found_in_the_coded_one(orientation, insets):
    coded = np.arange(8 * 16, dtype=np.uint8).reshape(8, 16)
    shown, area = orientation.apply(coded), Area((insets[0] / 8, 1 - insets[1] / 8), (insets[2] / 8, 1 - insets[3] / 8))
    left, top, right, bottom = area.pixels(*shown.shape[::-1])
    before = area.before(orientation)
    part = area_means(coded, orientation.size(bottom - top, right - left), before.rows, before.columns)
    assert orientation.apply(part) == approx(shown[top:bottom, left:right])
    assert np.array_equal(orientation.undo(shown), coded)


@given(st.integers(5, 40), st.integers(5, 40), st.integers(1, 12), st.integers(1, 12))
def test_area_means_are_the_means_of_a_picture_that_was_blown_up(height, width, rows, columns):
    plane = np.random.default_rng(height).integers(0, 1024, (height, width), np.uint16)
    blown = plane.repeat(rows, axis=0).repeat(columns, axis=1).reshape(rows, height, columns, width)
    assert area_means(plane, (rows, columns)) == approx(blown.mean(axis=(1, 3)), rel=1e-4)
