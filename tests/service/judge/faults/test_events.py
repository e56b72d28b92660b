"""Faults in real files, through the whole pass."""

from dataclasses import replace

import numpy as np
import pytest
from clips import encode, moving_frames, write_y4m

import framegauge
from framegauge.behaviours.catalogue import BEHAVIOURS, V1, V2
from framegauge.execute.run import final_report, run
from framegauge.proto.v1.quality_pb2 import Event, Gop
from framegauge.request import Host, Request
from framegauge.training.corpus.transport import DATAGRAM_BYTES

H264 = "-c:v libx264 -preset veryfast -crf 22 -sc_threshold 0"
FRAMES = moving_frames(100)
WITHOUT_PENALTIES = replace(V1, faults=replace(V1.faults, penalties=()))


def record(frames, folder, options=f"{H264} -g 25"):
    return encode(write_y4m(folder / "frames.y4m", frames), folder / "clip.mkv", options)


def spans(report, kind):
    return [(round(e.start_seconds * 25), round(e.end_seconds * 25)) for e in report.events if e.kind == kind]


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return framegauge.score(record(FRAMES, tmp_path_factory.mktemp("clean")))


@pytest.fixture(scope="module")
def frozen(tmp_path_factory):
    frames = FRAMES.copy()
    frames[30:45] = frames[30]
    return record(frames, tmp_path_factory.mktemp("frozen"))


def test_a_freeze_lowers_its_own_gop_and_the_score(frozen, clean):
    report = framegauge.score(frozen)
    assert [event.kind for event in report.events] == ["freeze"]
    assert spans(report, "freeze") == [(30, 45)]
    assert report.score < clean.score - 5
    assert report.gops[1].score < clean.gops[1].score - 15
    assert [gop.artifacts.jerkiness > 0 for gop in report.gops] == [False, True, False, False]


def test_a_published_method_reports_faults_and_keeps_its_score(frozen, monkeypatch):
    report = framegauge.score(frozen, "hybrid-svr")
    monkeypatch.setitem(BEHAVIOURS, "first", WITHOUT_PENALTIES)
    assert spans(report, "freeze") == [(30, 45)]
    assert [gop.score for gop in report.gops] == [gop.score for gop in framegauge.score(frozen, "hybrid-svr").gops]


@pytest.mark.parametrize("clip", ["good", "bad"])
def test_compression_alone_costs_nothing_more(clip, request, monkeypatch):
    report = framegauge.score(request.getfixturevalue(clip))
    monkeypatch.setitem(BEHAVIOURS, "second", replace(V2, faults=replace(V2.faults, penalties=())))
    assert not report.events
    assert report.score == framegauge.score(request.getfixturevalue(clip)).score


def test_an_event_is_watched_before_its_gop_ends(frozen, tmp_path):
    updates = list(framegauge.watch(encode(frozen, tmp_path / "one_gop.mkv", f"{H264} -g 250")))
    assert [type(update) for update in updates[:-1]] == [Event, Gop]
    assert list(updates[-1].events) == updates[:1]


def test_without_a_timeline_the_report_holds_no_events(frozen):
    updates = list(run(Request(frozen, host=Host(timeline=False))))
    assert any(isinstance(update, Event) for update in updates)
    assert not final_report(updates).events


def test_lost_datagrams_are_found_in_the_stream_and_after_a_later_encode(tmp_path, clean):
    source = write_y4m(tmp_path / "frames.y4m", FRAMES)
    stream = encode(source, tmp_path / "sent.ts", "-c:v mpeg2video -q:v 3 -g 25").read_bytes()
    datagrams = [stream[start : start + DATAGRAM_BYTES] for start in range(0, len(stream), DATAGRAM_BYTES)]
    hit = range(len(datagrams) * 52 // 100, len(datagrams) * 64 // 100, 4)
    received = tmp_path / "received.ts"
    received.write_bytes(b"".join(datagram for number, datagram in enumerate(datagrams) if number not in hit))
    baked = tmp_path / "baked.mkv"
    encode(received, baked, f"-vf fps=25 {H264} -g 25")

    assert spans(framegauge.score(baked), "packet_loss")[0][0] == pytest.approx(52, abs=8)
    report = framegauge.score(baked, "fusion@1")
    found = spans(report, "packet_loss")
    assert report.integrity.complete
    assert found[0][0] == pytest.approx(52, abs=8)
    assert found[-1][1] <= 78
    assert report.artifacts.packet_loss > 0
    assert report.score < clean.score - 5
    assert {event.kind for event in framegauge.score(received).events} >= {"packet_loss", "decode_error"}


@pytest.mark.parametrize("shape", ["-bf 0", "-bf 2 -b_strategy 0 -b-pyramid none", "-bf 0 -slices 4"])
@pytest.mark.parametrize("container", ["mp4", "mkv"])
def test_a_lost_reference_picture_is_packet_loss_though_nothing_shows(tmp_path, shape, container):
    still = np.repeat(FRAMES[:1], 100, axis=0)
    sent = encode(write_y4m(tmp_path / "still.y4m", still), tmp_path / "sent.mp4", f"{H264} -g 50 {shape}")
    received = encode(sent, tmp_path / f"received.{container}", "-c copy -bsf:v noise=amount=0:drop='eq(n,22)'")
    [(start, end)] = spans(framegauge.score(received), "packet_loss")
    assert (start, end) == pytest.approx((24, 34), abs=2)
    assert not spans(framegauge.score(received, start=1.6), "packet_loss")


def test_a_frame_that_nothing_builds_on_may_be_missing(tmp_path):
    sent = record(FRAMES, tmp_path, f"{H264} -g 50 -bf 2 -b_strategy 0 -b-pyramid none")
    report = framegauge.score(encode(sent, tmp_path / "received.mkv", "-c copy -bsf:v noise=amount=0:drop='eq(n,23)'"))
    assert report.video.frame_count == len(FRAMES) - 1
    assert not spans(report, "packet_loss")


def test_events_of_several_kinds_are_in_order_of_start(tmp_path):
    frames = FRAMES.copy()
    frames[20:28] = 16
    frames[60:90:2] = (frames[60:90:2] + np.int16(50)).clip(16, 235)
    report = framegauge.score(record(frames, tmp_path))
    assert spans(report, "black") == [(20, 28)]
    assert spans(report, "flashing")[0] == pytest.approx((61, 90), abs=3)
    assert [event.start_seconds for event in report.events] == sorted(event.start_seconds for event in report.events)
    assert report.artifacts.flashing > 0


def test_dropped_frames_are_jerky_and_a_carried_rate_is_not(tmp_path):
    numbers = np.arange(len(FRAMES))
    dropped = framegauge.score(record(FRAMES[numbers - (numbers % 5 == 4)], tmp_path))
    carried = framegauge.score(record(FRAMES[numbers * 4 // 5], tmp_path))
    assert dropped.artifacts.jerkiness > 0.2
    assert carried.artifacts.jerkiness == 0
    assert not spans(dropped, "freeze") + spans(carried, "freeze")


def test_a_stretch_of_coarse_coding_is_a_quality_drop(tmp_path):
    worse = "-vf gblur=4:enable='between(n,50,74)' -x264-params zones=50,74,q=50"
    report = framegauge.score(record(FRAMES, tmp_path, f"{H264} -g 25 {worse}"))
    assert spans(report, "quality_drop") == [(50, 75)]
