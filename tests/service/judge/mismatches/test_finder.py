"""The comparison as a whole: its shape, its totals, its warnings and its order."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pair_records import MISMATCHES, UNMATCHED, changed, compared, end_of, finder_of, found_kinds, paired, start_of
from pytest import approx

from framegauge.behaviours.v2 import V2
from framegauge.behaviours.v3 import V3
from framegauge.judge.mismatches.finder import MismatchFinder
from framegauge.judge.mismatches.runs import Runs
from framegauge.records.pairs import METRICS, AudioPowers, PictureShape

FAITHFUL = paired(range(10))
SAME_SHAPE = PictureShape(
    aspect=16 / 9, reference_aspect=16 / 9, quarter_turns=0, is_flipped=False, is_cropped=False, shown_share=1.0
)
SOUND_LOST = AudioPowers(None, np.full(100, 0.1, np.float32), 200)


def totals(*weighted_metrics):
    finder = finder_of(FAITHFUL)
    for metrics, weight in weighted_metrics:
        finder.count(dict.fromkeys(METRICS, 1.0) | metrics, weight)
    return finder.result(end_of(10), 0.4)


@pytest.mark.parametrize(
    ("shape", "expected"),
    [
        ({"aspect": 16 / 9 * 720 / 704}, None),
        ({"aspect": 1.85}, ("aspect", "1.85:1", 1.85)),
        ({"aspect": 1.7}, ("aspect", "1.70:1", 1.7)),
        ({"quarter_turns": 1, "aspect": 9 / 16}, ("orientation", "turned clockwise", 90)),
        ({"quarter_turns": 2}, ("orientation", "upside down:", 180)),
        ({"quarter_turns": 3}, ("orientation", "against the clock", 270)),
        ({"is_flipped": True}, ("orientation", "as in a mirror", 0)),
        ({"is_flipped": True, "quarter_turns": 2}, ("orientation", "is mirrored", 180)),
        ({"is_flipped": True, "quarter_turns": 1}, ("orientation", "turned and mirrored", 90)),
        ({"shown_share": 0.75}, None),
        ({"shown_share": 0.75, "is_cropped": True}, ("content", "only 75%", 0.75)),
    ],
)
def test_a_picture_may_lose_its_bars_but_not_be_stretched_turned_or_cropped(shape, expected):
    found = compared(FAITHFUL, end=end_of(10, shape=replace(SAME_SHAPE, **shape))).mismatches
    if expected is None:
        assert not found
    else:
        kind, words, value = expected
        assert [(each.kind, words in each.message, each.value) for each in found] == [(kind, True, value)]


def test_mismatches_are_listed_by_time_shape_colour_and_sound():
    records = changed(paired([*range(10), *range(11, 20)]), [3], green=(50.0, 0.0, 0.0))
    end = end_of(50, shape=replace(SAME_SHAPE, aspect=1.0), audio=SOUND_LOST)
    assert found_kinds(records, end=end) == ["length", "frames", "aspect", "chroma", "audio"]


def test_unrelated_videos_have_one_mismatch_and_no_figures_or_warnings():
    finder = finder_of(changed(FAITHFUL, range(10), is_alike=False, **UNMATCHED))
    finder.count(dict.fromkeys(METRICS, 1.0))
    end = end_of(50, audio=SOUND_LOST, is_reference_damaged=True)
    comparison = finder.result(end, 0.4)
    assert ([each.kind for each in comparison.mismatches], finder.warnings(end)) == (["content"], [])
    assert (comparison.frames_paired, comparison.HasField("vmaf")) == (0, False)


def test_each_doubt_has_its_warning():
    assert not finder_of(FAITHFUL).warnings(end_of(10))
    end = end_of(10, is_reference_damaged=True, stays_interlaced=True, lacked_disk_space=True)
    warnings = finder_of(FAITHFUL, start_of(is_deinterlaced=True)).warnings(end)
    for warning, words in zip(warnings, ["damaged", "was deinterlaced", "its pipe", "too full"], strict=True):
        assert words in warning


def test_the_offset_counts_frames_where_the_partners_are_fields():
    records = paired(range(4, 40, 2), reference_step=0.02)
    assert compared(records, start_of((0.04, 0.02), is_deinterlaced=True)).offset_frames == 2


def test_asking_twice_gives_the_same_result():
    finder = finder_of(paired([*range(10), *range(11, 20)]))
    assert (
        finder.result(end_of(20), 0.76)
        == finder.result(end_of(20), 0.76)
        == compared(paired([*range(10), *range(11, 20)]))
    )


@given(st.lists(st.floats(0, 100), min_size=1, max_size=300))
def test_the_pooled_vmaf_is_numpys(vmafs):
    found = totals(*(({"vmaf": vmaf}, 1) for vmaf in vmafs))
    expected = np.mean(vmafs), 1 / np.mean(1 / (np.array(vmafs) + 1)) - 1, np.percentile(vmafs, 1), min(vmafs)
    assert (found.vmaf, found.vmaf_harmonic_mean, found.vmaf_p1, found.vmaf_min) == approx(expected, abs=0.011)


def test_psnr_is_that_of_the_mean_squared_error_and_a_sampled_pair_counts_by_its_weight():
    found = totals(({"vmaf": 40, "psnr_y": 20}, 1), ({"vmaf": 80, "psnr_y": 100}, 9))
    assert (found.vmaf, found.psnr_y, found.frames_paired) == (76, 30, 2)


def test_the_twentieth_run_takes_in_all_later_ones():
    runs = Runs(MISMATCHES.runs)
    for second in range(50):
        runs.add(second, second + 0.04)
    assert [run.count for run in runs.found(1000)] == [1] * 19 + [31]


@given(st.lists(st.integers(1, 5), max_size=15))
def test_runs_that_are_too_short_are_forgotten(lengths):
    runs = Runs(MISMATCHES.runs, min_frames=3)
    for second, length in enumerate(lengths):
        for frame in range(length):
            runs.add(second + frame * 0.04, second + (frame + 1) * 0.04)
    assert [run.count for run in runs.found(1000)] == [length for length in lengths if length >= 3]


def test_judging_loads_nothing_that_decodes_or_measures():
    code = "import sys, framegauge.judge.mismatches.finder; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    barred = ("numba", "framegauge.measure", "framegauge.media", "framegauge.filters")
    assert "framegauge.judge.mismatches.audio" in loaded
    assert not [name for name in loaded if name.startswith(barred)]


@pytest.mark.parametrize(("behaviour", "vmaf", "warns"), [(V3, 0, True), (V3, 5, False), (V2, 0, False)])
def test_a_vmaf_of_zero_is_explained_from_version_2_on(behaviour, vmaf, warns):
    finder = MismatchFinder(behaviour.mismatches, start_of())
    for record in FAITHFUL:
        finder.add(record)
        finder.count(dict.fromkeys(METRICS, 1.0) | {"vmaf": vmaf})
    assert any("cropped, zoomed" in warning for warning in finder.warnings(end_of(10))) == warns


def test_a_reference_whose_sound_gave_nothing_gets_a_warning():
    end = replace(end_of(10), audio=AudioPowers(None, np.empty(0, np.float32), 200))
    assert "sound was not compared" in finder_of(FAITHFUL).warnings(end)[0]
