"""Try the image that build_without_engine.sh made: its calls, health check, jobs, monitor and end.

    python deploy/try_image.py FOLDER

`buildah run` gives the image its own root and user, but shares this machine's network. So all listens on loopback.
"""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import time
import urllib.request
from collections.abc import Callable, Iterator
from pathlib import Path

import psutil

import framegauge
from framegauge.media.ffmpeg.executable import find_ffmpeg, run_ffmpeg

BASE = "python:3.11-slim-bookworm"
PATIENCE_SECONDS = 300
MAX_SCORE_ERROR = 0.01
"""The image's kernels are compiled for another processor, so sums may be rounded differently."""


def check(holds: object, claim: str) -> None:
    print(f"{'ok    ' if holds else 'FAILED'} {claim}", flush=True)
    if not holds:
        sys.exit(1)


def wait_until(condition: Callable[[], object]) -> bool:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.2)
    return True


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


class Container:
    """The image with a folder of videos at /media, and a volume at /tmp."""

    def __init__(self, work: Path) -> None:
        self._buildah = ["buildah", f"--root={work}/storage", f"--runroot={work}/run", "--storage-driver=vfs"]
        self.media, self.volume = work / "media", work / f"volume-{os.getpid()}"
        self.grpc, self.http = f"127.0.0.1:{free_port()}", f"127.0.0.1:{free_port()}"
        self.config = json.loads(self.ask("inspect", "--type=image", "framegauge"))["Docker"]["config"]
        self.name = self.ask("from", "--pull-never", "framegauge")
        self.media.mkdir(exist_ok=True)
        self.volume.mkdir()
        self.volume.chmod(0o1777)

    def ask(self, *arguments: str) -> str:
        return subprocess.check_output([*self._buildah, *arguments], text=True).strip()

    def megabytes(self, image: str) -> float:
        manifest = json.loads(json.loads(self.ask("inspect", "--type=image", image))["Manifest"])
        return float(sum(layer["size"] for layer in manifest["layers"]) / 1e6)

    def _command(self, *words: str) -> list[str]:
        settings = {"GRPC": self.grpc, "HTTP": self.http, "MEDIA_ROOT": "/media"}
        options = [f"--env=FRAMEGAUGE_{name}={value}" for name, value in settings.items()]
        options += ["--isolation=chroot", f"--volume={self.media}:/media:ro", f"--volume={self.volume}:/tmp"]
        return [*self._buildah, "run", *options, self.name, "--", *words]

    def is_healthy(self) -> bool:
        test = self.config["Healthcheck"]["Test"][1:]
        return subprocess.run(self._command(*test), capture_output=True, check=False).returncode == 0

    @contextlib.contextmanager
    def running(self, *arguments: str) -> Iterator[subprocess.Popen[str]]:
        command = self._command(*self.config["Entrypoint"], *arguments)
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
            try:
                yield process
            finally:
                if process.poll() is None:
                    kill(process)

    def kernels(self) -> set[str]:
        return {path.name for path in self.volume.rglob("*.nbc")}


def kill(process: subprocess.Popen[str]) -> None:
    """End everything in the container at once, as an engine does."""
    for each in reversed(psutil.Process(process.pid).children(recursive=True)):
        with contextlib.suppress(psutil.NoSuchProcess):
            each.kill()
    process.wait()


def terminate(process: subprocess.Popen[str]) -> int:
    """Send SIGTERM to the container's first process, and return its exit status."""
    inside = psutil.Process(process.pid).children(recursive=True)
    next(each for each in inside if not each.cmdline()[0].startswith("buildah")).send_signal(signal.SIGTERM)
    return process.wait(PATIENCE_SECONDS)


def try_calls(container: Container) -> None:
    clip = container.media / "clip.mp4"
    expected = framegauge.score(clip).score
    check(not container.is_healthy(), "the health check fails without a server")
    with container.running("serve") as server, framegauge.Client(container.grpc) as client:
        check(wait_until(container.is_healthy), "the health check passes")
        started = time.perf_counter()
        score = client.score(path="clip.mp4").report.score
        check(
            abs(score - expected) < MAX_SCORE_ERROR, f"gRPC gives {score:.2f}, in {time.perf_counter() - started:.1f} s"
        )
        call = urllib.request.Request(
            f"http://{container.http}/v1/score", clip.read_bytes(), {"Content-Type": "video/mp4"}
        )
        with urllib.request.urlopen(call) as answer:
            check(json.load(answer)["report"]["score"] == score, "REST gives the same")
        comparison = client.score(path="clip.mp4", reference=framegauge.Reference(path="clip.mp4")).report.comparison
        check(comparison.frames_paired and not comparison.mismatches, "a clip matches itself as the reference")
        built = {path.name for path in Path(container.ask("mount", container.name), "opt").rglob("*.nbc")}
        check(built and container.kernels() == built, f"nothing was compiled beyond the image's {len(built)} kernels")
        check(terminate(server) == 0, "SIGTERM ends the server with status 0")


def try_job(container: Container) -> None:
    arguments = "serve", "--state", "/tmp/state"
    with container.running(*arguments) as server, framegauge.Client(container.grpc) as client:
        wait_until(container.is_healthy)
        job = client.submit(path="long.mp4")
        wait_until(lambda: job.status().progress)
        check(job.status().state == "running", "a job is running when the container is killed")
        kill(server)
    with container.running(*arguments), framegauge.Client(container.grpc) as client:
        wait_until(container.is_healthy)
        score = client.job(job.id).wait(PATIENCE_SECONDS).report.score
    expected = framegauge.score(container.media / "long.mp4").score
    check(abs(score - expected) < MAX_SCORE_ERROR, "the job ends after a restart, with the right score")


def try_monitor(container: Container) -> None:
    feed = f"udp://127.0.0.1:{free_port()}"
    sending = [find_ffmpeg(), "-v", "error", "-re", "-stream_loop", "-1", "-i", str(container.media / "clip.mp4")]
    with (
        container.running("monitor", f"news={feed}", "--interval", "1") as monitor,
        subprocess.Popen([*sending, "-c", "copy", "-f", "mpegts", f"{feed}?pkt_size=1316"]) as sender,
    ):
        try:
            assert monitor.stdout
            lines = map(json.loads, monitor.stdout)
            check(wait_until(lambda: next(lines).get("status", {}).get("score")), "the monitor scores a UDP feed")
            check(container.is_healthy(), "the health check passes for the monitor")
            check(terminate(monitor) == 0, "SIGTERM ends the monitor with status 0")
        finally:
            sender.kill()


def main() -> None:
    container = Container(Path(sys.argv[1]).absolute())
    try:
        base = container.megabytes(BASE)
        print(f"The image adds {container.megabytes('framegauge') - base:.0f} MB to a base of {base:.0f} MB.")
        clip, long = (str(container.media / name) for name in ("clip.mp4", "long.mp4"))
        run_ffmpeg(
            ["-y", "-f", "lavfi", "-i", "testsrc2=s=640x360:d=4", "-f", "lavfi", "-i", "sine=d=4", "-g", "25", clip]
        )
        run_ffmpeg(["-y", "-stream_loop", "30", "-i", clip, "-c", "copy", long])
        try_calls(container)
        try_job(container)
        try_monitor(container)
    finally:
        container.ask("rm", container.name)
        subprocess.run(["rm", "-r", container.volume], check=False)


if __name__ == "__main__":
    main()
