"""The finished parts of a job's work, from which it goes on after a restart.

A unit is one file, of any kind: a scored rendition, say, or the records of a range. Units only save work. They hold
only for the release and the inputs that made them, and one that is not found is made again. So a new kind of unit, or
a new content, needs no new format of the state.
"""

import hashlib
import json
import shutil
from collections.abc import Callable
from pathlib import Path

from framegauge import __version__
from framegauge.server.confinement import FileVersions, file_version
from framegauge.server.logs import log
from framegauge.server.state_folder import make_folder, write_durably

ORIGIN = "origin.json"
"""What the units in a folder were made by, and from."""


class Units:
    """The units of one job."""

    def __init__(self, folder: Path, inputs: object, files: FileVersions) -> None:
        """Drop the units in the folder, unless this release made them from the same inputs and unchanged files.

        `inputs` is a JSON value that changes if they do. `files` grows as the job reads, and is stored with each unit.
        """
        self._folder, self._files = folder, files
        self._stamp = _digest([__version__, inputs])
        try:
            origin = json.loads((folder / ORIGIN).read_bytes())
            read_before = dict(origin["files"]) if origin["stamp"] == self._stamp else None
        except (OSError, ValueError, KeyError, TypeError):
            read_before = None
        self._is_current = read_before is not None and all(file_version(p) == was for p, was in read_before.items())
        if self._is_current:
            files.update(read_before or {})
        else:
            shutil.rmtree(folder, ignore_errors=True)

    def find(self, kind: str, name: str) -> Path | None:
        """The file of a unit, if it was kept. `kind` is a plain word, and `name` any text."""
        path = self._path(kind, name)
        return path if self._is_current and path.is_file() else None

    def keep(self, kind: str, name: str, write: Callable[[Path], object]) -> None:
        """Have `write` fill the unit's file. If the disk is full, the job goes on without it."""
        origin = json.dumps({"stamp": self._stamp, "files": dict(self._files)})
        try:
            if not self._is_current and self._folder.exists():
                shutil.rmtree(self._folder)
            make_folder(self._folder)
            write_durably(self._folder / ORIGIN, lambda path: path.write_text(origin))
            self._is_current = True
            write_durably(self._path(kind, name), write)
        except OSError as error:
            log.warning("finished work not kept", extra={"fields": {"kind": kind, "error": error.strerror}})

    def _path(self, kind: str, name: str) -> Path:
        return self._folder / f"{kind}-{_digest(name)}"


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]
