import os
import signal
import subprocess
import sys
import threading

import psutil
import pytest
from servers import wait_until

from framegauge import ModelError
from framegauge.execute import processes
from framegauge.execute import run as scoring
from framegauge.request import NO_SOURCE, Request
from framegauge.scan import task, workers
from framegauge.scan.listing import job_for


@pytest.fixture
def settings():
    return task.settle(Request(NO_SOURCE), None)


def run(names, settings, count):
    def misbehave(job, settings):
        if job.path == "kills":
            os._exit(9)
        if job.path == "stops":
            os.kill(os.getpid(), signal.SIGSTOP)
        return {"pid": os.getpid()}

    return {job.path: row for job, row in workers.run_locally(map(job_for, names), settings, count, misbehave)}


def test_each_worker_starts_once_and_none_is_left(settings):
    rows = run(map(str, range(30)), settings, 2)
    pids = {row["pid"] for row in rows.values()}
    assert (len(rows), len(pids)) == (30, 2)
    assert not any(map(psutil.pid_exists, pids))


def test_a_file_that_kills_its_worker_gets_an_error_and_no_other_does(settings):
    rows = run(["a", "kills", "b", "c"], settings, 1)
    assert {name: row["error"]["code"] for name, row in rows.items() if "error" in row} == {"kills": "worker_died"}
    assert len(rows) == 4


@pytest.mark.skipif(sys.platform == "win32", reason="no SIGSTOP")
def test_a_frozen_worker_is_given_up(settings, monkeypatch):
    monkeypatch.setattr(processes, "MOST_MISSED_BEATS", 3)
    assert run(["stops"], settings, 1)["stops"]["error"]["code"] == "timed_out"


SCAN_WITH_TEMPORARY_FILES = """
import tempfile, time
from framegauge.cli.process_setup import set_up_process
from framegauge.scan.listing import job_for
from framegauge.scan.workers import run_locally

def keep_a_folder(job, settings):
    with tempfile.TemporaryDirectory():
        print("made", flush=True)
        time.sleep(60)

set_up_process()
list(run_locally(map(job_for, "ab"), None, 2, keep_a_folder))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="no such signals")
@pytest.mark.parametrize(("name", "to_workers_too"), [("SIGTERM", False), ("SIGTERM", True), ("SIGKILL", False)])
def test_a_scan_that_is_ended_leaves_no_temporary_folder(tmp_path, name, to_workers_too):
    command, variables = [sys.executable, "-c", SCAN_WITH_TEMPORARY_FILES], os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen(command, env=variables, stdout=subprocess.PIPE, start_new_session=True) as scan:
        assert scan.stdout.read(10).count(b"made") == 2
        assert any(tmp_path.iterdir())
        (os.killpg if to_workers_too else os.kill)(scan.pid, getattr(signal, name))
    wait_until(lambda: not any(tmp_path.iterdir()))


WORKER_WITH_A_WORKER = """
from framegauge.execute.processes import WorkerProcess

def start_another():
    WorkerProcess.kept = WorkerProcess()
    return WorkerProcess.kept.submit(int).result()

(worker := WorkerProcess()).submit(start_another).result()
worker.stop()
"""


def test_a_worker_with_a_worker_of_its_own_is_stopped_in_silence():
    # Standard error ends only when the last process that shares it has.
    ended = subprocess.run([sys.executable, "-c", WORKER_WITH_A_WORKER], capture_output=True, timeout=120, check=True)
    assert ended.stderr == b""


def test_a_pass_that_hangs_is_left_behind(settings, monkeypatch):
    release = threading.Event()
    monkeypatch.setattr(scoring, "run", lambda *_: [release.wait()])
    monkeypatch.setattr(task, "STOP_SECONDS", 0)
    monkeypatch.setattr(task, "FILE_STALL_FACTOR", 0)
    monkeypatch.setattr(task, "HANG_SECONDS", 0.3)
    row = task.score_file(job_for("a.mp4"), settings)
    release.set()
    assert row["error"] == {"code": "timed_out", "message": "a.mp4 has hung: no frame was measured for 0.3 seconds"}


def test_a_worker_with_another_model_stops_the_scan(settings):
    other = task.Settings(settings.request, "other@1/00000000", None)
    with pytest.raises(ModelError, match="other@1"):
        task.score_file(job_for("a.mp4"), other)
