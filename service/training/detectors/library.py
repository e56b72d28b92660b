"""The healthy videos that were gathered, and the stored records of those and of the clips."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from framegauge.behaviours.catalogue import wanted_for
from framegauge.errors import InputError, UsageError
from framegauge.measure.whole import measure_whole
from framegauge.models.store import load_model
from framegauge.records.storage import read_records, write_records
from framegauge.records.stream import Record, Start
from framegauge.request import Request
from framegauge.training.ratings.table import read_table

MODEL = "fusion@3"
HEALTHY, LISTING = "healthy", "videos.csv"
"""The folder of the videos, within that of the footage, and their list in it."""
SIDES = ("tune", "blind")
"""Each is a folder beside the listing. Training reads only the first."""
CHOICES = {"side": SIDES, "may_train": ("yes", "no")}


@dataclass(frozen=True)
class Published:
    """A healthy video, as somebody published it."""

    path: Path
    side: str
    may_train: bool
    """Whether its licence lets shipped weights learn from it."""
    source: str
    """Where it is from. Videos of one source stay on one side of any split."""


def list_published(folder: Path, side: str) -> list[Published]:
    """The videos of one side that the folder's videos.csv lists (file, side, may_train and perhaps repository)."""
    listing, required = folder / LISTING, ("file", *CHOICES)
    videos = []
    for line, row in read_table(listing, {name: (name,) for name in (*required, "repository")}, required).rows.items():
        for column, choices in CHOICES.items():
            if row.get(column, "").lower() not in choices:
                raise UsageError(f"{listing}, line {line}: {column} must be {' or '.join(choices)}")
        if row["side"].lower() == side:
            name = row.get("file", "")
            if Path(name).name != name or not (path := folder / side / name).is_file():
                raise UsageError(f"{listing}, line {line}: the folder {side} has no file `{name}`")
            videos.append(Published(path, side, row["may_train"].lower() == "yes", row.get("repository") or name))
    return videos


def records_of(video: Path, folder: Path, model: str = MODEL) -> Iterator[Record]:
    """Yield a video's records. They are stored in `folder`, and measured only if no usable ones are there."""
    path, wanted = folder / f"{video.name}.npz", wanted_for(load_model(model).method)
    with contextlib.suppress(InputError):
        start = next(read_records(path))
        if isinstance(start, Start) and wanted.features <= set(start.features):
            return read_records(path)
    folder.mkdir(parents=True, exist_ok=True)
    write_records(path, measure_whole(Request(video, threads=1), wanted))
    return read_records(path)
