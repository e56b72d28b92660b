"""Which holes are gaps, from records alone."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from framegauge.behaviours.v3 import V3
from framegauge.judge.gaps import TimeAccount
from framegauge.proto.v1.quality_pb2 import Event, Report, Video
from framegauge.records.frames import FrameRecord
from framegauge.records.stream import End
from framegauge.records.time import Hole

STEP = 0.04


def account_of(*holes, error_at=None, seconds=20):
    """That of a video at 25 fps. A hole in the audio comes a second early, as FFmpeg reads ahead."""
    account, waiting = TimeAccount(V3.gaps), list(holes)
    in_picture = [hole for hole in holes if hole.track is None]
    times = [n * STEP for n in range(round(seconds / STEP))]
    times = [
        time for time in times if not any(h.start_seconds - 0.01 < time < h.end_seconds - 0.01 for h in in_picture)
    ]
    for index, (time, end) in enumerate(zip(times, [*times[1:], seconds], strict=True)):
        for hole in [hole for hole in waiting if hole.start_seconds < time + (0.05 if hole.track is None else 1)]:
            account.add(hole)
            waiting.remove(hole)
        is_damaged = error_at is not None and abs(time - error_at) < 0.01
        account.see(FrameRecord(index, time, end, "P", (16, 16), (16, 16), {}, decode_errors=int(is_damaged)))
    for hole in waiting:
        account.add(hole)
    account.finish(seconds)
    return account


def found(account):
    return sorted((event.start_seconds, event.end_seconds, event.track or None) for event in account.ended)


def missing_seconds(account):
    report = Report(video=Video(frame_count=100, duration_seconds=20))
    account.add_to(report, End(video=report.video, seconds=20, frames_decoded=100, decode_errors=0, is_complete=True))
    return report.integrity.missing_seconds


@pytest.mark.parametrize(
    ("holes", "gaps"),
    [
        ([Hole(4, 5, "lost")], [(4, 5, None)]),
        ([Hole(4, 4.6, "lost")], []),
        ([Hole(4, 6, "lost"), Hole(6.2, 8, "lost"), Hole(8.8, 10, "lost")], [(4, 8, None), (8.8, 10, None)]),
        ([Hole(4, 4.6, "listed")], [(4, 4.6, None)]),
        ([Hole(4, 9, "none")], []),
        ([Hole(4, 9, "declared"), Hole(4, 9, "declared", 1)], []),
        ([Hole(4, 9, "none"), Hole(4.1, 9.2, "none", 1)], [(4, 9, None)]),
        ([Hole(4, 9, "none"), Hole(5, 8, "none", 1)], [(4, 9, None)]),
        ([Hole(4, 9, "none"), Hole(5, 7, "none", 1)], [(5, 7, 1)]),
        ([Hole(4, 6, "lost"), Hole(4, 9, "lost", 1)], [(4, 6, None), (4, 9, 1)]),
        ([Hole(4, 6, "none", 1), Hole(4, 6, "none", 2)], [(4, 6, 1), (4, 6, 2)]),
        ([Hole(-5, 0.5, "none", 1), Hole(19.5, 30, "none", 1)], []),
        ([Hole(20, 22, "listed", 1)], [(20, 22, 1)]),
        ([Hole(4, 6, "listed"), Hole(4, 6, "listed"), Hole(4, 6, "listed", 1)], [(4, 6, None)]),
    ],
)
def test_a_hole_is_a_gap_only_with_evidence(holes, gaps):
    assert found(account_of(*holes)) == gaps


@pytest.mark.parametrize(("error_at", "is_gap"), [(3.4, False), (3.76, True), (9, True), (9.24, True), (9.6, False)])
def test_a_decode_error_beside_a_hole_makes_it_a_gap(error_at, is_gap):
    assert bool(account_of(Hole(4, 9, "none"), error_at=error_at).gaps) == is_gap


@pytest.mark.parametrize(
    ("track", "kind", "end", "is_explained"),
    [
        (None, "freeze", 7, True),
        (None, "freeze", 9, False),
        (None, "silence", 6, True),
        (None, "black", 6, False),
        (1, "silence", 6, True),
        (1, "freeze", 6, False),
    ],
)
def test_what_a_gap_looks_and_sounds_like_is_no_second_event(track, kind, end, is_explained):
    account = account_of(Hole(4, 6, "lost", track))
    assert account.explains(Event(kind=kind, start_seconds=4, end_seconds=end)) == is_explained


@given(st.sets(st.tuples(st.integers(1, 8), st.sampled_from([None, 1, 2]))))
def test_time_that_several_tracks_lack_is_missing_once(lost):
    account = account_of(*(Hole(2 * place, 2 * place + 1, "lost", track) for place, track in sorted(lost, key=str)))
    assert missing_seconds(account) == len({place for place, _ in lost})
    assert len(account.warnings()) == bool(lost)
