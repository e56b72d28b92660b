"""How a scan uses the cores, what a worker's start costs, and whether the filter keeps up with 1080p30.

    python benchmarks/uses.py [scan] [filter] [memory] [--from VIDEO] [--scale SHARE]

Run it on a quiet machine. It needs a POSIX system, for the CPU time of child processes.
"""

import argparse
import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
from cost import LOOP_SECONDS, make_clip, measure
from joblib import cpu_count

from framegauge.media.ffmpeg.executable import file_url, find_ffmpeg, run_ffmpeg
from framegauge.scan.ledger import Ledger
from framegauge.scan.listing import job_for
from framegauge.scan.totals import Totals

FRAMEGAUGE = [sys.executable, "-m", "framegauge"]
SHORT_CLIPS, FILTER_SECONDS, LIVE_FRAMES, LISTED_FILES = 100, 30, 45_000, 1_000_000


def cut(clip: Path, target: Path, options: str) -> Path:
    run_ffmpeg(["-i", file_url(clip), "-preset", "veryfast", *options.split(), file_url(target)])
    return target


def scan(clip: Path, scratch: Path, scale: float) -> None:
    """CPU time is that of the scan, its workers and their FFmpegs."""
    short, cores = cut(clip, scratch / "short.mp4", "-t 2 -vf scale=640:360"), cpu_count()
    count = max(round(SHORT_CLIPS * scale), 2 * cores)
    copies = [str(shutil.copy(short, scratch / f"{number}.mp4")) for number in range(count)]
    measure([*FRAMEGAUGE, "score", str(short)])  # Compiles the kernels.
    alone = measure([*FRAMEGAUGE, "score", "--json", str(short)])
    few = measure([*FRAMEGAUGE, "scan", *copies[:cores], "--out", str(scratch / "few.jsonl")])
    many = measure([*FRAMEGAUGE, "scan", *copies, "--out", str(scratch / "many.jsonl")])
    if (scratch / "many.jsonl").read_text().count('"report":') != count:
        sys.exit("the scan did not score every clip")
    busy, further = many.cpu_seconds / many.wall_seconds / cores, (many.cpu_seconds - few.cpu_seconds) / (count - cores)
    print(f"Scan of {count} clips of 2 s at 360p: {many.wall_seconds:.1f} s, {busy:.1%} of {cores} cores busy")
    print(f"  CPU s for one clip by `framegauge score`: {alone.cpu_seconds:.2f}")
    print(f"  CPU s for each further clip of a scan: {further:.2f}")
    print(f"  CPU s to start the scan and its {cores} workers: {few.cpu_seconds - cores * further:.2f}", flush=True)


def pipeline(source: list[str], flags: list[str], report: Path) -> tuple[float, float, list[float]]:
    """FFmpeg, the filter, FFmpeg. Gives the wall time, the filter's CPU time, and samples of its memory in MB."""
    ffmpeg, began, sizes = [find_ffmpeg(), "-loglevel", "error"], time.perf_counter(), []
    first = subprocess.Popen([*ffmpeg, "-nostdin", *source, "-f", "nut", "-"], stdout=subprocess.PIPE)
    command = [*FRAMEGAUGE, "filter", "--report", str(report), *flags]
    middle = subprocess.Popen(command, stdin=first.stdout, stdout=subprocess.PIPE)
    last = subprocess.Popen([*ffmpeg, "-i", "-", "-c", "copy", "-f", "null", "-"], stdin=middle.stdout)
    first.stdout.close()
    middle.stdout.close()
    root = psutil.Process(middle.pid)
    while not (ended := os.wait4(middle.pid, os.WNOHANG))[0]:
        with contextlib.suppress(psutil.Error):
            sizes.append(sum(process.memory_info().rss for process in [root, *root.children()]) / 1e6)
        time.sleep(0.1)
    middle.returncode = os.waitstatus_to_exitcode(ended[1])
    if any([middle.returncode, first.wait(), last.wait()]):
        sys.exit(f"{' '.join(command)} failed")
    return time.perf_counter() - began, ended[2].ru_utime + ended[2].ru_stime, sizes


def filter_speed(clip: Path, scratch: Path, scale: float) -> None:
    """The frame rate is the whole pipeline's, with its start and the first FFmpeg's decoding."""
    loops = max(round(FILTER_SECONDS * scale / LOOP_SECONDS), 1)
    looped, seconds = ["-stream_loop", str(loops - 1), "-i", file_url(clip), "-c:v"], loops * LOOP_SECONDS
    measure([*FRAMEGAUGE, "score", str(clip), "--duration", "1"])
    print(f"| Filter, {seconds} s of 1080p30 | Frames per second | The filter's CPU s per second of video | Peak MB |")
    print("|---|---|---|---|")
    for name, codec, flags in (("H.264", "copy", []), ("raw", "rawvideo", []), ("raw", "rawvideo", ["--overlay"])):
        wall, cpu, sizes = pipeline([*looped, codec], flags, scratch / "gops.jsonl")
        figures = f"{30 * seconds / wall:.0f} | {cpu / seconds:.2f} | {max(sizes):.0f}"
        print(f"| {' '.join([name, *flags])} | {figures} |", flush=True)


def memory(clip: Path, scratch: Path, scale: float) -> None:
    """Small frames, so that what is kept per frame or per GOP would show."""
    count, files = round(LIVE_FRAMES * scale), round(LISTED_FILES * scale)
    source = ["-stream_loop", "-1", "-i", file_url(cut(clip, scratch / "small.mp4", "-vf scale=128:72 -g 15"))]
    sizes = pipeline([*source, "-frames:v", str(count), "-c:v", "rawvideo"], [], scratch / "gops.jsonl")[2]
    peaks = (max(sizes[len(sizes) * part // 4 : len(sizes) * (part + 1) // 4]) for part in range(4))
    print(f"Filter on {count:,} frames, peak MB in each quarter: {', '.join(f'{peak:.1f}' for peak in peaks)}")

    before = psutil.Process().memory_info().rss
    with Ledger(scratch / "listed.jsonl", "", Totals()) as ledger:
        ledger.enlist(job_for(str(scratch / f"{number // 1000}" / f"{number}.mp4")) for number in range(files))
        ledger.resume(retry_errors=False)
        listed = sum(1 for _ in ledger.jobs())
        print(f"A scan's list of {listed:,} files: {(psutil.Process().memory_info().rss - before) / 1e6:.1f} MB")


def main() -> None:
    parts = {"scan": scan, "filter": filter_speed, "memory": memory}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help="scan, filter or memory (default: the first two)")
    parser.add_argument("--from", dest="source", type=Path, help="make the clips from this video, not from a pattern")
    parser.add_argument("--scale", type=float, default=1.0, help="a share of the work, such as 0.1")
    parser.add_argument("--folder", type=Path, default=Path("build/benchmark"), help="where clips are kept")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no part is called {unknown.pop()}")
    clip = make_clip(arguments.folder, arguments.source, LOOP_SECONDS)
    for part in arguments.parts or ("scan", "filter"):
        with tempfile.TemporaryDirectory() as scratch:
            parts[part](clip, Path(scratch), arguments.scale)


if __name__ == "__main__":
    main()
