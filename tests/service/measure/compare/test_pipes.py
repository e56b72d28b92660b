"""One FFmpeg writes both the video and its reference into pipes."""

import os
import random
import subprocess

import imageio_ffmpeg
import pytest
from comparing import kinds
from hypothesis import given
from hypothesis import strategies as st

import framegauge
from framegauge.measure.compare import backlog, pipes

OUTPUTS = {
    "nut": "-c:v rawvideo -c:a pcm_s16le -f nut",
    "y4m": "-f yuv4mpegpipe",
    "mkv": "-c:v libx264 -preset ultrafast -c:a pcm_s16le -f matroska",
    "ts": "-c:v libx264 -preset ultrafast -c:a mp2 -f mpegts",
}


@pytest.mark.skipif(os.name != "posix", reason="Windows has no FIFOs")
@pytest.mark.parametrize(
    ("video", "reference", "order"), [("ts", "y4m", 1), ("mkv", "nut", -1), ("y4m", "ts", 1), ("nut", "mkv", -1)]
)
def test_two_fifos_are_scored_however_far_one_runs_ahead(master, tmp_path, monkeypatch, video, reference, order):
    monkeypatch.setattr(pipes, "MEMORY_BYTES", 1 << 16)
    monkeypatch.setattr(backlog, "MEMORY_BYTES", 1 << 16)
    monkeypatch.setattr("framegauge.media.sources.feed.BUFFERED_CHUNKS", 1)
    paths = tmp_path / f"video.{video}", tmp_path / f"reference.{reference}"
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-v", "quiet", "-nostdin", "-y", "-i", master]
    for path in paths[::order]:
        os.mkfifo(path)
        command += [*OUTPUTS[path.suffix[1:]].split(), path]
    with subprocess.Popen(command) as writer:
        try:
            report = framegauge.score(paths[0], reference=paths[1])
        finally:
            writer.kill()
    assert (report.comparison.frames_paired, report.integrity.complete) == (60, True)
    assert kinds(report) == ({"audio"} if video == "y4m" else set())


@given(st.lists(st.integers(-40, 40).filter(bool), max_size=30))
def test_a_backlog_gives_back_its_bytes_in_order(steps):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(backlog, "MEMORY_BYTES", 20)
        patch.setattr(backlog, "FILE_BYTES", 50)
        queue, added, taken, source = backlog.Backlog(), b"", b"", random.Random(0)
        for step in steps:
            if step > 0:
                queue.add(chunk := source.randbytes(step))
                added += chunk
            elif queue.held_bytes:
                taken += queue.take(-step)
        while queue.held_bytes:
            taken += queue.take(7)
    assert taken == added
