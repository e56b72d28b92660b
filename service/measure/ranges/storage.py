"""Writing a measured range to a file and reading it back, without pickle. Only the release that wrote it reads it."""

import json
import zipfile
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from framegauge.measure.ranges.range import MeasuredFrame, MeasuredRange, RangeEnd
from framegauge.media.ffmpeg.log import FrameInfo
from framegauge.records.frames import FrameRecord

TUPLES = ("coded_size", "shown_size", "thumbnail")


def write_range(path: Path, measured: MeasuredRange) -> None:
    """Write a NumPy `.npz`: the values of all frames in one array, and the rest as JSON."""
    name_lists: dict[tuple[str, ...], int] = {}
    rows = [
        (
            asdict(info),
            asdict(replace(record, values={})),
            name_lists.setdefault(tuple(record.values), len(name_lists)),
            is_combed,
            follows_loss,
        )
        for info, record, is_combed, follows_loss in measured.frames
    ]
    index = json.dumps({"rows": rows, "name_lists": list(name_lists), "end": asdict(measured.end)})
    values = np.array([value for frame in measured.frames for value in frame.record.values.values()], np.float64)
    with path.open("wb") as file:
        np.savez(file, index=np.frombuffer(index.encode(), np.uint8), values=values)


def read_range(path: Path) -> MeasuredRange | None:
    """The range that `write_range` wrote, or None if the file is damaged."""
    try:
        with np.load(path, allow_pickle=False) as arrays:
            index, values = json.loads(arrays["index"].tobytes()), iter(arrays["values"].tolist())
        measured = MeasuredRange(end=RangeEnd(**index["end"]))
        for info, fields, names, is_combed, follows_loss in index["rows"]:
            record = FrameRecord(**fields | {name: tuple(fields[name]) for name in TUPLES})
            record.values.update(zip(index["name_lists"][names], values, strict=False))
            measured.frames.append(MeasuredFrame(FrameInfo(**info), record, is_combed, follows_loss))
    except (OSError, EOFError, ValueError, KeyError, TypeError, zipfile.BadZipFile):
        return None
    return measured
