import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from framegauge.judge.alarms import Alarms
from framegauge.judge.witnesses import Sighting
from framegauge.monitor.backlog import Backlog
from framegauge.monitor.pieces import Piece

STEP = 0.25


class Simulation:
    """A feed, and a decoder that measures `speed` seconds of it in a second."""

    def __init__(self, speed, gop_pieces, segment_pieces=1, max_delay=10):
        self.now, self.delays, self.scored, self.first_pieces = 0.0, [], 0, []
        self.backlog = backlog = Backlog(max_delay, lambda: self.now)
        self._coming, self._gop_pieces, self._segment_pieces = iter(range(1200)), gop_pieces, segment_pieces
        self._next, self._speed = next(self._coming), speed
        self._pass(0)
        for run in backlog.runs():
            self._wait_for(run)
            self.first_pieces.append(run.waiting[0] if run.waiting else None)
            chunks = backlog.chunks(run)
            while self._wait_for(run):
                for number in next(chunks, b"").split():
                    self._pass(STEP / speed)
                    backlog.decoded(int(number) * STEP)
                    self.scored += 1
            self._pass(0)

    def _wait_for(self, run):
        while not (run.waiting or run.has_ended):
            self._pass(STEP)
        return run.waiting

    def _pass(self, seconds):
        self.now += seconds
        while (number := self._next) is not None:
            arrival = number // self._segment_pieces * self._segment_pieces * STEP
            if arrival > self.now and any(run.waiting or not run.has_ended for run in self.backlog._runs):
                break
            self.now = max(self.now, arrival)
            is_keyframe = number % self._gop_pieces == 0
            self.backlog.add(Piece(b"%d " % number, 0, None, b"", is_keyframe, 0, number * STEP, arrival))
            self._next = next(self._coming, None)
        else:
            self.backlog.close()
        self.delays.append(self.backlog.delay_seconds)


@settings(max_examples=25)
@given(st.floats(0.25, 0.9), st.sampled_from([1, 4, 8, 40]), st.sampled_from([1, 24]))
def test_a_slow_decoder_skips_to_keyframes_and_every_second_is_accounted_for(speed, gop_pieces, segment_pieces):
    run = Simulation(speed, gop_pieces, segment_pieces)
    assert all(piece.is_keyframe for piece in run.first_pieces if piece)
    assert run.backlog.skipped_seconds > 0
    assert run.scored * STEP + run.backlog.skipped_seconds == pytest.approx(300, abs=STEP)
    assert max(run.delays) <= 10 + 6 + 5 / speed


@pytest.mark.parametrize("segment_pieces", [1, 40])
def test_a_decoder_that_keeps_up_skips_nothing(segment_pieces):
    run = Simulation(1.2, 8, segment_pieces)
    assert (run.scored, run.backlog.skipped_seconds, len(run.first_pieces)) == (1200, 0, 1)


@given(st.lists(st.booleans(), max_size=60))
def test_sightings_within_the_pause_are_one_event(is_frozen):
    changes, expected = [], []
    alarms = Alarms(lambda change, alarm: changes.append((change, alarm.id, alarm.start_seconds, alarm.end_seconds)))
    for second, frozen in enumerate([*is_frozen, False, False, False]):
        alarms.add("picture", second + 1, [Sighting("freeze", second, second + 1, 1)] * frozen, 2)
        if frozen and expected and second - expected[-1][1] <= 2:
            expected[-1][1] = second + 1
        elif frozen:
            expected.append([second, second + 1])
    assert [change[0] for change in changes] == ["opened", "closed"] * len(expected)
    assert [change[1] for change in changes[::2]] == [change[1] for change in changes[1::2]]
    assert [list(change[2:]) for change in changes[1::2]] == expected
    assert alarms.fault_seconds.get("freeze", 0) == sum(end - start for start, end in expected)


def test_a_slower_witness_does_not_open_an_event_again():
    changes = []
    alarms = Alarms(lambda change, _: changes.append(change))
    alarms.add("frames", 9, [Sighting("black", 2, 5, 1)], 1)
    alarms.add("picture", 5, [Sighting("black", 4, 5, 1)], 1)
    assert changes == ["opened", "closed"]
