import errno
import io
import json
import random
import threading

import numpy as np
import pytest
from clips import encode, ffmpeg
from hypothesis import given
from hypothesis import strategies as st

import framegauge
from framegauge import FramegaugeError, InputError
from framegauge.formats.json import as_dict
from framegauge.pipe import backlog, overlay, relay
from framegauge.render import painter
from framegauge.request import NO_SOURCE, Request

AUDIO = ("-f", "lavfi", "-i", "sine=d=2")


class Run:
    """The filter between two buffers."""

    def __init__(self, content, drawn=False, write_line=None, **keywords):
        self.lines, self.told, self.output = [], [], bytearray()
        self.failure = self.error = None
        write_line = write_line or (lambda line: self.lines.append(json.loads(line)))
        keywords["overlay"] = overlay.Overlay() if drawn else None
        running = relay.PipeFilter(Request(NO_SOURCE), write_line, self.told.append, **keywords)
        try:
            self.failure = running.run(content if callable(content) else io.BytesIO(content).read, self.output.extend)
        except FramegaugeError as error:
            self.error = error

    def all(self, key):
        return [line[key] for line in self.lines if key in line]


def endless(source):
    """A `read` that never comes to an end."""
    header, _, frames = source.read_bytes().partition(b"\n")
    first = [header + b"\n"]
    return lambda _: first.pop() if first else frames


def frame_times(path):
    lines = ffmpeg("-i", path, "-map", "0:v", "-c", "copy", "-f", "framecrc", "-").decode().splitlines()
    top, bottom = map(int, next(line for line in lines if line.startswith("#tb")).split()[-1].split("/"))
    return np.sort([int(line.split(",")[2]) * top / bottom for line in lines if not line.startswith("#")])


@pytest.mark.parametrize(("suffix", "codec"), [("nut", "rawvideo"), ("y4m", None), ("ts", "copy"), ("mkv", "copy")])
def test_the_stream_passes_unchanged_and_scores_as_its_file_does(good, tmp_path, suffix, codec):
    path = encode(good, tmp_path / f"in.{suffix}", f"-c:v {codec}" if codec else "")
    run, expected = Run(path.read_bytes()), as_dict(framegauge.score(path))
    assert (run.output, run.error) == (path.read_bytes(), None)
    assert run.all("gop") == expected["gops"]
    assert run.lines[-1] == {"report": expected | {"gops": [], "events": []}}


@pytest.mark.parametrize("drawn", [False, True])
def test_what_cannot_be_scored_still_passes(drawn):
    content = b"no video " * 4_000_000
    run = Run(content, drawn)
    assert run.output == content
    assert isinstance(run.error, InputError)
    assert run.all("error")[0]["code"] == "input_unreadable"


def test_a_full_disk_under_the_report_does_not_cut_the_stream(source):
    def write_line(_):
        raise OSError(errno.ENOSPC, "No space left")

    run = Run(source.read_bytes(), write_line=write_line)
    assert (run.output, str(run.error)) == (source.read_bytes(), "the report can't be written (No space left)")


def test_scoring_that_hangs_does_not_hold_the_stream_up(monkeypatch):
    release = threading.Event()
    monkeypatch.setattr(relay, "run", lambda *_: (_ for _ in iter(release.wait, True)))
    monkeypatch.setattr(relay, "HUNG_TICKS", 2)
    monkeypatch.setattr(relay, "STOP_SECONDS", 0)
    run = Run(content := bytes(2 * relay.LEAD_BYTES))
    release.set()
    assert run.output == content
    assert "has hung" in str(run.error)


@pytest.mark.parametrize("drawn", [False, True])
def test_a_low_gop_stops_an_endless_stream(bad, tmp_path, drawn):
    run = Run(endless(encode(bad, tmp_path / "bad.y4m", "")), drawn, min_gop_score=100)
    assert (run.failure.rule, run.failure.start_seconds) == ("min_gop_score", 0)
    assert run.all("failure") == [as_dict(run.failure)]


def test_with_a_minimum_an_endless_stream_that_cannot_be_judged_is_stopped():
    assert isinstance(Run(lambda most: b"no video " * 100_000, min_gop_score=1).error, InputError)


def test_a_stall_ends_the_run_with_what_came_before_it_scored(source):
    release, chunks = threading.Event(), [source.read_bytes()]
    run = Run(lambda _: chunks.pop() if chunks else release.wait() and b"", stall_seconds=0.3)
    release.set()
    assert run.error.code == "input_stalled"
    assert run.lines[-1]["report"]["video"]["frame_count"] == 50


@pytest.mark.parametrize(
    ("suffix", "options"),
    [
        ("nut", "-c:v rawvideo -c:a mp2 -vf scale=161:91"),
        ("ts", "-c:v copy -c:a s302m -strict -2 -ar 48000 -ac 2"),
        ("mkv", "-c:v ffv1 -pix_fmt yuv444p10le -c:a libopus -vf setpts=PTS+N*N/3000/TB -enc_time_base:v 1:1000"),
    ],
)
def test_the_overlay_keeps_the_frames_their_times_and_the_audio(good, tmp_path, suffix, options):
    ffmpeg("-i", good, *AUDIO, *options.split(), "-fps_mode", "passthrough", path := tmp_path / f"in.{suffix}")
    run = Run(path.read_bytes(), drawn=True)
    assert run.error is None
    (out := tmp_path / "out.nut").write_bytes(run.output)
    before, after = frame_times(path), frame_times(out)
    assert after - after[0] == pytest.approx(before - before[0], abs=1e-3)
    heard, played = (np.frombuffer(ffmpeg("-i", file, "-f", "f32le", "-"), "<f4") for file in (out, path))
    assert len(heard) == len(played) > 75_000
    # Two releases of FFmpeg round a lossy codec's samples differently.
    assert np.allclose(heard, played, atol=1e-4)


def test_audio_that_is_announced_and_never_sent_does_not_stop_the_overlay(good, tmp_path):
    stream = ffmpeg("-i", good, *AUDIO, "-c:v", "copy", "-c:a", "aac", "-streamid", "1:300", "-f", "mpegts", "-")
    cells = np.frombuffer(stream, np.uint8).reshape(-1, 188)
    run = Run(cells[(cells[:, 1] % 32).astype(int) * 256 + cells[:, 2] != 300].tobytes(), drawn=True)
    (out := tmp_path / "out.nut").write_bytes(run.output)
    assert (run.error, len(frame_times(out))) == (None, 50)


def test_each_frame_is_drawn_with_its_own_gop_however_little_is_buffered(good, tmp_path, monkeypatch):
    drawn, paint = [], painter.Painter.paint

    def spy(self, frame, gop, *rest, **keywords):
        drawn.append(gop.first_frame)
        paint(self, frame, gop, *rest, **keywords)

    monkeypatch.setattr(painter.Painter, "paint", spy)
    monkeypatch.setattr(overlay, "SLACK_BYTES", 1)
    monkeypatch.setattr(backlog, "MEMORY_BYTES", 1)
    ffmpeg("-stream_loop", 3, "-i", good, "-c", "copy", path := tmp_path / "long.ts")
    file = io.BytesIO(path.read_bytes())
    run = Run(lambda _: file.read(4000), drawn=True)
    assert run.error is None
    assert drawn == [frame // 25 * 25 for frame in range(200)]


def test_the_overlay_shows_the_score_and_tints_only_the_damage(source, tmp_path, monkeypatch):
    damage = np.zeros((11, 20), np.float32)
    damage[6:10, 12:18] = 1
    monkeypatch.setattr(painter, "damage_map", lambda *_: damage)
    (out := tmp_path / "out.y4m").write_bytes(Run(source.read_bytes(), drawn=True).output)
    assert out.read_bytes().startswith(b"YUV4MPEG2")
    before, after = (
        np.frombuffer(ffmpeg("-i", file, "-f", "rawvideo", "-"), np.uint8).reshape(50, -1) for file in (source, out)
    )
    luma_changed = (before != after)[:, : 180 * 320].reshape(50, 180, 320)
    assert luma_changed[:, :30, :60].any(axis=(1, 2)).all()
    assert not luma_changed[:, 30:].any()
    red = after[:, -90 * 160 :].reshape(50, 90, 160)
    assert (red[:, 56:72, 104:136] > 160).all()
    assert (red[:, 20:, :80] == 128).all()


@given(st.lists(st.one_of(st.none(), st.integers(1, 40))))
def test_a_backlog_gives_back_its_bytes_from_memory_and_from_disk(steps):
    with pytest.MonkeyPatch.context() as patch:
        for name, size in {"MEMORY_BYTES": 30, "SEGMENT_BYTES": 50, "CHUNK_BYTES": 16}.items():
            patch.setattr(backlog, name, size)
        queue, written, read, noise = backlog.Backlog(), b"", b"", random.Random(0)
        for step in steps:
            if step:
                queue.write(chunk := noise.randbytes(step))
                written += chunk
            elif queue.size:
                read += queue.read()
        queue.end()
        assert read + b"".join(iter(queue.read, b"")) == written
