"""Making a corpus in a folder that no other run is using, or going on with it."""

import shutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from framegauge.errors import UsageError
from framegauge.training.corpus.build import build_corpus
from framegauge.training.corpus.designs import DESIGNS
from framegauge.training.corpus.folder import LOCK, claim_folder, write_credits, write_ratings
from framegauge.training.corpus.footage import list_credits, list_footage
from framegauge.training.corpus.manifest import RECORD, Clip, read_corpus
from framegauge.training.corpus.references import FORMATS
from framegauge.training.features import Workers


@dataclass(frozen=True)
class Order:
    """With the footage, all that decides what a corpus holds."""

    design: str
    references: int
    seed: int = 1
    most_lines: int = max(FORMATS)


def make_corpus(
    footage_folder: Path, corpus: Path, order: Order, workers: Workers, tell: Callable[[str], None]
) -> tuple[list[Clip], int]:
    """Make the references that `corpus` lacks. Return its clips, and how many this run had to leave out."""
    if order.most_lines < min(FORMATS):
        raise UsageError(f"--max-lines must be at least {min(FORMATS)}, the smallest size of a reference")
    footage, count = list_footage(footage_folder), order.references
    try:
        corpus.mkdir(parents=True, exist_ok=True)
        lock = FileLock(corpus / LOCK).acquire(timeout=0)
    except Timeout:
        raise UsageError(f"another run is making {corpus}: wait for it to end") from None
    except OSError as error:
        raise UsageError(f"{corpus} can't be written ({error.strerror})") from error
    with lock:
        claim_folder(corpus, footage, seed=order.seed, most_lines=order.most_lines, design=order.design)
        write_credits(corpus, list_credits(footage_folder))
        lacking = max(count - len(list(corpus.glob(f"*/{RECORD}"))), 0)
        needed, free = lacking * DESIGNS[order.design].megabytes / 1000, shutil.disk_usage(corpus).free / 1e9
        tell(f"making {lacking} of {count} references, which take up to about {needed:.2g} GB; {free:.0f} GB are free")
        built = build_corpus(
            footage,
            corpus,
            references=count,
            seed=order.seed,
            most_lines=order.most_lines,
            jobs=workers.jobs,
            design=order.design,
        )
        left_out: list[str] = []
        for _ in workers.watch(map(left_out.extend, built), count):
            pass
        for failure in left_out:
            tell(f"left out {failure}")
        clips = read_corpus(corpus)
        write_ratings(corpus, clips)
    return clips, len(left_out)
