"""`content`, `levels`, `chroma` and `hdr`, on made-up records."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pair_records import (
    NO_GREEN,
    SAME_CHROMA,
    SAME_LUMA,
    SDR,
    STEP,
    UNMATCHED,
    changed,
    compared,
    end_of,
    finder_of,
    found_kinds,
    paired,
    start_of,
)
from pytest import approx

from framegauge.records.colour_matrices import from_rgb

FAITHFUL = paired(range(100))
HLG = replace(SDR, hdr_transfer="HLG", primaries="bt2020", matrix="bt2020")
FOREIGN = {"is_alike": False, **UNMATCHED}


def luma(shift=0.0, gain=1.0, contrast=40.0, noise=0.5):
    figures = SAME_LUMA._replace(
        mean=SAME_LUMA.partner_mean + shift,
        contrast=gain * contrast,
        partner_contrast=contrast,
        error_after_shift=math.hypot(noise, (gain - 1) * contrast),
        error_after_gain=noise,
    )
    return {"luma": tuple(figures)}


def chroma(error, partner_saturation=20.0, **figures):
    return {"chroma": tuple(SAME_CHROMA._replace(error=error, partner_saturation=partner_saturation, **figures))}


def green(line=0.0, cells=(), **figures):
    return {
        "green": tuple(NO_GREEN._replace(line_shift=line, **figures)),
        "green_cell_shifts": (*cells, *[0.0] * (8 - len(cells))),
    }


def throughout(fields, start=None):
    """The mismatches of a short video whose frames all have these figures."""
    return list(compared(changed(FAITHFUL[:10], range(10), **fields), start).mismatches)


LOST = chroma(20, saturation=0.0)
# The words of the message, figures that are just a fault, and look-alikes that are just none.
BORDERS = {
    "brighter": ("4.5 levels brighter", luma(shift=4.5), luma(shift=3.5)),
    "darker": ("4.5 levels darker", luma(shift=-4.5), luma(shift=-3.5)),
    "more contrast": ("1.11 times the contrast", luma(gain=1.11), luma(gain=1.07)),
    "less contrast": ("0.90 times the contrast", luma(gain=0.9), luma(gain=0.93)),
    "gain in a dull scene": ("1.30 times", luma(gain=1.3, contrast=7), luma(gain=1.3, contrast=5)),
    "shift amid noise": ("6.0 levels", luma(shift=6, noise=3.5), luma(shift=6, noise=4.5)),
    "cast on grey": ("other colours", chroma(4.5, 0), chroma(3.5, 0)),
    "cast on colour": ("other colours", chroma(9.5), chroma(8.5)),
    "coloured edge": ("other colours", chroma(2, 0, worst_line_error=15), chroma(2, 0, worst_line_error=13)),
    "starved encoder": ("other colours", chroma(8.5, 0) | luma(noise=6), chroma(7.5, 0) | luma(noise=6)),
    "pale source made grey": ("lost its colour", chroma(3.5, 3.5, saturation=0), chroma(2.5, 2.5, saturation=0)),
    "nearly grey": ("lost its colour", chroma(3.5, 3.5, saturation=0.25), chroma(3.5, 3.5, saturation=0.4)),
    "starved to grey": ("lost", LOST | luma(noise=6), chroma(6, 6, saturation=0) | luma(noise=6)),
    "swapped": ("swapped", chroma(5, swapped_error=2), chroma(5, swapped_error=2.5)),
    "swapped, but alike": ("swapped", chroma(3.5, swapped_error=0), chroma(2.5, swapped_error=0)),
    "green line": ("green", green(16), green(14)),
    "green cells": ("green", green(cells=[32] * 3), green(cells=[28] * 3)),
    "few green cells": ("green", green(cells=[90] * 3), green(cells=[90] * 2)),
    "line beside green": ("green", green(32, partner_green_lines=1), green(28, partner_green_lines=1)),
    "cells beside green": (
        "green",
        green(cells=[62] * 3, partner_green_cells=1),
        green(cells=[58] * 3, partner_green_cells=1),
    ),
    "green in another frame": ("green", green(36) | UNMATCHED, green(34) | UNMATCHED),
}


@pytest.mark.parametrize(("words", "fault", "look_alike"), BORDERS.values(), ids=BORDERS)
def test_a_fault_is_found_and_its_look_alike_is_not(words, fault, look_alike):
    (found,) = throughout(fault)
    assert words in found.message
    assert found.kind == ("chroma" if fault.keys() & {"chroma", "green"} else "levels")
    assert not throughout(look_alike)


@pytest.mark.parametrize(
    ("fields", "cause", "figures"),
    [
        (luma(gain=1.2), "full range is tagged as limited", (1.2, 1)),
        (luma(gain=0.86), "limited range is tagged as full", (0.86, 1)),
        (luma(gain=1.24), "check its filters", (1.24, 1)),
        (luma(shift=10, gain=1.03), "check its filters", (130, 120)),
        (luma(gain=0), "check its filters", (0, 1)),
    ],
)
def test_other_levels_are_put_down_to_the_range_only_at_its_gain(fields, cause, figures):
    (found,) = throughout(fields)
    assert (cause in found.message, (found.value, found.expected)) == (True, approx(figures))


@pytest.mark.parametrize(
    ("fields", "flawed", "count", "is_found"),
    [
        (luma(shift=6), 20, 100, False),
        (luma(shift=6), 30, 100, True),
        (luma(shift=6), 12, 30, False),
        (luma(shift=6), 18, 30, True),
        (luma(shift=11), 10, 100, False),
        (luma(shift=13), 10, 100, True),
        (luma(gain=1.65), 10, 100, False),
        (luma(gain=1.8), 10, 100, True),
        (chroma(11), 10, 100, False),
        (chroma(13), 10, 100, True),
        (LOST, 7, 100, False),
        (LOST, 8, 100, True),
        (LOST, 5, 8, False),
        (LOST, 6, 8, True),
        (FOREIGN, 1, 100, False),
        (FOREIGN, 2, 100, True),
        (green(40), 1, 100, True),
    ],
)
def test_a_mild_flaw_must_last_and_a_severe_one_need_not(fields, flawed, count, is_found):
    assert len(found_kinds(changed(FAITHFUL[:count], range(1, 1 + flawed), **fields))) == is_found


@given(st.sampled_from([luma(shift=20), LOST, green(40), FOREIGN]), st.integers(0, 20), st.integers(8, 20))
def test_a_mismatch_has_the_time_of_its_frames(fields, first, count):
    (found,) = compared(changed(FAITHFUL[:40], range(first, first + count), **fields)).mismatches
    assert (found.start_seconds, found.end_seconds) == approx((first * STEP, (first + count) * STEP))


@given(st.floats(-3.9, 3.9), st.floats(0.92, 1.09), st.floats(0, 80), st.floats(0, 30), st.floats(0, 2.9))
def test_coding_errors_are_no_mismatch(shift, gain, contrast, noise, chroma_error):
    assert not throughout(luma(shift, gain, contrast, noise) | chroma(chroma_error))


def test_the_colours_of_a_frame_that_is_out_of_place_are_not_compared():
    assert not throughout(luma(shift=30) | LOST | UNMATCHED)


def test_a_run_is_named_after_the_fault_of_most_of_its_frames():
    records = changed(changed(FAITHFUL, range(10), **LOST), range(10, 30), **chroma(20, swapped_error=1))
    (found,) = compared(records).mismatches
    assert "swapped" in found.message


@pytest.mark.parametrize(("alike", "words"), [(8, "belong together"), (15, "doesn't have there")])
def test_videos_with_next_to_nothing_in_common_are_unrelated(alike, words):
    (found,) = compared(changed(FAITHFUL, range(alike, 100), **FOREIGN)).mismatches
    assert (found.kind, words in found.message) == ("content", True)


def test_black_frames_do_not_make_two_videos_related_and_two_black_videos_match():
    records = changed(changed(FAITHFUL, range(50), is_flat=True), range(50, 100), **FOREIGN)
    assert "belong together" in compared(records).mismatches[0].message
    assert not throughout({"is_flat": True})


@pytest.mark.parametrize(
    ("error", "converted", "is_label"), [(1.8, 100, True), (2.2, 100, False), (9, 15, True), (9, 30, False)]
)
def test_other_hdr_tags_are_a_mismatch_if_the_values_stayed_and_otherwise_a_warning(error, converted, is_label):
    records, start = changed(FAITHFUL, range(converted), **chroma(error, 8)), start_of(reference_tags=HLG)
    found = [
        (each.kind, "tagged SDR and its reference HLG" in each.message) for each in compared(records, start).mismatches
    ]
    assert found == [("hdr", True)] * is_label
    assert any("tone-mapped" in each for each in finder_of(records, start).warnings(end_of(100))) != is_label


@pytest.mark.parametrize("tags", [HLG, replace(SDR, primaries="bt2020")])
def test_a_regrade_may_change_levels_and_hues_but_not_lose_the_colour(tags):
    start = start_of(reference_tags=tags)
    assert not throughout(luma(shift=30, gain=1.4) | chroma(15) | green(30), start)
    assert [found.kind for found in throughout(LOST, start)] == ["chroma"]


def converted(error_levels, noise_share=0.0, source="bt709", target="bt601"):
    """The moments of colours that were converted to another matrix, which moved them by `error_levels`."""
    random = np.random.default_rng(0)
    colours = random.normal(size=(2, 5000))
    errors = (from_rgb(target) @ np.linalg.inv(from_rgb(source)) - np.eye(3))[:, 1:] @ colours
    scale = error_levels / math.sqrt(np.square(errors).sum(axis=0).mean())
    noise = random.normal(size=errors.shape) * error_levels * math.sqrt(noise_share / (1 - noise_share) / 3)
    columns = np.concatenate([colours * scale, errors * scale + noise])
    return {"colour_moments": tuple((columns @ columns.T / 5000).ravel())}


@pytest.mark.parametrize(
    ("error", "noise_share", "is_found"), [(1.3, 0, True), (0.8, 0, False), (3, 0.4, True), (3, 0.6, False)]
)
def test_a_wrong_matrix_must_be_visible_and_explain_half_of_the_error(error, noise_share, is_found):
    found = throughout(converted(error, noise_share))
    assert [("another matrix" in each.message, each.value) for each in found] == [(True, approx(error))] * is_found


def test_a_wrong_matrix_is_reported_instead_of_the_cast_that_it_causes():
    (found,) = throughout(converted(12) | chroma(12))
    assert "another matrix" in found.message


def test_an_untagged_video_may_have_the_matrix_that_players_assume_for_it():
    small = start_of(video_tags=replace(SDR, matrix="bt601", names_matrix=False))
    assert not throughout(converted(3), small)
    assert throughout(converted(3, source="bt601", target="bt709"), small)


def test_a_record_without_colours_is_refused():
    with pytest.raises(ValueError, match="frame 3 were not measured"):
        finder_of(changed(FAITHFUL, [3], luma=None))
