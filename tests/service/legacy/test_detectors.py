"""The detectors of 1.0.0 on made-up features, where every frame's answer is known."""

import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from framegauge.behaviours.catalogue import V1
from framegauge.filters.cadence import Cadence
from framegauge.filters.loss import Loss
from framegauge.judge.faults.finder import FaultFinder
from framegauge.judge.faults.frames import MarkedFrame
from framegauge.judge.faults.penalties import assess
from framegauge.judge.faults.quality_drop import QualityDrops, SpanScore
from framegauge.records.frames import FrameRecord

RATE = 25
RULES = V1.faults
LOSS, _, FREEZES, _ = RULES.detectors
CERTAIN, LINGERING = LOSS.min_chance_by_pixels, LOSS.min_chance_to_continue
PLAIN = {"level": 110, "detail": 4, "lit": 1, "moving": 0.5, "likeness": 0.98, "flicker": 0, "drawn": 0.02}


def frame(motion=5.0, *, lasts=1, kind="P", errors=0, loss=0.0, **features):
    return PLAIN | {"change": motion, "shift": motion} | features, lasts, kind, errors, loss


MOVING, HELD, JUMP = frame(), frame(0.05), frame(12.0)
BLACK = frame(0.0, level=16, lit=0, detail=0)


def records(frames):
    time, losses = 0, (0.0, 0.0)
    for index, (cadence, lasts, kind, errors, loss) in enumerate(frames):
        values = {f"cadence.{name}": value for name, value in cadence.items()}
        values |= {"loss.chance": losses[1], "loss.lasted": losses[0], "loss.repaired": losses[0], "loss.extent": 0.3}
        losses = losses[1], loss
        yield FrameRecord(index, time / RATE, (time + lasts) / RATE, kind, (64, 64), (64, 64), values, errors)
        time += lasts


def events(frames):
    finder = FaultFinder(RULES)
    assert [record.index for record in finder.examine(records(frames))] == list(range(len(frames)))
    return sorted((e.kind, round(e.start_seconds * RATE), round(e.end_seconds * RATE)) for e in finder.ended)


@pytest.mark.parametrize("length", [3, 4, 13, 41, 42, 500])
def test_a_freeze_is_timed_to_the_frame(length):
    assert events([MOVING] * 30 + [HELD] * (length - 1) + [JUMP] + [MOVING] * 20) == [("freeze", 29, 29 + length)]


@pytest.mark.parametrize("length", [13, 50, 150])
def test_a_freeze_on_a_screen_is_known_by_its_jump(length):
    assert events([SCREEN] * 30 + [HELD] * (length - 1) + [JUMP] + [SCREEN] * 20) == [("freeze", 29, 29 + length)]


def test_an_i_frame_does_not_split_a_freeze():
    held = [HELD] * 10 + [frame(1.8, kind="I")] + [HELD] * 10
    assert events([MOVING] * 30 + held + [JUMP] + [MOVING] * 20) == [("freeze", 29, 51)]


def test_freezes_that_touch_merge():
    assert events([MOVING] * 30 + ([HELD] * 14 + [JUMP]) * 2 + [MOVING] * 20) == [("freeze", 29, 59)]


def test_a_freeze_that_never_ends_is_reported():
    assert events([MOVING] * 30 + [HELD] * 60) == [("freeze", 29, 90)]


def test_a_freeze_is_found_as_motion_picks_up_and_ends_as_it_dies():
    assert events([frame(2.0)] * 30 + [frame(6.0)] + [HELD] * 12 + [frame(20.0)] + [JUMP] * 20) == [("freeze", 30, 43)]
    assert events([MOVING] * 30 + [HELD] * 12 + [JUMP] + [frame(0.3)] * 20) == [("freeze", 29, 42)]


def test_a_frame_of_a_short_freeze_costs_less_than_one_of_a_long_freeze():
    def impairment(length):
        frames = [MOVING] * 30 + [HELD] * (length - 1) + [JUMP] + [MOVING] * 20
        return max(marked.impairments.get("freeze", 0) for marked in FREEZES.mark(map(MarkedFrame, records(frames))))

    assert 0 < 10 * impairment(3) < impairment(13) == impairment(100) == 1


def test_missing_frames_are_a_freeze_only_if_motion_went_on():
    gap = [MOVING] * 30 + [frame(lasts=15)]
    assert events([*gap, JUMP] + [MOVING] * 20) == [("freeze", 30, 45)]
    assert events(gap + [MOVING] * 20) == []


SCREEN = frame(drawn=0.5)
CUT = frame(70.0, likeness=0.1)
CLEAN = {
    "still": [HELD] * 90,
    "twos": [MOVING, HELD] * 40,
    "ones, then threes": [MOVING] * 30 + [JUMP, HELD, HELD] * 20,
    "24 in 30": [MOVING, MOVING, MOVING, MOVING, HELD] * 20,
    "24 in 60": [MOVING, HELD, MOVING, HELD, HELD] * 20,
    "slides": ([CUT] + [HELD] * 30) * 4,
    "slides that dissolve": ([HELD] * 40 + [MOVING] * 20) * 3 + [HELD] * 40,
    "a still between shots": [MOVING] * 30 + [CUT] + [HELD] * 30 + [CUT] + [MOVING] * 30,
    "motion that dies away": [frame(5 * 0.8**n) for n in range(60)] + [MOVING] * 10,
    "scrolling that rests": ([SCREEN] * 40 + [HELD] * 20) * 2 + [SCREEN] * 10,
    "a rate that varies": [frame(5.0 * before, lasts=n) for before, n in itertools.pairwise([1, 1, 3, 1, 2, 4] * 9)],
    "a pointer that rests": ([frame(8.0, moving=0.001)] * 40 + [HELD] * 15) * 2,
    "a nudge in a still": [HELD] * 6 + [MOVING] * 8 + [HELD] * 8 + [MOVING] * 20,
    "a clock that jumps at an I-frame": [MOVING] * 30 + [frame(lasts=75), frame(7.5, kind="I")] + [MOVING] * 20,
    "a fade through black": [frame(level=n) for n in range(110, 20, -6)] + [BLACK] * 12 + [MOVING] * 20,
}


@pytest.mark.parametrize("name", CLEAN)
def test_what_is_meant_is_no_event(name):
    assert events(CLEAN[name]) == []


def test_black_is_reported_once_and_costs_only_as_a_dropout():
    def found(frames):
        finder = FaultFinder(RULES)
        list(finder.examine(records(frames)))
        return [(event.kind, event.severity > 0.3) for event in finder.ended]

    assert found([MOVING] * 30 + [frame(90.0, level=16, lit=0, detail=0)] + [BLACK] * 19 + [CUT] + [MOVING] * 20) == [
        ("black", True)
    ]
    assert found([BLACK] * 20 + [CUT] + [MOVING] * 20) == [("black", False)]


def test_packet_loss_runs_from_its_first_sign_to_its_last():
    faint = (LINGERING + CERTAIN) / 2
    chances = [0.0] * 20 + [faint] * 3 + [0.95] * 5 + [faint] * 10 + [0.0] * 30
    assert events([frame(loss=chance) for chance in chances]) == [("packet_loss", 20, 38)]


@pytest.mark.parametrize(("repaired", "found"), [(0.95, [("packet_loss", 30, 42)]), (0.0, [])])
def test_a_repair_speaks_for_the_frames_since_the_hit(repaired, found):
    made = list(records([MOVING] * 80))
    for record in made[32:43]:
        record.values["loss.lasted"] = 1.0
    made[43].values["loss.repaired"] = repaired
    finder = FaultFinder(RULES)
    list(finder.examine(made))
    assert [(e.kind, round(e.start_seconds * RATE), round(e.end_seconds * RATE)) for e in finder.ended] == found


def test_the_features_asked_for_are_those_of_the_filters():
    assert Cadence.features + Loss.features == RULES.features


def test_a_held_picture_does_not_start_packet_loss():
    assert events([MOVING] * 30 + [frame(0.05, loss=0.9)] * 12 + [JUMP] + [MOVING] * 30) == [("freeze", 29, 42)]


def test_black_is_not_also_packet_loss():
    dark = frame(90.0, level=16, lit=0, detail=0, loss=0.95)
    assert events([MOVING] * 30 + [dark] * 10 + [CUT] + [MOVING] * 20) == [("black", 30, 40)]


def test_a_faint_sign_counts_only_after_an_error_or_missing_frames():
    def after(hint):
        return events([MOVING] * 30 + [hint] + [frame(loss=0.9 * CERTAIN)] * 20 + [MOVING] * 30)

    assert after(MOVING) == []
    assert after(frame(lasts=2)) == [("packet_loss", 32, 52)]
    assert after(frame(errors=1)) == [("decode_error", 30, 31), ("packet_loss", 30, 51)]


@pytest.mark.parametrize(("orphan", "found"), [(31, [(31, 41)]), (28, [(31, 41)]), (34, [(34, 44)]), (60, [])])
def test_an_orphan_is_packet_loss_only_near_a_gap_in_time(orphan, found):
    made = list(records([MOVING] * 30 + [frame(lasts=2)] + [MOVING] * 60))
    made[orphan].is_orphan = True
    finder = FaultFinder(RULES)
    list(finder.examine(made))
    # The gap puts each later frame's time one step past its index.
    assert [(round(e.start_seconds * RATE) - 1, round(e.end_seconds * RATE) - 1) for e in finder.ended] == found


def test_the_demuxers_early_error_is_left_to_the_decoders():
    frames = [MOVING] * 90
    frames[20] = frames[33] = frame(errors=1)
    assert [event[:2] for event in events(frames)] == [("decode_error", 33), ("packet_loss", 33)]


def test_a_file_cut_short_has_a_decode_error_and_no_packet_loss():
    assert events([MOVING] * 40 + [frame(errors=2)]) == [("decode_error", 40, 41)]


def test_detail_that_pulses_is_flashing_and_detail_that_grows_is_not():
    assert events([frame(detail=6 - n % 12 / 4) for n in range(60)]) == [("flashing", 12, 49)]
    assert events([frame(detail=1.4 ** (n // 12)) for n in range(60)]) == []


def drops(scores):
    finder = QualityDrops(RULES.drops)
    found = [drop for n, score in enumerate(scores) for drop in finder.add(SpanScore(n, n + 1, score, 0))]
    return [(drop.start_seconds, drop.end_seconds) for drop in (*found, *finder.finish())]


def test_a_quality_drop_is_against_the_rest_of_the_video():
    assert drops([90] * 20 + [50, 60] + [90] * 5) == [(20, 22)]
    assert drops([50, 50] + [90] * 4) == [(0, 2)]
    assert drops([90] * 4 + [50, 50]) == [(4, 6)]
    assert drops([40] * 30) == drops([90, 80] * 15) == []


@given(st.sampled_from([penalty.impairment for penalty in RULES.penalties]), st.integers(0, 47), st.floats(0.5, 1))
def test_more_impairment_never_costs_less_and_none_costs_nothing(name, count, impairment):
    def kept(impaired):
        return assess(
            [
                MarkedFrame(r, impairments={name: impairment} if r.index < impaired else {})
                for r in records([MOVING] * 48)
            ],
            RULES.penalties,
            RULES.artifact_gain,
        )[0]

    assert 0 < kept(48) <= kept(count + 1) <= kept(count) <= kept(0) == 1
    assert kept(48) < 1


STUFF = [MOVING, HELD, JUMP, CUT, BLACK, SCREEN, frame(errors=1), frame(loss=0.9), frame(loss=0.3), frame(lasts=30)]
STUFF += [frame(flicker=0.5), frame(detail=9), frame(0.0)]


@given(st.lists(st.tuples(st.sampled_from(STUFF), st.integers(1, 30)), min_size=1, max_size=12))
def test_events_lie_in_the_video_and_those_of_a_kind_never_touch(runs):
    frames = [made for made, count in runs for _ in range(count)]
    found = events(frames)
    assert all(0 <= first < end <= sum(made[1] for made in frames) for _, first, end in found)
    assert all(one[0] != other[0] or one[2] < other[1] for one, other in itertools.pairwise(found))


@pytest.mark.parametrize("endless", [*([made] for made in STUFF), [frame(flicker=0.5), *[HELD] * 15]])
def test_no_endless_video_is_held_back_without_bound(endless):
    taken = itertools.count()
    frames = (made for made, _ in zip(itertools.chain([MOVING] * 30, itertools.cycle(endless)), taken, strict=False))
    given_out = list(itertools.islice(FaultFinder(RULES).examine(records(frames)), 1000))
    assert next(taken) - len(given_out) < 200
