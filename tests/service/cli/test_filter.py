import json
import shlex
import subprocess
import sys
from pathlib import Path

import imageio_ffmpeg
import pytest
from clips import ffmpeg, run_cli

COMMAND = [sys.executable, "-m", "framegauge", "filter"]


def test_the_video_goes_to_standard_output_and_nothing_else_does(source):
    done = run_cli("filter", input=source.read_bytes())
    assert (done.returncode, done.stdout == source.read_bytes()) == (0, True)
    assert json.loads(done.stderr.splitlines()[-1])["report"]["video"]["frame_count"] == 50


def test_the_example_in_the_docs_keeps_the_audio_as_it_is(master, tmp_path):
    ffmpeg("-i", master, "-t", 0.5, tmp_path / "in.mp4")
    page = (Path(__file__).parents[3] / "docs" / "filter.md").read_text("utf-8")
    example = next(block for block in page.split("\n\n") if block.startswith("    ffmpeg"))
    programs, stream = {"ffmpeg": [imageio_ffmpeg.get_ffmpeg_exe()], "framegauge": COMMAND[:-1]}, b""
    for program, *arguments in map(shlex.split, example.split("|")):
        stream = subprocess.check_output([*programs[program], *arguments], input=stream, cwd=tmp_path)
    before, after = (
        ffmpeg("-i", tmp_path / name, "-vn", "-c:a", "copy", "-f", "adts", "-") for name in ("in.mp4", "out.mp4")
    )
    assert before == after != b""


def test_a_low_gop_ends_it_with_status_1_while_the_input_is_still_open(bad, tmp_path):
    stream = ffmpeg("-stream_loop", 9, "-i", bad, "-c", "copy", "-f", "nut", "-")
    flags = ["--min-gop-score", "100", "--report", tmp_path / "gops.jsonl"]
    with subprocess.Popen(
        [*COMMAND, *flags], stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
    ) as running:
        running.stdin.write(stream)
        running.stdin.flush()
        assert running.wait(timeout=300) == 1
        assert running.stderr.read().startswith(b"framegauge: stopped by min_gop_score: the GOP from 0:00.00")
    assert "failure" in json.loads((tmp_path / "gops.jsonl").read_text().splitlines()[-1])


@pytest.mark.skipif(sys.platform == "win32", reason="no /dev/stdout")
def test_the_report_cannot_be_written_over_the_video(tmp_path):
    (video := tmp_path / "in.nut").write_bytes(b"precious")
    for report in (video, "/dev/stdout"):
        with video.open("rb") as file:
            assert run_cli("filter", "--report", report, stdin=file).returncode == 2
    assert video.read_bytes() == b"precious"
