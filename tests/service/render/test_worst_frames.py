import tracemalloc
from types import SimpleNamespace

import numpy as np
from reports import make_report

from framegauge.filters.base import Frame
from framegauge.render.findings import findings, headline
from framegauge.render.worst_frames import MOST_WAITING, SHOWN, WorstFrames

LAG = 45


def watch(report, lost_frames=(), map_name="loss"):
    """Play a report as a pass would, with each frame's number as its pixels, in one reused buffer."""
    frames, luma, loss = WorstFrames(), np.zeros((128, 128), np.uint8), np.zeros((8, 8), np.float32)
    updates = sorted([*report.events, *report.gops], key=lambda update: -update.end_seconds)
    for index in range(report.video.frame_count + LAG + 1):
        if index < report.video.frame_count:
            luma[:], loss[:] = index % 256, index in lost_frames
            frames.decoded(Frame(index, index / 25, luma, maps={map_name: loss}), SimpleNamespace(values={}))
        while updates and updates[-1].end_seconds * 25 + LAG <= index:
            frames.reported(updates.pop())
    return frames.chosen()


def test_the_frames_come_from_the_worst_gops_with_their_own_pixels():
    stills = watch(make_report([90, 40, 90, 20, 90, 90, 60, 90]))
    assert [still.index // 25 for still in stills] == [3, 1, 6]
    assert all((still.luma == still.index).all() for still in stills)


def test_one_frame_of_packet_loss_is_found():
    (still, *_) = watch(make_report([90, 50, 90], [("packet_loss", 1.6, 1.8)]), lost_frames=[41])
    assert (still.index, still.cause) == (41, "packet_loss")


def test_without_an_event_only_the_map_that_the_score_rests_on_is_shown():
    for map_name, shown in (("loss", False), ("neri", True)):
        (still, *others) = watch(make_report([90, 50, 90]), lost_frames=[41], map_name=map_name)
        assert (still.index, still.shown_loss is not None) == (41, shown)
        assert all(other.shown_loss is None for other in others)


def test_a_long_fault_leaves_room_for_another():
    stills = watch(make_report([5, 5, 5, 5, 5, 50, 90], [("black", 0, 5), ("freeze", 5, 6)]))
    assert [still.cause for still in stills] == ["black", "black", "freeze"]


def test_memory_is_bounded_also_in_an_endless_gop():
    report = make_report([50] * 200)
    report.gops[0].frame_count, report.gops[0].end_seconds = 2500, 100
    del report.gops[1:100]
    tracemalloc.start()
    stills = watch(report)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(stills) == SHOWN
    assert peak < 1.5 * MOST_WAITING * 128 * 128


def test_the_headline_says_whether_and_where():
    def said(*arguments, **keywords):
        report = make_report(*arguments, **keywords)
        return headline(report, findings(report))

    assert said([92, 88]) == "Looks fine"
    assert said([40, 45]) == "Poor, with low picture quality throughout"
    assert said([95, 95, 95, 50]) == "Good overall, with a dip at 0:03"
    assert said([95, 20, 95], [("freeze", 1, 1.5), ("packet_loss", 1.5, 2)]) == "Packet loss at 0:01"
    assert said([95], complete=False) == "The file is cut short or damaged"
    assert said([95], [("a_later_kind", 0, 1)]) == "A later kind at 0:00"
