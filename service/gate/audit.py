"""Adding up the outcomes of a library, and finding which originals may be deleted.

That depends on all the videos that share an original, which may lie far apart among the rows. So they are kept in a
temporary database, and memory doesn't grow with the library.
"""

import contextlib
import os
import re
import sqlite3
from collections.abc import Iterator
from typing import NamedTuple, Self

from framegauge.gate.file_states import FileState
from framegauge.gate.outcomes import Outcome
from framegauge.gate.summary import Summary
from framegauge.media.sources.identities import UNKNOWN
from framegauge.media.sources.suffixes import PLAYLIST_SUFFIXES, suffix_of

UNLISTABLE = re.compile(r"[\x00-\x1f\x7f\x85\u2028\u2029]|\s\Z")
"""What some reader of a list takes for the end of a line, or strips. What is left could name another file."""
# The first reason that holds counts. A group is the videos of one original, or else the renditions of one playlist.
WITHHOLD = """
CREATE TABLE groups (id BLOB PRIMARY KEY, is_clean, is_whole, is_video, size) WITHOUT ROWID;
INSERT INTO groups
    SELECT group_id, min(passed AND withheld = ''), count(DISTINCT identity) >= max(group_size),
        max(original IS NOT NULL) AND group_id IN (SELECT file FROM videos WHERE original IS NOT NULL),
        max(original_size)
    FROM videos GROUP BY group_id;
UPDATE videos SET withheld = coalesce((
    SELECT CASE
        WHEN is_video THEN 'the original is itself one of the transcodes'
        WHEN NOT is_clean THEN 'another video of the same original or playlist is not listed'
        WHEN NOT is_whole THEN 'the scan has yet to score another video of the same original or playlist'
    END FROM groups WHERE id = group_id), '')
    WHERE passed AND withheld = '';
"""
LISTED = "passed AND withheld = ''"


class Judged(NamedTuple):
    """An outcome, with what is known of its files."""

    outcome: Outcome
    video: FileState
    original: FileState | None = None
    withheld: str = ""
    """Why a PASS doesn't put it in the list, as far as its own report and settings show."""
    identity: str = ""
    """What tells it from the other videos of its group, if its name doesn't."""
    group_size: int = 1
    """How many videos its original or its playlist was known to have."""
    has_losses: bool = False


class Audit:
    """Takes the outcomes one by one. After `finish`, it gives the lists."""

    def __init__(self) -> None:
        self.summary = Summary()

    def __enter__(self) -> Self:
        # Without a name, SQLite keeps a database in a file that goes when the process does.
        self._videos = sqlite3.connect("")
        self._videos.execute(
            "CREATE TABLE videos (name, identity, file, size, original, original_size, group_id BLOB, group_size, "
            "passed, withheld, has_losses)"
        )
        return self

    def __exit__(self, *_: object) -> None:
        self._videos.close()

    def add(self, judged: Judged) -> None:
        """Take in one more video."""
        outcome, video, original = judged.outcome, judged.video, judged.original
        self.summary.count(outcome)
        is_compared = original is not None and outcome.verdict is not None
        with _as_os_error():
            self._videos.execute(
                "INSERT INTO videos VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
                (
                    os.fsencode(video.name),
                    os.fsencode(judged.identity or outcome.name),
                    os.fsencode(video.key),
                    video.size if is_compared else 0,
                    os.fsencode(original.name) if original else None,
                    original.size if original and is_compared else 0,
                    # The prefix keeps a video without an original out of the group of its own transcodes.
                    os.fsencode(original.key if original else f"alone {video.key}"),
                    judged.group_size,
                    outcome.passed,
                    (judged.withheld or _withheld_for_files(video, original)) if outcome.passed else "",
                    judged.has_losses,
                ),
            )

    def finish(self) -> Summary:
        """Hold each video to the others of its group, and add up the sizes."""
        summary, ask = self.summary, self._videos.execute
        with _as_os_error():
            self._videos.executescript(WITHHOLD)
            summary.withheld.update(dict(ask("SELECT withheld, count(*) FROM videos WHERE withheld != '' GROUP BY 1")))
            (summary.bytes_before,) = ask("SELECT coalesce(sum(size), 0) FROM groups").fetchone()
            (summary.bytes_after,) = ask("SELECT coalesce(sum(size), 0) FROM videos").fetchone()
            safe = f"SELECT max(original_size) AS size, min(has_losses) AS lossy FROM videos WHERE {LISTED}"
            summary.safe_originals, summary.safe_bytes, summary.safe_with_losses = ask(
                "SELECT count(*), coalesce(sum(size), 0), coalesce(sum(lossy), 0) "
                f"FROM ({safe} AND original IS NOT NULL GROUP BY group_id)"
            ).fetchone()
        return summary

    def passed(self) -> Iterator[str]:
        """The videos that passed and are not withheld. A playlist stands for all its renditions."""
        return self._names("name", LISTED)

    def failed(self) -> Iterator[str]:
        """The videos that failed or could not be judged, and the originals without a transcode."""
        return self._names("name", "NOT passed")

    def safe_originals(self) -> Iterator[str]:
        """The originals of the videos that `passed` gives."""
        return self._names("original", f"{LISTED} AND original IS NOT NULL")

    def _names(self, column: str, condition: str) -> Iterator[str]:
        with _as_os_error():
            for (name,) in self._videos.execute(f"SELECT {column} FROM videos WHERE {condition} GROUP BY 1 ORDER BY 1"):
                yield os.fsdecode(name)


def _withheld_for_files(video: FileState, original: FileState | None) -> str:
    states = [video, original] if original else [video]
    if any(state.fingerprint == UNKNOWN for state in states):
        return "a URL or a pipe can't be checked for changes"
    if original and original.fingerprint in video.parts:
        return "the playlist plays the original itself"
    if original and any(suffix_of(state.name) in PLAYLIST_SUFFIXES and not state.parts for state in states):
        return "the segments of an original, or of a media playlist that is named, are not checked for changes"
    if any(UNLISTABLE.search(state.name) for state in states):
        return "a name has a line break, a control character or a space at its end"
    return ""


@contextlib.contextmanager
def _as_os_error() -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        raise OSError(0, str(error), "the list of verdicts in the temporary folder") from error
