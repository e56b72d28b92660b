"""What goes wrong with a picture before it is coded, as FFmpeg filters of random strength."""

from collections.abc import Callable

import numpy as np

from framegauge.training.corpus.encoders import pick
from framegauge.training.corpus.references import Reference


def _between(random: np.random.Generator, least: float, most: float) -> float:
    """Draw a number whose logarithm is evenly spread."""
    return round(float(np.exp(random.uniform(np.log(least), np.log(most)))), 2)


def _down_and_up(reference: Reference, factor: float, down: str, up: str) -> str:
    width, height = (max(8, 2 * round(side / factor / 2)) for side in (reference.width, reference.height))
    return f"scale={width}:{height}:flags={down},scale={reference.width}:{reference.height}:flags={up}"


def _noisy(random: np.random.Generator, _: Reference) -> str:
    planes, flags = pick(random, {"all": 7, "c0": 3}), pick(random, {"t": 7, "t+u": 2, "t+a": 1})
    strength = _between(random, 8, 36) * (1 if flags == "t" else 1.7)
    return f"noise={planes}s={strength:.0f}:{planes}f={flags}:all_seed={random.integers(2**31)}"


def _oversharpened(random: np.random.Generator, _: Reference) -> str:
    side = pick(random, {3: 2, 5: 5, 7: 3, 9: 1})
    return f"unsharp={side}:{side}:{_between(random, 0.9, 3)}"


def _denoised(random: np.random.Generator, _: Reference) -> str:
    strength = _between(random, 8, 30)
    return pick(
        random,
        {
            f"hqdn3d={strength}:{strength}:{strength}:{strength}": 6,
            f"bilateral=sigmaS=4:sigmaR={strength / 200:.3f}": 2,
            f"median=radius={pick(random, {1: 2, 2: 1})}": 2,
        },
    )


def _scaled_softly(random: np.random.Generator, reference: Reference) -> str:
    down, up = (pick(random, {"bicubic": 5, "bilinear": 3, "lanczos": 2}) for _ in range(2))
    return _down_and_up(reference, pick(random, {1.5: 2, 2: 4, 3: 3, 4: 2}), down, up)


def _scaled_by_nearest(random: np.random.Generator, reference: Reference) -> str:
    down = pick(random, {"neighbor": 3, "bicubic": 2})
    return _down_and_up(reference, pick(random, {1.5: 2, 2: 4, 3: 3, 4: 1}), down, "neighbor")


def _starved_chroma(random: np.random.Generator, reference: Reference) -> str:
    factor, up = (
        pick(random, {4: 2, 6: 1, 8: 3, 12: 2, 16: 5, 24: 1}),
        pick(random, {"bicubic": 4, "bilinear": 2, "neighbor": 3}),
    )
    merge = "mergeplanes=map1s=1:map1p=1:map2s=1:map2p=2:format=yuv420p"
    coarse = _down_and_up(reference, factor, "bicubic", up)
    return f"setsar=1,split[luma][colour];[colour]{coarse},setsar=1[chroma];[luma][chroma]{merge}"


def _repeated(_: np.random.Generator, __: Reference) -> str:
    return "shuffleframes=0|0"


def _posterised(random: np.random.Generator, _: Reference) -> str:
    step = pick(random, {6: 1, 8: 3, 12: 1, 16: 3, 32: 1})
    levels = f"'trunc(val/{step})*{step}+{pick(random, {0: 1, step // 2: 1})}'"
    middle = f"'round(val/{step})*{step}'"
    return f"lutyuv=y={levels}" + pick(random, {"": 3, f":u={middle}:v={middle}": 1})


MISHAPS: dict[str, Callable[[np.random.Generator, Reference], str]] = {
    "noisy": _noisy,
    "oversharpened": _oversharpened,
    "denoised": _denoised,
    "scaled_softly": _scaled_softly,
    "scaled_by_nearest": _scaled_by_nearest,
    "starved_chroma": _starved_chroma,
    "repeated": _repeated,
    "posterised": _posterised,
}
"""The kind of clip, and what draws its filters."""
