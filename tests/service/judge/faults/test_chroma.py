"""Wrong colours, and the coloured titles and grounds that look like them."""

import pytest
from made_up import blank, events, found, labels, marked, move

from framegauge.behaviours.v3 import V3
from framegauge.judge.faults.chroma import ChromaFaults

MOVING, FAULT = move(14), ["chroma_fault"]
FOREIGN = {"tint_aligned": 0.5, "tint_related": 0.0}


def unwritten(share, count=14, **changes):
    return move(count, **{"colour_unwritten": share, "colour_pure": share} | changes)


def box(share, count=14, edges=0, **changes):
    return move(count, **{"colour_box": share, "colour_pure": share, "colour_box_edges": edges} | changes)


@pytest.mark.parametrize(
    ("fault", "look_alike"),
    [
        (move(14, colour_one_stuck=0.22), move(14, colour_one_stuck=0.18)),
        (move(14, colour_both_stuck=0.012), move(14, colour_both_stuck=0.008)),
        (unwritten(0.0035), unwritten(0.0025)),
        (unwritten(0.035, colour_pure=0.1), unwritten(0.025, colour_pure=0.1)),
        (unwritten(0.55), unwritten(0.65)),
        (box(0.012), box(0.008)),
        (box(0.008, edges=3), box(0.5, edges=4)),
        (box(0.2, scene_flat=0.55), box(0.2, scene_flat=0.65)),
    ],
    ids=["one plane", "both planes", "speck", "gradient", "ground", "box", "bar", "drawing"],
)
def test_a_wrong_colour_is_timed_to_the_frame_and_its_look_alike_is_left_alone(fault, look_alike):
    assert events(MOVING + fault + MOVING) == [("chroma_fault", 14, 28)]
    assert not events(MOVING + look_alike + MOVING)


def test_a_green_frame_is_reported_once():
    assert events(MOVING + blank(3, 80, colour_unwritten=1, colour_pure=1) + MOVING) == [("chroma_fault", 14, 17)]


def test_a_green_title_that_slides_or_fades_in_is_left_alone():
    assert [labels(move(14, colour_pure=earlier) + box(0.1)) for earlier in (0.025, 0.035)] == [FAULT, []]
    assert [labels(MOVING + box(0.1, 1) + box(later)) for later in (0.115, 0.125)] == [FAULT, []]
    assert [labels(MOVING + box(0.1, 1) + box(0.1, colour_box_level=n)) for n in (1.3, 1.7)] == [FAULT, []]
    assert labels(MOVING + box(0.1, 1) + MOVING) == FAULT


def test_a_thin_line_in_one_sample_holds_for_the_frames_around_it():
    assert events(MOVING + move(7, tint_line=0.8) + MOVING) == [("chroma_fault", 14, 21)]
    assert not events(MOVING + move(7, tint_line=0.7) + MOVING)


@pytest.mark.parametrize(
    ("feature", "foreign", "own"),
    [("tint_aligned", 0.6, 0.65), ("tint_related", 0.08, 0.12), ("tint_spread", 4.5, 3.5), ("tint_edges", 0.4, 0.3)],
)
def test_chroma_is_foreign_if_it_has_edges_that_luma_lacks(feature, foreign, own):
    assert [labels(MOVING + move(14, **FOREIGN | {feature: value})) for value in (foreign, own)] == [FAULT, []]


def test_version_3_takes_the_chroma_of_a_starved_encode_for_its_own():
    def frames(quantiser):
        return move(28, header_quantiser=quantiser, **FOREIGN)

    assert [len(events(frames(quantiser), rules=V3.faults)) for quantiser in (41, 43)] == [1, 0]
    assert labels(frames(43)) == FAULT


def test_foreign_chroma_takes_two_samples_and_then_lasts_on_less():
    assert not events(MOVING + move(7, **FOREIGN) + MOVING)
    begun = MOVING + move(14, **FOREIGN)
    assert [events(begun + move(14, tint_aligned=0.5, tint_related=later))[0][2] for later in (0.18, 0.22)] == [42, 28]


@pytest.mark.parametrize(
    ("frames", "share", "severity"),
    [(box(0.25), 0.25, 0.7), (move(14, tint_line=1), 0.01, 0.3), (move(14, **FOREIGN), 0.2, 0.647)],
)
def test_a_fault_counts_by_its_share_of_the_picture(frames, share, severity):
    assert marked(ChromaFaults, frames)[5].impairments == {"chroma": share}
    assert found(frames)[0].severity == pytest.approx(severity)
