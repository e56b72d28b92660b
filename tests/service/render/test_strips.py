"""Strips, and the frames that are sought after a pass, show the very frames that they name."""

import io
import os
import pickle

import numpy as np
import pytest
from clips import encode, moving_frames, write_y4m
from comparing import panning
from reports import make_report

from framegauge.execute.ranges import plan, workers
from framegauge.gate.outcomes import Cause
from framegauge.measure.ranges.range import measure_range
from framegauge.proto.v1.quality_pb2 import Event
from framegauge.render.data_uris import picture_in
from framegauge.render.pages import score_with_stills
from framegauge.render.previews import RowPreview
from framegauge.render.strips import strip_of, worst_of_motion
from framegauge.request import Request
from framegauge.scan.listing import Listing, job_for
from framegauge.scan.rows import Brief

FRAMES, FROZEN = 200, range(150, 175)
X264 = "-c:v libx264 -preset veryfast -qp 10 -g 25 -sc_threshold 0"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A source whose top rows hold each frame's number, and transcodes of it with a freeze."""
    folder, frames = tmp_path_factory.mktemp("strips"), moving_frames(FRAMES, 96, 160)
    for number, frame in enumerate(frames):
        frame[:8] = np.repeat([118 + 14 * (number >> bit & 1) for bit in range(10)], 16)
    write_y4m(folder / "source.y4m", frames)
    frames[FROZEN] = frames[FROZEN[0]]
    video = encode(write_y4m(folder / "frozen.y4m", frames), folder / "frozen.mp4", X264)
    encode(video, folder / "frozen.ts", "-c copy")
    encode(video, folder / "frozen.h264", "-c copy")
    late = encode(video, folder / "late.ts", "-c copy -output_ts_offset 21")
    (folder / "gap.ts").write_bytes(encode(video, folder / "early.ts", "-c copy").read_bytes() + late.read_bytes())
    return folder


def number_in(picture):
    luma = np.asarray(picture, float)
    bits = luma[len(luma) // 24].reshape(10, -1).mean(axis=1) > 126
    return sum(int(bit) << place for place, bit in enumerate(bits))


def numbers(loop):
    sheet = np.asarray(picture_in(loop.sheet).convert("L"))
    return [number_in(cell) for cell in np.hsplit(sheet, sheet.shape[1] // 320)]


def frozen(times, first_seconds=0):
    return [FROZEN[0] if n in FROZEN else n for n in (round(25 * (time - first_seconds)) for time in times)]


@pytest.mark.parametrize(
    ("name", "start"), [("frozen.mp4", 0), ("frozen.mp4", 1), ("frozen.ts", 0), ("frozen.h264", 0)]
)
def test_a_strip_shows_the_video_and_its_reference_at_the_same_times(folder, name, start):
    report = make_report([90] * 7, [("freeze", 6 - start, 7 - start)])
    report.comparison.vmaf, report.comparison.reference.frame_rate, report.comparison.offset_frames = 90, 25, 3
    strip = strip_of(Request(folder / name, reference=folder / "source.y4m", start=start), report, report.events[0])
    assert numbers(strip.loops[0]) == frozen(strip.times, -start) == frozen(np.arange(138, 180) / 25)
    assert numbers(strip.loops[1]) == list(range(141, 183))
    ours, theirs = (loop.changes[14:37] for loop in strip.loops)
    assert max(ours) < min(theirs) / 10


def test_a_time_after_a_gap_that_ffmpeg_closes_is_found(folder):
    report = make_report([90] * 29, [("gap", 8, 21), ("freeze", 27, 28)])
    strip = strip_of(Request(folder / "gap.ts"), report, report.events[1])
    assert numbers(strip.loops[0]) == frozen(strip.times, 21)


def test_a_pipe_gets_its_strip_from_the_pass(folder):
    _, frames = score_with_stills(Request(io.BytesIO((folder / "frozen.ts").read_bytes())))
    (strip,) = pickle.loads(pickle.dumps(frames)).strips
    assert numbers(strip.loops[0]) == frozen(strip.times)
    assert strip.times[0] < 5.6 and strip.times[-1] > 7


@pytest.fixture
def tasks(monkeypatch):
    """The ranges that were measured. Any clip is cut, and its ranges run in this process."""
    tasks = []
    monkeypatch.setattr(plan, "MIN_WORKER_SECONDS", 0.01)
    monkeypatch.setattr(workers, "in_processes", lambda *_: lambda task, _: tasks.append(task) or measure_range(task))
    return tasks


@pytest.mark.usefixtures("with_libvmaf")
def test_a_comparison_in_ranges_shows_its_worst_frame_beside_its_partner(tasks, tmp_path):
    frames = panning(150)
    source = write_y4m(tmp_path / "source.y4m", frames)
    frames[103] = frames[103] // 32 * 32
    video = encode(write_y4m(tmp_path / "video.y4m", frames[3:]), tmp_path / "video.mp4", X264)
    _, shown = score_with_stills(Request(video, reference=source, jobs=2))
    assert (len(tasks), len(shown.stills), shown.stills[0].index) == (2, 3, 100)
    for picture, frame in zip(shown.stills[0].pair, (frames[103], panning(150)[103]), strict=True):
        assert np.abs(picture.planes[0] - frame.astype(int)).mean() < 1


def test_a_page_leaves_a_video_cut_into_ranges_and_seeks_its_stills(folder, tasks):
    report, frames = score_with_stills(Request(folder / "frozen.mp4", jobs=2))
    assert len(tasks) == 2
    assert frames.stills[0].gop == min(report.gops, key=lambda gop: gop.score)
    assert {still.cause for still in frames.stills} == {"freeze", ""}
    assert [number_in(still.luma) for still in frames.stills] == frozen(still.index / 25 for still in frames.stills)
    assert [strip.event.kind for strip in frames.strips] == ["freeze"]


def test_a_stored_row_has_a_picture_only_while_its_file_is_unchanged(folder):
    job = job_for(str(encode(folder / "frozen.mp4", folder / "a #1.mkv", "-c copy")))
    figures = {"frame_rate": 25, "duration_seconds": 8, "worst_gop_seconds": 2, "faults": "freeze=6-7"}
    brief = Brief(path=job.path, uri=job.uri, fingerprint=job.fingerprint, settings="model=m@1", **figures)
    low = RowPreview(brief, None, Cause("min_score"))
    assert number_in(picture_in(low.seek().pictures[0]).convert("L")) == 55
    strip = RowPreview(brief, None, Cause("forbid", "freeze")).seek().strip
    assert numbers(strip.loops[0]) == frozen(strip.times[number] for number in strip.shown)
    os.utime(job.source, (0, 0))
    assert low.seek() is None


def test_a_renditions_row_has_a_picture(folder):
    playlist = encode(folder / "frozen.mp4", folder / "a.m3u8", "-c copy -hls_time 1 -hls_list_size 0")
    (master := folder / "master.m3u8").write_text(f"#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=900000\n{playlist.name}\n")
    (job,) = Listing([str(master)])
    figures = {"frame_rate": 25, "duration_seconds": 8, "worst_gop_seconds": 4}
    brief = Brief(path=job.path, uri=job.uri, fingerprint=job.fingerprint, **figures)
    assert number_in(picture_in(RowPreview(brief, None, Cause("min_score")).seek().pictures[0]).convert("L")) == 105


def test_the_videos_own_fault_gets_the_strip_before_a_severer_one_that_is_excused():
    events = [
        Event(kind="freeze", severity=0.9, in_reference=True),
        Event(kind="flashing", severity=0.9, slight=True),
        Event(kind="freeze", severity=0.2),
        Event(kind="black", severity=1),
    ]
    assert worst_of_motion(events) == [events[2], events[1]]
