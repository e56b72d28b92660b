"""The table of what makes the shipped models, and a run through it. Each group's module is imported on demand."""

import importlib
from collections.abc import Callable, Collection
from pathlib import Path
from typing import NamedTuple

from framegauge.errors import UsageError

WORK = "work"
"""The folder, beside the rebuilt models, that holds corpora and checkpoints."""
FOOTAGE = "footage"


class Group(NamedTuple):
    """Models that are made together."""

    module: str
    """Its `rebuild(corpus, folder)` stores them in the folder."""
    design: str | None
    """Of the corpus that it reads, if any. With FOOTAGE, it is given the footage in the place of a corpus."""


# In the order in which they are made. Weights come first, since the cards of the models name their checksums.
REBUILDS = {
    "faults": Group("loss", "full"),
    "i-frames": Group("i_frames", "full"),
    "default": Group("default", "full"),
    "second": Group("second", "varied"),
    "detectors": Group("detectors", FOOTAGE),
    "third": Group("third", "large"),
    "published": Group("published", "full"),
    "packet-loss": Group("packet_loss", "lossy"),
    "vmaf": Group("vmaf", None),
}
REFERENCES = {"full": 450, "varied": 1300, "large": 220, "lossy": 200}
"""Of the corpus of each design that is made from footage."""


class Supplement(NamedTuple):
    """A corpus that lies in a folder of a group's main one."""

    footage: str
    """The folder within the footage that it is made from. If there is none, the corpus is left out."""
    design: str
    references: int


SUPPLEMENTS = {
    "third": {"delivered": Supplement(".", "delivered", 100), "further": Supplement("further", "delivered", 100)},
}
"""By group and folder. `further` has scenes that neither patch network has learned from."""


def load_rebuild(group: str) -> Callable[[Path, Path], None]:
    """The function that makes the models of `group`."""
    try:
        module = importlib.import_module(f"framegauge.training.shipped.{REBUILDS[group].module}")
    except ModuleNotFoundError as error:
        raise UsageError(f"the group {group} needs {error.name}: install framegauge[networks]") from error
    rebuild: Callable[[Path, Path], None] = module.rebuild
    return rebuild


def rebuild_from_corpus(corpus: Path, folder: Path, only: Collection[str], tell: Callable[[str], None]) -> None:
    """Make the groups `only`, or else all that read a corpus of this design."""
    from framegauge.training.corpus.origin import check_corpus

    design = check_corpus(corpus).get("design", "full").replace("brief", "full")
    fitting = [name for name, group in REBUILDS.items() if group.design in (design, None)]
    if unfit := [name for name in only if name not in fitting]:
        needed = REBUILDS[unfit[0]].design
        corpus_too = "" if needed == FOOTAGE else f"a corpus of --design {needed}, or "
        raise UsageError(f"the group {unfit[0]} needs {corpus_too}footage")
    for name in (name for name in fitting if name in (only or fitting)):
        tell(f"making the group {name}")
        load_rebuild(name)(corpus, folder)


def rebuild_from_footage(footage: Path, folder: Path, only: Collection[str], tell: Callable[[str], None]) -> None:
    """Make the groups `only`, or else all, and first the corpora that they read. What is finished is passed over."""
    from joblib import cpu_count

    from framegauge.training.corpus.making import Order, make_corpus
    from framegauge.training.detectors.library import HEALTHY, LISTING
    from framegauge.training.features import Workers

    rebuilds = {name: load_rebuild(name) for name in REBUILDS if name in (only or REBUILDS)}
    if "detectors" in rebuilds and not (footage / HEALTHY / LISTING).is_file():
        lack = f"the group detectors needs healthy videos, listed in {footage / HEALTHY / LISTING}"
        if only:
            raise UsageError(lack)
        tell(f"{lack}: it is left out")
        del rebuilds["detectors"]
    for name, rebuild in rebuilds.items():
        design, finished = REBUILDS[name].design, folder / WORK / f"{name}.done"
        if finished.exists():
            tell(f"the group {name} is made already")
            continue
        tell(f"making the group {name}")
        corpus = footage if design == FOOTAGE else folder / WORK / (design or "")
        if design and design != FOOTAGE:
            make_corpus(footage, corpus, Order(design, REFERENCES[design]), Workers(cpu_count()), tell)
        for place, each in SUPPLEMENTS.get(name, {}).items():
            if (sources := footage / each.footage).is_dir():
                make_corpus(sources, corpus / place, Order(each.design, each.references), Workers(cpu_count()), tell)
            else:
                tell(f"{sources} is not there: the group {name} learns without it")
        rebuild(corpus, folder)
        finished.parent.mkdir(exist_ok=True)
        finished.touch()
