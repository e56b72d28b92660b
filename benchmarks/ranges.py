"""What cutting a video into ranges costs, how busy it keeps the cores, and how much of the work stays serial.

    python benchmarks/ranges.py --work FOLDER [--source VIDEO] [--seconds N] [--jobs N] [--reference]

The clip is that of `cost.py`, with stereo sound, and with --reference it is its own reference.
The speed-ups on more cores are computed by Amdahl's law.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path

from cost import make_clip, measure, with_sound

from framegauge.media.audio_meter import AudioMeter
from framegauge.media.cpus import usable_cpus
from framegauge.media.ffmpeg.executable import file_url, find_ffmpeg
from framegauge.media.probe import probe
from framegauge.media.sources.opening import open_source
from framegauge.media.sources.reading import Reading

REPORTING = (
    "import atexit, pathlib, sys, time; from framegauge.cli.main import main; "
    "out = pathlib.Path(sys.argv.pop(1)); sys.stdout = out.with_suffix('.json').open('w'); "
    "atexit.register(lambda: out.write_text(str(time.process_time()))); sys.exit(main())"
)
"""Runs the command line, and keeps its report and the CPU time of its own process."""


def audio_cpu_seconds(clip: Path) -> float:
    """What the one FFmpeg takes that reads the audio."""
    with open_source(clip, Reading()) as opened:
        meter = AudioMeter(probe(opened).audio)
    reading = subprocess.Popen([find_ffmpeg(), "-i", file_url(clip), *meter.arguments()], stderr=subprocess.DEVNULL)
    usage = os.wait4(reading.pid, 0)[2]
    return usage.ru_utime + usage.ru_stime


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--work", type=Path, required=True)
    parser.add_argument("--source", type=Path)
    parser.add_argument("--seconds", type=int, default=600)
    parser.add_argument("--jobs", type=int, default=usable_cpus())
    parser.add_argument("--reference", action="store_true")
    arguments = parser.parse_args()
    clip = with_sound(make_clip(arguments.work, arguments.source, arguments.seconds))
    costs, notes = {}, {jobs: arguments.work / f"jobs{jobs}.txt" for jobs in (arguments.jobs, 1)}
    for jobs, note in notes.items():
        command = [sys.executable, "-c", REPORTING, str(note), "score", str(clip), "--json", "--jobs", str(jobs)]
        cost = costs[jobs] = measure([*command, *["--reference", str(clip)] * arguments.reference])
        busy = cost.cpu_seconds / cost.wall_seconds / usable_cpus()
        print(f"--jobs {jobs}: {cost.cpu_seconds:.1f} s of CPU, cores {busy:.0%} busy, {cost.peak_megabytes:.0f} MB")
    reports = {note.with_suffix(".json").read_text() for note in notes.values()}
    print("The reports are the same." if len(reports) == 1 else "THE REPORTS DIFFER.")
    cut = costs[arguments.jobs].cpu_seconds
    # With a reference, the sound of both is decoded once more. That takes less than measuring its levels does.
    audio_passes = 3 if arguments.reference else 1
    serial = (float(notes[arguments.jobs].read_text()) + audio_cpu_seconds(clip) * audio_passes) / cut
    print(f"Ranges take {cut / costs[1].cpu_seconds:.2f} times the CPU time of one, and {serial:.1%} of it is serial.")
    for cores in (16, 64):
        print(f"Computed for {cores} cores: {1 / (serial + (1 - serial) / cores):.1f} times as fast as on one")


if __name__ == "__main__":
    main()
