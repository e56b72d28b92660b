"""The folder of footage: its files, the scenes that they belong to, and which scenes are kept for testing."""

import hashlib
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from framegauge.errors import UsageError
from framegauge.training.ratings.table import find_file, read_numbers, read_table

PHOTO_SUFFIXES = {".bmp", ".jpeg", ".jpg", ".png", ".tif", ".tiff", ".webp"}
VIDEO_SUFFIXES = {
    ".264",
    ".265",
    ".avi",
    ".m4v",
    ".mkv",
    ".mov",
    ".mp4",
    ".mpg",
    ".mxf",
    ".nut",
    ".ts",
    ".webm",
    ".y4m",
}
# How far a source must be scaled down to hide its own coding, by the `cleanliness` column of sources.csv.
LARGEST_SCALE = {1: 0.5, 2: 0.76, 3: 0.95}
USUAL_CLEANLINESS = 2
SOURCES = "sources.csv"
SPLIT_CYCLE = ("train", "train", "test", "train", "tune", "train", "test", "train", "tune")


@dataclass(frozen=True)
class Footage:
    """One source. All sources of a `scene` are on one side of every split."""

    path: Path
    scene: str
    split: str
    largest_scale: float

    @property
    def is_photo(self) -> bool:
        return self.path.suffix.lower() in PHOTO_SUFFIXES


def list_footage(folder: Path) -> list[Footage]:
    """The clips and photographs in `folder`, grouped by its optional sources.csv (file, group, cleanliness)."""
    if not folder.is_dir():
        raise UsageError(f"{folder} is not a folder of footage")
    paths = sorted(path for path in folder.iterdir() if path.suffix.lower() in PHOTO_SUFFIXES | VIDEO_SUFFIXES)
    if not paths:
        raise UsageError(f"{folder} holds no clips or photographs")
    groups, grades = _read_sources(folder / SOURCES) if (folder / SOURCES).exists() else ({}, {})
    scenes = {path: groups.get(_key(path)) or path.stem for path in paths}
    splits = _assign_splits(scenes)
    return [
        Footage(path, scene, splits[scene], LARGEST_SCALE[grades.get(_key(path), USUAL_CLEANLINESS)])
        for path, scene in scenes.items()
    ]


def list_credits(folder: Path) -> list[str]:
    """Whom the columns `credit` and `licence` of sources.csv credit for the footage, each once."""
    if not (path := folder / SOURCES).exists():
        return []
    rows = read_table(
        path, {"file": ("file",), "credit": ("credit",), "licence": ("licence", "license")}, ("file",)
    ).rows
    named = (": ".join(filter(None, (row.get("credit"), row.get("licence")))) for row in rows.values())
    return sorted(set(filter(None, named)))


def _key(path: Path) -> str:
    """Return the file's name in one Unicode form, as macOS finds a file by either spelling of its accents."""
    return unicodedata.normalize("NFC", path.name)


def _read_sources(path: Path) -> tuple[dict[str, str], dict[str, int]]:
    """Read sources.csv, and return each file's group and each file's cleanliness."""
    table = read_table(path, {name: (name,) for name in ("file", "group", "cleanliness")}, ("file",))
    numbers, _ = read_numbers({line: row.get("cleanliness", "") for line, row in table.rows.items()})
    groups, grades = {}, {}
    for line, row in table.rows.items():
        # A name that matches nothing would leave a production's files on both sides of a split.
        if (file := find_file(path.parent, row["file"])) is None:
            raise UsageError(f"{path}, line {line}: the folder has no file `{row['file']}`")
        if row.get("cleanliness") and numbers.get(line) not in LARGEST_SCALE:
            raise UsageError(f"{path}, line {line}: cleanliness is `{row['cleanliness']}`, and must be 1, 2 or 3")
        groups[_key(file)], grades[_key(file)] = row.get("group", ""), int(numbers.get(line, USUAL_CLEANLINESS))
    return groups, grades


def in_hash_order(scenes: Iterable[str]) -> list[str]:
    """The scenes in an order that is always the same, and that nobody chose."""
    return sorted(scenes, key=lambda scene: hashlib.sha256(scene.encode(errors="replace")).digest())


def _assign_splits(scenes: dict[Path, str]) -> dict[str, str]:
    """Deal clips and photographs out separately, in the order of a hash, so that nobody picks the test scenes.

    A scene of several files stays in training, where it can't outweigh the others in a figure.
    """
    files = Counter(scenes.values())
    splits = dict.fromkeys(files, "train")
    for suffixes in (PHOTO_SUFFIXES, VIDEO_SUFFIXES):
        single = [scene for path, scene in scenes.items() if files[scene] == 1 and path.suffix.lower() in suffixes]
        for place, scene in enumerate(in_hash_order(single)):
            splits[scene] = SPLIT_CYCLE[place % len(SPLIT_CYCLE)]
    return splits
