"""Writing a measured range to a file and reading it back, without pickle. Only the release that wrote it reads it."""

import json
import zipfile
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from framegauge.measure.compare.comparison import Extent
from framegauge.measure.ranges.pairs import MeasuredPair
from framegauge.measure.ranges.range import MeasuredFrame, MeasuredRange, RangeEnd
from framegauge.media.ffmpeg.log import FrameInfo
from framegauge.records.frames import FrameRecord
from framegauge.records.pairs import PairRecord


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
            pair and (asdict(pair.record), *pair[1:]),
        )
        for info, record, is_combed, follows_loss, pair in measured.frames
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
        rest = index["end"].pop("reference_rest")
        measured = MeasuredRange(end=RangeEnd(**index["end"], reference_rest=rest and Extent(*rest)))
        for info, fields, names, is_combed, follows_loss, paired in index["rows"]:
            record = FrameRecord(**_with_tuples(fields))
            pair = paired and MeasuredPair(PairRecord(**_with_tuples(paired[0])), *paired[1:])
            record.values.update(zip(index["name_lists"][names], values, strict=False))
            measured.frames.append(MeasuredFrame(FrameInfo(**info), record, is_combed, follows_loss, pair))
    except (OSError, EOFError, ValueError, KeyError, TypeError, zipfile.BadZipFile):
        return None
    return measured


def _with_tuples(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: tuple(value) if isinstance(value, list) else value for name, value in fields.items()}
