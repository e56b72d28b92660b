"""The clips on which the fault finder is measured."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from framegauge.filters.kernel import Plane
from framegauge.media.ffmpeg.executable import file_url, run_ffmpeg
from framegauge.training.corpus.degrade import encode
from framegauge.training.corpus.encoders import Encoder, draw_encoder
from framegauge.training.corpus.footage import Footage
from framegauge.training.corpus.recipes import Generation
from framegauge.training.corpus.references import Reference, make_reference
from framegauge.training.faults.cases import Case, Fault, describe, read_luma
from framegauge.training.faults.injected import INJECTIONS, injected
from framegauge.training.faults.lookalikes import KINDS, lookalike
from framegauge.training.faults.lossy import lossy_cases

PLAIN_VIEWS = {360: 100, 432: 100, 720: 50}
"""A clip is tried as it was shot, at these lines and for this many frames. A photograph gets a virtual camera."""
RATE = 25
MOVING_LEVELS, MOVING_SHARE = 2, 0.01
"""Video moves where the means of this share of its 8x8 blocks change by more than this from frame to frame."""
PULSING = Encoder(
    "h264", "-c:v libx264 -preset veryfast -g 12 -bf 0 -x264-params ipratio=10:scenecut=0", lambda _: "-qp 47"
)


def _views(
    source: Footage, folder: Path, random: np.random.Generator, views: Mapping[int, int] = PLAIN_VIEWS
) -> Iterator[Reference]:
    path = folder / "reference.y4m"
    if source.is_photo:
        yield make_reference(source, path, random, 432)
        return
    for lines, frames in views.items():
        scale = f"scale=w='if(gt(iw,ih),-2,{lines})':h='if(gt(iw,ih),{lines},-2)':out_range=tv,format=yuv420p"
        output = ["-vf", f"{scale},setpts=N/{RATE}/TB", "-r", str(RATE), "-frames:v", str(frames), file_url(path)]
        run_ffmpeg(["-threads", "1", "-i", file_url(source.path), "-an", *output])
        yield describe(path)


def _moves(frames: Plane, index: int) -> bool:
    """Whether the three frames up to `index` each show motion."""
    near = frames[index - 3 : index + 1, : frames.shape[1] // 8 * 8, : frames.shape[2] // 8 * 8]
    means = near.reshape(len(near), near.shape[1] // 8, 8, -1, 8).mean(axis=(2, 4))
    return bool((np.abs(np.diff(means, axis=0)) > MOVING_LEVELS).mean(axis=(1, 2)).min() >= MOVING_SHARE)


def _cases(
    reference: Reference, other: Plane, number: int, folder: Path, random: np.random.Generator
) -> Iterator[Case]:
    frames, rate = read_luma(reference.path), reference.rate
    is_large = min(frames.shape[1:]) >= 720
    for stream in range(2):
        stem = folder / f"sent{stream}"
        for case in lossy_cases(reference, random, stem, 3, off_grid=(2 * number + stream) % 9 == 8):
            yield case
            if case.kind != "loss_off_grid" and case.file.stem.endswith("0"):
                yield replace(case, kind="stream", file=case.file.with_suffix(".ts"))
        yield Case("compressed", stem.with_suffix(".mkv"), rate)
    heavy = Generation(draw_encoder(random, reference), random.uniform(0.75, 1))
    yield Case("heavily_compressed", encode(reference.path, heavy, folder / "heavy"), rate)
    if is_large:
        return
    for kind in KINDS[number % 2 :: 2]:
        yield lookalike(kind, frames, other, rate, random, folder / kind)
    for kind in INJECTIONS:
        if kind.endswith("freeze") or (number + len(kind)) % 2:
            case = injected(kind, frames, rate, random, folder / kind)
            if case.faults[0].kind != "freeze" or _moves(frames, case.faults[0].first):
                yield case
    if number % 2 and _moves(frames, len(frames) // 2):
        pulsing = encode(reference.path, Generation(PULSING, 1), folder / "pulsing")
        yield Case("pulsing", pulsing, rate, (Fault("flashing", 0, len(frames)),))


def trial_cases(sources: Sequence[Footage], folder: Path, seed: int) -> Iterator[tuple[str, Case]]:
    """Faulty and clean clips of each source, with its scene. They are written to `folder`."""
    number, other = 0, None
    for place, source in enumerate(sources):
        random = np.random.default_rng((seed, place))
        for reference in _views(source, folder, random):
            own = folder / str(number)
            own.mkdir()
            other = read_luma(reference.path)[:, ::-1] if other is None else other
            for case in _cases(reference, other, number, own, random):
                yield source.scene, case
            number += 1
        other = read_luma(reference.path)


def loss_cases(sources: Sequence[Footage], folder: Path, seed: int) -> Iterator[tuple[str, Case]]:
    """Of one view of each source, recordings with packet loss, half of them scaled or cropped, and clean twins."""
    for place, source in enumerate(sources):
        random, lines = np.random.default_rng((seed, place)), list(PLAIN_VIEWS)[place % len(PLAIN_VIEWS)]
        reference = next(_views(source, folder, random, {lines: PLAIN_VIEWS[lines]}))
        for off_grid in (False, True):
            stem = folder / f"{place}-{off_grid:d}"
            yield from ((source.scene, case) for case in lossy_cases(reference, random, stem, 3, off_grid=off_grid))
            yield source.scene, Case("compressed", stem.with_suffix(".mkv"), reference.rate)
