"""Where the third generation doubts what it sees, with a case on each side of every limit."""

import pytest
from made_up import events, move, still, throughout

from framegauge.behaviours.v3 import V3
from framegauge.judge.faults import fitted

FOOTAGE = move(30)


@pytest.fixture(autouse=True)
def confirm_every_candidate(monkeypatch):
    monkeypatch.setattr(fitted, "chance_of", lambda *_: 1.0)


def labels(frames):
    return [label for label, *_ in events(frames, rules=V3.faults)]


def damage(chance, count=10, **changes):
    features = {"loss3_lasted": 0.9, "loss3_repaired": 0.9, "loss3_extent": 0.4} | changes
    return move(count, loss3_chance=chance, **features)


def rising(leap):
    """Damage whose chance rises by `leap` a frame, up to 0.85."""
    return [frame for number in range(1, 11) for frame in damage(min(number * leap, 0.85), 1)]


def restless(chance):
    """Frames that each have this chance of damage, of which none lasts."""
    return damage(chance, 60, loss3_lasted=0, loss3_repaired=0)


def box(likeness, **changes):
    features = {"colour_box": 0.05, "colour_pure": 0.05} | changes
    return move(1, scene_likeness=likeness, **features) + move(13, **features)


def flashes(*shares):
    return [move(1, cadence2_flicker=share)[0] for share in shares] * 8


CASES = {
    "a game": ("packet_loss", damage(0.95, scene_drawn=0.45), damage(0.95, scene_drawn=0.55)),
    "reeds that begin to sway": ("packet_loss", rising(0.42), rising(0.38)),
    "reeds that sway on": ("packet_loss", restless(0.22) + damage(0.85), restless(0.28) + damage(0.85)),
    "a cut": ("packet_loss", damage(0.85, scene_likeness=0.78), damage(0.85, scene_likeness=0.72)),
    "a dissolve": ("packet_loss", damage(0.85, scene_tones=0.9), damage(0.85, scene_tones=0.86)),
    "unsure networks": ("packet_loss", damage(0.92, scene_tones=0.8), damage(0.88, scene_tones=0.8)),
    "colour bars that are cut in": ("chroma_fault", box(0.55), box(0.45)),
    "a box, but not a bar": ("chroma_fault", box(0.3, colour_box_edges=3), box(0.3)),
    "a box, but not unwritten samples": ("chroma_fault", box(0.3, colour_unwritten=0.05), box(0.3)),
    "a frame counter": ("flashing", flashes(0.06, 0.01, 0.012, 0.01), flashes(0.06, 0.015, 0.02, 0.015)),
    "a counter is small": ("flashing", flashes(0.11, 0.025, 0.025, 0.025), flashes(0.09, 0.025, 0.025, 0.025)),
}


@pytest.mark.parametrize("name", CASES)
def test_a_look_alike_is_slight_and_its_fault_is_not(name):
    kind, fault, look_alike = CASES[name]
    assert labels(FOOTAGE + fault + FOOTAGE) == [kind]
    assert labels(FOOTAGE + look_alike + FOOTAGE) == [f"slight {kind}"]


@pytest.mark.parametrize(("usual", "label"), [(-3.2, "packet_loss"), (-2.8, "slight packet_loss")])
def test_damage_in_what_looks_drawn_is_a_fault_if_it_stands_out(usual, label):
    def verdict(logarithm):
        return {"loss3_summary_2": logarithm, "loss3_start_summary_2": logarithm}

    sky = move(30, **verdict(usual))
    assert labels(sky + damage(0.95, scene_drawn=0.8, **verdict(-1)) + sky) == [label]


def test_damage_in_a_single_frame_is_judged_by_the_features_that_come_with_the_next():
    assert labels(FOOTAGE + damage(0.95, 1, loss3_repaired=0) + FOOTAGE) == ["packet_loss"]


def stairs(**changes):
    features = {"stairs_high": 2, "stairs_low": 0.1, "stairs_slopes": 3, "stairs_tones": 6}
    return move(28, **features | {"bands_step": 12, "bands_even": 0.6, "bands_coarse": 0.02} | changes)


@pytest.mark.parametrize(
    ("banding", "drawing"),
    [
        (stairs(stairs_tones=3.4), stairs(stairs_tones=3)),
        (stairs(stairs_low=6.4), stairs(stairs_low=7.2)),
        (stairs(stairs_high=0.32), stairs(stairs_high=0.28)),
        (stairs(bands_step=6), stairs(bands_step=5)),
        (stairs(bands_even=0.37), stairs(bands_even=0.33)),
    ],
    ids=["nested panels", "as many low steps", "a small logo", "coded blocks", "steps of all heights"],
)
def test_stairs_like_those_of_a_drawing_are_slight(banding, drawing):
    assert [labels(FOOTAGE + each + FOOTAGE) for each in (banding, drawing)] == [["banding"], ["slight banding"]]


@pytest.mark.parametrize(
    ("foreign", "own"),
    [((0.11, 0.5, 0), (0.09, 0.5, 0)), ((0.2, 0.59, 0), (0.2, 0.61, 0)), ((0.2, 0.5, 0.09), (0.2, 0.5, 0.11))],
)
def test_chroma_with_few_ghosts_is_foreign_only_if_it_follows_luma_by_chance_alone(foreign, own):
    def tinted(ghosts, aligned, related):
        return FOOTAGE + move(28, tint_ghosts=ghosts, tint_aligned=aligned, tint_related=related)

    assert [labels(tinted(*each)) for each in (foreign, own)] == [["chroma_fault"], []]


@pytest.mark.parametrize(("chance", "label"), [(0.92, "packet_loss"), (0.88, "slight packet_loss")])
def test_a_dropped_frame_vouches_only_for_damage_of_which_the_networks_are_sure(chance, label):
    faint = damage(chance, 1, scene_likeness=0.4, loss3_repaired=chance, loss3_lasted=chance, loss3_extent=0.1)
    assert labels(FOOTAGE + move(1, lasts=2) + faint * 10 + FOOTAGE) == [label]


def held(next_step, **drawing):
    """A picture that moves by steps of two sizes, stops for half a second, and goes on with this step."""
    uneven = (move(2, 3.0) + move(1, 6.0)) * 10
    return throughout(uneven + still(12) + move(1, next_step) + uneven, **drawing)


@pytest.mark.parametrize(
    ("freeze", "pose"),
    [
        (held(7.5, scene_flat=0.9), held(7, scene_flat=0.9)),
        (held(6, cadence2_drawn=0.28, scene_moving=0.2), held(6, cadence2_drawn=0.32, scene_moving=0.2)),
        (held(6, cadence2_drawn=0.32, scene_moving=0.32), held(6, cadence2_drawn=0.32, scene_moving=0.28)),
    ],
    ids=["a large usual step", "a chart", "a chart, not leaves"],
)
def test_a_drawing_that_goes_on_in_place_may_have_been_held(freeze, pose):
    assert [labels(each) for each in (freeze, pose)] == [["freeze"], ["slight freeze"]]


@pytest.mark.parametrize(("struck", "label"), [(-3.8, "packet_loss"), (-4.2, "slight packet_loss")])
def test_unsure_damage_is_slight_if_less_is_struck_than_usual(struck, label):
    def verdict(logarithm):
        return {"loss3_summary_5": logarithm, "loss3_start_summary_5": logarithm}

    surf = move(30, **verdict(-3))
    assert labels(surf + move(3, **verdict(struck)) + damage(0.85, **verdict(struck)) + move(3, **verdict(struck))) == [
        label
    ]


def test_a_slide_that_is_far_from_any_sample_shares_the_verdict_of_those_before_it():
    assert labels(throughout(stairs(stairs_tones=2), lasts=50)) == ["slight banding"]


def test_stairs_beside_very_little_of_the_picture_are_no_event():
    assert [labels(FOOTAGE + stairs(bands_coarse=share) + FOOTAGE) for share in (0.009, 0.007)] == [["banding"], []]
