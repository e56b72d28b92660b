"""Results of measuring, kept on disk so that a video is decoded once."""

import contextlib
import hashlib
import json
import math
import os
from pathlib import Path

import platformdirs

from framegauge import __version__
from framegauge.errors import UsageError
from framegauge.formats.files import write_whole
from framegauge.training.ratings.videos import RatedVideo


def cache_folder() -> Path:
    """FRAMEGAUGE_CACHE, or the platform's folder for caches. It is safe to delete."""
    return Path(os.environ.get("FRAMEGAUGE_CACHE") or platformdirs.user_cache_path("framegauge", False))


class Entry:
    """The numbers for one video and one purpose. A changed file or another release has another entry."""

    def __init__(self, video: RatedVideo, purpose: object, *, with_reference: bool) -> None:
        files = [video.file, *([video.reference] if with_reference and video.reference else [])]
        stamps = [(str(file.resolve()), (s := file.stat()).st_size, s.st_mtime_ns, s.st_ctime_ns) for file in files]
        key = hashlib.sha256(json.dumps([__version__, purpose, stamps, video.display]).encode()).hexdigest()
        self._path = cache_folder() / "features" / key[:2] / f"{key[2:32]}.json"

    def read(self) -> list[float] | None:
        """None if there is no entry, or it is damaged."""
        try:
            numbers = json.loads(self._path.read_bytes())
        except (OSError, ValueError):
            return None
        whole = isinstance(numbers, list) and all(isinstance(n, float) and math.isfinite(n) for n in numbers)
        return numbers if whole else None

    def write(self, numbers: list[float]) -> None:
        """A cache that can't be written costs time, and is no reason to stop."""
        with contextlib.suppress(OSError, UsageError):
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with write_whole(self._path) as file:
                json.dump(numbers, file)
