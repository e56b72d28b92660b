import json
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import dask
import psutil
import pytest
from distributed import Client, LocalCluster

import framegauge
from framegauge.cli.main import main
from framegauge.errors import FFmpegError
from framegauge.formats.json import as_dict
from framegauge.request import NO_SOURCE, Request
from framegauge.scan.cluster import TASKS_PER_THREAD, run_on_cluster
from framegauge.scan.listing import job_for
from framegauge.scan.task import make_row, settle


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A scheduler and two worker processes on loopback. A worker that dies is started again."""
    settings = {
        "distributed.scheduler.allowed-failures": 0,
        "distributed.scheduler.http.routes": [],
        "distributed.worker.http.routes": [],
        "distributed.worker.profile.enabled": False,
    }
    with (
        dask.config.set(settings),
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            protocol="tcp://",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            local_directory=str(tmp_path_factory.mktemp("dask")),
        ) as cluster,
    ):
        yield cluster


def test_a_scan_survives_a_worker_that_is_killed_midway(cluster, good, tmp_path):
    jobs = [job_for(str(shutil.copy(good, tmp_path / f"{number}.mp4"))) for number in range(8)]
    with Client(cluster, set_as_default=False) as client:
        victim = next(iter(client.run(os.getpid).values()))
    rows = []
    for _, row in run_on_cluster(iter(jobs), settle(Request(NO_SOURCE), None), cluster.scheduler_address, None, print):
        rows.append(row)
        if len(rows) == 2:
            psutil.Process(victim).kill()
    assert sorted(row["path"] for row in rows) == [job.path for job in jobs]
    expected = as_dict(framegauge.score(good))
    assert all(row.get("report") == expected for row in rows)


def test_the_command_writes_the_rows_of_a_cluster(cluster, good, tmp_path):
    (broken := tmp_path / "broken.mp4").write_text("no video")
    out = tmp_path / "out.jsonl"
    assert main(["scan", str(good), str(broken), "--out", str(out), "--scheduler", cluster.scheduler_address]) == 0
    rows = {row["path"]: "report" in row for row in map(json.loads, out.read_text().splitlines())}
    assert rows == {str(good): True, str(broken): False}


def test_few_tasks_are_in_flight_and_only_the_guilty_file_is_blamed(cluster):
    def misbehave(job, settings):
        if job.path == "7":
            os._exit(9)
        return {}

    drawn, rows = [], {}
    jobs = (drawn.append(number) or job_for(str(number)) for number in range(60))
    for job, row in run_on_cluster(
        jobs, settle(Request(NO_SOURCE), None), cluster.scheduler_address, None, print, misbehave
    ):
        # Those that a death took with it wait for their second try.
        assert len(drawn) - len(rows) <= 2 * 2 * TASKS_PER_THREAD
        rows[job.path] = row
    assert len(rows) == 60
    assert {name: row["error"]["code"] for name, row in rows.items() if row} == {"7": "worker_died"}


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize("whole_worker", [True, False], ids=["the worker and its FFmpeg", "FFmpeg first"])
def test_ctrl_c_on_a_worker_leaves_no_error_row(good, tmp_path, whole_worker):
    # The file is a FIFO at first, which holds FFmpeg until the signal comes.
    os.mkfifo(path := tmp_path / "clip.ts")
    job, loopback = job_for(str(path)), {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        ThreadPoolExecutor(1) as pool,
        LocalCluster(n_workers=0, processes=False, protocol="tcp://", **loopback) as cluster,
    ):
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address, "--nthreads=1"]
        command += ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0", "--no-nanny"]
        restore = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
        worker = psutil.Popen(command, start_new_session=True, preexec_fn=restore, stderr=subprocess.DEVNULL)
        try:
            rows = pool.submit(
                list,
                run_on_cluster(iter([job]), settle(Request(NO_SOURCE), None), cluster.scheduler_address, None, print),
            )
            with path.open("wb", buffering=0) as fifo:
                fifo.write(b"G\x1f\xff\x10".ljust(188, b"\xff") * 4)
                while not (running := [child for child in worker.children() if "pipe:0" in child.cmdline()]):
                    time.sleep(0.05)
                path.unlink()
                shutil.copy(good, path)
                if whole_worker:
                    os.killpg(worker.pid, signal.SIGINT)
                else:
                    running[0].send_signal(signal.SIGINT)
            cluster.scale(1)
            ((_, row),) = rows.result(120)
        finally:
            worker.kill()
            worker.wait()
    assert row.get("report") == as_dict(framegauge.score(good))


def test_an_ffmpeg_that_always_fails_gives_a_row(cluster):
    def fail(job, settings):
        return make_row(job, settings, FFmpegError("no FFmpeg was found"))

    rows = run_on_cluster(
        iter([job_for("a")]), settle(Request(NO_SOURCE), None), cluster.scheduler_address, None, print, fail
    )
    assert [row["error"]["code"] for _, row in rows] == ["ffmpeg_failed"]
