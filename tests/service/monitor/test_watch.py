"""A channel that is given its pieces. Promptness is in the video's own time: how much had been given."""

import base64
import io

import pytest
from clips import encode, ffmpeg
from feeds import H264, RATE, Watching, pieces_of, write_feed
from PIL import Image

import framegauge
from framegauge.monitor.evidence import Evidence
from framegauge.monitor.pieces import Splitter

PROMPT_SECONDS = 3


def times(event, pieces):
    return [event[key] - pieces[0].seconds for key in ("start_seconds", "end_seconds")]


def test_a_healthy_feed_has_the_score_of_its_file_and_no_event(healthy):
    with Watching() as watching:
        watching.watch.add(pieces_of(healthy))
    state, report = watching.watch.state(), framegauge.score(healthy)
    assert state["score"] == pytest.approx(report.score, abs=1) and not watching.events("opened")
    assert state["kilobits_per_second"] == pytest.approx(healthy.stat().st_size * 8 / 6000, rel=0.05)
    assert state["totals"]["skipped_seconds"] == 0 and state["totals"]["watched_seconds"] > 5.8


@pytest.mark.parametrize("kind", ["freeze", "black", "silence"])
def test_a_fault_is_opened_while_it_lasts_and_closed_soon(tmp_path, kind):
    start, end = 3, 8.5
    pieces = pieces_of(write_feed(tmp_path / "feed.ts", end + PROMPT_SECONDS, **{f"{kind}s": [(start, end)]}))
    with Watching() as watching:
        watching.watch.add(pieces[: (start + PROMPT_SECONDS) * RATE])
        (opened,) = watching.wait(lambda: watching.events("opened"))
        assert not watching.events("closed")
        watching.watch.add(pieces[(start + PROMPT_SECONDS) * RATE :])
        (closed,) = watching.wait(lambda: watching.events("closed"))
    assert watching.faults() == [kind] and opened["id"] == closed["id"] and not closed["interrupted"]
    assert times(closed, pieces) == pytest.approx([start, end], abs=0.1)
    assert watching.watch.state()["fault_seconds"] == {kind: pytest.approx(end - start, abs=0.1)}


def test_a_fault_that_flaps_is_one_event(tmp_path):
    pieces = pieces_of(write_feed(tmp_path / "feed.ts", 9, freezes=[(2, 3), (3.8, 4.8), (5.6, 6.6)]))
    with Watching() as watching:
        watching.watch.add(pieces)
    (closed,) = watching.events("closed", "freeze")
    assert len(watching.events("opened", "freeze")) == 1 and times(closed, pieces) == pytest.approx([2, 6.6], abs=0.1)


@pytest.mark.parametrize("kind", ["freeze", "black", "silence"])
def test_a_fault_that_outlasts_a_skip_is_opened_again_and_a_healthy_picture_is_not(tmp_path, healthy, kind):
    pieces = pieces_of(write_feed(tmp_path / "feed.ts", 12, **{f"{kind}s": [(3, 12)]}))
    with Watching() as watching:
        for part in (pieces[: 8 * RATE], pieces[9 * RATE :], pieces_of(healthy)[: 2 * RATE]):
            watching.watch.add(part[:1], follow_own_loss=part[0] is not pieces[0])
            watching.watch.add(part[1:])
    assert watching.faults() == [kind] * 2 and all(each["interrupted"] for each in watching.events("closed"))


def test_the_wall_is_sent_the_picture_in_the_shape_in_which_it_is_shown(healthy, tmp_path):
    with Watching() as watching:
        watching.watch.add(pieces_of(encode(healthy, tmp_path / "wide.ts", f"-t 1 -vf setsar=3/2 {H264}")))
    url = next(each["picture"] for each in watching.messages if "picture" in each)
    assert Image.open(io.BytesIO(base64.b64decode(url.partition(",")[2]))).size == (192, 96)


def test_a_score_below_the_limit_is_a_quality_drop(healthy):
    with Watching(min_score=99) as watching:
        watching.watch.add(pieces_of(healthy))
    (closed,) = watching.events("closed")
    assert closed["kind"] == "quality_drop" and closed["interrupted"]


def test_lost_packets_are_counted_and_opened(healthy):
    content = healthy.read_bytes()
    at = content.index(pieces_of(healthy)[50].content[:188]) + 2 * 188
    with Watching() as watching:
        watching.watch.add(Splitter().add(content[:at] + content[at + 5 * 188 :]))
    assert "packet_loss" in watching.faults() and watching.total("continuity_errors") == 1


def test_it_survives_a_wrap_a_jump_and_changes_of_size_and_codec(healthy, tmp_path):
    wrap = 2**33 / 90_000
    parts = [
        f"-t 3 -c copy -output_ts_offset {wrap - 3}",
        "-t 2 -c copy -output_ts_offset 5000",
        f"-t 2 -s 160x128 {H264} -c:a copy -output_ts_offset 100",
        "-t 2 -c:v mpeg2video -q:v 3 -c:a copy -output_ts_offset 102",
    ]
    content = b"".join(
        encode(healthy, tmp_path / "part.ts", f"{options} -mpegts_flags initial_discontinuity").read_bytes()
        for options in parts
    )
    with Watching() as watching:
        watching.watch.add(Splitter().add(content))
    assert not watching.events("opened") and watching.total("watched_seconds") == pytest.approx(9, abs=0.4)


def test_our_own_cuts_are_no_fault_even_in_open_gops(healthy, tmp_path):
    pieces = pieces_of(encode(healthy, tmp_path / "open.ts", f"{H264} -x264-params open-gop=1:b-adapt=0 -c:a aac"))
    with Watching() as watching:
        watching.watch.add(pieces[10:62])
        watching.watch.add(pieces[66:70], follow_own_loss=True)
        watching.watch.add(pieces[70:])
    assert not watching.events("opened")
    assert watching.total("skipped_seconds") == pytest.approx(0.5, abs=0.15)
    assert watching.total("watched_seconds") == pytest.approx(4.4, abs=0.3)


def test_a_feed_of_one_frame_a_second_is_scored(healthy, tmp_path):
    slow = encode(healthy, tmp_path / "slow.ts", f"-vf setpts=25*PTS -r 1 -af apad -t 24 {H264} -g 4")
    with Watching() as watching:
        watching.watch.add(pieces_of(slow))
    assert watching.total("watched_seconds") > 20 and not watching.events("opened", "decode_error")


def test_video_that_cannot_be_decoded_is_an_alarm(healthy, tmp_path):
    tiny = encode(healthy, tmp_path / "tiny.ts", f"-s 32x32 {H264}")
    with Watching() as watching:
        watching.watch.add(pieces_of(tiny))
        watching.wait(lambda: watching.events("opened", "decode_error"))
    assert any("smallest size" in each.get("note", "") for each in watching.messages)


def test_evidence_is_the_stream_itself_within_its_size(healthy, tmp_path):
    older, own = tmp_path / "20200101T000000Z_freeze_0123456789abcdef.ts", tmp_path / "holiday.ts"
    for path in (older, own):
        path.write_bytes(bytes(150_000))
    with Watching(evidence=Evidence(tmp_path, 200_000)) as watching:
        watching.watch.add(pieces_of(healthy))
        watching.watch.lose_signal("nothing arrives")
        watching.watch.write_evidence()
    (opened,) = watching.events("opened")
    assert {str(path) for path in tmp_path.iterdir()} == {str(own), opened["evidence"]}

    def checksums(path):
        lines = ffmpeg("-i", path, "-map", "0:v", "-c", "copy", "-f", "framecrc", "-").splitlines()
        return [line.split(b",")[5] for line in lines if not line.startswith(b"#")]

    assert checksums(opened["evidence"]) == checksums(healthy)[50:-1]
