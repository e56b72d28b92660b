"""What `framegauge bdrate` costs, beside FFmpeg run on each pair in the same run.

    python benchmarks/bdrate_cost.py ENCODES SOURCES [--model MODEL]

It needs a POSIX system, for the CPU time of child processes.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from framegauge.media.ffmpeg.executable import file_url, find_ffmpeg
from framegauge.models.store import load_model

ALL_METRICS = "[1:v]split=3[a][b][c];[0:v][a]psnr[d];[d][b]ssim[e];[e][c]"


def cpu_seconds(command: list[str]) -> float:
    """The user and system time of a command and its children."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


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
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "points.json")
        command = [sys.executable, "-m", "framegauge", "bdrate", arguments.encodes, "--reference", arguments.sources]
        command += ["--model", arguments.model, "--out", str(out)]
        costs = {"bdrate": cpu_seconds(command), "bdrate, with the points stored": cpu_seconds(command)}
        sources = json.loads(out.read_text())["sources"]
    pairs = [(point["path"], source["path"]) for source in sources for point in source["points"]]
    for name, graph in (("libvmaf", libvmaf), ("libvmaf, psnr and ssim", ALL_METRICS + libvmaf)):
        costs[name] = sum(cpu_seconds(ffmpeg(*pair, graph)) for pair in pairs)
    print(f"| {len(pairs)} pairs | CPU s | Times libvmaf |\n|---|---|---|")
    for name, seconds in costs.items():
        print(f"| {name} | {seconds:.1f} | {seconds / costs['libvmaf']:.2f} |")


if __name__ == "__main__":
    main()
