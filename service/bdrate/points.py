"""What is measured of each encode, and the JSON file that stores it.

Files are known by their checksums, not by their paths or times, since each run of a CI job has fresh copies.
"""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any, TypeVar

from framegauge.errors import UsageError
from framegauge.formats.versions import check_format
from framegauge.gate.baselines import holds_reports
from framegauge.media.sources.opening import source_name
from framegauge.media.sources.texts import text_of

POINTS_FORMAT = 1
KIND = "framegauge-points"
MOST_NUMBER = 1e15
"""Beyond any figure of a point."""
Kind = TypeVar("Kind")


@dataclass(frozen=True, kw_only=True)
class Point:
    """One encode, measured against its source. The fields are the keys of the stored format, and so must stay.

    A field that is added later needs a default, for the files that lack it.
    """

    path: str
    """As the run that stored it named the file."""
    checksum: str
    """`sha256:` and the file's digest, or for an object in a bucket `etag:` and its size and ETag."""
    codec: str
    width: int
    height: int
    frame_count: int
    duration_seconds: float
    """The time that its bits are spread over: the source's length, if it has the very same frames."""
    kilobits_per_second: float
    """The mean bitrate of the coded pictures alone."""
    vmaf: float
    """The mean over its frames."""
    psnr_y: float
    """In decibels, from the mean squared error of luma."""
    ssim: float
    """The mean over its frames and planes, from 0 to 1."""
    mismatches: list[dict[str, str]]
    """The `kind` and the `message` of each. All are stored, whichever the run allowed."""
    warnings: list[str]
    frame_vmaf: list[float | None]
    """The VMAF of each frame, or None for one that has no partner."""
    source_frames: list[int | None]
    """The number of each frame's partner. It is empty if every frame's is its own number."""

    def frames_by_partner(self) -> dict[int, tuple[int, float]]:
        """By the number of a frame of the source, the number and the VMAF of the frame that shows it."""
        pairs = enumerate(zip(self.source_frames or range(len(self.frame_vmaf)), self.frame_vmaf, strict=False))
        return {partner: (own, vmaf) for own, (partner, vmaf) in pairs if partner is not None and vmaf is not None}


@dataclass(frozen=True)
class Source:
    """A source, with the points of one encoder."""

    name: str
    """Its path in the folder of sources, without the suffix."""
    path: str
    checksum: str
    points: list[Point] = field(default_factory=list)


@dataclass(frozen=True)
class Unmeasured:
    """An encode that gave no point."""

    path: str
    source: str | None
    """The name of its source, if it has one."""
    code: str
    message: str


@dataclass(frozen=True)
class Encodes:
    """All that is known of one encoder's output."""

    name: str
    """The folder or the file of points, as the user named it."""
    sources: dict[str, Source] = field(default_factory=dict)
    """By name, the sources that have an encode."""
    unmeasured: list[Unmeasured] = field(default_factory=list)


@dataclass(frozen=True)
class StoredPoints:
    """The contents of a file."""

    settings: dict[str, str]
    """The model as NAME@VERSION, and each flag that was given and changes a figure."""
    encodes: Encodes
    known: dict[tuple[str, str], Point]
    """The points of both sides, by the checksums of the source and the encode."""


def points_document(settings: Mapping[str, str], new: Encodes, baseline: Encodes | None) -> dict[str, Any]:
    """The values of a file. The baseline's points are in it only so that they need not be measured again."""
    theirs = baseline.sources if baseline else {}
    sources = []
    for name, source in sorted((theirs | new.sources).items()):
        entry: dict[str, Any] = {"name": name, "path": source.path, "checksum": source.checksum}
        for key, side in (("points", new.sources.get(name)), ("baseline_points", theirs.get(name))):
            points = side.points if side and side.checksum == source.checksum else []
            entry[key] = [dict(vars(point)) for point in by_bitrate(points)]
        sources.append(entry)
    unmeasured = [asdict(each) for each in sorted(new.unmeasured, key=lambda each: each.path)]
    head = {"kind": KIND, "format_version": POINTS_FORMAT, "settings": dict(settings)}
    return head | {"sources": sources, "unmeasured": unmeasured}


def by_bitrate(points: Iterable[Point]) -> list[Point]:
    """The points, the cheapest first."""
    return sorted(points, key=lambda point: (point.kilobits_per_second, point.path))


def as_text(document: Mapping[str, Any]) -> str:
    """Indented JSON, with each list of numbers on one line."""
    return re.sub(r"\n +(?=[-\d]|null)", "", json.dumps(document, indent=2, allow_nan=False)) + "\n"


def read_points(name: str) -> StoredPoints:
    """Read a file or an object that `--out` or `--json` wrote. Keys that this release doesn't know are passed over."""
    shown, path = source_name(name), Path(name)
    refusal = f"{shown} is not a file of points from `framegauge bdrate --out`"
    if not holds_reports(name):
        raise UsageError(refusal)
    try:
        # A file on disk may be larger than `text_of` allows.
        document = json.loads(path.read_bytes() if path.is_file() else text_of(name))
    except (ValueError, RecursionError) as error:
        raise UsageError(f"{refusal}: it is not JSON ({error})") from error
    if not isinstance(document, dict) or document.get("kind") != KIND:
        raise UsageError(refusal)
    check_format(document.get("format_version"), POINTS_FORMAT, shown)
    try:
        return _stored(document, shown)
    except ValueError as error:
        raise UsageError(f"{shown} is damaged: {error}") from error


def _stored(document: dict[str, Any], name: str) -> StoredPoints:
    settings = _get(document, "settings", dict)
    _get(settings, "model", str)
    stored = StoredPoints({key: _get(settings, key, str) for key in settings}, Encodes(name), {})
    for entry in _get(document, "sources", list):
        points = [_point(each) for each in _get(entry, "points", list)]
        source = Source(_get(entry, "name", str), _get(entry, "path", str), _get(entry, "checksum", str), points)
        if source.name in stored.encodes.sources:
            raise ValueError(f"it has the source {source.name} twice")
        if source.points:
            stored.encodes.sources[source.name] = source
        for point in (*map(_point, _get(entry, "baseline_points", list)), *source.points):
            stored.known[source.checksum, point.checksum] = point
    for entry in _get(document, "unmeasured", list):
        path, code, message = (_get(entry, key, str) for key in ("path", "code", "message"))
        source_of = None if entry.get("source") is None else _get(entry, "source", str)
        stored.encodes.unmeasured.append(Unmeasured(path, source_of, code, message))
    return stored


def _point(entry: object) -> Point:
    kinds: dict[str, Any] = {each.name: each.type for each in fields(Point) if each.type in (str, int, float)}
    values = {key: _get(entry, key, kind) for key, kind in kinds.items()}
    if not values["kilobits_per_second"] > 1 / MOST_NUMBER:
        raise ValueError(f"the bitrate of {values['path']} is not above 0")
    assert isinstance(entry, dict)
    mismatches = _get(entry, "mismatches", list)
    lists: dict[str, Any] = {"frame_vmaf": [], "source_frames": []}
    # `--json` leaves these out.
    for key, kind in zip(lists, (float, int), strict=True):
        lists[key] = [None if each is None else _checked(each, key, kind) for each in _get(lists | entry, key, list)]
    return Point(
        **values,
        **lists,
        mismatches=[{key: _get(each, key, str) for key in ("kind", "message")} for each in mismatches],
        warnings=[_checked(each, "warnings", str) for each in _get(entry, "warnings", list)],
    )


def _get(entry: object, key: str, kind: type[Kind]) -> Kind:
    if not isinstance(entry, dict) or key not in entry:
        raise ValueError(f"{key} is missing")
    return _checked(entry[key], key, kind)


def _checked(value: Any, key: str, kind: type[Kind]) -> Kind:
    """The value, if it is of this kind. A number may be written with or without a point."""
    if kind in (int, float):
        is_number = type(value) in (int, float) and abs(value) < MOST_NUMBER
        value = (int(value) if kind is int and not value % 1 else float(value)) if is_number else repr(value)
    if not isinstance(value, kind):
        raise ValueError(f"{key} can't be {value!s:.40}")
    return value
