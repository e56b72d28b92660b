"""Every kind of source gives the same report, and FFmpeg never stays behind."""

import functools
import http.server
import io
import os
import threading

import ffmpeg
import numpy as np
import psutil
import pytest
from clips import encode, moving_frames

import framegauge
from framegauge.errors import CancelledError, InputNotFoundError, InputTimeoutError
from framegauge.execute.run import final_report, run
from framegauge.request import Host, Request


def running_ffmpegs():
    return [child for child in psutil.Process().children() if "ffmpeg" in child.name()]


@pytest.fixture(scope="module")
def report(good):
    return framegauge.score(good)


@pytest.fixture
def site(good):
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=good.parent)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_the_report_describes_the_video(report):
    video = report.video
    assert (video.codec, video.width, video.height, video.frame_count) == ("h264", 320, 180, 50)
    assert (video.duration_seconds, video.frame_rate) == (2, 25)
    assert 0 <= report.score_low < report.score <= report.score_high <= 100
    assert report.integrity.complete
    assert [(gop.first_frame, gop.frame_count, gop.start_seconds, gop.end_seconds) for gop in report.gops] == [
        (0, 25, 0, 1),
        (25, 25, 1, 2),
    ]


@pytest.mark.parametrize("threads", [1, 2, 7])
def test_threads_change_nothing(good, threads):
    assert framegauge.score(good, threads=threads, features=True) == framegauge.score(good, features=True)


def test_a_binary_file_whose_index_comes_last(good, report):
    assert good.read_bytes().index(b"mdat") < good.read_bytes().index(b"moov")
    with good.open("rb") as file:
        assert framegauge.score(file) == report


def test_a_stream_that_cannot_seek(good, report, tmp_path):
    stream = encode(good, tmp_path / "clip.ts", "-c copy").read_bytes()
    assert framegauge.score(io.BytesIO(stream)).score == pytest.approx(report.score, abs=0.05)


def test_a_url(good, report, site):
    encode(good, good.with_name("web.mp4"), "-c copy -movflags faststart")
    assert framegauge.score(f"{site}/web.mp4?signature=secret") == report


def test_a_missing_url_is_named_without_its_secrets(site):
    with pytest.raises(InputNotFoundError) as raised:
        framegauge.score(f"{site.replace('//', '//user:hunter2@')}/gone.mp4?signature=secret")
    assert str(raised.value) == f"{site}/gone.mp4 does not exist"


def test_an_ffmpeg_python_stream(good, report):
    assert framegauge.score(ffmpeg.input(str(good))) == report
    cropped = framegauge.score(ffmpeg.input(str(good)).crop(0, 0, 160, 128)).video
    assert (cropped.width, cropped.height, cropped.frame_count) == (160, 128, 50)


def test_a_failing_ffmpeg_python_stream_says_why(good):
    with pytest.raises(framegauge.InputError, match="ffmpeg-python stream failed"):
        framegauge.score(ffmpeg.input(str(good)).filter("no_such_filter"))


def test_luma_frames_score_as_their_file_does(source):
    assert framegauge.score(iter(moving_frames())).gops == framegauge.score(source).gops


@pytest.mark.parametrize("convert", [lambda rgb: rgb / 255, lambda rgb: rgb.astype(np.uint16) * 257])
def test_rgb_frames_of_any_depth(convert):
    rgb = np.repeat(moving_frames(5)[..., None], 3, axis=3)
    assert framegauge.score(convert(rgb), rate=50) == framegauge.score(rgb, rate=50)


@pytest.mark.parametrize(
    ("frames", "cause"),
    [
        ([], "empty"),
        ([np.zeros(64, np.uint8)], "shape"),
        ([np.zeros((64, 64), np.uint8), np.zeros((64, 80), np.uint8)], "frame 1 has the shape"),
        ([np.full((64, 64), 200.0)], "floats from 0 to 1"),
    ],
)
def test_wrong_frames_are_refused(frames, cause):
    with pytest.raises(framegauge.InputError, match=cause):
        framegauge.score(frames)


def test_an_error_in_the_callers_generator_reaches_the_caller():
    def frames():
        yield from moving_frames(30)
        raise KeyError("mine")

    with pytest.raises(KeyError, match="mine"):
        framegauge.score(frames())


def test_watch_yields_the_gops_and_then_the_report(good, report):
    *updates, last = framegauge.watch(good)
    assert last == report
    assert [update for update in updates if isinstance(update, framegauge.Gop)] == list(report.gops)


@pytest.mark.parametrize("model", [None, "headers"])
def test_closing_watch_on_an_endless_stream_stops_ffmpeg(good, tmp_path, model):
    stream = encode(good, tmp_path / "clip.h264", "-c copy").read_bytes()

    class Endless:
        def read(self, _):
            return stream

    updates = framegauge.watch(Endless(), model)
    assert next(updates).first_frame == 0
    assert running_ffmpegs()
    updates.close()
    assert not running_ffmpegs()


@pytest.mark.parametrize("sent", [0, 0.5])
def test_a_stalled_pipe_is_given_up(source, sent):
    reading, writing = os.pipe()
    with os.fdopen(reading, "rb", buffering=0) as pipe, os.fdopen(writing, "wb") as sender:
        part = source.read_bytes()[: int(source.stat().st_size * sent)]
        threading.Thread(target=sender.write, args=(part,), daemon=True).start()
        with pytest.raises(InputTimeoutError, match="stalled"):
            final_report(run(Request(pipe, host=Host(stall_seconds=1))))
    assert not running_ffmpegs()


def test_cancelling_stops_the_pass(good):
    host = Host()
    host.cancel.set()
    with pytest.raises(CancelledError):
        final_report(run(Request(good, host=host)))
    assert not running_ffmpegs()


def test_a_killed_ffmpeg_is_an_error_and_no_short_report():
    def frames():
        for number in range(10_000):
            if number == 400:
                for child in running_ffmpegs():
                    child.kill()
            yield np.full((64, 64), number % 200 + 16, np.uint8)

    with pytest.raises(framegauge.FFmpegError, match="signal"):
        framegauge.score(frames())


def test_start_and_duration(good):
    part = framegauge.score(good, start=0.4, duration=1)
    assert [(gop.first_frame, gop.frame_count, gop.boundary) for gop in part.gops] == [
        (0, 15, "window"),
        (15, 10, "bitstream"),
    ]
    assert part.integrity.complete
    with pytest.raises(framegauge.UsageError, match="ends before the start"):
        framegauge.score(good, start=30)
