"""Holes in real files and feeds: those that are gaps, and their healthy look-alikes."""

import json
import re
import socket
import subprocess
import sys
import time

import pytest
from clips import ffmpeg, run_cli, write_y4m
from comparing import panning

import framegauge
from framegauge.cli.main import main
from framegauge.media.containers.mp4 import boxes

PART_SECONDS = 2
VIDEO = ["-c:v", "libx264", "-preset", "veryfast", "-g", 25, "-sc_threshold", 0, "-threads", 1]
NOISE = "anoisesrc=color=pink:amplitude=0.2:sample_rate=48000:seed=1"
FRAME = 0.041


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("time")


@pytest.fixture(scope="module")
def film(folder):
    """Six seconds at 25 fps, with B-frames, a keyframe each second, and two audio tracks."""
    frames = write_y4m(folder / "film.y4m", panning(150, height=96, width=128))
    tracks = ["-f", "lavfi", "-i", NOISE, "-map", 0, "-map", 1, "-map", 1, "-t", 6]
    ffmpeg("-i", frames, *tracks, *VIDEO, "-c:a:1", "mp2", folder / "film.mkv")
    return folder / "film.mkv"


def part(film, number, start_seconds, *options, suffix="ts", streams=("0:v", "0:a:0")):
    """The bytes of two seconds of the film, as a stream that begins at this time."""
    target = film.with_name(f"part.{suffix}")
    maps = [word for stream in streams for word in ("-map", stream)]
    excerpt = ["-ss", number * PART_SECONDS, "-t", PART_SECONDS, "-i", film]
    ffmpeg(*excerpt, *maps, *VIDEO, *options, "-output_ts_offset", 5 + start_seconds, target)
    return target.read_bytes()


def joined(film, name, holes, *options, first_seconds=0, **keywords):
    """Parts of the film end to end, with holes of these lengths between them."""
    starts = [first_seconds + number * PART_SECONDS + sum(holes[:number]) for number in range(len(holes) + 1)]
    suffix, path = name.rpartition(".")[2], film.with_name(name)
    path.write_bytes(b"".join(part(film, *each, *options, suffix=suffix, **keywords) for each in enumerate(starts)))
    return path


def made(film, name, *options):
    ffmpeg("-i", film, *options, film.with_name(name))
    return film.with_name(name)


def gaps(report):
    return [(event.start_seconds, event.end_seconds) for event in report.events if event.kind == "gap"]


def near(*stretches, seconds=FRAME):
    return [pytest.approx(stretch, abs=seconds) for stretch in stretches]


@pytest.fixture(scope="module")
def holed(film):
    """Holes of 12 and 20 seconds, both of which FFmpeg closes."""
    return joined(film, "holed.ts", [12, 20])


@pytest.mark.parametrize("model", ["fusion", "pixels", "headers"])
def test_holes_that_ffmpeg_closes_are_gaps_and_later_times_are_a_players(holed, model):
    report = framegauge.score(holed, model)
    assert gaps(report) == near((2, 14), (16, 36))
    assert [gop.start_seconds for gop in report.gops] == pytest.approx([0, 1, 14, 15, 36, 37], abs=FRAME)
    assert not report.integrity.complete
    assert report.integrity.missing_seconds == pytest.approx(32, abs=0.2)
    assert report.integrity.expected_seconds == report.video.duration_seconds == pytest.approx(38, abs=FRAME)
    assert report.video.frame_rate == pytest.approx(25, abs=0.1)
    assert not {"freeze", "silence", "track_gap"} & {event.kind for event in report.events}
    assert model == "headers" or report.audio.duration_seconds == pytest.approx(38, abs=0.1)


@pytest.mark.parametrize("model", ["fusion@1", "fusion@2", "headers@2"])
def test_a_released_model_is_not_complete_either_and_has_no_new_event(holed, model):
    report = framegauge.score(holed, model)
    assert (report.integrity.complete, gaps(report)) == (False, [])
    assert report.integrity.missing_seconds == pytest.approx(32, abs=0.2)
    assert not {"freeze", "silence", "track_gap"} & {event.kind for event in report.events}
    assert (
        "Time is missing: the picture from 0:02.00 to 0:14.00; the picture from 0:16.00 to 0:36.00." in report.warnings
    )


def test_the_summary_leaves_gaps_blank(holed, capsys):
    assert main(["score", str(holed), "--model", "headers"]) == 0
    assert re.search(r"Timeline +\S{3} {14}\S{4} {24}\S{3}\n", capsys.readouterr().out)


def test_the_gate_fails_it_from_a_pipe(holed):
    done = run_cli("gate", "-", "--json", input=holed.read_bytes())
    (result,) = json.loads(done.stdout)["files"]
    assert done.returncode == 1
    assert [failure["rule"] for failure in result["verdict"]["failures"]] == ["complete"]
    assert result["report"]["integrity"]["missing_seconds"] == pytest.approx(32, abs=0.2)


@pytest.mark.parametrize(
    ("name", "hole", "options", "keywords"),
    [
        ("second.ts", 1, [], {}),
        ("mute.ts", 5, [], {"streams": ["0:v"]}),
        ("mute-long.ts", 3600, [], {"streams": ["0:v"]}),
        ("wrapped.ts", 12, [], {"first_seconds": 2**33 / 90_000 - 12}),
        ("blu-ray.m2ts", 12, ["-c:a", "ac3"], {"streams": ["0:v"]}),
        ("program.mpg", 12, ["-c:v", "mpeg2video"], {}),
        ("mpeg2.ts", 12, ["-c:v", "mpeg2video", "-bf", 2], {}),
    ],
)
def test_a_hole_of_any_length_is_placed_within_a_frame(film, name, hole, options, keywords):
    report = framegauge.score(joined(film, name, [hole], *options, **keywords))
    assert gaps(report) == near((2, 2 + hole))
    assert not report.integrity.complete
    assert "freeze" not in {event.kind for event in report.events}


@pytest.mark.parametrize("suffix", ["mp4", "mkv", "flv", "ts"])
def test_a_hole_in_both_picture_and_sound_is_one_gap_in_any_container(film, suffix):
    both = ["-vf", "select='not(between(t,2,3.99))'", "-af", "aselect='not(between(t,2,3.99))'", "-fps_mode", "vfr"]
    path = made(film, f"both.{suffix}", *VIDEO, *both)
    for model in ("fusion", "headers"):
        report = framegauge.score(path, model)
        assert gaps(report) == near((2, 4))
        assert (report.integrity.complete, [event.kind for event in report.events]) == (False, ["gap"])


@pytest.mark.parametrize(
    ("suffix", "model"), [("mkv", "fusion"), ("mp4", "headers"), ("ts", "fusion"), ("ts", "headers")]
)
def test_a_hole_in_a_track_that_is_not_decoded_names_the_track(film, suffix, model):
    second = ["-map", 0, "-c:v", "copy", "-c:a", "aac", "-filter:a:1", "aselect='not(between(t,3,4.5))'"]
    path = made(film, f"second.{suffix}", *second)
    report = framegauge.score(path, model)
    assert gaps(report) == near((3, 4.5), seconds=0.1)
    assert ([event.track for event in report.events], report.integrity.complete) == ([2], False)
    assert framegauge.score(path, model, no_audio=True).integrity.complete


@pytest.fixture(scope="module")
def recordings(film):
    """Twenty seconds in two codecs: the bytes, and the time and the place of each packet of the picture."""
    found = {}
    for codec in ("libx264", "libx265"):
        coding = ["-c:v", codec, "-preset", "superfast", "-bf", 3, "-g", 50, "-x265-params", "pools=1:log-level=none"]
        path = made(film, f"{codec}.ts", "-an", "-vf", "loop=3:150,setpts=N/25/TB", "-t", 20, *coding)
        listing = ffmpeg("-i", path, "-c", "copy", "-bsf:v", "setts=duration=POS", "-f", "framecrc", "-").decode()
        packets = [line.split(",")[2:4] for line in listing.splitlines() if not line.startswith("#")]
        found[codec] = path.read_bytes(), [(int(pts) / 90_000, int(place)) for pts, place in packets]
    return found


@pytest.mark.parametrize("codec", ["libx264", "libx265"])
@pytest.mark.parametrize(("first", "count"), [(30, 200), (37, 40), (44, 290), (71, 200), (93, 290)])
def test_bytes_lost_in_the_middle_of_a_gop_are_one_gap(folder, recordings, codec, first, count):
    data, packets = recordings[codec]
    (path := folder / "lost.ts").write_bytes(data[: packets[first][1]] + data[packets[first + count][1] :])
    report = framegauge.score(path, "pixels")
    ((start, end),) = gaps(report)
    # Frames are shown a few places from their packets. Those after the hole that can't be decoded are missing too.
    assert start == pytest.approx(first / 25, abs=0.25)
    assert end > (first + count) / 25 - 0.25
    assert report.video.frame_count / 25 + report.integrity.missing_seconds == pytest.approx(20, abs=0.25)
    assert report.video.duration_seconds == pytest.approx(20, abs=0.25)


def test_a_lost_fragment_is_a_gap(film):
    data = made(film, "fragments.mp4", "-an", "-c", "copy", "-movflags", "cmaf+frag_keyframe+skip_trailer").read_bytes()
    starts = [box.start for box in boxes(lambda start, count: data[start : start + count]) if box.kind == b"moof"]
    (path := film.with_name("fragment-lost.mp4")).write_bytes(data[: starts[2]] + data[starts[4] :])
    assert gaps(framegauge.score(path)) == near((2, 4))


@pytest.mark.parametrize(
    ("name", "options", "mark"),
    [
        ("cut.mp4", ["-movflags", "faststart"], None),
        ("cut.mkv", [], None),
        ("indexed.mp4", ["-movflags", "frag_keyframe+empty_moov+dash+global_sidx"], b"moof"),
    ],
)
def test_a_cut_file_lacks_the_rest_of_what_it_states(film, name, options, mark):
    path = made(film, name, "-an", "-c", "copy", *options)
    data = path.read_bytes()
    path.write_bytes(data[: data.index(mark, len(data) // 2) - 4 if mark else len(data) // 2])
    report = framegauge.score(path)
    assert report.integrity.expected_seconds == pytest.approx(6, abs=0.1)
    assert gaps(report) == near((report.video.duration_seconds, 6), seconds=0.1)
    assert report.integrity.missing_seconds > 1


def test_an_flv_that_is_cut_between_two_tags_is_not_complete(film):
    path = made(film, "cut.flv", "-an", "-c", "copy")
    data, end = path.read_bytes(), 13
    while end < len(data) // 2:
        end += 15 + int.from_bytes(data[end + 1 : end + 4])
    path.write_bytes(data[:end])
    assert framegauge.score(path).integrity.missing_seconds > 1


HELD = ["-vf", "select='not(between(t,2,3.99))'", "-fps_mode", "vfr", *VIDEO]
HEALTHY = {
    "held.mp4": HELD,
    "held.mkv": [*HELD, "-an"],
    "held.ts": HELD,
    "held-mute.ts": [*HELD, "-an"],
    "held-fragments.mp4": [*HELD, "-an", "-movflags", "frag_keyframe+empty_moov"],
    "wraps.ts": ["-map", 0, "-c", "copy", "-output_ts_offset", 2**33 / 90_000 - 4],
    "late.mkv": ["-map", 0, "-c", "copy", "-output_ts_offset", 100],
    "edit-list.mp4": ["-c", "copy", "-output_ts_offset", -1.5],
    "late-sound.mp4": ["-c:v", "copy", "-af", "atrim=start=2"],
    "short-sound.mkv": ["-c:v", "copy", "-af", "atrim=end=3"],
    "long-packets.mkv": ["-c:v", "copy", "-c:a", "tta"],
}


@pytest.mark.parametrize("name", HEALTHY)
def test_what_only_looks_like_a_hole_is_complete(film, name):
    report = framegauge.score(made(film, name, *HEALTHY[name]), "headers")
    assert (report.integrity.complete, report.integrity.missing_seconds, gaps(report)) == (True, 0, [])


@pytest.mark.parametrize("jump", [5, 100, -2])
def test_a_declared_splice_is_no_gap_and_no_freeze(film, jump):
    path = joined(film, "spliced.ts", [jump], "-mpegts_flags", "initial_discontinuity")
    with path.open("rb") as pipe:
        reports = framegauge.score(path), framegauge.score(pipe)
    for report in reports:
        assert (report.integrity.complete, list(report.events)) == (True, [])
        assert report.video.duration_seconds < 10


def test_a_long_hold_under_sound_keeps_its_time(film):
    frames = ["-vf", "setpts='PTS+gte(T,2)*12/TB'", "-fps_mode", "vfr", *VIDEO, "-af", "apad=pad_dur=12"]
    report = framegauge.score(made(film, "long-hold.ts", *frames))
    assert (report.integrity.complete, gaps(report)) == (True, [])
    assert report.video.duration_seconds == pytest.approx(18, abs=0.2)


def test_one_damaged_timestamp_is_no_gap(film):
    data = made(film, "wild.ts", "-c", "copy").read_bytes()
    header = [place for place in range(0, len(data), 188) if b"\0\0\1\xe0" in data[place : place + 40]][60]
    place, damaged = data.index(b"\0\0\1\xe0", header), bytearray(data)
    for stamp in (9, 14)[: 1 + (data[place + 7] >> 6 & 1)]:
        damaged[place + stamp] |= 0x02
    (path := film.with_name("wild.ts")).write_bytes(damaged)
    report = framegauge.score(path, "headers")
    assert (gaps(report), report.integrity.missing_seconds) == ([], 0)
    assert report.video.duration_seconds < 7


def test_a_mismatch_after_a_gap_has_a_players_time(film, with_libvmaf):
    reference = joined(film, "reference.ts", [12, 0])
    tinted = ["-vf", "lutyuv=u=60:enable='gte(t,0.5)*lt(t,1.9)'"]
    (video := film.with_name("tinted.ts")).write_bytes(
        part(film, 0, 0) + part(film, 1, 14) + part(film, 2, 16, *tinted)
    )
    report = framegauge.score(video, reference=reference)
    (mismatch,) = report.comparison.mismatches
    assert (mismatch.start_seconds, mismatch.end_seconds) == pytest.approx((16.5, 17.9), abs=0.1)
    assert mismatch.message.startswith("from 0:16.5")
    assert gaps(report) == near((2, 14))


def test_a_sample_gives_way_to_the_whole_video(film):
    long = made(film, "long.ts", "-an", "-vf", "loop=7:150,setpts=N/25/TB", *VIDEO)
    (path := film.with_name("long-holed.ts")).write_bytes(long.read_bytes() + part(film, 0, 80, streams=["0:v"]))
    report = framegauge.score(path, sample=0.1)
    assert "The video was scored whole, as time is missing in it." in report.warnings
    assert len(gaps(report)) == 1
    cut = made(long, "long-cut.mp4", "-c", "copy", "-movflags", "faststart")
    cut.write_bytes(cut.read_bytes()[: cut.stat().st_size * 9 // 10])
    report = framegauge.score(cut, sample=0.1)
    assert report.sampling.share == 0.1
    assert gaps(report) == near((report.video.duration_seconds, 48))


def test_an_outage_of_a_udp_feed_has_its_length(film):
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        with socket.socket(type=socket.SOCK_DGRAM) as free:
            free.bind(("127.0.0.1", 0))
            address = free.getsockname()
        data = joined(film, "feed.ts", [10, 0]).read_bytes()
        command = [
            sys.executable,
            "-m",
            "framegauge",
            "score",
            "udp://{}:{}?timeout=1000000".format(*address),
            "--json",
        ]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as scoring:
            sender.connect(address)
            wait_until_heard(sender, scoring)
            for start in range(0, len(data), 1316):
                sender.send(data[start : start + 1316])
                time.sleep(0.001)
            report = json.load(scoring.stdout)
    found = [(event["start_seconds"], event["end_seconds"]) for event in report["events"] if event["kind"] == "gap"]
    assert found == near((2, 12))


def wait_until_heard(sender, process):
    """Send null packets until the port stops refusing them."""
    null, heard = b"\x47\x1f\xff\x10" + b"\xff" * 184, 0
    while heard < 2 and process.poll() is None:
        try:
            sender.send(null)
            heard += 1
        except ConnectionRefusedError:
            heard = 0
        time.sleep(0.05)
