"""Where the third generation doubts what it sees, with a case on each side of every limit."""

import pytest
from made_up import events, move, throughout

from framegauge.behaviours.v3 import V3
from framegauge.judge.faults import fitted

FOOTAGE = move(30)


@pytest.fixture(autouse=True)
def confirm_every_candidate(monkeypatch):
    monkeypatch.setattr(fitted, "chance_of", lambda *_: 1.0)


def labels(frames):
    return [label for label, *_ in events(throughout(frames, border_share=0, bands_fine=0), rules=V3.faults)]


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
    "reeds that begin to sway": ("packet_loss", rising(0.38), rising(0.32)),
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
