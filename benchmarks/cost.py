"""What scoring costs, beside FFmpeg's own decoding in the same run.

    python benchmarks/cost.py [--only PART]... [--from VIDEO]

Run it on a quiet machine. It needs a POSIX system, for the CPU time of child processes.
"""

import argparse
import contextlib
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import psutil

import framegauge
from framegauge.behaviours.catalogue import behaviour_of, wanted_for
from framegauge.execute.run import final_report
from framegauge.judge.video import judge
from framegauge.measure.whole import measure_whole
from framegauge.media.ffmpeg.executable import file_url, find_ffmpeg, run_ffmpeg
from framegauge.models.store import load_model
from framegauge.records.storage import read_records, write_records
from framegauge.request import Request
from framegauge.training.corpus.labels import VMAF_MODEL

LOOP_SECONDS = 6
SAMPLE = 0.05
FRAMEGAUGE = [sys.executable, "-m", "framegauge"]
PUBLISHED = ("hybrid-svr", "packet-loss-svr", "correlation-svr", "sigmoid", "nrvqm", "dct-blockiness")
FULL_REFERENCE = ("fuzzy-12", "fuzzy-12-flash")
"""Cai's other variants read the same two filters."""
# Moving shapes, drifting texture and a little noise, which together keep an encoder busy at 5 Mb/s.
PATTERN = (
    "color=gray:s=1200x700:r=30,noise=alls=90:all_seed=1,gblur=1,trim=end_frame=1,loop=-1:1,"
    "crop=960:540:n:n/2,scale=1920:1080[texture];"
    "testsrc2=s=1920x1080:r=30[shapes];[shapes][texture]blend=all_mode=average,noise=c0s=3:c0f=t"
)


@dataclass(frozen=True)
class Cost:
    cpu_seconds: float
    wall_seconds: float
    peak_megabytes: float
    """Of the process and its children together."""


Row = tuple[str, Cost, Cost | None]
"""A name, its cost, and that of decoding the same clip."""


def measure(command: list[str], environment: dict[str, str] | None = None) -> Cost:
    """Run a command to its end."""
    started, peak = time.perf_counter(), 0
    child = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, env=environment)
    root = psutil.Process(child.pid)
    while not (ended := os.wait4(child.pid, os.WNOHANG))[0]:
        with contextlib.suppress(psutil.Error):
            peak = max(peak, sum(process.memory_info().rss for process in [root, *root.children(recursive=True)]))
        time.sleep(0.01 if time.perf_counter() - started < 1 else 0.1)
    child.returncode = os.waitstatus_to_exitcode(ended[1])
    if child.returncode:
        sys.exit(f"{' '.join(command)} failed")
    return Cost(ended[2].ru_utime + ended[2].ru_stime, time.perf_counter() - started, peak / 1e6)


def medians(commands: dict[str, list[str]], runs: int) -> dict[str, Cost]:
    """The commands take turns, so that a slow spell of the machine falls on all alike."""
    rounds = [[measure(command) for command in commands.values()] for _ in range(runs)]
    middles = [sorted(costs, key=lambda cost: cost.cpu_seconds)[runs // 2] for costs in zip(*rounds, strict=True)]
    return dict(zip(commands, middles, strict=True))


def make_clip(folder: Path, source: Path | None, seconds: int, lines: int = 1080) -> Path:
    """H.264 at 30 frames a second, as dense as 1080p at 5 Mb/s. A few seconds are encoded, and repeated."""
    stem = f"{source.stem if source else 'pattern'}-{lines}"
    loop, clip = folder / f"{stem}.mp4", folder / f"{stem}-{seconds}s.mp4"
    folder.mkdir(parents=True, exist_ok=True)
    if not loop.exists():
        picture = ["-stream_loop", "-1", "-i", file_url(source)] if source else ["-f", "lavfi", "-i", PATTERN]
        rate = round(5e6 * (lines / 1080) ** 2)
        encoder = f"-vf scale={lines * 16 // 9}:{lines},setpts=N/30/TB -r 30 -an -t {LOOP_SECONDS} -c:v libx264"
        encoder += f" -pix_fmt yuv420p -b:v {rate} -maxrate {rate * 6 // 5} -bufsize {rate} -g 60 -f mp4"
        run_ffmpeg([*picture, *encoder.split(), file_url(loop.with_suffix(".partial"))])
        loop.with_suffix(".partial").replace(loop)
    run_ffmpeg(
        ["-stream_loop", "-1", "-i", file_url(loop), "-frames:v", str(30 * seconds), "-c", "copy", file_url(clip)]
    )
    return clip


def with_sound(clip: Path) -> Path:
    """The clip with a stereo track of noise in AAC."""
    target = clip.with_stem(f"{clip.stem}-sound")
    inputs = ["-i", file_url(clip), "-f", "lavfi", "-i", "anoisesrc=color=pink:amplitude=0.2"]
    run_ffmpeg([*inputs, "-shortest", "-c:v", "copy", "-ac", "2", "-c:a", "aac", file_url(target)])
    return target


def ffmpeg(clip: Path, *steps: str) -> list[str]:
    return [find_ffmpeg(), "-loglevel", "error", "-i", file_url(clip), *steps, "-f", "null", "-"]


def score(clip: Path, model: str = "fusion") -> list[str]:
    """The command, with its kernels compiled."""
    command = [*FRAMEGAUGE, "score", "--json", str(clip), "--model", model]
    command += ["--reference", str(clip)] if model in FULL_REFERENCE else []
    measure([*command, "--duration", "2.5"])
    return command


def beside_decoding(clip: Path, commands: dict[str, list[str]], runs: int = 1) -> Iterator[Row]:
    costs = medians({"ffmpeg -f null": ffmpeg(clip), **commands}, runs)
    return ((f"{name}, {clip.stem}", cost, costs["ffmpeg -f null"]) for name, cost in costs.items())


def sampled(clip: Path, runs: int) -> Iterator[Row]:
    """Reading the headers alone, and scoring a sample. With a reference, that is the clip itself."""
    sample = ["--sample", str(SAMPLE)]
    commands = {"headers": score(clip, "headers"), f"fusion --sample {SAMPLE}": [*score(clip), *sample]}
    compared = [*score(clip)[:-2], "--reference", str(clip)]
    measure([*compared, "--duration", "1"])
    return beside_decoding(clip, commands | {f"vmaf --sample {SAMPLE}": [*compared, *sample]}, runs)


def with_surround_sound(clip: Path, target: Path) -> Path:
    """The clip with two 5.1 tracks in AC-3, each of whose channels has noise of its own that swells and ebbs."""
    if not target.exists():
        graph = []
        for track in range(2):
            seeds = range(6 * track + 1, 6 * track + 7)
            graph += [f"anoisesrc=c=pink:a=0.3:seed={seed},tremolo={1 + seed / 3}:0.9[{seed}n]" for seed in seeds]
            graph.append("".join(f"[{seed}n]" for seed in seeds) + f"join=6:5.1(side)[track{track}]")
        maps = ["-map", "0:v", "-map", "[track0]", "-map", "[track1]", "-shortest", "-c:v", "copy", "-c:a", "ac3"]
        run_ffmpeg(["-i", file_url(clip), "-filter_complex", ";".join(graph), *maps, file_url(target)])
    return target


def beside_libvmaf(picture: Path, runs: int) -> Iterator[Row]:
    """A transcode against its source, both with two 5.1 tracks.

    The ratio is to FFmpeg's own run of libvmaf on the picture alone, on all cores.
    """
    reference = with_surround_sound(picture, picture.with_name(f"{picture.stem}-surround.mkv"))
    clip = picture.with_name(f"{picture.stem}-surround-transcoded.mp4")
    if not clip.exists():
        coding = ["-map", "0", "-preset", "veryfast", "-b:v", "3M", "-g", "60", "-c:a", "eac3", "-b:a", "256k"]
        run_ffmpeg(["-i", file_url(reference), *coding, file_url(clip)])
    commands = {
        "libvmaf": libvmaf(clip, reference),
        "vmaf": [*score(clip, "fusion")[:-2], "--reference", str(reference)],
    }
    commands["vmaf --no-audio"] = [*commands["vmaf"], "--no-audio"]
    measure([*commands["vmaf"], "--duration", "1"])
    costs = medians(commands, runs)
    return ((f"{name} (times libvmaf), {clip.stem}", cost, costs["libvmaf"]) for name, cost in costs.items())


def libvmaf(clip: Path, reference: Path) -> list[str]:
    graph = f"libvmaf=model=version={VMAF_MODEL}:n_threads={os.cpu_count()}"
    return ffmpeg(clip, "-i", file_url(reference), "-an", "-lavfi", graph)


def stored_records(clip: Path, runs: int) -> Iterator[Row]:
    """Reading the clip's stored records and judging them, in a process that is running already."""
    model, path = load_model("fusion"), clip.with_suffix(".npz")
    write_records(path, measure_whole(Request(clip), wanted_for(model.method)))
    seconds = []
    for _ in range(runs):
        started = time.process_time()
        final_report(judge(read_records(path), model, behaviour_of(model.method)))
        seconds.append(time.process_time() - started)
    median = statistics.median(seconds)
    yield f"judging stored records, {clip.stem}", Cost(median, median, 0), medians({"": ffmpeg(clip)}, runs)[""]


def start_up(clip: Path, runs: int) -> Iterator[Row]:
    """The first run is from a copy of the package where, as in the home folder, no cache can be made."""
    for name, cost in medians({"--help": [*FRAMEGAUGE, "--help"], f"fusion, {clip.stem}": score(clip)}, runs).items():
        yield name, cost, None
    with tempfile.TemporaryDirectory() as folder:
        package, home = Path(folder, "framegauge"), Path(folder, "home")
        shutil.copytree(Path(framegauge.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
        # A file in a folder's place stops root too.
        for blocked in (home, package / "filters" / "__pycache__"):
            blocked.touch()
        places = {"PYTHONPATH": folder, "TMPDIR": folder, "HOME": str(home), "XDG_CACHE_HOME": str(home)}
        environment, command = os.environ | places | {"NUMBA_CACHE_DIR": ""}, score(clip)
        for run in ("first", "second"):
            yield f"{run} run from a read-only install", measure(command, environment), None


def measure_part(part: str, arguments: argparse.Namespace) -> Iterator[Row]:
    def clip_of(seconds: int, lines: int = 1080) -> Path:
        return make_clip(arguments.folder, arguments.source, seconds, lines)

    if part == "start":
        return start_up(clip_of(2, 360), arguments.repeat)
    seconds = arguments.seconds
    if part == "reference":
        return beside_libvmaf(clip_of(seconds), arguments.repeat)
    if part == "default":
        clip = with_sound(clip_of(seconds))
        commands = {"fusion": score(clip), "fusion --no-audio": [*score(clip), "--no-audio"]}
        return beside_decoding(clip, commands | {"fusion@1": score(clip, "fusion@1")}, arguments.repeat)
    if part == "records":
        return stored_records(with_sound(clip_of(seconds)), arguments.repeat)
    if part == "sample":
        return sampled(clip_of(seconds * 10, 720), arguments.repeat)
    clip = clip_of(seconds // 4, 2160) if part == "4k" else clip_of(seconds * (10 if part == "long" else 1))
    if part == "peers":
        peers = {"blockdetect": ffmpeg(clip, "-vf", "blockdetect"), "libvmaf": libvmaf(clip, clip)}
        return beside_decoding(clip, peers)
    models = PUBLISHED + FULL_REFERENCE if part == "published" else ("fusion",)
    runs = arguments.repeat if part == "4k" else 1
    return beside_decoding(clip, {model: score(clip, model) for model in models}, runs)


def main() -> None:
    parts = ("default", "records", "sample", "start", "4k", "long", "published", "peers", "reference")
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", action="append", choices=parts, help="may be repeated")
    parser.add_argument("--from", dest="source", type=Path, help="make the clips from this video, not from a pattern")
    parser.add_argument("--seconds", type=int, default=60, help="the 1080p clip's length (default: %(default)s)")
    parser.add_argument("--repeat", type=int, default=3, help="runs of the short parts; the median counts (default: 3)")
    parser.add_argument("--folder", type=Path, default=Path("build/benchmark"), help="where clips are kept")
    arguments = parser.parse_args()
    print("| Command, clip | CPU s | Times decoding | Wall s | Peak MB |\n|---|---|---|---|---|")
    for part in arguments.only or parts:
        for name, cost, decoding in measure_part(part, arguments):
            ratio = f"{cost.cpu_seconds / decoding.cpu_seconds:.3f}" if decoding else ""
            figures = f"{cost.cpu_seconds:.2f} | {ratio} | {cost.wall_seconds:.2f} | {cost.peak_megabytes:.0f}"
            print(f"| {name} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
