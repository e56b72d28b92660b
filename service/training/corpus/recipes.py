"""What is done to each reference: quality ladders, and the other ways in which video goes bad."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from framegauge.training.corpus.encoders import (
    MOTION_JPEG,
    NEAR_LOSSLESS,
    Encoder,
    draw_broadcast_encoder,
    draw_encoder,
    pick,
)
from framegauge.training.corpus.references import Reference
from framegauge.training.corpus.transport import DatagramLoss

KINDS = {"encode": 44, "second_generation": 20, "upscaled": 13, "rung": 11, "blurred": 7, "jpeg": 2, "clean": 3}
LOSS_PIXELS = 960 * 540


@dataclass(frozen=True)
class Generation:
    """One pass through filters and an encoder, and perhaps a lossy network."""

    encoder: Encoder
    harshness: float
    filters: str = "null"
    loss: DatagramLoss | None = None


@dataclass(frozen=True)
class Recipe:
    """A clip made from a reference. Those of one `ladder` differ only in harshness, and come best first."""

    kind: str
    generations: tuple[Generation, ...]
    ladder: int | None = None


@dataclass(frozen=True)
class StillRecipe:
    """The reference's first frame, blurred with a Gaussian of `sigma` pixels or coded at a JPEG `quality`."""

    kind: str
    sigma: float = 0.0
    quality: int = 0


def draw_recipes(random: np.random.Generator, reference: Reference, *, for_test: bool) -> list[Recipe | StillRecipe]:
    """Draw what is done to one reference: ladders, single clips, a picture, and perhaps a loss with its twin.

    Training gains most from variety, so it gets few clips per reference. A test scene gets more, to be ranked.
    """
    ladders, rungs, singles = (2, 4, 4) if for_test else (1, 2, 4)
    recipes: list[Recipe | StillRecipe] = [*draw_ladders(random, reference, ladders, rungs)]
    recipes += [draw_single(random, reference, pick(random, KINDS)) for _ in range(singles)]
    recipes.append(draw_still(random))
    if reference.width * reference.height <= LOSS_PIXELS and random.random() < 0.6:
        recipes += draw_losses_and_twin(random, reference, [(0.003, 0.08)])
    return recipes


def draw_ladders(random: np.random.Generator, reference: Reference, ladders: int, rungs: int) -> list[Recipe]:
    """Draw ladders, each of one encoder at evenly spaced settings."""
    recipes = []
    for ladder in range(ladders):
        encoder = draw_encoder(random, reference)
        levels = (np.arange(rungs) + random.uniform(0.1, 0.9)) / rungs
        recipes += [Recipe("encode", (Generation(encoder, level),), ladder) for level in levels]
    return recipes


def draw_brief_recipes(random: np.random.Generator, reference: Reference) -> list[Recipe | StillRecipe]:
    """A fair encode, a harsh one and one more clip, each by an encoder of its own."""
    levels = random.uniform(0.05, 0.6), random.uniform(0.55, 1)
    encodes = [Recipe("encode", (Generation(draw_encoder(random, reference), level),)) for level in levels]
    stills = [draw_still(random)] if random.random() < 0.15 else []
    return [*encodes, draw_single(random, reference, pick(random, KINDS | {"encode": 15})), *stills]


def draw_still(random: np.random.Generator) -> StillRecipe:
    """Draw a JPEG or a blurred picture."""
    if random.random() < 0.6:
        return StillRecipe("jpeg_still", quality=round(np.exp(random.uniform(np.log(2), np.log(95)))))
    return StillRecipe("blurred_still", sigma=round(np.exp(random.uniform(np.log(0.3), np.log(9))), 2))


def draw_single(random: np.random.Generator, reference: Reference, kind: str) -> Recipe:
    """Draw a clip of one of KINDS."""

    def coded(best: float, worst: float, filters: str = "null") -> Generation:
        return Generation(draw_encoder(random, reference), random.uniform(best, worst), filters)

    def kept(filters: str = "null") -> Generation:
        """A last generation that adds little loss of its own."""
        return coded(0, 0.45, filters) if random.random() < 0.6 else Generation(NEAR_LOSSLESS, random.random(), filters)

    factor = pick(random, {1.33: 15, 1.5: 25, 2: 35, 3: 17, 4: 8})
    down = "scale={}:{}".format(
        *(max(64, 2 * round(side / factor / 2)) for side in (reference.width, reference.height))
    )
    up = f"scale={reference.width}:{reference.height}:flags={pick(random, {'bicubic': 6, 'bilinear': 2, 'lanczos': 2})}"
    match kind:
        case "second_generation":
            return Recipe(kind, (coded(0.4, 1), kept()))
        case "upscaled" if random.random() < 0.5:
            return Recipe(kind, (coded(0.1, 0.7, down), kept(up)))
        case "upscaled":
            return Recipe(kind, (coded(0, 0.6, f"{down},{up}"),))
        case "rung":
            return Recipe(kind, (coded(0, 0.8, down),))
        case "blurred":
            return Recipe(kind, (kept(f"gblur=sigma={np.exp(random.uniform(-0.7, 1.4)):.2f}:steps=3"),))
        case "jpeg":
            return Recipe(kind, (Generation(MOTION_JPEG, random.uniform(0.2, 1)),))
        case "clean":
            return Recipe(kind, (Generation(NEAR_LOSSLESS, random.uniform(0, 0.5)),))
    return Recipe(kind, (coded(0.1, 1),))


def draw_softening(random: np.random.Generator, reference: Reference, coding: Generation) -> Recipe:
    """Draw a clip that went through a soft scaler or a blur of any strength, and then through `coding`."""
    if random.random() < 0.4:
        larger, flags = pick(random, {1.5: 2, 2: 1}), pick(random, {"bilinear": 3, "gauss": 1, "area": 1})
        up = f"scale=iw*{larger}:ih*{larger}:flags=lanczos"
        filters = f"{up},scale={reference.width}:{reference.height}:flags={flags}"
        return Recipe("soft_scaler", (replace(coding, filters=filters),))
    sigma = np.exp(random.uniform(np.log(0.6), np.log(16)))
    return Recipe("blurred", (replace(coding, filters=f"gblur=sigma={sigma:.2f}:steps={pick(random, {1: 1, 3: 1})}"),))


def draw_other_format(random: np.random.Generator, coding: Generation) -> Recipe:
    """Draw the same encode with more chroma. The encoder's options must name a pixel format."""
    pixel_format = pick(random, {"yuv422p": 4, "yuv422p10le": 3, "yuv444p": 3})
    options = re.sub(r"(?<=-pix_fmt )\S+", pixel_format, coding.encoder.options)
    return Recipe("other_format", (replace(coding, encoder=replace(coding.encoder, options=options)),))


def draw_losses_and_twin(
    random: np.random.Generator, reference: Reference, rates: Sequence[tuple[float, float]]
) -> list[Recipe]:
    """Draw a stream, received with a loss from each range of `rates` and then without any.

    Each is concealed by the decoder and recorded in a later encode.
    """
    encoder, harshness = draw_broadcast_encoder(random), random.random()
    losses = [
        DatagramLoss(np.exp(random.uniform(*np.log(ends))), pick(random, {1: 3, 3: 1}), int(random.integers(2**31)))
        for ends in rates
    ]
    # Lost frames are shown as repeats, so that the recording pairs with the reference by frame number.
    refill = f"fps={reference.rate},tpad=stop=-1:stop_mode=clone,trim=end_frame={reference.frames}"
    recording = Generation(NEAR_LOSSLESS, 0.6, refill)
    return [
        *(Recipe("packet_loss", (Generation(encoder, harshness, loss=loss), recording)) for loss in losses),
        Recipe("loss_twin", (Generation(encoder, harshness), recording)),
    ]
