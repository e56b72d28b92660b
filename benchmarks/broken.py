"""Precision and recall of the faults that anyone can see, on clips that were broken by FFmpeg's filters.

    python benchmarks/broken.py FOLDER --work FOLDER [--share SHARE] [--seed N] [--model MODEL]

FOLDER holds healthy clips. Each gets a share of the recipes in `broken_recipes.py`, and is encoded once or twice.
Clips are kept in --work, so a second run only scores.
"""

import argparse
import random
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from broken_recipes import BROKEN, HEALTHY, Clip, Recipe
from scipy.ndimage import maximum_filter, minimum_filter

import framegauge
from framegauge.media.ffmpeg.executable import file_url, run_ffmpeg
from framegauge.training.faults.cases import read_luma

LINES, RATES, MOST_SECONDS = (360, 360, 540, 360, 720, 360), (25, 30, 24), 4
X264 = "-c:v libx264 -preset veryfast -crf {}"
ENCODERS = (
    *[(X264, 18, 30)] * 5,
    (X264 + " -g 12 -bf 0", 18, 30),
    ("-c:v mpeg4 -g 30 -q:v {}", 2, 7),
    ("-c:v libx265 -preset ultrafast -x265-params log-level=none:pools=none -crf {}", 20, 30),
    ("-c:v libvpx-vp9 -deadline realtime -cpu-used 8 -b:v 0 -crf {}", 22, 42),
)
STARVED, TWICE_SHARE = 1.5, 0.25
"""The plain clips' range of quality is this many times as wide. The second share of all clips is encoded again."""
SECONDS_OFF = 0.45
"""How far each end of an event may be from the truth."""
MOVING_LEVELS, MOVING_SHARE = 2, 0.03
"""A clip has motion where the means of this share of its 8x8 blocks change by more than so many grey levels."""
SMOOTH_SHARE, COLOUR_SPREAD = 0.1, 6
"""It has gradients if this share is smooth and sloped, and colour if its chroma has this standard deviation."""


@dataclass(frozen=True)
class Source:
    """A clip to break, and what can be seen in it."""

    path: Path
    rate: int
    motion: list[float]
    """The share that moves in each frame."""
    has: dict[str, bool]

    def shows(self, recipe: Recipe) -> bool:
        """Whether the fault is plain to see."""
        if recipe.needs != "motion":
            return self.has.get(recipe.needs, True)
        first, end = recipe.first, recipe.end if recipe.kind == "judder" else recipe.first + 1
        return float(np.median(self.motion[max(first - 4, 1) : end])) >= MOVING_SHARE


@dataclass(frozen=True)
class Case:
    title: str
    recipe: Recipe
    source: Source
    encodes: tuple[str, ...]
    path: Path

    def make(self) -> Path:
        """Encode the clip, unless that was done before."""
        first, *others = self.encodes
        if not self.path.exists():
            arguments = ["-filter_complex", self.recipe.filters, "-fps_mode", "passthrough", *first.split()]
            made = _encode(self.source.path, arguments, self.path.with_stem(f"{self.path.stem}-0"))
            for options in others:
                again = _encode(made, options.split(), self.path.with_stem(f"{self.path.stem}-1"))
                made = again.replace(made)
            made.replace(self.path)
        return self.path

    def is_found_by(self, event: framegauge.Event) -> bool:
        """Whether the event is the fault, at the right time. One that lasts throughout need not be seen throughout."""
        recipe, rate = self.recipe, self.source.rate
        start, end = recipe.first / rate, recipe.end / rate
        if event.kind != recipe.kind or event.start_seconds > end or event.end_seconds < start:
            return False
        return not start or max(abs(event.start_seconds - start), abs(event.end_seconds - end)) <= SECONDS_OFF


def _encode(source: Path, options: list[str], target: Path) -> Path:
    quiet = ["-threads", "1", "-filter_complex_threads", "1", "-i", file_url(source), "-an", "-threads", "1"]
    run_ffmpeg([*quiet, *options, "-pix_fmt", "yuv420p", file_url(target)])
    return target


def make_source(video: Path, number: int, work: Path) -> Source:
    """The opening of a video, scaled and finely coded."""
    lines, rate, path = LINES[number % len(LINES)], RATES[number % len(RATES)], work / f"{video.stem}.mp4"
    if not path.exists():
        scale = f"scale=w='if(gt(iw,ih),-4,{lines})':h='if(gt(iw,ih),{lines},-4)':out_range=tv,setsar=1"
        timing = f"-vf {scale},setpts=N/{rate}/TB -r {rate} -t {MOST_SECONDS}"
        _encode(video, f"{timing} -preset ultrafast -crf 12".split(), work / "partial.mp4").replace(path)
    means = read_luma(path, "scale=iw/8:ih/8:flags=area").astype(int)
    motion = [0.0, *(np.abs(np.diff(means, axis=0)) > MOVING_LEVELS).mean(axis=(1, 2))]
    opening = read_luma(path, "trim=end_frame=1")[0]
    near, far = (maximum_filter(opening, side) - minimum_filter(opening, side) for side in (7, lines // 5))
    smooth = (near <= 3) & (far >= 8) & (far <= 48)
    spreads = [read_luma(path, f"trim=end_frame=1,extractplanes={plane}").std() for plane in "uv"]
    return Source(
        path, rate, motion, {"gradients": smooth.mean() >= SMOOTH_SHARE, "colour": max(spreads) >= COLOUR_SPREAD}
    )


def cases(folder: Path, work: Path, share: float, seed: int) -> Iterator[Case]:
    """The cases of each clip in the folder. Only faults that are plain to see are among them."""
    videos = sorted(path for path in folder.iterdir() if path.suffix in (".mp4", ".webm", ".264"))
    for number, video in enumerate(videos):
        source = make_source(video, number, work)
        for title, draw in (BROKEN | HEALTHY).items():
            chance = random.Random(f"{seed} {video.stem} {title}")
            is_taken, encodes = chance.random() < share or title in ("plain", "posterised", "few_colours"), []
            recipe = draw(Clip(len(source.motion), source.rate, chance))
            for _ in range(1 + (chance.random() < TWICE_SHARE)):
                options, best, worst = chance.choice(ENCODERS)
                encodes.append(
                    options.format(chance.randint(best, round(worst * (STARVED if title == "plain" else 1))))
                )
            if is_taken and source.shows(recipe):
                yield Case(title, recipe, source, tuple(encodes), work / f"{video.stem}-{title}-{seed}.mkv")


def print_figures(outcomes: Iterable[tuple[Case, Iterable[framegauge.Event]]]) -> None:
    """Print each miss and each false event, and then the totals. Slight events count for neither."""
    totals: dict[str, list[bool]] = defaultdict(list)
    for case, events in outcomes:
        faults, kind = [event for event in events if not event.slight], case.recipe.kind
        is_right = any(map(case.is_found_by, faults)) if kind else not faults
        totals[f"found {kind}: {case.title}" if kind else f"left alone: {case.title}"].append(is_right)
        totals[f"found {kind}" if kind else "left alone"].append(is_right)
        for event in faults:
            totals[f"true {event.kind}"].append(event.kind == kind)
        if not is_right or any(event.kind != kind for event in faults):
            found = [f"{event.kind} {event.start_seconds:.2f}-{event.end_seconds:.2f}" for event in faults]
            print(f"{'also' if is_right else 'WRONG'} {case.path.stem} ({case.recipe.filters}): {found}", flush=True)
    for title, answers in sorted(totals.items()):
        print(f"{title:44}{sum(answers):4} of {len(answers):<4}{sum(answers) / len(answers):5.0%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--work", type=Path, required=True)
    parser.add_argument("--share", type=float, default=0.5, help="of the recipes that each clip gets")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--model")
    arguments = parser.parse_args()
    arguments.work.mkdir(parents=True, exist_ok=True)
    chosen = cases(arguments.folder, arguments.work, arguments.share, arguments.seed)
    print_figures((case, framegauge.score(case.make(), arguments.model, threads=1).events) for case in chosen)


if __name__ == "__main__":
    main()
