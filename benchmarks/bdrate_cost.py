"""What `framegauge bdrate` costs, beside FFmpeg run on each pair in the same run.

    python benchmarks/bdrate_cost.py ENCODES SOURCES [--model MODEL]

It needs a POSIX system, for the CPU time of child processes.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from framegauge.media.ffmpeg.executable import file_url, find_ffmpeg
from framegauge.media.sources.folders import Folders
from framegauge.media.sources.partners import Partners
from framegauge.models.store import load_model

ALL_METRICS = "[1:v]split=3[a][b][c];[0:v][a]psnr[d];[d][b]ssim[e];[e][c]"


def cpu_seconds(commands: list[list[str]]) -> float:
    """The user and system time of the commands and their children."""
    seconds = 0.0
    for command in commands:
        child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, child.returncode, usage = os.wait4(child.pid, 0)
        if child.returncode:
            raise subprocess.CalledProcessError(child.returncode, command)
        seconds += usage.ru_utime + usage.ru_stime
    return seconds


def ffmpeg(encode: str, source: str, graph: str) -> list[str]:
    inputs = ["-i", file_url(Path(encode)), "-i", file_url(Path(source))]
    return [find_ffmpeg(), "-nostdin", *inputs, "-an", "-lavfi", graph, "-f", "null", "-"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("encodes", help="a folder of encodes, each of its source's size")
    parser.add_argument("sources")
    parser.add_argument("--model", default="vmaf")
    arguments = parser.parse_args()
    libvmaf = f"libvmaf=model=version={load_model(arguments.model).method.vmaf_model}"
    pairs = [(each.name, str(each.reference)) for each in Partners(arguments.sources, Folders()).of(arguments.encodes)]
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "points.json")
        command = [sys.executable, "-m", "framegauge", "bdrate", arguments.encodes, "--reference", arguments.sources]
        command += ["--model", arguments.model, "--out", str(out)]
        runs = {
            "libvmaf": [ffmpeg(*pair, libvmaf) for pair in pairs],
            "libvmaf, psnr and ssim": [ffmpeg(*pair, ALL_METRICS + libvmaf) for pair in pairs],
            "bdrate": [command],
        }
        # Side by side, so that other work on the machine slows all of them alike.
        with ThreadPoolExecutor(len(runs)) as pool:
            costs = dict(zip(runs, pool.map(cpu_seconds, runs.values()), strict=True))
        costs["bdrate, with the points stored"] = cpu_seconds([command])
    print(f"| {len(pairs)} pairs | CPU s | Times libvmaf |\n|---|---|---|")
    for name, seconds in costs.items():
        print(f"| {name} | {seconds:.1f} | {seconds / costs['libvmaf']:.2f} |")


if __name__ == "__main__":
    main()
