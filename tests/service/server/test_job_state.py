"""With --state, a job that was accepted outlasts a stop, a kill and a full disk."""

import contextlib
import errno
import json
import os
import re
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
import requests
from ladders import routes_of
from servers import PATIENCE, Held, hosting, serving, wait_until

import framegauge
from framegauge import Policy, UsageError
from framegauge.errors import CancelledError
from framegauge.proto.v1.quality_pb2 import ScoreRequest, ScoreResponse
from framegauge.remote import JobNotFoundError, NotAllowedError, StorageError
from framegauge.server import job_run, job_store, jobs, state_folder

MASTER = "hls/master.m3u8"
QUICK = {"model": "headers", "policy": Policy()}
WITHOUT_WARM_UP = (
    "import runpy; from framegauge.server import running; running.warm_up = lambda *_: None; "
    "runpy.run_module('framegauge', run_name='__main__')"
)


@pytest.fixture
def state(tmp_path):
    return tmp_path / "state"


@contextlib.contextmanager
def connected(state, **settings):
    with serving(state=state, **settings) as server, framegauge.Client(server.grpc) as client:
        yield client


def files_in(state):
    return sorted(path.name for path in state.rglob("*") if path.is_file() and path.parent != state)


def test_after_each_kill_the_job_goes_on_from_its_finished_renditions(media, state, scratch):
    # The rule `ladder` then needs the account of the segments, of the rendition that was kept too.
    (media / MASTER).write_text(re.sub(r"BANDWIDTH=\d+", "BANDWIDTH=1000", (media / MASTER).read_text()))
    routes, address = routes_of(media), ["127.0.0.1:0"]
    routes["/hls/v0/index1.ts"] = held = Held(routes["/hls/v0/index1.ts"])

    @contextlib.contextmanager
    def killed_at_the_end():
        flags = ["--grpc", address[0], "--http", "127.0.0.1:0", "--state", state, "--allow-url", host.url]
        command = [sys.executable, "-c", WITHOUT_WARM_UP, "serve", *flags, "--workers", "1"]
        with subprocess.Popen(command, stderr=subprocess.PIPE, env=os.environ | {"TMPDIR": str(scratch)}) as process:
            try:
                lines = (json.loads(line) for line in process.stderr if line.startswith(b"{"))
                address[0] = next(line for line in lines if line["message"] == "ready")["grpc"]
                yield
            finally:
                process.kill()

    with hosting(routes) as host, contextlib.ExitStack() as cleanup:
        with killed_at_the_end():
            client = cleanup.enter_context(framegauge.Client(address[0]))
            ladder, upload = client.submit(f"{host.url}/{MASTER}", **QUICK), client.submit(media / "clip.mp4", **QUICK)
            waiting = cleanup.enter_context(ThreadPoolExecutor()).submit(ladder.wait, PATIENCE)
            assert held.asked.wait(PATIENCE)
            assert 0.5 <= ladder.status().progress < 1
        host.asked.clear()
        held.release()
        with killed_at_the_end():
            results = [waiting.result(), upload.wait()]
            statuses = list(client.jobs())
        assert not [path for path in host.asked if re.match(r"/hls/v1/.*\.ts", path)]
        with connected(state, allow_url=(host.url,)) as client:
            assert [client.job(job.id).wait() for job in (ladder, upload)] == results
            assert list(client.jobs()) == statuses
            assert results == [client.score(video, **QUICK) for video in (f"{host.url}/{MASTER}", media / "clip.mp4")]
    assert [each.kind for each in results[0].verdict.failures] == ["bandwidth"] * 2
    assert files_in(state) == ["result"] * 2


@pytest.mark.parametrize("change", ["none", "segment", "unit", "release"])
def test_a_finished_rendition_holds_only_while_nothing_has_changed(media, state, monkeypatch, change):
    score, passes = job_run._JobPasses.score, []

    def stop_at_the_second(self, request):
        passes.append(request.source.label)
        if len(passes) == 2:
            request.host.cancel.wait(PATIENCE)
        return score(self, request)

    monkeypatch.setattr(job_run._JobPasses, "score", stop_at_the_second)
    with connected(state, media_root=media) as client:
        job = client.submit(path=MASTER, **QUICK)
        wait_until(lambda: len(passes) == 2)
    if change == "segment":
        (media / "hls/v1/index1.ts").write_bytes(b"")
    elif change == "unit":
        next(state.glob("jobs/*/work/units/rendition-*")).write_text("{")
    elif change == "release":
        monkeypatch.setattr("framegauge.server.job_units.__version__", "99.0.0")
    with connected(state, media_root=media) as client:
        result = client.job(job.id).wait()
        assert result == client.score(path=MASTER, **QUICK)
    assert result.verdict.passed == (change != "segment")
    assert passes.count("v1/index.m3u8") == (1 if change == "none" else 2)


def test_a_job_keeps_its_model_and_is_held_to_the_new_settings(media, state):
    with (
        serving(lambda _, cancel: cancel.wait(), ready=False, state=state, media_root=media, model="headers") as cold,
        framegauge.Client(cold.grpc) as client,
    ):
        wait_until(lambda: requests.get(f"{cold.url}/healthz").status_code)
        upload, named, cancelled = client.submit(media / "clip.mp4"), *(client.submit(path="clip.mp4") for _ in "ab")
        cancelled.cancel()
    with connected(state) as client:
        assert client.job(upload.id).wait().report.model.name == "headers"
        with pytest.raises(NotAllowedError):
            client.job(named.id).wait()
        assert client.job(cancelled.id).status().state == "cancelled"


def test_a_full_disk_refuses_new_jobs_and_loses_none(media, state, monkeypatch, caplog):
    held, move, is_full = Held((media / MASTER).read_bytes()), state_folder.move_durably, []

    def move_unless_full(source, target):
        if is_full:
            raise OSError(errno.ENOSPC, "No space left on device")
        move(source, target)

    monkeypatch.setattr(state_folder, "move_durably", move_unless_full)
    monkeypatch.setattr(jobs, "STORE_AGAIN_SECONDS", 0.02)
    with hosting(routes_of(media) | {f"/{MASTER}": held}) as host, connected(state, allow_url=(host.url,)) as client:
        job = client.submit(f"{host.url}/{MASTER}", **QUICK)
        is_full.append(True)
        held.release()
        with pytest.raises(StorageError, match="No space left"):
            client.submit(media / "clip.mp4")
        wait_until(lambda: "job can't end yet" in caplog.text)
        assert [(each.id, each.state) for each in client.jobs()] == [(job.id, "running")]
        is_full.clear()
        assert job.wait() == client.score(f"{host.url}/{MASTER}", **QUICK)
    assert files_in(state) == ["result"]


def test_a_job_waits_out_a_full_temporary_folder(media, state, monkeypatch):
    score, failures = job_run._JobPasses.score, [OSError(errno.ENOSPC, "No space left on device")] * 4

    def fail_at_first(self, request):
        if failures:
            raise framegauge.InputError("it can't be copied") from failures.pop()
        return score(self, request)

    monkeypatch.setattr(job_run._JobPasses, "score", fail_at_first)
    monkeypatch.setattr(job_run, "PAUSE_SECONDS", (0.01, 0.01))
    with connected(state, media_root=media) as client:
        assert client.submit(path=MASTER, **QUICK).wait().verdict.passed


@pytest.mark.parametrize("is_kept", [True, False])
def test_a_job_is_removed_when_its_time_is_up(media, state, scratch, is_kept):
    folder = state if is_kept else scratch
    with connected(state if is_kept else None, keep_jobs=0.5) as client:
        job = client.submit(media / "clip.mp4", request_id="a", **QUICK)
        wait_until(lambda: not list(client.jobs()) and not files_in(folder))
        with pytest.raises(JobNotFoundError):
            job.status()
        assert client.submit(media / "clip.mp4", request_id="a").id != job.id
    assert not list(scratch.iterdir())


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such modes")
def test_the_state_is_one_servers_and_private(media):
    (state := media / "state").mkdir(0o755)
    with (
        serving(lambda _, cancel: cancel.wait(), ready=False, state=state, media_root=media) as cold,
        framegauge.Client(cold.grpc) as client,
    ):
        wait_until(lambda: requests.get(f"{cold.url}/healthz").status_code)
        job = client.submit(media / "clip.mp4")
        assert files_in(state) == ["request", "reserve", "video.mp4"]
        assert not [path for path in (state, *state.rglob("*")) if path.stat().st_mode & 0o077]
        with pytest.raises(NotAllowedError, match="state folder"):
            client.score(path=f"state/jobs/{job.id}/work/video.mp4")
        with pytest.raises(UsageError, match="another server is using the state"), serving(state=state):
            pass


def test_a_folder_that_is_no_state_of_this_release_is_left_alone(media, state):
    def refused(folder, words):
        with pytest.raises(UsageError, match=words), serving(state=folder):
            pass

    refused(media, "holds other files")
    assert sorted(path.name for path in media.iterdir()) == ["clip.mp4", "hls"]
    refused(media / "clip.mp4", "can't be kept")
    (state / "scratch" / "theirs").mkdir(parents=True)
    with contextlib.closing(sqlite3.connect(state / "jobs.sqlite")) as database:
        database.execute(f"PRAGMA user_version = {job_store.STATE_FORMAT + 1}")
    refused(state, "upgrade framegauge")
    (state / "jobs.sqlite").write_text("damaged " * 100)
    refused(state, "can't be opened")
    assert (state / "scratch" / "theirs").exists()


def test_format_1_is_read_and_what_a_kill_left_is_removed(media, state):
    """The state is spelt out here, so that no change to the code can change the format with it."""
    done, queued, unlisted = (letter * 32 for letter in "abc")
    result = ScoreResponse(report={"score": 70}, verdict={"passed": True})
    files = {
        f"jobs/{done}/result": result.SerializeToString(),
        f"jobs/{done}/work/video.mp4": b"left over",
        f"jobs/{queued}/work/request": ScoreRequest(model="headers@2").SerializeToString(),
        f"jobs/{queued}/work/video.mp4": (media / "clip.mp4").read_bytes(),
        f"jobs/{queued}/work/units/records-{unlisted}": b"of another release",
        f"jobs/{unlisted}/work/video.mp4": b"never accepted",
        "scratch/framegauge-request-a/video": b"half an upload",
    }
    for name, content in files.items():
        (state / name).parent.mkdir(parents=True, exist_ok=True)
        (state / name).write_bytes(content)
    digest = "dcc59c73239809ecdbbcea67f9192de3bc5758851725b4daf8a57f1e925caee6"
    with contextlib.closing(sqlite3.connect(state / "jobs.sqlite")) as database:
        database.executescript(f"""
            CREATE TABLE jobs (number INTEGER PRIMARY KEY AUTOINCREMENT, id, request_id, digest, name, state, created,
                               ended, expires, passed, error_code, error_message);
            INSERT INTO jobs VALUES (1, '{done}', 'a', '{digest}', 'a.mp4', 'done', 4e9, 4e9, 5e9, 1, NULL, NULL);
            INSERT INTO jobs VALUES (2, '{queued}', NULL, '', 'b', 'queued', 1e9, NULL, NULL, NULL, NULL, NULL);
            PRAGMA user_version = 1;
        """)
    with connected(state) as client:
        assert client.submit(path="a.mp4", policy=Policy(min_score=60), request_id="a").wait() == result
        assert client.job(queued).wait().report == framegauge.score(media / "clip.mp4", "headers@2")
    assert files_in(state) == ["result"] * 2


def crash_under(state, job_id, times):
    """Leave the state as so many servers would that died while they ran the job."""
    with contextlib.closing(job_store.JobStore(state, 60)) as store:
        for _ in range(times):
            store.note_running(job_id)
        return store.crashes(job_id)


def queue_jobs(state, video, count):
    with (
        serving(lambda _, cancel: cancel.wait(), ready=False, state=state) as cold,
        framegauge.Client(cold.grpc) as client,
    ):
        wait_until(lambda: requests.get(f"{cold.url}/healthz").status_code)
        return [client.submit(video, **QUICK).id for _ in range(count)]


def test_a_job_that_keeps_crashing_the_server_is_given_up_and_takes_no_other_along(media, state, monkeypatch):
    guilty, *others = queue_jobs(state, media / "clip.mp4", 3)
    crash_under(state, guilty, jobs.MOST_CRASHES)
    for job_id in others:
        crash_under(state, job_id, jobs.MOST_CRASHES - 1)
    score, marks = job_run._JobPasses.score, []

    def note_the_marks(self, request):
        marks.append(sorted(path.read_text() for job_id in others for path in state.glob(f"*/{job_id}/work/crashes")))
        return score(self, request)

    monkeypatch.setattr(job_run._JobPasses, "score", note_the_marks)
    with connected(state, workers=3) as client:
        with pytest.raises(framegauge.ServerError, match="the server died 5 times in a row"):
            client.job(guilty).wait()
        assert all(client.job(job_id).wait().verdict.passed for job_id in others)
    assert marks == [["4 0", "5 0"], ["5 0"]]
    assert files_in(state) == ["result"] * 2


def test_progress_or_an_orderly_stop_clears_the_crashes_of_a_job(media, state, monkeypatch):
    (job_id,), began = queue_jobs(state, media / "clip.mp4", 1), []
    assert crash_under(state, job_id, 4) == 4
    (units := state / "jobs" / job_id / "work/units").mkdir()
    (units / "range-0").touch()
    assert crash_under(state, job_id, 1) == 1

    def wait_for_the_stop(_, request):
        began.append(True)
        request.host.cancel.wait(PATIENCE)
        raise CancelledError("stopped")

    monkeypatch.setattr(job_run._JobPasses, "score", wait_for_the_stop)
    with connected(state):
        wait_until(lambda: began)
        assert "crashes" in files_in(state)
    assert "crashes" not in files_in(state)
    assert "request" in files_in(state)
