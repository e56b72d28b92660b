"""The designs of a corpus. Each says which sources are viewed, how, and what is done to every view."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from framegauge.training.corpus import recipes, references
from framegauge.training.corpus.drawings import DRAWINGS
from framegauge.training.corpus.encoders import Encoder, draw_encoder, linear, pick
from framegauge.training.corpus.footage import Footage
from framegauge.training.corpus.hardware import draw_unusual_encode
from framegauge.training.corpus.mishaps import MISHAPS
from framegauge.training.corpus.recipes import Generation, Recipe, StillRecipe
from framegauge.training.corpus.references import Reference

Source = Footage | str
"""A clip or a photograph, or a kind of drawing."""
Recipes = list[Recipe | StillRecipe]
MISHAP_SHARES = dict.fromkeys(MISHAPS, 3) | {
    "starved_chroma": 4,
    "scaled_by_nearest": 2,
    "repeated": 1,
    "posterised": 2,
}
CLEAN_ENCODE = Generation(Encoder("h264", "-c:v libx264 -preset fast", linear("-crf", 20, 20)), 0)


class Design(ABC):
    """One way to make a corpus."""

    stream: tuple[int, ...] = ()
    """Joins the seed, so that two designs don't show the same views."""
    megabytes: int
    """Of a reference with its clips, on average. Most of it is the uncompressed reference."""

    @abstractmethod
    def turns(self, footage: list[Footage]) -> list[Source]:
        """One round of sources, each as often as it is to be viewed and with its split."""

    @abstractmethod
    def view(self, source: Source, path: Path, random: np.random.Generator, most_lines: int) -> Reference:
        """Write a reference to `path`."""

    @abstractmethod
    def recipes(self, source: Source, random: np.random.Generator, reference: Reference) -> Recipes:
        """Draw what is done to it."""

    def schedule(self, footage: list[Footage], seed: int) -> Iterator[Source]:
        """All sources, round after round."""
        random, turns = np.random.default_rng(seed), self.turns(footage)
        while True:
            yield from (turns[turn] for turn in random.permutation(len(turns)))


class Full(Design):
    """Views of every size with many clips each, and packet loss. Scenes are dealt into `train`, `tune` and `test`."""

    megabytes = 26

    def turns(self, footage: list[Footage]) -> list[Source]:
        """Clips come more often than photographs, as their motion is real."""
        shots = Counter(source.scene for source in footage)
        turns: list[Source] = [*DRAWINGS] * (1 + len(footage) // 30)
        for source in footage:
            lone_clip = not source.is_photo and shots[source.scene] == 1
            turns += [source] * ((2 if source.split == "test" else 3) if lone_clip else 1 if source.is_photo else 2)
        return turns

    def view(self, source: Source, path: Path, random: np.random.Generator, most_lines: int) -> Reference:
        return references.make_reference(source, path, random, most_lines)

    def recipes(self, source: Source, random: np.random.Generator, reference: Reference) -> Recipes:
        return recipes.draw_recipes(random, reference, for_test=isinstance(source, Footage) and source.split == "test")


class Brief(Full):
    """Small, short and disguised views with three clips each, and none of the test scenes."""

    stream, megabytes = (1,), 9

    def turns(self, footage: list[Footage]) -> list[Source]:
        return super().turns([source for source in footage if source.split != "test"])

    def view(self, source: Source, path: Path, random: np.random.Generator, most_lines: int) -> Reference:
        return references.make_reference(source, path, random, most_lines, brief=True)

    def recipes(self, source: Source, random: np.random.Generator, reference: Reference) -> Recipes:
        return recipes.draw_brief_recipes(random, reference)


class Varied(Design):
    """Many short views for training, mostly of real video, with mishaps and unusual encoders. All are `train`."""

    stream, megabytes = (2,), 12

    def turns(self, footage: list[Footage]) -> list[Source]:
        shots = Counter(source.scene for source in footage)
        turns: list[Source] = [*DRAWINGS] * (1 + len(footage) // 60)
        for source in footage:
            turns += [replace(source, split="train")] * (1 if source.is_photo or shots[source.scene] > 1 else 2)
        return turns

    def view(self, source: Source, path: Path, random: np.random.Generator, most_lines: int) -> Reference:
        return references.make_varied_reference(source, path, random, most_lines)

    def recipes(self, source: Source, random: np.random.Generator, reference: Reference) -> Recipes:
        """Two rungs of a ladder, a mishap that is coded as the better rung is, and two other clips."""
        fair = Generation(draw_encoder(random, reference), random.uniform(0, 0.6))
        gap = random.uniform(0.08, 0.25) if random.random() < 0.35 else random.uniform(0.25, 0.7)
        mishap = pick(random, MISHAP_SHARES)
        drawn: Recipes = [
            Recipe("encode", (fair,), 0),
            Recipe("encode", (replace(fair, harshness=min(fair.harshness + gap, 1)),), 0),
            Recipe(mishap, (replace(fair, filters=MISHAPS[mishap](random, reference)),)),
        ]
        if random.random() < 0.4:
            drawn.append(Recipe("unusual_encode", (draw_unusual_encode(random, reference),)))
        else:
            drawn.append(Recipe("encode", (Generation(draw_encoder(random, reference), random.uniform(0.2, 1)),)))
        kinds = {"second_generation": 36, "upscaled": 22, "rung": 12, "blurred": 6, "jpeg": 3, "clean": 9}
        drawn.append(recipes.draw_single(random, reference, pick(random, kinds)))
        return [*drawn, recipes.draw_still(random)] if random.random() < 0.4 else drawn


class Large(Varied):
    """Short views for training, of which half are in HD, with many good encodes and much blur. All are `train`."""

    stream, megabytes = (5,), 30

    def view(self, source: Source, path: Path, random: np.random.Generator, most_lines: int) -> Reference:
        return references.make_large_reference(source, path, random, most_lines)

    def recipes(self, source: Source, random: np.random.Generator, reference: Reference) -> Recipes:
        """A ladder of three, another encode and a flaw. Small views, which cost less, get more flaws."""
        drawn: Recipes = [*(ladder := recipes.draw_ladders(random, reference, 1, 3))]
        best = ladder[0].generations[0]
        if best.encoder.codec in ("h264", "hevc") and "-pix_fmt" in best.encoder.options and random.random() < 0.7:
            drawn.append(recipes.draw_other_format(random, ladder[random.integers(2)].generations[0]))
        if random.random() < 0.25:
            drawn.append(Recipe("unusual_encode", (draw_unusual_encode(random, reference),)))
        else:
            drawn.append(Recipe("encode", (Generation(draw_encoder(random, reference), random.random()),)))
        mishap = pick(random, MISHAP_SHARES | {"repeated": 0})
        single = pick(random, {"second_generation": 4, "upscaled": 3, "rung": 3})
        flaws = [
            recipes.draw_softening(random, reference, best),
            Recipe(mishap, (replace(best, filters=MISHAPS[mishap](random, reference)),)),
            recipes.draw_single(random, reference, single),
        ]
        count = 3 if reference.height * reference.width < 720**2 * 1.1 else random.integers(1, 3)
        drawn += [flaws[number] for number in random.permutation(len(flaws))[:count]]
        return [*drawn, recipes.draw_still(random)] if random.random() < 0.5 else drawn


class Delivered(Large):
    """Views as in `Large`, with what a transcoder makes of them and no mishaps. All are `train`."""

    stream = (7,)

    def turns(self, footage: list[Footage]) -> list[Source]:
        return [source for source in super().turns(footage) if isinstance(source, Footage)]

    def recipes(self, source: Source, random: np.random.Generator, reference: Reference) -> Recipes:
        """A ladder of three, another encode, an unusual one, a small rung, an upscaled clip and one coded twice."""
        kinds = ("encode", "rung", "upscaled", "second_generation")
        return [
            *recipes.draw_ladders(random, reference, 1, 3),
            *(recipes.draw_single(random, reference, kind) for kind in kinds),
            Recipe("unusual_encode", (draw_unusual_encode(random, reference),)),
        ]


class Lossy(Brief):
    """Brief views of all splits, each received with light loss, with heavy loss and with none."""

    stream = (4,)

    def turns(self, footage: list[Footage]) -> list[Source]:
        return [source for source in footage if not source.is_photo]

    def recipes(self, source: Source, random: np.random.Generator, reference: Reference) -> Recipes:
        return [*recipes.draw_losses_and_twin(random, reference, [(0.005, 0.03), (0.03, 0.15)])]


class Plain(Design):
    """Plain views of whole frames, for measuring only. All are `test`."""

    stream, megabytes = (3,), 35

    def turns(self, footage: list[Footage]) -> list[Source]:
        return [replace(source, split="test") for source in footage]

    def view(self, source: Source, path: Path, random: np.random.Generator, most_lines: int) -> Reference:
        assert isinstance(source, Footage)
        return references.make_plain_reference(source, path, random, most_lines)

    def recipes(self, source: Source, random: np.random.Generator, reference: Reference) -> Recipes:
        """Two ladders, four single clips, a clean encode, and half of the mishaps coded as that is."""
        drawn: Recipes = [*recipes.draw_ladders(random, reference, 2, 4)]
        drawn += [recipes.draw_single(random, reference, kind) for kind in ("upscaled", "second_generation", "rung")]
        drawn.append(Recipe("unusual_encode", (draw_unusual_encode(random, reference),)))
        drawn.append(Recipe("clean", (CLEAN_ENCODE,)))
        for mishap in map(str, random.permutation(list(MISHAPS))[: len(MISHAPS) // 2]):
            drawn.append(Recipe(mishap, (replace(CLEAN_ENCODE, filters=MISHAPS[mishap](random, reference)),)))
        return drawn


class PlainHd(Plain):
    """Shorter plain views, in HD wherever the source is clean enough. All are `test`."""

    stream, megabytes = (6,), 45

    def view(self, source: Source, path: Path, random: np.random.Generator, most_lines: int) -> Reference:
        assert isinstance(source, Footage)
        return references.make_hd_reference(source, path, random, most_lines)


DESIGNS: dict[str, Design] = {
    "full": Full(),
    "brief": Brief(),
    "varied": Varied(),
    "large": Large(),
    "delivered": Delivered(),
    "lossy": Lossy(),
    "test": Plain(),
    "test-hd": PlainHd(),
}
