"""Short clips of one view of a video: some with a fault put in at a known time, and some that only look faulty."""

import json
import shutil
import zlib
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
from scipy.ndimage import maximum_filter, minimum_filter

from framegauge.filters.kernel import Plane
from framegauge.media.ffmpeg.executable import file_url, run_ffmpeg
from framegauge.training.corpus.degrade import encode
from framegauge.training.corpus.encoders import draw_encoder, pick
from framegauge.training.corpus.recipes import Generation
from framegauge.training.corpus.references import Reference
from framegauge.training.detectors.decoys import DECOYS, RESTS
from framegauge.training.faults import injected, lookalikes
from framegauge.training.faults.cases import Case, Fault, describe, draw_recording, read_luma, write_clip
from framegauge.training.faults.lossy import lossy_cases

Random = np.random.Generator
LINES, RATES, VIEW_FRAMES, FEWEST_FRAMES = {288: 2, 360: 5, 432: 2, 540: 1}, {24: 1, 25: 1, 30: 1}, 100, 40
MOVING_LEVELS, MOVING_SHARE = 2, 0.02
"""A freeze can be seen where the means of this share of the 8x8 blocks had been changing by more grey levels."""
SLOPE_SHARE = 0.1
"""Banding can be seen where this share of the picture is smooth and sloped."""
BANDED_FRAMES = 36
LISTING = "clips.json"


@dataclass(frozen=True)
class Clip:
    """A video, and what a report should say of it."""

    path: Path
    making: str
    """How it was made, such as `stall`, or `published` for a video that was left as it is."""
    faults: tuple[tuple[str, float, float], ...] = ()
    """The kind of each fault, and its start and end in seconds."""
    is_healthy: bool = True
    """Whether any fault that is found in it is false. A clip that lost packets is not, even if nothing shows."""


def clips_of_view(video: Path, start_seconds: float, folder: Path) -> list[Clip]:
    """Make the clips of the view that begins at this time in `folder`, unless they are there already."""
    return _made_once(_cases, video, start_seconds, folder)


def decoys_of_view(video: Path, start_seconds: float, folder: Path) -> list[Clip]:
    """The same for the healthy clips that are drawn or painted on the view."""
    return _made_once(_decoys, video, start_seconds, folder)


def rests_of_view(video: Path, start_seconds: float, folder: Path) -> list[Clip]:
    """The same for the healthy clips in which a still of the view comes to rest."""
    return _made_once(_rests, video, start_seconds, folder)


def bands_of_view(video: Path, start_seconds: float, folder: Path) -> list[Clip]:
    """The same for more clips with banding, of which few views give any."""
    return _made_once(_bands, video, start_seconds, folder)


def freezes_of_pattern(pattern: str, start_seconds: float, folder: Path) -> list[Clip]:
    """The same for freezes in one of FFmpeg's test patterns, which stand for drawings and screens in steady motion."""
    return _made_once(_pattern_freezes, pattern, start_seconds, folder)


def _made_once(
    make: Callable[[Reference, Path, Random], Iterator[Case]], video: Path | str, start_seconds: float, folder: Path
) -> list[Clip]:
    listing = folder / LISTING
    if not listing.exists():
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        random = np.random.default_rng(zlib.crc32(folder.name.encode(errors="replace")))
        view = _cut_view(video, start_seconds, folder / "view.y4m", random)
        cases = list(make(view, folder, random)) if view.frames >= FEWEST_FRAMES else []
        for path in set(folder.iterdir()) - {case.file for case in cases}:
            path.unlink()
        partial = listing.with_suffix(".partial")
        partial.write_text(json.dumps([asdict(_as_clip(case)) | {"path": case.file.name} for case in cases]))
        partial.replace(listing)
    return [
        Clip(folder / row["path"], row["making"], tuple(map(tuple, row["faults"])), row["is_healthy"])
        for row in json.loads(listing.read_text())
    ]


def _as_clip(case: Case) -> Clip:
    faults = tuple((fault.kind, fault.first / case.rate, fault.end / case.rate) for fault in case.faults)
    return Clip(case.file, case.kind, faults, is_healthy=not (case.faults or case.damage))


def _cut_view(video: Path | str, start_seconds: float, path: Path, random: Random) -> Reference:
    """Cut a view from a file, or from the FFmpeg source of this name."""
    lines, rate = pick(random, LINES), pick(random, RATES)
    scale = f"scale=w='if(gt(iw,ih),-4,{lines})':h='if(gt(iw,ih),{lines},-4)':out_range=tv,format=yuv420p"
    named = ["-i", file_url(video)] if isinstance(video, Path) else ["-f", "lavfi", "-i", f"{video}=s=640x360"]
    source = ["-threads", "1", *["-ss", str(start_seconds)] * bool(start_seconds), *named, "-an"]
    output = ["-vf", f"{scale},setpts=N/{rate}/TB", "-r", str(rate), "-frames:v", str(VIEW_FRAMES), file_url(path)]
    run_ffmpeg([*source, "-filter_threads", "1", *output])
    return describe(path)


def _cases(view: Reference, folder: Path, random: Random) -> Iterator[Case]:
    frames, rate = read_luma(view.path), view.rate
    moving = _moving_shares(frames)
    if np.median(moving) >= MOVING_SHARE / 2:
        for off_grid in (False, True):
            yield from lossy_cases(view, random, folder / f"sent-{off_grid:d}", 2, off_grid=off_grid)
        yield Case("compressed", folder / "sent-0.mkv", rate)
    harsh = Generation(
        draw_encoder(random, view), random.uniform(0.6, 1), pick(random, {"null": 1, "scale=-4:ih*1.5": 1})
    )
    yield Case("heavily_compressed", encode(view.path, harsh, folder / "harsh"), rate)
    lookalike = str(random.choice(lookalikes.KINDS))
    yield lookalikes.lookalike(lookalike, frames, frames[::-1, ::-1], rate, random, folder / lookalike)
    yield from _freezes(view, frames, moving, folder, random)
    if random.random() < 0.5:
        yield injected.injected("flashing_blocks", frames, rate, random, folder / "flashing_blocks")
    yield from _banded(view, folder, random, draws=1)


def _bands(view: Reference, folder: Path, random: Random) -> Iterator[Case]:
    return _banded(view, folder, random, draws=2)


def _banded(view: Reference, folder: Path, random: Random, *, draws: int) -> Iterator[Case]:
    """For each draw a posterised clip and one with few colours, if the view has gradients."""
    if _slope_share(read_luma(view.path, "trim=end_frame=1")[0]) < SLOPE_SHARE:
        return
    for draw in range(draws):
        for making, filters in _banding_filters(random).items():
            recording = draw_recording(random, f"trim=end_frame={BANDED_FRAMES},{filters},format=yuv420p")
            path = encode(view.path, recording, folder / (making + "-again" * draw))
            yield Case(making, path, view.rate, (Fault("banding", 0, BANDED_FRAMES),))


def _decoys(view: Reference, folder: Path, random: Random) -> Iterator[Case]:
    frames = read_luma(view.path, "scale=w='if(gt(iw,ih),-4,288)':h='if(gt(iw,ih),288,-4)'")
    for making in ("motion_graphics", *random.choice(list(DECOYS)[1:], 2, replace=False).tolist()):
        # Water is most like loss where the encoder has too few bits for it.
        is_starved = making == "water" and random.random() < 0.6
        recording = (
            Generation(draw_encoder(random, view), random.uniform(0.5, 1)) if is_starved else draw_recording(random)
        )
        yield Case(making, write_clip(DECOYS[making](frames, random), view.rate, recording, folder / making), view.rate)


def _rests(view: Reference, folder: Path, random: Random) -> Iterator[Case]:
    frames = read_luma(view.path, "trim=end_frame=1,scale=w='if(gt(iw,ih),-4,216)':h='if(gt(iw,ih),216,-4)'")
    for making, draw in RESTS.items():
        path = write_clip(draw(frames, random), view.rate, draw_recording(random), folder / making)
        yield Case(making, path, view.rate)


def _pattern_freezes(view: Reference, folder: Path, random: Random) -> Iterator[Case]:
    frames = read_luma(view.path)
    # A drawing that goes on in place may have been held on purpose.
    return (case for case in _freezes(view, frames, _moving_shares(frames), folder, random) if case.kind != "stall")


def _freezes(view: Reference, frames: Plane, moving: list[float], folder: Path, random: Random) -> Iterator[Case]:
    """Freezes that end with a jump, in place and never, and frames that are missing. All begin amid motion."""
    rate = view.rate
    for making in ("freeze_and_jump", "stall", "freeze_for_good", "missing_frames"):
        first = int(random.integers(7, len(frames) * 3 // 5))
        if np.median(moving[first - 4 : first]) < MOVING_SHARE:
            continue
        numbers, filters = np.arange(len(frames)), "null"
        if making in ("freeze_and_jump", "missing_frames"):
            end = min(first + round(rate * pick(random, {0.25: 1, 0.35: 2, 0.5: 3, 1.0: 2, 1.5: 1})), len(frames) - 8)
            numbers[first:end] = first
            if making == "missing_frames":
                filters = f"select='not(between(n,{first + 1},{end - 1}))'"
        else:
            end = first + round(rate * (random.uniform(0.5, 2) if making == "stall" else random.uniform(1.5, 4)))
            numbers = np.r_[numbers[:first], np.full(end - first, first), numbers[first + 1 :]]
            numbers = numbers if making == "stall" else numbers[:end]
        # What comes long after a freeze has no say in it.
        shown = frames[numbers[: end + rate]]
        path = write_clip(shown, rate, draw_recording(random, filters), folder / making)
        yield Case(making, path, rate, (Fault("freeze", first, end),))


def _banding_filters(random: Random) -> dict[str, str]:
    step, mask = pick(random, {8: 1, 10: 1, 12: 2, 16: 1, 24: 1}), pick(random, {240: 1, 224: 1})
    few_colours = {
        "lutrgb=" + ":".join(f"{channel}='bitand(val,{mask})'" for channel in "rgb"): 1,
        f"split[a][b];[a]palettegen={pick(random, {16: 1, 32: 1})}[p];[b][p]paletteuse=dither=none": 1,
        "lutyuv=y='255*pow(round(20*pow(val/255,1.6))/20,1/1.6)'": 1,
    }
    return {"posterised": f"lutyuv=y=trunc(val/{step})*{step}+{step // 2}", "few_colours": pick(random, few_colours)}


def _moving_shares(frames: Plane) -> list[float]:
    """For each frame but the first, the share of its 8x8 blocks that move."""
    count, height, width = frames.shape
    blocks = frames[:, : height // 8 * 8, : width // 8 * 8].reshape(count, height // 8, 8, -1)
    means = blocks.sum(axis=2, dtype=np.int16).reshape(count, height // 8, -1, 8).mean(axis=3) / 8
    shares: list[float] = (np.abs(np.diff(means, axis=0)) > MOVING_LEVELS).mean(axis=(1, 2)).tolist()
    return shares


def _slope_share(luma: Plane) -> float:
    """The share of the picture that is smooth nearby, and changes by a few steps' worth over a fifth of its height."""
    near, far = (maximum_filter(luma, side) - minimum_filter(luma, side) for side in (7, min(luma.shape) // 5))
    return float(((near <= 3) & (far >= 8) & (far <= 48)).mean())
