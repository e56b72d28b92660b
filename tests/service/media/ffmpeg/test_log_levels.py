"""Errors that FFmpeg logs in the middle of another thread's line."""

import pytest
from clips import encode

from framegauge.media.ffmpeg.log import DecoderLog
from framegauge.media.ffmpeg.log_levels import plain_lines
from framegauge.media.ffmpeg.process import Process

BEGINNING = b"[info] Stream mapping:\n[info]   Stream #0:0 -> #0:0 (copy)\n config in time_base: 1/25\n"
SHOWINFO = b"\x1b[1;32m[Parsed_showinfo_0 @ 0x1] \x1b[0m[info] "
HALF_A_LINE = SHOWINFO + b"n: 1 pts: 0 pts_time:0 fmt:gray s:64x64 i:P iskey:1 type:I "


@pytest.mark.parametrize(
    ("message", "count"),
    [
        (b"\x1b[1;31mFile ended prematurely\n\x1b[0m", 1),
        (b"\x1b[1;31many other error\n\x1b[0m", 1),
        (b"\x1b[4;31ma fatal one\n\x1b[0m", 1),
        (b"\x1b[0;33mcorrupt decoded frame\n\x1b[0m", 1),
        (b"concealing 9 DC, 9 AC, 9 MV errors in P frame\n", 1),
        (b"\x1b[0;33msome warning\n\x1b[0m", 0),
        (b"\x1b[1;31mmmco: unref short failure\n\x1b[0m", 0),
    ],
)
def test_an_error_inside_another_line_counts(message, count):
    log = DecoderLog("h264", "clip")
    log.read(plain_lines(BEGINNING + HALF_A_LINE + message + SHOWINFO + b"\n"))
    assert (len(log.frames), log.take_errors()) == (1, count)


def test_a_marked_error_stays_as_it_is():
    coloured = b"\x1b[0;36m[h264 @ 0x1] \x1b[0m\x1b[1;31m[error] \x1b[0m\x1b[1;31mbroken\n\x1b[0m"
    assert plain_lines(coloured) == b"[h264 @ 0x1] [error] broken\n"


@pytest.mark.parametrize("variable", ["NO_COLOR", "AV_LOG_FORCE_NOCOLOR", "AV_LOG_FORCE_256COLOR", "TERM"])
def test_ffmpeg_uses_the_colours_that_we_know_whatever_the_environment(good, tmp_path, monkeypatch, variable):
    monkeypatch.setenv(variable, "xterm-256color")
    monkeypatch.setattr("framegauge.media.ffmpeg.process.plain_lines", lambda lines: lines)
    path = encode(good, tmp_path / "cut.mkv", "-c copy")
    path.write_bytes(path.read_bytes()[:-3000])
    log = bytearray()
    with Process(["-i", str(path), "-c", "copy", "-f", "null", "-"], log.extend) as process:
        process.wait()
    assert b"\x1b[1;31mFile ended prematurely" in log


def test_a_tag_cannot_imitate_a_colour(good, tmp_path):
    path = encode(good, tmp_path / "clip.mkv", "-c copy -metadata title=\x1b[1;31mbroken")
    log = bytearray()
    with Process(["-i", str(path), "-c", "copy", "-f", "null", "-"], log.extend) as process:
        process.wait()
    assert b"broken" in log
    assert b"[error]" not in log
