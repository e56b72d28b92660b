"""Writing the records of a video to a file, and reading them back, in constant memory and without pickle.

The file is a NumPy `.npz`. Like the cache it is private, and only the version that wrote it reads it. It holds the
records in parts of a few thousand. Part 0 has, for example:

    0/index.json                    the order of the records, and each field that is not a column of numbers
    0/FrameRecord/seconds.npy       a field of the part's frames. Levels and pairs are stored likewise
    0/features/scene.level.npy      a feature's values, each beside the row of its frame
"""

import itertools
import json
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
from google.protobuf import json_format
from google.protobuf.message import Message
from numpy.typing import NDArray

from framegauge import __version__
from framegauge.errors import InputError
from framegauge.proto.v1 import quality_pb2
from framegauge.records import audio, pairs, sample, sound, stream, time, tracks
from framegauge.records.frames import FrameRecord
from framegauge.records.stream import End, Record

PART_RECORDS = 4096
CLASSES: dict[str, Any] = {
    name: kind
    for module in (audio, pairs, sample, sound, stream, time, tracks)
    for name, kind in vars(module).items()
    if is_dataclass(kind)
}
"""All that reading may construct, besides the messages of the schema."""
Arrays = dict[str, NDArray[Any]]


def write_records(path: Path, records: Iterable[Record]) -> None:
    """Write all the records of a video. The file appears only once it is whole."""
    partial, rest = path.with_name(f"{path.name}.partial"), iter(records)
    try:
        with zipfile.ZipFile(partial, "w") as archive:
            for number in itertools.count():
                if not (part := list(itertools.islice(rest, PART_RECORDS))):
                    break
                arrays: Arrays = {}
                archive.writestr(f"{number}/index.json", json.dumps(_describe_part(part, f"{number}/", arrays)))
                for name, array in arrays.items():
                    with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                        np.save(member, array, allow_pickle=False)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def read_records(path: Path) -> Iterator[Record]:
    """Yield the records that `write_records` wrote. Raises InputError if the file is damaged or another version's."""
    try:
        with np.load(path, allow_pickle=False) as arrays:
            for number in itertools.count():
                index = json.loads(arrays[f"{number}/index.json"])
                if index["version"] != __version__:
                    raise InputError(f"{path} holds records of framegauge {index['version']}: measure the video again")
                part = _restore_part(index, arrays)
                yield from part
                if isinstance(part[-1], End):
                    return
    except (OSError, EOFError, ValueError, KeyError, TypeError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} holds no whole records of a video ({error}): measure the video again") from error


def _describe_part(records: Sequence[Record], prefix: str, arrays: Arrays) -> dict[str, Any]:
    """The part's index, as JSON values. The arrays that it names are added to `arrays`."""
    tables: dict[str, dict[str, Any]] = {}
    for kind in dict.fromkeys(map(type, records)):
        rows, table = [record for record in records if type(record) is kind], tables.setdefault(kind.__name__, {})
        for name in (field.name for field in fields(kind) if (kind, field.name) != (FrameRecord, "values")):
            column = _as_column([getattr(row, name) for row in rows])
            table[name] = _to_json(column, f"{prefix}{kind.__name__}/{name}", arrays)
    features: dict[str, list[tuple[int, float]]] = {}
    for row, frame in enumerate(record for record in records if isinstance(record, FrameRecord)):
        for name, value in frame.values.items():
            features.setdefault(name, []).append((row, value))
    keys = {name: f"{prefix}features/{name}" for name in features}
    arrays |= {keys[name]: np.array(cells, [("row", "<u2"), ("value", "<f8")]) for name, cells in features.items()}
    order = [type(record).__name__ for record in records]
    return {"version": __version__, "order": order, "tables": tables, "features": keys}


def _restore_part(index: Mapping[str, Any], arrays: Mapping[str, NDArray[Any]]) -> list[Record]:
    frame_values: list[dict[str, float]] = [{} for _ in range(index["order"].count(FrameRecord.__name__))]
    for name, key in index["features"].items():
        cells = arrays[key]
        for row, value in zip(cells["row"].tolist(), cells["value"].tolist(), strict=True):
            frame_values[row][name] = value
    rows = {}
    for kind, table in index["tables"].items():
        columns = {name: _as_values(_from_json(column, arrays)) for name, column in table.items()}
        if kind == FrameRecord.__name__:
            columns["values"] = frame_values
        make, names = CLASSES[kind], tuple(columns)
        rows[kind] = iter([make(**dict(zip(names, row, strict=True))) for row in zip(*columns.values(), strict=True)])
    return [next(rows[kind]) for kind in index["order"]]


def _as_column(values: list[Any]) -> NDArray[Any] | list[Any]:
    """The values of a field as an array if they are all numbers of one type, or all sizes. Otherwise as they are."""
    types = {type(value) for value in values}
    are_sizes = types == {tuple} and all(tuple(map(type, value)) == (int, int) for value in values)
    return np.array(values) if are_sizes or types in ({float}, {int}, {bool}) else values


def _as_values(column: NDArray[Any] | Sequence[Any]) -> Sequence[Any]:
    if not isinstance(column, np.ndarray):
        return column
    return list(map(tuple, column.tolist()) if column.ndim == 2 else column.tolist())


def _to_json(value: Any, key: str, arrays: Arrays) -> Any:
    """A field's value as JSON. An array goes into `arrays` instead, under a name that begins with `key`."""
    if isinstance(value, np.ndarray):
        arrays[key] = value
        return {"array": key}
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, tuple | list):
        return [_to_json(item, f"{key}/{place}", arrays) for place, item in enumerate(value)]
    if isinstance(value, range):
        return {"range": [value.start, value.stop]}
    if isinstance(value, Message):
        return {"message": type(value).__name__, "fields": json_format.MessageToDict(value)}
    if is_dataclass(value):
        named = {each.name: _to_json(getattr(value, each.name), f"{key}/{each.name}", arrays) for each in fields(value)}
        return {"class": type(value).__name__, "fields": named}
    return value


def _from_json(value: Any, arrays: Mapping[str, NDArray[Any]]) -> Any:
    if isinstance(value, list):
        return tuple(_from_json(item, arrays) for item in value)
    if not isinstance(value, dict):
        return value
    if "array" in value:
        return arrays[value["array"]]
    if "range" in value:
        return range(*value["range"])
    if "message" in value:
        return json_format.ParseDict(value["fields"], vars(quality_pb2)[value["message"]]())
    return CLASSES[value["class"]](**{name: _from_json(each, arrays) for name, each in value["fields"].items()})
