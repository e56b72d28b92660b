"""The server under load, and its memory during a large upload. Exits 1 if a check fails.

    python benchmarks/load.py
    python benchmarks/load.py --requests 100 --callers 8 --upload-mb 200

The callers run in this process, on the server's cores, and their cost counts against the server.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("GRPC_ENABLE_FORK_SUPPORT", "0")

import argparse
import contextlib
import json
import random
import statistics
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import psutil
from load_calls import Request, Server, outcome

import framegauge
from framegauge.formats.json import as_dict
from framegauge.media.ffmpeg.executable import run_ffmpeg

# In each hundred requests. The rest are good files, scored whole and without a reference.
SCORED = {"bad file": 8, "compared": 10, "sampled": 4, "compared and sampled": 1}
INTERRUPTED = {"cancel in upload": 2, "cancel in scoring": 2, "cancel in comparing": 1, "killed FFmpeg": 1}
SAMPLE = 0.05
WAYS = ("grpc path", "grpc upload", "grpc watch", "http path", "http upload")
ROUND = 100
"""Requests that are scored in-process and then by the server, before the next are."""
LEAST_THROUGHPUT = 0.9
MOST_GROWTH_MB, MOST_UPLOAD_MB = 20, 100
HEALTH_SECONDS = 1.0
"""Kubernetes' default time for a probe."""


def agree(got: Any, wanted: Any) -> bool:
    """Reports must be equal, except that FFmpeg conceals damage a little differently from run to run."""
    if isinstance(got, dict) and isinstance(wanted, dict) and not wanted["integrity"]["complete"]:
        same_frames = got["video"]["frame_count"] == wanted["video"]["frame_count"]
        return same_frames and not got["integrity"]["complete"] and abs(got["score"] - wanted["score"]) < 1
    return got == wanted


def in_process(request: Request) -> Any:
    """The same work without a server, and so the right answer."""
    keywords = {"reference": request.reference, "sample": request.sample, "threads": 1}
    if request.kind not in INTERRUPTED:
        return outcome(lambda: framegauge.score(request.file, **keywords))
    if request.kind != "cancel in upload":
        with contextlib.closing(framegauge.watch(request.file, **keywords)) as steps:
            next(steps)
    return "ffmpeg_failed" if request.kind == "killed FFmpeg" else "left"


def make_files(folder: Path, size: str, frames: int) -> dict[str, list[Path]]:
    good = [folder / name for name in ("a.mp4", "b.mkv", "c.ts", "d.mp4")]
    for path, crf in zip(good, (22, 28, 34, 40), strict=True):
        picture = f"testsrc2=size={size}:rate=25,noise=alls=6:allf=t,trim=end_frame={frames}"
        run_ffmpeg(["-f", "lavfi", "-i", picture, "-c:v", "libx264", "-crf", str(crf), "-g", "12", str(path)])
    for name, clip in (("long.mkv", good[3]), ("long-source.mkv", good[1])):
        run_ffmpeg(["-stream_loop", "200", "-i", str(clip), "-c", "copy", str(folder / name)])
    whole, stream = good[0].read_bytes(), good[2].read_bytes()
    bad = {"empty.mp4": b"", "text.mp4": b"no video\n" * 99, "no-index.mp4": whole[: len(whole) // 2]}
    bad["cut.ts"] = stream[: len(stream) * 3 // 4]
    for name, content in bad.items():
        (folder / name).write_bytes(content)
    short = {"good file": good, "compared": good[1:], "bad file": [folder / name for name in bad]}
    return short | {"long": [folder / "long.mkv"], "long source": [folder / "long-source.mkv"]}


def make_requests(files: dict[str, list[Path]], count: int) -> list[Request]:
    chance = random.Random(1)
    kinds = [kind for kind, share in (SCORED | INTERRUPTED).items() for _ in range(max(count * share // 100, 1))]
    kinds += ["good file"] * (count - len(kinds))
    chance.shuffle(kinds)
    (long_source,) = files["long source"]
    references = {
        "compared": files["good file"][0],
        "compared and sampled": long_source,
        "cancel in comparing": long_source,
    }
    return [
        Request(
            number,
            kind,
            chance.choice(WAYS),
            chance.choice(files.get(kind, files["long"])),
            references.get(kind),
            SAMPLE if kind.endswith("sampled") else None,
        )
        for number, kind in enumerate(kinds)
    ]


@contextlib.contextmanager
def sampling(measure: Callable[[], float], seconds: float) -> Iterator[list[float]]:
    samples, done = [measure()], threading.Event()

    def sample() -> None:
        while not done.wait(seconds):
            samples.append(measure())

    with ThreadPoolExecutor(1) as thread:
        sampler = thread.submit(sample)
        try:
            yield samples
        finally:
            done.set()
        sampler.result()


class Timed(NamedTuple):
    """The answers, the wall time, and the CPU time of this process, the server and their FFmpegs."""

    answers: list[Any]
    seconds: float
    cpu_seconds: float


def total(rounds: list[Timed]) -> Timed:
    answers, seconds, cpu_seconds = zip(*rounds, strict=True)
    return Timed([answer for part in answers for answer in part], sum(seconds), sum(cpu_seconds))


def timed(work: Callable[[Request], Any], requests: Iterable[Request], threads: int, server: Server) -> Timed:
    def cpu() -> float:
        return sum(sum(process.cpu_times()[:4]) for process in (psutil.Process(), server.process))

    began, used = time.monotonic(), cpu()
    with ThreadPoolExecutor(threads) as pool:
        return Timed(list(pool.map(work, requests)), time.monotonic() - began, cpu() - used)


def check_load(server: Server, requests: list[Request], callers: int) -> Iterator[tuple[bool, str]]:
    workers = server.about["workers"]
    in_process(next(request for request in requests if request.kind == "good file"))
    server.health_seconds()
    handles = server.process.num_handles if sys.platform == "win32" else server.process.num_fds
    open_before = handles()
    own, served, memory, health = [], [], [], []
    # The sides take turns, so that a slow spell of the machine falls on both.
    for start in range(0, len(requests), ROUND):
        turn = requests[start : start + ROUND]
        own.append(timed(in_process, turn, workers, server))
        with sampling(server.megabytes, 0.25) as sizes, sampling(server.health_seconds, 0.25) as waits:
            served.append(timed(server.answer, turn, callers, server))
        memory += sizes
        health += waits
    shares = [ours.seconds / theirs.seconds for ours, theirs in zip(own, served, strict=True)]
    (right, own_seconds, own_cpu), (answers, seconds, cpu) = total(own), total(served)

    wrong = [case for case in zip(requests, answers, right, strict=True) if not agree(*case[1:])]
    kinds = ", ".join(f"{count} {kind}" for kind, count in Counter(request.kind for request in requests).most_common())
    yield not wrong, f"{len(requests) - len(wrong)} of {len(requests)} answered rightly ({kinds})"
    # Too short a clip is scored whole, and one that matches nothing is not measured. Neither would try that work.
    reports = [answer for answer in answers if isinstance(answer, dict)]
    compared = sum(report.get("comparison", {}).get("frames_paired", 0) > 0 for report in reports)
    sampled = sum(report.get("sampling", {}).get("share", 1) < 1 for report in reports)
    asked = [sum(word in request.kind for request in requests) for word in ("compared", "sampled")]
    yield [compared, sampled] == asked, f"{compared} reports hold VMAF, and {sampled} are of a sample"
    for request, got, wanted in wrong[:3]:
        yield False, f"{request}: got {got!s:.200}, wanted {wanted!s:.200}"
    yield (
        own_seconds / seconds >= LEAST_THROUGHPUT,
        f"throughput {own_seconds / seconds:.1%} of in-process on {workers} workers: {len(requests) / seconds:.1f} "
        f"against {len(requests) / own_seconds:.1f} a second "
        f"({1000 * cpu / len(requests):.0f} against {1000 * own_cpu / len(requests):.0f} ms of CPU each); "
        f"{min(shares):.0%} to {max(shares):.0%} in {len(shares)} rounds",
    )
    quarter = max(len(memory) // 4, 1)
    early, late = statistics.median(memory[-3 * quarter :][:quarter]), statistics.median(memory[-quarter:])
    yield (
        late - early <= MOST_GROWTH_MB,
        f"memory {memory[0]:.0f} MB at the start, {early:.0f} in the second quarter, {late:.0f} in the last, "
        f"{max(memory):.0f} at most",
    )
    yield max(health) <= HEALTH_SECONDS, f"{len(health)} health checks on each port, the slowest {max(health):.3f} s"
    left = len(server.process.children()), len(list(server.scratch.iterdir())), max(handles() - open_before, 0)
    yield not any(left), "left behind: {} processes, {} files, {} open descriptors".format(*left)


def check_upload(server: Server, video: Path, megabytes: int) -> Iterator[tuple[bool, str]]:
    """Upload an MP4 with padding before its index, which gives the plain file's report only if all of it came."""
    content, large, padding = video.read_bytes(), video.with_name("large.mp4"), megabytes * 10**6
    index = content.rindex(b"moov") - 4
    with large.open("wb") as file:
        file.write(content[:index] + (1).to_bytes(4) + b"free" + padding.to_bytes(8))
        file.seek(index + padding)
        file.write(content[index:])

    def chunks(before: bytes = b"", after: bytes = b"") -> Iterator[bytes]:
        yield before
        with large.open("rb") as file:
            yield from iter(lambda: file.read(1 << 20), b"")
        yield after

    part = b'--edge\r\nContent-Disposition: form-data; name="video"; filename="large.mp4"\r\n\r\n'
    ways = {
        "gRPC": lambda: outcome(lambda: server.client.score(large).report),
        "HTTP body": lambda: server.post(chunks(), "video/mp4"),
        "HTTP form": lambda: server.post(chunks(part, b"\r\n--edge--\r\n"), "multipart/form-data; boundary=edge"),
    }
    right = as_dict(framegauge.score(video)) | {"file_bytes": large.stat().st_size}
    before = server.megabytes()
    for way, send in ways.items():
        began = time.monotonic()
        with sampling(server.megabytes, 0.01) as memory:
            same = send() == right
        rise = max(memory) - before
        yield (
            same and rise <= MOST_UPLOAD_MB and not list(server.scratch.iterdir()),
            f"{megabytes:,} MB by {way} in {time.monotonic() - began:.1f} s: memory rose by {rise:.0f} MB, "
            f"the report is {'the same' if same else 'wrong'}",
        )


def check_exit(server: Server) -> Iterator[tuple[bool, str]]:
    server.client.close()
    server.channel.close()
    server.process.terminate()
    status = server.process.wait()
    lines = [json.loads(line) for line in server.log.read_text().splitlines()]
    errors = [line for line in lines if line["level"] == "error" and line.get("code") != "ffmpeg_failed"]
    yield status == 0 and not errors, f"exit status {status} on SIGTERM, {len(errors)} other errors in the log"
    for line in errors[:3]:
        yield False, json.dumps(line)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--requests", type=int, default=1000, help="0 skips the load")
    parser.add_argument("--callers", type=int, default=32)
    parser.add_argument("--size", default="640x360", help="of the clips")
    parser.add_argument("--frames", type=int, default=25, help="in a clip")
    parser.add_argument("--upload-mb", type=int, default=2000, help="0 skips the upload")
    arguments = parser.parse_args()
    passed = True
    with tempfile.TemporaryDirectory(prefix="framegauge-load-") as name:
        files = make_files(Path(name), arguments.size, arguments.frames)
        server = Server(Path(name), arguments.callers)
        try:
            server.connect()
            # The upload comes first, while the server has no freed memory that could hide a rise.
            checks = [check_upload(server, files["good file"][0], arguments.upload_mb)] if arguments.upload_mb else []
            if arguments.requests:
                checks.append(check_load(server, make_requests(files, arguments.requests), arguments.callers))
            for check in (*checks, check_exit(server)):
                for good, finding in check:
                    print("ok    " if good else "FAILED", finding, flush=True)
                    passed &= good
        finally:
            with contextlib.suppress(psutil.NoSuchProcess):
                server.process.kill()
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
