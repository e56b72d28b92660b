"""Building a corpus: seeded, in parallel, and from where an earlier run stopped."""

from collections.abc import Iterator
from pathlib import Path

import joblib
import numpy as np

from framegauge.errors import FFmpegError
from framegauge.training.corpus.degrade import degrade
from framegauge.training.corpus.drawings import DRAWINGS
from framegauge.training.corpus.encoders import TEN_BIT
from framegauge.training.corpus.footage import Footage
from framegauge.training.corpus.labels import measure_vmaf
from framegauge.training.corpus.manifest import RECORD, Clip, write_record
from framegauge.training.corpus.recipes import Recipe, StillRecipe, draw_brief_recipes, draw_recipes
from framegauge.training.corpus.references import Reference, make_reference


def build_corpus(
    footage: list[Footage], corpus: Path, *, references: int, seed: int, most_lines: int, jobs: int, brief: bool = False
) -> Iterator[list[str]]:
    """Make the references that `corpus` lacks. For each, made or found, yield the reasons for any clips left out.

    A reference depends only on the footage, the seed and its number, so a corpus can be grown later. `brief`
    references are many, small and cheap: they teach the default models variety, and never come from a test scene.
    """
    sources = _schedule([source for source in footage if not (brief and source.split == "test")], seed)
    tasks = (
        joblib.delayed(_build_reference)(next(sources), corpus / f"{number:05d}", (seed, number), most_lines, brief)
        for number in range(references)
    )
    yield from joblib.Parallel(jobs, prefer="threads", return_as="generator_unordered")(tasks)


def _schedule(footage: list[Footage], seed: int) -> Iterator[Footage | str]:
    """All sources, round after round. Clips come more often than photographs, as their motion is real."""
    random = np.random.default_rng(seed)
    shots = [source.scene for source in footage]
    turns: list[Footage | str] = [*DRAWINGS] * (1 + len(footage) // 30)
    for source in footage:
        lone_clip = not source.is_photo and shots.count(source.scene) == 1
        turns += [source] * ((2 if source.split == "test" else 3) if lone_clip else 1 if source.is_photo else 2)
    while True:
        yield from (turns[turn] for turn in random.permutation(len(turns)))


def _build_reference(
    source: Footage | str, folder: Path, seed: tuple[int, int], most_lines: int, brief: bool
) -> list[str]:
    if (folder / RECORD).exists():
        return []
    folder.mkdir(parents=True, exist_ok=True)
    random = np.random.default_rng((*seed, 1) if brief else seed)
    reference = make_reference(source, folder / "reference.y4m", random, most_lines, brief=brief)
    for_test = isinstance(source, Footage) and source.split == "test"
    recipes = draw_brief_recipes(random, reference) if brief else draw_recipes(random, reference, for_test=for_test)
    clips, failures = [], []
    for number, recipe in enumerate(recipes):
        try:
            file = degrade(reference, recipe, folder / f"{number:02d}")
        except FFmpegError as error:
            failures.append(f"{folder.name}/{number:02d} ({recipe.kind}): {error}")
        else:
            clips.append(_label(file, reference, recipe, source))
    write_record(folder, clips)
    return failures


def _label(file: Path, reference: Reference, recipe: Recipe | StillRecipe, source: Footage | str) -> Clip:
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
