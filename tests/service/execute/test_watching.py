"""`watch` on a stream that is still being written. Promptness is in the video's own time: how much had been sent."""

import contextlib
import json
import os
import threading

import pytest
import requests
from clips import encode
from feeds import H264, RATE, pieces_of, write_feed
from servers import ffmpegs, serving

import framegauge
from framegauge import Event, Gop, UsageError
from framegauge.execute import watching

FREEZE, BLACK, GREEN, SILENCE = (6, 10), (13, 19), (22, 26), (28, 34)


@pytest.fixture(scope="module")
def feed(tmp_path_factory):
    path = tmp_path_factory.mktemp("watching") / "feed.ts"
    return write_feed(path, 38, freezes=[FREEZE], blacks=[BLACK], greens=[GREEN], silences=[SILENCE])


@contextlib.contextmanager
def watched_pipe(feed, **keywords):
    """The updates, and a function that sends the feed up to a time. An update that needs more fails as a stall."""
    pieces, (reading, writing), sent = pieces_of(feed), os.pipe(), [0]
    with os.fdopen(reading, "rb", buffering=0) as pipe, os.fdopen(writing, "wb", buffering=0) as sender:

        def send_until(seconds):
            some, sent[0] = pieces[sent[0] : round(seconds * RATE)], round(seconds * RATE)
            content = b"".join([some[0].tables * (some[0] is pieces[0]), *(piece.content for piece in some)])
            threading.Thread(target=sender.write, args=(content,), daemon=True).start()

        with contextlib.closing(framegauge.watch(pipe, **keywords)) as updates:
            yield updates, send_until


def test_each_fault_is_opened_and_closed_within_three_seconds(feed):
    faults = {"freeze": FREEZE, "black": BLACK, "chroma_fault": GREEN, "silence": SILENCE}
    with watched_pipe(feed, opened=True) as (updates, send_until):
        events = (update for update in updates if isinstance(update, Event) and update.id)
        for kind, (start, end) in faults.items():
            send_until(start + 3)
            opened = next(events)
            send_until(end + 3)
            closed = next(events)
            assert (opened.kind, opened.ongoing, closed.id, closed.ongoing) == (kind, True, opened.id, False)
            assert (closed.start_seconds, closed.end_seconds) == pytest.approx((start, end), abs=0.1)
            assert closed.HasField("track") == (kind == "silence")
    assert not ffmpegs()


def test_a_gop_comes_within_two_seconds_of_its_end(tmp_path):
    with watched_pipe(write_feed(tmp_path / "feed.ts", 9)) as (updates, send_until):
        send_until(8)
        assert next(update for update in updates if isinstance(update, Gop) and update.end_seconds > 5.9)


def test_opened_events_come_by_grpc_and_rest_and_leave_the_report_as_it_is(tmp_path):
    feed = write_feed(tmp_path / "feed.ts", 5, freezes=[(1, 2), (4, 5)])
    with serving() as server, framegauge.Client(server.grpc) as client:
        *updates, report = client.watch(feed, opened=True)
        lines = requests.post(f"{server.url}/v1/watch?opened=true", feed.read_bytes()).text.splitlines()
        assert requests.post(f"{server.url}/v1/score?opened=true", b"video").status_code == 400
    assert report == framegauge.score(feed) and [event.kind for event in report.events] == ["freeze"] * 2
    assert [each.ongoing for each in updates if isinstance(each, Event)] == [True, False] * 2
    assert [line["event"]["ongoing"] for line in map(json.loads, lines) if "event" in line] == [True, False] * 2


@pytest.mark.parametrize("model", [None, "fusion@1", "fusion@2"])
def test_a_damaged_stream_has_the_report_of_score(feed, tmp_path, model):
    content = encode(feed, tmp_path / "open.ts", f"-t 4 {H264} -x264-params open-gop=1 -an").read_bytes()
    third = len(content) // 188 // 3 * 188
    (lossy := tmp_path / "lossy.ts").write_bytes(content[:third] + content[third + 20 * 188 :])
    *updates, report = framegauge.watch(lossy, model, opened=True, features=True)
    assert report == framegauge.score(lossy, model, features=True) and not report.integrity.complete
    assert {event.kind for event in report.events} == {each.kind for each in updates if isinstance(each, Event)}


def test_there_is_one_job_unless_more_are_asked_for(feed, monkeypatch):
    jobs = []
    monkeypatch.setattr(watching, "run", lambda request: jobs.append(request.jobs) or ())
    for keywords in ({}, {"jobs": 3}):
        list(framegauge.watch(feed, reference=feed, **keywords))
    assert jobs == [1, 3]


@pytest.mark.parametrize(
    ("keywords", "error", "cause"),
    [
        ({"sample": 0.1}, UsageError, "a sample"),
        ({"reference": "original.mp4"}, UsageError, "a comparison"),
        ({}, framegauge.InputError, "does not exist"),
    ],
)
def test_errors_reach_the_caller(keywords, error, cause):
    with pytest.raises(error, match=cause):
        next(framegauge.watch("nowhere.mp4", opened=True, **keywords))
