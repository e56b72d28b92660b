"""Whether the no-reference published methods order MPEG-2 ladders, and lossy clips beside their clean twins.

    python benchmarks/orderings.py CORPUS WORK [--draws N]

The corpus's own test split has few of either. This makes more in the folder WORK, from the references of its test
scenes alone: a ladder of four quantisers for each, and N pairs with loss, drawn as the corpus draws them.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from framegauge.media.containers.y4m import read_y4m
from framegauge.models.store import load_model
from framegauge.training.corpus.degrade import degrade
from framegauge.training.corpus.encoders import Encoder
from framegauge.training.corpus.manifest import Clip, read_corpus
from framegauge.training.corpus.recipes import Generation, Recipe, draw_recipes
from framegauge.training.corpus.references import Reference
from framegauge.training.evaluation.figures import published_estimates
from framegauge.training.features import Workers, pooled_rows
from framegauge.training.ratings.videos import rated_clip
from framegauge.training.shipped import selection

QUANTISERS = (3, 7, 14, 28)
CODING = ("hybrid-svr@1", "sigmoid@1", "dct-blockiness@1")
PACKET_LOSS = ("hybrid-svr@1", "packet-loss-svr@1", "packet-loss-svr@2", "correlation-svr@1", "nrvqm@1", "nrvqm@2")


def reference_of(clip: Clip) -> Reference:
    _, rate = read_y4m(clip.reference)
    return Reference(clip.reference, clip.width, clip.height, len(clip.frame_vmaf), rate)


def make(clip: Clip, recipe: Recipe, stem: Path) -> Clip:
    """Another clip of the same reference. One from an earlier run is kept."""
    if not stem.with_suffix(".mkv").exists():
        degrade(reference_of(clip), recipe, stem)
    return replace(clip, file=stem.with_suffix(".mkv"), kind=recipe.kind)


def rung(quantiser: int) -> Recipe:
    return Recipe("encode", (Generation(Encoder("mpeg2video", "-c:v mpeg2video", lambda _: f"-q:v {quantiser}"), 0),))


def draw_pair(random: np.random.Generator, reference: Reference) -> list[Recipe]:
    """The twin, then the lossy clip."""
    while True:
        drawn = [recipe for recipe in draw_recipes(random, reference, for_test=False) if isinstance(recipe, Recipe)]
        if pair := [recipe for recipe in drawn if recipe.kind in selection.LOSS_KINDS]:
            return pair[::-1]


def count_in_order(groups: list[list[Clip]], names: tuple[str, ...], title: str) -> None:
    """Each group comes best first. A tie is a miss."""
    models = {name: load_model(name) for name in names}
    videos = [rated_clip(clip) for group in groups for clip in group]
    rows = pooled_rows(videos, [model.revision for model in models.values()], Workers())
    for name, model in models.items():
        scores = published_estimates(model, rows[model.revision])[:, 0].reshape(len(groups), -1)
        print(f"{name:18} {(np.diff(scores) < 0).all(axis=1).sum():3} of {len(groups)} {title}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("--draws", type=int, default=2)
    arguments = parser.parse_args()
    arguments.work.mkdir(parents=True, exist_ok=True)
    tested = [clip for clip in read_corpus(arguments.corpus) if clip.split == "test" and selection.is_included(clip)]
    views = {clip.reference: clip for clip in tested if selection.is_coded(clip) and clip.kind == "encode"}
    print(f"{len(views)} references of {len({clip.scene for clip in views.values()})} test scenes")
    ladders, pairs = [], []
    for clip in views.values():
        folder = arguments.work / clip.reference.parent.name
        folder.mkdir(exist_ok=True)
        ladders.append([make(clip, rung(quantiser), folder / f"q{quantiser}") for quantiser in QUANTISERS])
        for draw in range(arguments.draws):
            pair = draw_pair(np.random.default_rng([int(folder.name), draw]), reference_of(clip))
            pairs.append([make(clip, recipe, folder / f"{recipe.kind}{draw}") for recipe in pair])
    count_in_order(ladders, CODING, "MPEG-2 ladders in order")
    count_in_order(pairs, PACKET_LOSS, "lossy clips below their twins")


if __name__ == "__main__":
    main()
