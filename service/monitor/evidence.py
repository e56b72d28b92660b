"""Keeping a few seconds of the stream around each event, as they were received."""

import contextlib
import re
from collections import deque
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from framegauge.judge.alarms import Alarm
from framegauge.monitor.pieces import Piece

BEFORE_SECONDS, AFTER_SECONDS = 3.0, 7.0
"""A clip reaches this far from the start of its event, and back to a keyframe."""
MEMORY_SECONDS, MAX_MEMORY_BYTES = 60.0, 96 << 20
"""How much of the stream is remembered. An event may be opened half a minute after its start."""
CLIP_NAME = re.compile(r"\d{8}T\d{6}Z_[a-z_]+_[0-9a-f]{16}\.ts")
"""No file of another name is ever deleted."""


@dataclass
class Clip:
    """A file that is to be written."""

    path: Path
    end_seconds: float
    pieces: list[Piece]


class Evidence:
    """Remembers a channel's last pieces, and gathers clips of them."""

    def __init__(self, folder: Path, max_bytes: int) -> None:
        """The clips in `folder` take `max_bytes` at most."""
        self._folder, self._max_bytes = folder, max_bytes
        self._memory: deque[Piece] = deque()
        self._memory_bytes = 0
        self._clips: list[Clip] = []

    def add(self, piece: Piece) -> None:
        """Take in the next piece."""
        self._memory.append(piece)
        self._memory_bytes += len(piece.content)
        while self._memory_bytes > MAX_MEMORY_BYTES or piece.seconds - self._memory[0].seconds > MEMORY_SECONDS:
            self._memory_bytes -= len(self._memory.popleft().content)
        for clip in self._clips:
            if piece.seconds <= clip.end_seconds:
                clip.pieces.append(piece)

    def begin(self, alarm: Alarm, start_time: datetime) -> Path | None:
        """Begin an event's clip, and return where it will be. There is none if nothing of that time is remembered."""
        since, until = alarm.start_seconds - BEFORE_SECONDS, alarm.start_seconds + AFTER_SECONDS
        pieces = [piece for piece in self._memory if piece.seconds <= until]
        keyframes = [place for place, piece in enumerate(pieces) if piece.is_keyframe]
        if not keyframes or pieces[-1].seconds < since:
            return None
        first = max((place for place in keyframes if pieces[place].seconds <= since), default=keyframes[0])
        path = self._folder / f"{start_time:%Y%m%dT%H%M%SZ}_{alarm.kind}_{alarm.id}.ts"
        self._clips.append(Clip(path, until, pieces[first:]))
        return path

    def take_finished(self, *, is_cut_off: bool) -> list[Clip]:
        """Remove the clips that the stream has passed, or all if it `is_cut_off`."""
        finished = [clip for clip in self._clips if is_cut_off or self._memory[-1].seconds > clip.end_seconds]
        self._clips = [clip for clip in self._clips if not any(clip is each for each in finished)]
        return finished

    def write(self, clip: Clip) -> None:
        """Delete the oldest clips to make room, and write this one whole or not at all. Raises OSError."""
        content = b"".join([clip.pieces[0].tables, *(piece.content for piece in clip.pieces)])[: self._max_bytes]
        self._folder.mkdir(parents=True, exist_ok=True)
        room = self._max_bytes - len(content)
        for path in sorted(self._folder.iterdir(), reverse=True):
            with contextlib.suppress(FileNotFoundError):
                if CLIP_NAME.fullmatch(path.name) and (room := room - path.stat().st_size) < 0:
                    path.unlink()
        partial = self._folder / ".clip.partial"
        try:
            partial.write_bytes(content)
            partial.replace(clip.path)
        finally:
            partial.unlink(missing_ok=True)
