"""`--passed`, `--failed` and `--safe-to-delete`: files of paths, one a line."""

import argparse
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from framegauge.cli.messages import tell
from framegauge.errors import UsageError
from framegauge.formats.files import refuse_overwrite, write_whole
from framegauge.formats.words import printable

if TYPE_CHECKING:
    from framegauge.gate.audit import Audit
    from framegauge.models.store import Model

HEAD_BYTES = 4096


def add_list_flags(parser: argparse.ArgumentParser) -> None:
    """Add the three flags."""
    group = parser.add_argument_group(
        "lists of paths", "Each is emptied when the command starts, and filled when it ends. No video is ever deleted."
    )
    group.add_argument(
        "--passed",
        type=Path,
        metavar="FILE",
        help="list the judged videos (the transcodes, not their originals) that passed, were judged whole and are "
        "unchanged; videos that share an original are listed only if all of them are",
    )
    group.add_argument(
        "--safe-to-delete", type=Path, metavar="FILE", help="list the originals of the videos that --passed lists"
    )
    group.add_argument(
        "--failed",
        type=Path,
        metavar="FILE",
        help="list the videos that failed or could not be judged, and also the originals that have no transcode",
    )


class PathLists:
    """The lists that were asked for. Making this empties them, so a run that stops leaves no earlier list behind."""

    def __init__(
        self, arguments: argparse.Namespace, other_outputs: Sequence[Path | None], inputs: Sequence[str | Path | None]
    ) -> None:
        self.passed, self.originals, self.failed = arguments.passed, arguments.safe_to_delete, arguments.failed
        paths = [path for path in (self.passed, self.originals, self.failed) if path]
        self.are_asked, self.hold_passes = bool(paths), bool(self.passed or self.originals)
        refuse_overwrite(paths, inputs)
        outputs = [path.resolve() for path in (*paths, *other_outputs) if path]
        for path in paths:
            if outputs.count(path.resolve()) > 1:
                raise UsageError(f"{path} is named for two outputs, which need a file each")
            if _is_no_list(path):
                raise UsageError(f"{path} is not a list of paths, and would be overwritten: name a file such as a .txt")
        for path in paths:
            # A pipe would take this for the end of the list.
            if path.is_file() or path.is_dir() or not path.exists():
                _write(path, ())

    def check_reference(self, model: "Model", *, is_given: bool) -> None:
        """Raise UsageError if a list would seem to vouch for originals that are never read."""
        from framegauge.behaviours.catalogue import needs_reference

        if self.originals and not is_given:
            raise UsageError("--safe-to-delete lists originals: give them with --reference")
        if self.hold_passes and is_given and not needs_reference(model.method):
            raise UsageError(
                f"{model.name}@{model.version} doesn't read the reference, so a list of passes would say nothing of "
                "the originals: use the model vmaf, which needs an FFmpeg with libvmaf"
            )

    def write(self, audit: "Audit") -> None:
        """Fill the lists from an audit that has finished."""
        lists = (self.failed, audit.failed), (self.passed, audit.passed), (self.originals, audit.safe_originals)
        for path, names in lists:
            if path:
                _write(path, names())


def _is_no_list(path: Path) -> bool:
    """Whether the path is that of a video or of a scan's rows, as in `gate --passed a.mp4 b.mp4`."""
    from framegauge.media.sources.suffixes import PLAYLIST_SUFFIXES, RAW_FORMATS, VIDEO_SUFFIXES, suffix_of

    if suffix_of(path) in {*VIDEO_SUFFIXES, *RAW_FORMATS, *PLAYLIST_SUFFIXES, ".jsonl", ".ndjson"}:
        return True
    if not path.is_file():
        return False
    try:
        with path.open("rb") as file:
            return b"\0" in file.read(HEAD_BYTES)
    except OSError as error:
        raise UsageError(f"{path} can't be read ({error.strerror})") from error


def _write(path: Path, names: Iterable[str]) -> None:
    """Write each name with the bytes that it has on disk."""
    from framegauge.gate.audit import UNLISTABLE

    with write_whole(path) as file:
        for name in names:
            if UNLISTABLE.search(name):
                tell(f"{path} leaves out {printable(name)}, whose name can't stand on a line of its own")
                continue
            # Otherwise it could pass for an option or a comment, or lose its first character.
            prefix = os.curdir + os.sep if name.startswith(("-", "#", "\ufeff")) or name[:1].isspace() else ""
            file.buffer.write(os.fsencode(f"{prefix}{name}\n"))
