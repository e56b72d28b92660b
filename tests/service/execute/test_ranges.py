"""A video that is measured in ranges has the report of the whole."""

import contextlib
import functools
import os
import pickle
import signal
import threading
from dataclasses import replace

import numpy as np
import psutil
import pytest
from clips import ffmpeg, moving_frames, write_y4m
from cutting import cut_report
from hypothesis import given, settings
from hypothesis import strategies as st
from servers import PATIENCE, hosting, serving, wait_until

import framegauge
from framegauge.behaviours.catalogue import wanted_for
from framegauge.execute.ranges import plan, workers
from framegauge.execute.ranges.cuts import plan_cuts, plan_ranges
from framegauge.measure.ranges.range import measure_range
from framegauge.measure.video import OpenVideo
from framegauge.models.store import load_model
from framegauge.request import Request

SECONDS = 12
X264 = "-c:v libx264 -preset veryfast -g 40 -sc_threshold 0"
SOUND = f"aevalsrc='0.3*sin(1400*t)*(0.6+0.4*sin(17*t))*not(between(t,4.5,8.5))':s=16000:d={SECONDS}"
HOLE = "select='not(between(t,7.5,9))'"
FORMS = {
    "plain.mp4": X264,
    "open_gops.mkv": f"-vf setpts=PTS+0.13/TB -fps_mode passthrough {X264} -x264-params open-gop=1",
    "uneven.mkv": f"-vf select='gt(random(0),0.2)',{HOLE} -af a{HOLE} -fps_mode passthrough {X264}",
    "late_picture.ts": f"-vf setpts=PTS+0.2/TB -fps_mode passthrough {X264}",
    "mute.webm": "-an -g 30 -cpu-used 8 -deadline realtime",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The forms of a clip with a freeze, black and silence."""
    folder, frames = tmp_path_factory.mktemp("ranges"), moving_frames(25 * SECONDS, 96, 160)
    frames[70:110], frames[225:250] = frames[70], 16
    picture = write_y4m(folder / "source.y4m", frames)
    for name, options in FORMS.items():
        ffmpeg("-i", picture, "-f", "lavfi", "-i", SOUND, "-threads", 1, *options.split(), folder / name)
    return folder


@functools.cache
def whole_report(path):
    return framegauge.score(path, jobs=1)


@pytest.mark.parametrize("name", FORMS)
@settings(max_examples=2, derandomize=True, deadline=None)
@given(seed=st.integers(0, 1000))
def test_any_cuts_give_the_report_of_the_whole(folder, name, seed):
    cuts = np.random.default_rng(seed).uniform(0.5, SECONDS - 2.5, 3).tolist()
    report, cuts_used = cut_report(folder / name, cuts)
    assert (report, cuts_used) == (whole_report(folder / name), 3)


def test_the_clips_have_faults_and_a_gap_for_cuts_to_fall_into(folder):
    assert {event.kind for event in whole_report(folder / "uneven.mkv").events} >= {"freeze", "black", "gap"}
    assert "silence" in {event.kind for event in whole_report(folder / "plain.mp4").events}


@pytest.mark.parametrize("failing", [0, 1, 3])
def test_a_range_whose_worker_fails_is_measured_here(folder, failing):
    cuts = [2, 5, 8.5]

    def measure(task):
        return None if task.start_seconds == [0, *cuts][failing] else measure_range(task)

    assert cut_report(folder / "plain.mp4", cuts, measure) == (whole_report(folder / "plain.mp4"), 2 + (not failing))


def test_a_cut_at_which_the_ranges_disagree_is_not_trusted(folder):
    def measure(task):
        measured = measure_range(task)
        for frame in measured.frames if task.start_seconds == 5 else ():
            frame.record.values["scene.level"] += 1
        return measured

    assert cut_report(folder / "plain.mp4", [2, 5, 8.5], measure) == (whole_report(folder / "plain.mp4"), 2)


def test_a_file_that_is_cut_short_or_changes_its_size_has_the_report_of_the_whole(folder):
    whole = (folder / "open_gops.mkv").read_bytes()
    (short := folder / "short.mkv").write_bytes(whole[: len(whole) * 3 // 4])
    assert not whole_report(short).integrity.complete
    assert cut_report(short, [3, 6, 11])[0] == whole_report(short)
    for name, size in (("a.ts", "160:96"), ("b.ts", "128:80")):
        ffmpeg("-i", folder / "source.y4m", "-t", 5.2, "-vf", f"scale={size}", *X264.split(), folder / name)
    (folder / "parts.txt").write_text("file a.ts\nfile b.ts\n")
    ffmpeg("-f", "concat", "-i", folder / "parts.txt", "-c", "copy", resized := folder / "resized.mkv")
    assert cut_report(resized, [2, 4, 8])[0] == whole_report(resized)


def test_a_transport_stream_whose_clock_starts_again_is_not_cut(folder):
    (twice := folder / "twice.ts").write_bytes(2 * (folder / "late_picture.ts").read_bytes())
    with contextlib.ExitStack() as cleanup:
        assert not plan_cuts(OpenVideo(Request(twice), wanted_for(load_model("fusion").method), (), cleanup), [5], 1)


@pytest.fixture
def worth_cutting(monkeypatch):
    monkeypatch.setattr(plan, "MIN_WORKER_SECONDS", 0.1)
    monkeypatch.setattr(plan, "RANGE_SECONDS", 0.1)


def worker_processes():
    found = []
    for child in psutil.Process().children():
        with contextlib.suppress(psutil.Error):
            found += [child] * ("popen_loky" in " ".join(child.cmdline()))
    return found


@pytest.mark.usefixtures("worth_cutting")
def test_a_killed_worker_costs_one_range_and_none_is_left_running(folder, monkeypatch):
    submit, tries, lock = workers.WorkerProcess.submit, [], threading.Lock()
    others = set(worker_processes())

    def submit_and_kill_the_first(worker, function, task):
        with lock:
            future = submit(worker, function, task)
            tries.append(task.start_seconds)
            if len(tries) == 1:
                os.kill((set(worker_processes()) - others).pop().pid, signal.SIGKILL)
        return future

    monkeypatch.setattr(workers.WorkerProcess, "submit", submit_and_kill_the_first)
    assert framegauge.score(folder / "plain.mp4", jobs=2) == whole_report(folder / "plain.mp4")
    assert (len(set(tries)), len(tries), set(worker_processes()) - others) == (4, 5, set())


@pytest.mark.usefixtures("worth_cutting")
def test_after_a_restart_a_job_goes_on_from_its_finished_ranges(folder, tmp_path, monkeypatch):
    measured, settings = [], {"state": tmp_path / "state", "media_root": folder, "workers": 1}

    def here(*_):
        def measure(task, is_over):
            if task.start_seconds == 8 and not has_restarted:
                is_over.wait(PATIENCE)
                return None
            measured.append(task.start_seconds)
            return measure_range(task)

        return measure

    monkeypatch.setattr(workers, "in_processes", here)
    has_restarted = False
    with serving(**settings) as server, framegauge.Client(server.grpc) as client:
        job = client.submit(path="plain.mp4").id
        wait_until(lambda: len(list(settings["state"].rglob("range-*"))) == 2)
    has_restarted = True
    with serving(**settings) as server, framegauge.Client(server.grpc) as client:
        assert client.job(job).wait(PATIENCE).report == whole_report(folder / "plain.mp4")
    assert sorted(measured) == [0, 4, 8]


@pytest.mark.usefixtures("worth_cutting")
@pytest.mark.parametrize("host_kind", ["ranges", "no ranges", "one-time link"])
def test_a_url_is_cut_if_its_host_serves_ranges(folder, monkeypatch, host_kind):
    content, measured = (folder / "open_gops.mkv").read_bytes(), []

    def answer(handler):
        first, _, last = handler.headers.get("Range", "bytes=0-").removeprefix("bytes=").partition("-")
        if host_kind == "one-time link" and len(host.asked) > 1:
            handler.send_error(403)
        elif host_kind == "no ranges":
            handler.begin(200, **{"Content-Length": len(content)})
            handler.wfile.write(content)
        else:
            part = content[int(first) : int(last or len(content)) + 1]
            stated = f"bytes {first}-{int(first) + len(part) - 1}/{len(content)}"
            handler.begin(206, **{"Content-Length": len(part), "Content-Range": stated})
            handler.wfile.write(part)

    def here(task, _):
        measured.append(measure_range(pickle.loads(pickle.dumps(task))))
        return measured[-1]

    monkeypatch.setattr(workers, "in_processes", lambda *_: here)
    with hosting({"/a.mkv": answer}) as host:
        assert framegauge.score(f"{host.url}/a.mkv?key=1", jobs=2) == whole_report(folder / "open_gops.mkv")
    assert len(measured) == (4 if host_kind == "ranges" else 0)


@pytest.mark.usefixtures("worth_cutting")
def test_ranges_run_on_dask(folder):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None, "processes": False}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster:
        report = framegauge.score(folder / "plain.mp4", scheduler=cluster.scheduler_address)
        assert cluster.workers[0].state.executed_count == 4
    assert report == whole_report(folder / "plain.mp4")


@pytest.mark.parametrize(
    ("options", "is_cut"),
    [({}, True), ({"model": "fusion@2"}, False), ({"start": 1}, False), ({"model": "headers"}, False)],
)
def test_only_what_is_long_and_can_be_cut_is(folder, request, options, is_cut):
    asked = replace(Request(folder / "plain.mp4"), **options)
    with contextlib.ExitStack() as cleanup:
        video = OpenVideo(asked, wanted_for(load_model(asked.model or "fusion").method), (), cleanup)
        assert not plan.is_worth_cutting(video, 8)
        request.getfixturevalue("worth_cutting")
        assert bool(plan.is_worth_cutting(video, 8) and plan_ranges(video, 8)) == is_cut
