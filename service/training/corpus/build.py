"""Building a corpus: seeded, in parallel, and from where an earlier run stopped."""

from collections.abc import Iterator
from pathlib import Path

import joblib
import numpy as np

from framegauge.errors import FFmpegError
from framegauge.training.corpus.degrade import degrade
from framegauge.training.corpus.designs import DESIGNS, Design, Source
from framegauge.training.corpus.encoders import TEN_BIT
from framegauge.training.corpus.footage import Footage
from framegauge.training.corpus.labels import NoVmafError, measure_vmaf
from framegauge.training.corpus.manifest import RECORD, Clip, write_record
from framegauge.training.corpus.recipes import Recipe, StillRecipe
from framegauge.training.corpus.references import Reference


def build_corpus(
    footage: list[Footage],
    corpus: Path,
    *,
    references: int,
    seed: int,
    most_lines: int,
    jobs: int,
    design: str = "full",
) -> Iterator[list[str]]:
    """Make the references that `corpus` lacks. For each, made or found, yield the reasons for any clips left out.

    A reference depends only on the footage, the design, the seed and its number, so a corpus can be grown later.
    """
    sources, build = DESIGNS[design].schedule(footage, seed), joblib.delayed(_build_reference)
    tasks = (
        build(next(sources), corpus / f"{number:05d}", (seed, number), most_lines, DESIGNS[design])
        for number in range(references)
    )
    yield from joblib.Parallel(jobs, prefer="threads", return_as="generator_unordered")(tasks)


def _build_reference(source: Source, folder: Path, seed: tuple[int, int], most_lines: int, design: Design) -> list[str]:
    if (folder / RECORD).exists():
        return []
    folder.mkdir(parents=True, exist_ok=True)
    random = np.random.default_rng((*seed, *design.stream))
    reference = design.view(source, folder / "reference.y4m", random, most_lines)
    recipes = design.recipes(source, random, reference)
    clips, failures = [], []
    for number, recipe in enumerate(recipes):
        try:
            clips.append(_label(degrade(reference, recipe, folder / f"{number:02d}"), reference, recipe, source))
        except NoVmafError:
            raise
        except FFmpegError as error:
            failures.append(f"{folder.name}/{number:02d} ({recipe.kind}): {error}")
    write_record(folder, clips)
    return failures


def _label(file: Path, reference: Reference, recipe: Recipe | StillRecipe, source: Source) -> Clip:
    if isinstance(recipe, StillRecipe):
        codec, ladder = "mjpeg" if recipe.quality else "png", None
        steps = [f"quality {recipe.quality}" if recipe.quality else f"sigma {recipe.sigma}"]
    else:
        codec, ladder = recipe.generations[-1].encoder.codec, recipe.ladder
        steps = [" ".join(["-vf", g.filters, *g.encoder.arguments(g.harshness)]) for g in recipe.generations]
    if isinstance(source, str):
        scene, content, split = f"drawn_{source}", "drawing", "train"
    else:
        scene, content, split = source.scene, "photo" if source.is_photo else "video", source.split
    size = (reference.width, reference.height)
    labels = measure_vmaf(file, reference.path, size, ten_bit=TEN_BIT in steps[-1])
    return Clip(
        file, reference.path, scene, content, split, recipe.kind, codec, ladder, " | ".join(steps), *size, labels
    )
