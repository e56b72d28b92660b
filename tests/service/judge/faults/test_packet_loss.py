"""Packet loss from the pixels and from the stream, and the screens, titles and water that look like it."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_up import blank, events, found, labels, marked, move, throughout

from framegauge.judge.faults.packet_loss import PacketLoss

CLEAN, LOSS, SLIGHT = move(30), ["packet_loss"], ["slight packet_loss"]
ERROR, GAP, ORPHAN, I_FRAME = move(1, errors=1), move(1, lasts=2), move(1, is_orphan=True), move(1, kind="I")


def damaged(count=8, chance=0.9, motion=5.0, **changes):
    return move(count, motion, chance=chance, **changes)


def measured(*parts):
    """The frames with the `chance` of each given as the filter gives it: in the two frames after it."""
    frames, earlier, last = [], 0.0, 0.0
    for frame in (dict(frame) for part in parts for frame in part):
        chance = frame.pop("chance", 0.0)
        frames.append({"loss2.chance": last, "loss2.lasted": earlier, "loss2.repaired": earlier} | frame)
        earlier, last = last, chance
    return frames


def amid_clean(*parts, **look):
    return labels(throughout(measured(CLEAN, *parts, CLEAN), **look))


def losses(*parts):
    return [(start, end) for kind, start, end in events(measured(*parts)) if kind == "packet_loss"]


def errors(*parts):
    return [(start, end) for kind, start, end in events(measured(*parts)) if kind == "decode_error"]


def shows_faint_damage(*parts, chance=0.5):
    return bool(marked(PacketLoss, measured(*parts, damaged(8, chance), CLEAN))[-32].faults)


@given(st.integers(1, 30), st.integers(1, 60), st.floats(0.71, 1))
def test_plain_damage_is_timed_to_the_frame(start, length, chance):
    assert losses(move(start), damaged(length, chance), CLEAN) == [(start, start + length)]


def test_an_event_reaches_both_ways_over_faint_damage():
    assert losses(CLEAN, damaged(3, 0.3), damaged(), damaged(9, 0.3), CLEAN) == [(30, 50)]
    assert losses(CLEAN, damaged(3, 0.2), damaged(), damaged(9, 0.2), CLEAN) == [(33, 41)]
    assert losses(CLEAN, damaged(40, 0.3), damaged(), CLEAN) == [(45, 78)]


@pytest.mark.parametrize(("before", "needed"), [([], 0.7), (GAP + move(1), 0.4), (ERROR + move(15), 0.25)])
def test_the_more_the_stream_shows_the_less_the_pixels_must(before, needed):
    assert [shows_faint_damage(CLEAN, before, chance=needed + by) for by in (-0.03, 0.03)] == [False, True]


def test_an_i_frame_heals_unless_the_error_may_be_its_own():
    assert not shows_faint_damage(CLEAN, GAP, move(2), I_FRAME)
    assert [shows_faint_damage(CLEAN, ERROR, move(count), I_FRAME) for count in (17, 21)] == [True, False]


def test_a_gap_is_a_long_frame_in_a_steady_rate():
    def is_gap(before, lasts=2):
        return shows_faint_damage(before, move(1, lasts=lasts), move(1))

    assert [is_gap(CLEAN, lasts) for lasts in (1.6, 1.8)] == [False, True]
    assert [is_gap(move(count)) for count in (6, 7)] == [False, True]
    assert [is_gap(CLEAN + move(6, lasts=lasts)) for lasts in (1.15, 1.25)] == [True, False]
    assert [is_gap(CLEAN + move(count, lasts=1.4)) for count in (3, 4)] == [True, False]
    assert [is_gap(CLEAN + move(7, lasts=1.4) + move(count)) for count in (11, 12)] == [False, True]


def test_a_lost_reference_picture_is_packet_loss_only_near_a_gap():
    assert [losses(CLEAN, GAP, move(count), ORPHAN, CLEAN) for count in (7, 10)] == [[(39, 49)], []]


def test_a_decode_error_is_a_short_loss_unless_the_stream_ends_there():
    assert events(CLEAN + ERROR + CLEAN) == [("decode_error", 30, 31), ("packet_loss", 30, 40)]
    assert [event.severity for event in found(CLEAN + ERROR + CLEAN)] == pytest.approx([0.333, 0.139])
    assert labels(CLEAN + ERROR) == labels(ERROR + CLEAN) == ["decode_error"]


def test_the_demuxers_early_error_is_left_to_the_decoders():
    assert [errors(CLEAN, ERROR, move(count), ERROR, CLEAN) for count in (3, 4)] == [[(30, 35)], [(35, 36)]]


def test_a_screen_or_a_held_picture_starts_no_event_by_its_pixels():
    assert [amid_clean(damaged(), cadence2_drawn=share) for share in (0.25, 0.3)] == [LOSS, []]
    assert [amid_clean(damaged(), scene_flat=share) for share in (0.85, 0.9)] == [LOSS, []]
    assert [losses(move(30, 0.3), damaged(motion=motion), CLEAN) for motion in (0.25, 0.35)] == [[], [(30, 38)]]
    assert "packet_loss" in amid_clean(GAP, damaged(), scene_flat=0.9)


def test_small_brief_damage_is_a_title_that_comes_in():
    assert [amid_clean(damaged(count), loss2_extent=0.2) for count in (3, 4)] == [[], LOSS]
    assert amid_clean(damaged(3), loss2_extent=0.25) == LOSS


def test_black_is_not_also_packet_loss():
    def with_dark(level, lit):
        return losses(CLEAN, damaged(scene_level=level, cadence2_lit=lit), CLEAN)

    assert amid_clean(blank(8, chance=0.9, scene_change=9, scene_shift=9)) == ["black"]
    assert not with_dark(23, 0.0015)
    assert with_dark(25, 0.0015) == with_dark(23, 0.0025) == [(30, 38)]


def test_damage_that_creeps_in_is_slight():
    assert [amid_clean(damaged(1, 0.2), damaged(1, 0.45), damaged(8, last)) for last in (0.72, 0.78)] == [SLIGHT, LOSS]


def test_damage_in_starved_frames_is_slight():
    assert [amid_clean(damaged(), header_quantiser=quantiser) for quantiser in (40, 44)] == [LOSS, SLIGHT]
    starved = move(1, header_quantiser=44)
    assert [amid_clean(damaged(1), move(count), starved) for count in (1, 2)] == [SLIGHT, LOSS]


def test_damage_costs_by_its_extent_and_less_where_only_the_pixels_show_it():
    def cost(before):
        return marked(PacketLoss, measured(CLEAN, before, damaged(8, 0.8), CLEAN))[33].impairments["packet_loss"]

    assert [cost(GAP), cost([])] == pytest.approx([(0.8 * 0.3) ** 2, (0.8**2 * 0.3) ** 2])
    assert found(measured(CLEAN, damaged(), CLEAN))[0].severity == pytest.approx(0.593)
