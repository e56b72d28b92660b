"""Following one flaw through the blocks of a track."""

from framegauge.formats.words import stretch
from framegauge.judge.mismatches.runs import mismatch
from framegauge.judge.runs import Run, RunTracker
from framegauge.proto.v1.quality_pb2 import Mismatch
from framegauge.records.sound import SoundBlock


class Streaks:
    """Blocks in a row that have a flaw. Those that can't tell, such as silent ones, don't break a row."""

    def __init__(self, min_blocks: int) -> None:
        self._min_blocks = min_blocks
        self._row = RunTracker(0)
        self._found: Run | None = None

    @property
    def is_in_row(self) -> bool:
        """Whether the last block that could tell had the flaw."""
        return self._row.open_run is not None

    def add(self, block: SoundBlock, *, is_flawed: bool, **figures: float) -> None:
        """Count a block that can tell."""
        if is_flawed:
            self._row.add(block.start_seconds, block.end_seconds, **figures)
        elif (row := self._row.close()) and row.count >= self._min_blocks:
            self._keep(row)

    def finish(self, min_last_blocks: int) -> Run | None:
        """One run from the first long enough row to the last. A row at the end needs only `min_last_blocks`."""
        if (row := self._row.close()) and row.count >= min(self._min_blocks, min_last_blocks):
            self._keep(row)
        return self._found

    def _keep(self, row: Run) -> None:
        if not (found := self._found):
            self._found = row
            return
        found.end_seconds = row.end_seconds
        found.count += row.count
        found.sums.update(row.sums)
        found.peaks = {name: max(peak, row.peaks[name]) for name, peak in found.peaks.items()}


def track_mismatch(
    kind: str, track: int, run: Run | None, what: str, value: float | None = None, expected: float | None = None
) -> Mismatch:
    """A mismatch whose message is "from 0:02.00 to 0:04.00, audio track 1 " and `what`. Only a run gives a time."""
    when = (run.start_seconds, run.end_seconds) if run else None
    found = mismatch(
        kind, f"{f'from {stretch(*when)}, ' if when else ''}audio track {track} {what}", value, expected, when
    )
    found.track = track
    return found
