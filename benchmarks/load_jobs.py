"""Jobs on a server that is killed at random moments, and whose disk fills up. Exits 1 if a check fails.

    python benchmarks/load_jobs.py
    unshare -rm sh -c 'mount -t tmpfs -o size=4m none /mnt && python benchmarks/load_jobs.py --small-disk /mnt'

One caller keeps the queue filled with tiny ladders, uploads, comparisons and bad files, and cancels some. It repeats a
call that fails under the same idempotency key. The server skips its warm-up, which would take most of the time.
Its limit on crashes is lifted, since kills that come seconds apart would make it give up on healthy jobs.
"""

import os

os.environ.setdefault("GRPC_ENABLE_FORK_SUPPORT", "0")

import argparse
import contextlib
import json
import random
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import framegauge
from framegauge.media.ffmpeg.executable import run_ffmpeg

WITHOUT_WARM_UP = (
    "import runpy; from framegauge.server import jobs, running; running.warm_up = lambda *_: None; "
    "jobs.MOST_CRASHES = 10**9; runpy.run_module('framegauge', run_name='__main__')"
)
OPEN_JOBS = 4
CANCELLED_SHARE, EARLY_KILLS_SHARE = 0.1, 0.1
"""Of the jobs, and of the kills, those that come while the server starts."""
PASSING_CODES = ("unavailable", "deadline_exceeded", "storage_full", "cancelled")
MOST_DISK_BYTES = 64 << 20
PATIENCE_SECONDS = 600


def make_requests(media: Path) -> dict[str, dict[str, Any]]:
    """The keywords of `Client.submit` for each kind of job."""
    clip, policy = str(media / "clip.mp4"), framegauge.Policy(min_score=60)
    sources = ["-f", "lavfi", "-i", "testsrc2=320x240", "-f", "lavfi", "-i", "sine", "-t", "2"]
    run_ffmpeg([*sources, "-c:v", "libx264", "-g", "25", "-crf", "26", clip])
    rungs = [word for number in range(3) for word in ("-map", "0:v", f"-s:v:{number}", f"{128 + 32 * number}x96")]
    form = ["-hls_time", "1", "-hls_playlist_type", "vod", "-master_pl_name", "master.m3u8"]
    encoding = ["-c:v", "libx264", "-g", "25", "-sc_threshold", "0", "-var_stream_map", "v:0 v:1 v:2"]
    run_ffmpeg(["-i", clip, *rungs, *encoding, *form, str(media / "v%v.m3u8")])
    (media / "text.mp4").write_text("no video\n")
    return {
        "ladder": {"path": "master.m3u8", "policy": policy},
        "upload": {"video": clip, "policy": policy},
        "comparison": {"path": "clip.mp4", "reference": clip, "duration": 0.4, "policy": policy},
        "bad file": {"video": media / "text.mp4"},
    }


def outcome(call: Callable[[], Any]) -> Any:
    """What the call returns, or the code of its error."""
    try:
        return call()
    except framegauge.FramegaugeError as error:
        return error.code


class Server:
    """Starts one server after another, on the same port and state."""

    def __init__(self, media: Path, disk: Path) -> None:
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.address = f"127.0.0.1:{free.getsockname()[1]}"
        self.state, self._temporary, self._media = disk / "state", disk / "temporary", media
        self.logged: list[dict[str, Any]] = []

    @contextlib.contextmanager
    def running(self) -> Iterator[threading.Event]:
        """Give an event that is set once the server is ready, and kill the server at the end of the block."""
        # As the image does at each start.
        shutil.rmtree(self._temporary, ignore_errors=True)
        self._temporary.mkdir()
        flags = ["--grpc", self.address, "--http", "127.0.0.1:0", "--state", self.state, "--media-root", self._media]
        command, ready = [sys.executable, "-c", WITHOUT_WARM_UP, "serve", *flags, "--workers", "2"], threading.Event()
        with subprocess.Popen(command, stderr=subprocess.PIPE, env=os.environ | {"TMPDIR": self._temporary}) as process:

            def read_log() -> None:
                for line in process.stderr:
                    if line.startswith(b"{") and line.endswith(b"\n"):
                        self.logged.append(json.loads(line))
                        if self.logged[-1]["message"] == "ready":
                            ready.set()
                    else:
                        print(line.decode(), end="", file=sys.stderr)

            (reader := threading.Thread(target=read_log)).start()
            try:
                yield ready
            finally:
                process.kill()
                reader.join()


class Caller:
    """Submits jobs until it is told to stop, and notes each end that it is told of."""

    def __init__(self, address: str, requests: dict[str, dict[str, Any]], chance: random.Random) -> None:
        self._address, self._requests, self._chance = address, requests, chance
        self.stopping = threading.Event()
        self.kinds: dict[str, str] = {}
        """By the id of each job that was accepted."""
        self.to_cancel: set[str] = set()
        self.ends: dict[str, Any] = {}
        self.failed_calls: Counter[str] = Counter()
        self.wrong: list[str] = []

    def run(self) -> None:
        while not self.stopping.is_set() or len(self.ends) < len(self.kinds):
            if not self.stopping.is_set() and len(self.kinds) - len(self.ends) < OPEN_JOBS:
                self._submit(self._chance.choice(["ladder", *self._requests]), f"job-{len(self.kinds)}")
            else:
                time.sleep(0.1)
            listed = {job.id: job for job in self._insist(lambda client: list(client.jobs()))}
            if listed.keys() != self.kinds.keys():
                self.wrong.append(f"jobs lost or doubled: {listed.keys() ^ self.kinds.keys()}")
                return
            for job in listed.values():
                if (job.HasField("end_time") or job.id in self.ends) and self.ends.setdefault(job.id, job) != job:
                    self.wrong.append(f"{job.id} was {self.ends[job.id].state}, and then {job.state} again")

    def _submit(self, kind: str, key: str) -> None:
        job_id = self._insist(lambda client: client.submit(**self._requests[kind], request_id=key).id)
        self.kinds[job_id] = kind
        if self._chance.random() < CANCELLED_SHARE:
            self.to_cancel.add(job_id)
            self._insist(lambda client: client.job(job_id).cancel())

    def _insist(self, call: Callable[[framegauge.Client], Any]) -> Any:
        while True:
            # A new connection each time, which doesn't wait out gRPC's pause after a failure.
            with framegauge.Client(self._address) as client:
                try:
                    return call(client)
                except framegauge.FramegaugeError as error:
                    if error.code not in PASSING_CODES:
                        self.wrong.append(f"a call failed with {error.code}: {error}")
                        raise
                    self.failed_calls[error.code] += 1
            time.sleep(0.1)


@contextlib.contextmanager
def filled(disk: Path) -> Iterator[None]:
    """Keep the disk full, and take any room that comes free on it."""
    done = threading.Event()

    def fill() -> None:
        with (disk / "filler").open("wb", buffering=0) as file:
            while not done.is_set():
                try:
                    file.write(bytes(1 << 16))
                except OSError:
                    done.wait(0.2)

    (filling := threading.Thread(target=fill)).start()
    try:
        yield
    finally:
        done.set()
        filling.join()
        (disk / "filler").unlink()


def disturb(server: Server, arguments: argparse.Namespace, chance: random.Random) -> Counter[str]:
    """Start and kill the server again and again, and count what each kill met."""
    met, start_seconds = Counter(), 1.0
    for _ in range(arguments.kills):
        with contextlib.ExitStack() as full_disk, server.running() as ready:
            began = time.monotonic()
            if chance.random() < EARLY_KILLS_SHARE:
                time.sleep(chance.uniform(0, start_seconds))
            elif ready.wait(PATIENCE_SECONDS):
                start_seconds = time.monotonic() - began
                time.sleep(chance.uniform(0, arguments.seconds))
            else:
                sys.exit("The server doesn't start.")
            if arguments.small_disk:
                full_disk.enter_context(filled(arguments.small_disk))
                time.sleep(chance.uniform(0, arguments.seconds))
                # Half of the time, the same server must go on once there is room again.
                if chance.random() < 0.5:
                    full_disk.close()
                    time.sleep(chance.uniform(0, arguments.seconds))
        met["a server that was starting"] += not ready.is_set()
        met["unfinished jobs"] += any(server.state.glob("jobs/*/work"))
        met["a ladder with finished renditions"] += any(server.state.glob("jobs/*/work/units/rendition-*"))
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seconds", type=float, default=3, help="the longest that a ready server is left alone")
    parser.add_argument(
        "--small-disk", type=Path, help="an empty disk for the state and TMPDIR, to fill before each kill"
    )
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    if arguments.small_disk and shutil.disk_usage(arguments.small_disk).total > MOST_DISK_BYTES:
        parser.error(f"the small disk is filled up, so it may have {MOST_DISK_BYTES >> 20} MiB at most")
    with tempfile.TemporaryDirectory() as folder:
        (media := Path(folder, "media")).mkdir()
        requests, server = make_requests(media), Server(media, arguments.small_disk or Path(folder))
        with server.running() as ready, framegauge.Client(server.address) as client:
            ready.wait(PATIENCE_SECONDS)
            right = {kind: outcome(lambda asked=asked: client.score(**asked)) for kind, asked in requests.items()}
        caller = Caller(server.address, requests, random.Random(-arguments.seed))
        (calling := threading.Thread(target=caller.run, daemon=True)).start()
        met = disturb(server, arguments, random.Random(arguments.seed))
        caller.stopping.set()
        with server.running() as ready, framegauge.Client(server.address) as client:
            ready.wait(PATIENCE_SECONDS)
            calling.join(PATIENCE_SECONDS)
            for job_id, kind in caller.kinds.items():
                got = outcome(lambda job_id=job_id: client.job(job_id).wait(0))
                if got != right[kind] and not (got == "cancelled" and job_id in caller.to_cancel):
                    caller.wrong.append(f"the {kind} {job_id} gave {str(got)[:300]}: {caller.ends.get(job_id)}")
            time.sleep(1)
        ends = Counter(line["id"] for line in server.logged if line["message"] == "job")
        caller.wrong += [f"{job_id} ended {count} times" for job_id, count in ends.items() if count > 1]
        caller.wrong += [f"the log has {line['traceback']}" for line in server.logged if "traceback" in line]
        left = [path for path in server.state.glob("*/**/*") if path.is_file() and path.name != "result"]
        caller.wrong += [f"{path} was left behind" for path in left]
    waits = Counter(line["message"] for line in server.logged if line["message"].startswith(("job ", "finished ")))
    print(f"{arguments.kills} kills met: {dict(met)}")
    print(f"{len(caller.kinds)} jobs: {dict(Counter(caller.kinds.values()))}")
    print(f"They ended as: {dict(Counter(job.state for job in caller.ends.values()))}")
    print(f"Calls that were repeated: {dict(caller.failed_calls)}\nThe server's warnings: {dict(waits)}")
    print("\n".join(caller.wrong) or "Each job ended once, with the answer that Score gives, and left only its result.")
    return 1 if caller.wrong else 0


if __name__ == "__main__":
    sys.exit(main())
