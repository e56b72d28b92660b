"""Rated videos from a ratings file or a corpus. A file is checked whole, before any video is decoded."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from framegauge.errors import UsageError
from framegauge.request import parse_size
from framegauge.training.corpus.manifest import Clip, read_corpus
from framegauge.training.ratings.table import Table, find_file, plain, read_numbers, read_table
from framegauge.training.ratings.videos import OUR_SCALE, RatedVideo, Scale, rated_clip

COLUMNS = {
    "file": ("file", "filename", "file name", "path", "video"),
    "rating": ("rating", "mos", "dmos", "score", "vmaf"),
    "scene": ("scene", "content"),
    "reference": ("reference",),
    "deviation": ("sd", "std", "stdev", "deviation"),
    "display": ("display",),
    "split": ("split",),
    "kind": ("kind",),
}
USUAL_SCALES = ((0, 1), (1, 5), (0, 5), (0, 10), (0, 100))
MOST_PROBLEMS = 5


@dataclass(frozen=True, kw_only=True)
class Choices:
    """What the user says about the ratings."""

    column: str | None = None
    scale: Scale | None = None
    lower_is_better: bool = False
    split: str | None = None
    kinds: Sequence[str] = ()
    most_lines: int | None = None
    with_references: bool = True
    """Whether some model reads the references. Otherwise they need not exist."""


@dataclass(frozen=True)
class Ratings:
    """Videos in an order that doesn't depend on that of the file's rows."""

    source: Path
    videos: Sequence[RatedVideo]
    scale: Scale
    extent: str
    """Where in the source they stand, for an error."""
    names_scenes: bool = True
    clips: Sequence[Clip] = ()
    """For a corpus, the clip behind each video."""

    def require(self, purpose: str, videos: int, scenes: int) -> None:
        """Raise if there is too little for the purpose."""
        found = len({video.scene for video in self.videos})
        for count, least, what in ((len(self.videos), videos, "rated videos"), (found, scenes, "scenes")):
            if count < least:
                raise UsageError(f"{self.source}, {self.extent}: {purpose} needs at least {least} {what}, not {count}")
        if len({video.rating for video in self.videos}) == 1:
            raise UsageError(f"{self.source}, {self.extent}: all ratings are the same, and {purpose} needs a spread")


def read_ratings(source: Path, choices: Choices, corpus_split: str) -> Ratings:
    """The videos of a ratings file, or those of a corpus folder in `corpus_split` unless another is chosen."""
    if source.is_dir():
        return _from_corpus(source, replace(choices, split=choices.split or corpus_split))
    if choices.most_lines:
        raise UsageError("--max-lines is for a corpus folder: a ratings file doesn't say how large its videos are")
    columns = COLUMNS | ({"rating": (choices.column,)} if choices.column else {})
    table = _select(source, read_table(source, columns, ("file", "rating")), choices)
    videos = _check_rows(source, table, choices)
    if not videos:
        raise UsageError(f"{source} has no rows below its header" + " of that split or kind" * bool(choices.split))
    scale = choices.scale or _guess_scale([video.rating for video in videos], table.columns["rating"], choices)
    videos.sort(key=lambda video: (video.scene, video.file, video.rating))
    extent = f"lines {min(table.rows)} to {max(table.rows)}"
    return Ratings(source, videos, scale, extent, names_scenes=bool({"scene", "reference"} & set(table.columns)))


def _from_corpus(folder: Path, choices: Choices) -> Ratings:
    if choices.scale or choices.lower_is_better or choices.column:
        raise UsageError(f"{folder} is a corpus, labelled by VMAF: leave out the options that describe ratings")
    clips = read_corpus(folder)
    for name, wanted in (("split", [choices.split]), ("kind", choices.kinds)):
        known = sorted({getattr(clip, name) for clip in clips})
        if unknown := [value for value in wanted if value not in known]:
            raise UsageError(f"{folder} has no clips of the {name} {unknown[0]}; it has {', '.join(known)}")
    clips = [
        clip
        for clip in clips
        if clip.split == choices.split
        and clip.kind in (choices.kinds or [clip.kind])
        and min(clip.width, clip.height) <= (choices.most_lines or clip.height)
    ]
    return Ratings(folder, [rated_clip(clip) for clip in clips], OUR_SCALE, f"split {choices.split}", clips=clips)


def _select(source: Path, table: Table, choices: Choices) -> Table:
    """The chosen rows. A column `scene` that nobody filled in counts as absent."""
    if not any(row.get("scene") for row in table.rows.values()):
        table = Table({name: heading for name, heading in table.columns.items() if name != "scene"}, table.rows)
    rows = {line: {name: row[name] for name in table.columns} for line, row in table.rows.items()}
    for column, wanted in (("split", [choices.split] if choices.split else []), ("kind", choices.kinds)):
        if wanted and column not in table.columns:
            raise UsageError(f"{source} has no column `{column}` for --{column} to choose by")
        rows = {line: row for line, row in rows.items() if not wanted or plain(row[column]) in map(plain, wanted)}
    return Table(table.columns, rows)


def _check_rows(source: Path, table: Table, choices: Choices) -> list[RatedVideo]:
    ratings, bad_ratings = read_numbers({line: row["rating"] for line, row in table.rows.items()})
    deviations, bad_deviations = read_numbers(
        {line: row["deviation"] for line, row in table.rows.items() if row.get("deviation")}
    )
    problems = [(line, f"the rating {problem}") for line, problem in bad_ratings.items()]
    problems += [(line, f"the deviation {problem}") for line, problem in bad_deviations.items()]
    problems += [(line, "the deviation is negative") for line, deviation in deviations.items() if deviation < 0]
    videos = []
    for line, row in table.rows.items():
        try:
            video = _read_row(row, source.parent, f"{source}, line {line}", choices)
        except ValueError as error:
            problems.append((line, str(error)))
            continue
        if line in ratings:
            videos.append(replace(video, rating=ratings[line], deviation=deviations.get(line)))
            if choices.scale and not 0 <= round(choices.scale.to_score(ratings[line]), 9) <= 100:
                problems.append((line, f"the rating {row['rating']} is not on the scale of {choices.scale}"))
    if problems:
        told = [f"line {line}: {problem}" for line, problem in sorted(problems)[:MOST_PROBLEMS]]
        more = f"; and {len(problems) - MOST_PROBLEMS} more" if len(problems) > MOST_PROBLEMS else ""
        raise UsageError(f"{source}, {'; '.join(told)}{more}")
    return videos


def _read_row(row: Mapping[str, str], folder: Path, origin: str, choices: Choices) -> RatedVideo:
    """Read one row of a ratings file, except for its numbers."""
    file = _find_video(folder, row["file"], "video")
    named = row.get("reference")
    reference = _find_video(folder, named, "reference") if named and choices.with_references else None
    if row.get("scene") == "":
        raise ValueError("the scene is empty")
    size = parse_size(plain(row.get("display", "")))
    if row.get("display") and not (size and all(size)):
        raise ValueError(f"the display `{row['display']}` is not a size such as 1920x1080")
    scene = plain(row.get("scene") or (named or row["file"]).replace("\\", "/")).rstrip(".")
    return RatedVideo(file, 0.0, scene, origin, reference, size)


def _find_video(folder: Path, name: str, what: str) -> Path:
    if not name:
        raise ValueError(f"the {what} is not named")
    path = find_file(folder, name)
    if path is None:
        raise ValueError(f"the {what} {folder / name} is missing")
    if not os.access(path, os.R_OK) or not path.stat().st_size:
        raise ValueError(f"the {what} {name} is empty or can't be read")
    return path


def _guess_scale(ratings: Sequence[float], heading: str, choices: Choices) -> Scale:
    """The narrowest usual scale that holds the ratings, or else their own range."""
    least, most = min(ratings), max(ratings)
    fitting = (ends for ends in USUAL_SCALES if ends[0] <= least and most <= ends[1])
    low, high = (0, 100) if heading == "vmaf" else next(fitting, (least, most))
    return Scale(high, low) if choices.lower_is_better or heading == "dmos" else Scale(low, high)
