"""How often a comparison with the reference cries wolf, and how often it finds what a transcode got wrong.

    python benchmarks/mismatches.py FOLDER... --work FOLDER [--honest N] [--broken N] [--seed N] [--jobs N]

Each FOLDER holds videos, from which short sources are cut. Clips are kept in --work, so a second run only scores.
Some honest transcodes are HandBrake's, so HandBrakeCLI must be installed.
"""

import argparse
import os
import random
import re
import shutil
import subprocess
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from mismatch_recipes import AUDIO, AUDIO_CODECS, BROKEN, ENCODERS, HANDBRAKE, HONEST, SOURCES, SPEECH, TAGS, UNFIT

import framegauge
from framegauge.media.ffmpeg.executable import file_url, run_ffmpeg
from framegauge.media.probe import probe
from framegauge.media.sources.folders import Folders
from framegauge.media.sources.opening import open_source
from framegauge.media.sources.reading import Reading

SECONDS, LONG_SECONDS = 3, 6
"""Of a source: from a clip, and from a whole video, which has more stills and cuts."""
HEIGHTS = (360, 272, 240, 272, 480, 360, 240)
CLEAN = ("-c:v", "libx264", "-preset", "superfast", "-crf", "12")


@dataclass(frozen=True)
class Case:
    title: str
    expected: str | None
    plain_source: Path
    source_kind: str
    options: str
    clip: Path

    @property
    def source(self) -> Path:
        plain = self.plain_source
        return plain if self.source_kind == "plain" else plain.with_stem(f"{plain.stem}-{self.source_kind}")


def _make(target: Path, write: Callable[[Path], object]) -> Path:
    if not target.exists():
        write(partial := target.with_stem(f"{target.stem}.partial{os.getpid()}"))
        partial.rename(target)
    return target


def _encode(arguments: list[str], target: Path) -> Path:
    return _make(target, lambda path: run_ffmpeg([*arguments, "-threads", "1", file_url(path)]))


def _words(options: str) -> list[str]:
    return [word if "pan=" in word else word.replace("|", " ") for word in options.split()]


def make_source(video: Path, lines: int, target: Path) -> Path:
    """A clean, tagged and short cut of the video with sound, no higher than `lines`."""
    if target.exists():
        return target
    with open_source(video, Reading()) as opened:
        stream = probe(opened)
    is_long = (stream.duration or 0) > 2 * LONG_SECONDS
    start, seconds = ((stream.duration or 0) / 3, LONG_SECONDS) if is_long else (0, SECONDS)
    inputs = [*["-ss", f"{start:.2f}"] * is_long, "-i", file_url(video), "-f", "lavfi", "-i", SPEECH]
    picture = f"scale=-2:'trunc(min(ih,{lines})/8)*8':out_range=tv,setsar=1,format=yuv420p,{TAGS}"
    output = ["-map", "0:v:0", "-map", "0:a:0" if stream.audio else "1:a", "-vf", picture, "-fps_mode", "cfr"]
    return _encode([*inputs, *output, "-t", str(seconds), "-shortest", *CLEAN, "-ac", "2", "-ar", "48000"], target)


def _honest_options(filters: str, chance: random.Random) -> tuple[str, str]:
    """FFmpeg's options for an honest transcode with these filters, and its container."""
    fitting = [each for each in ENCODERS if not re.search(UNFIT.get(each[0].split()[1], "^$"), filters)]
    encoder, (best, worst), containers = chance.choice(fitting)
    coarsest = best if "-b:v {0}" in encoder else worst
    quality = chance.choice([coarsest, chance.randint(best, worst), chance.randint(best, worst)])
    container = chance.choice(containers)
    audio_codec = chance.choice([codec for codec, takers in AUDIO_CODECS.items() if container in takers])
    mode = "vfr" if "select" in filters or "decimate" in filters else "cfr"
    audio = f"-c:a {audio_codec} {chance.choice(AUDIO)}"
    return f"-vf {filters} -fps_mode {mode} {encoder.format(quality)} {audio}", container


def cases(sources: list[Path], honest: int, broken: int, seed: int, work: Path) -> Iterator[Case]:
    """Every source and every recipe comes about equally often."""
    recipes = list((HONEST | HANDBRAKE).items())
    for number in range(honest):
        chance = random.Random(f"{seed} {number}")
        (title, recipe), source = recipes[number % len(recipes)], sources[(seed + number * 5 // 4) % len(sources)]
        if title in HANDBRAKE:
            options, container = recipe.options.format(chance.randint(20, 36)), chance.choice(["mp4", "mkv"])
        else:
            options, container = _honest_options(recipe.options, chance)
        clip = work / f"honest-{seed}-{number}-{source.stem}.{container}"
        yield Case(title, None, source, recipe.source, options, clip)
    faults = [(kind, title, recipe) for kind, each in BROKEN.items() for title, recipe in each.items()]
    for number in range(broken):
        chance = random.Random(f"{seed} broken {number}")
        (kind, title, recipe), source = faults[number % len(faults)], chance.choice(sources)
        options = f"{recipe.options} -c:v libx264 -preset veryfast -crf {chance.randint(20, 32)}"
        yield Case(title, kind, source, recipe.source, options, work / f"broken-{seed}-{number}-{source.stem}.mp4")


def make_clip(case: Case) -> Path:
    """Make the case's source and its transcode, unless they are there."""
    if case.source_kind != "plain":
        audio = ["-c:a", "ac3" if case.source_kind == "surround" else "copy", "-shortest"]
        _encode(["-i", file_url(case.plain_source), *_words(SOURCES[case.source_kind]), *CLEAN, *audio], case.source)
    if case.title not in HANDBRAKE:
        return _encode(["-i", file_url(case.source), *_words(case.options)], case.clip)
    command = ["HandBrakeCLI", *_words(case.options), "-f", f"av_{case.clip.suffix[1:]}", "-i", str(case.source)]
    return _make(case.clip, lambda path: subprocess.run([*command, "-o", path], capture_output=True, check=True))


def mismatches_of(case: Case) -> list[tuple[str, str]]:
    """The kind and the message of each mismatch."""
    comparison = framegauge.score(make_clip(case), reference=case.source, threads=1).comparison
    return [(mismatch.kind, mismatch.message) for mismatch in comparison.mismatches]


def source_plans(folders: list[Path], work: Path) -> list[tuple[Path, int, Path]]:
    """The arguments of `make_source` for each video in the folders."""
    videos = [Path(video) for folder in folders for video in Folders().walk(str(folder))]
    return [
        (video, HEIGHTS[number % len(HEIGHTS)], work / f"{video.parent.name}-{video.stem}.mp4")
        for number, video in enumerate(videos)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--work", type=Path, required=True)
    parser.add_argument("--honest", type=int, default=328)
    parser.add_argument("--broken", type=int, default=160)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, help="default: one for each CPU")
    arguments = parser.parse_args()
    if arguments.honest > len(HONEST) and not shutil.which("HandBrakeCLI"):
        sys.exit("HandBrakeCLI is not installed")
    (work := arguments.work).mkdir(parents=True, exist_ok=True)
    counts, hits = Counter[str](), Counter[str]()
    with ProcessPoolExecutor(arguments.jobs) as pool:
        sources = list(pool.map(make_source, *zip(*source_plans(arguments.folders, work), strict=True)))
        chosen = list(cases(sources, arguments.honest, arguments.broken, arguments.seed, work))
        for case, found in zip(chosen, pool.map(mismatches_of, chosen), strict=True):
            is_right = case.expected in dict(found) if case.expected else not found
            counts[case.expected or "honest"] += 1
            hits[case.expected or "honest"] += is_right
            if not is_right:
                print(f"{case.clip.name}, {case.title} ({case.options}): {found[:3] or 'no mismatch'}", flush=True)
    print(f"\n{len(sources)} sources. False mismatches: {counts['honest'] - hits['honest']} of {counts['honest']}")
    for kind in (kind for kind in counts if kind != "honest"):
        print(f"{kind:12} found in {hits[kind]} of {counts[kind]}")


if __name__ == "__main__":
    main()
