"""Merging frames that have the same thing wrong with them into runs. Every event and mismatch is timed this way."""

from collections import Counter
from dataclasses import dataclass, field


@dataclass
class Run:
    """Frames, or stretches of audio, that lie close together."""

    start_seconds: float
    """When the first of them starts."""
    end_seconds: float
    """When the last of them ends."""
    count: int = 0
    """How many they are."""
    sums: Counter[str] = field(default_factory=Counter)
    """The sum of each figure that was added with them. A figure that never was has the sum 0."""
    peaks: dict[str, float] = field(default_factory=dict)
    """The greatest value of each figure."""

    @property
    def seconds(self) -> float:
        """How long the run lasts."""
        return self.end_seconds - self.start_seconds

    def mean(self, figure: str) -> float:
        """The mean of a figure over the run's frames."""
        return self.sums[figure] / self.count


class RunTracker:
    """Follows one kind of flaw through a video: opens a run, extends it, and closes it after a long enough gap."""

    def __init__(self, max_gap_seconds: float) -> None:
        """A run goes on across a gap of up to `max_gap_seconds`."""
        self.open_run: Run | None = None
        self._max_gap_seconds = max_gap_seconds

    def add(self, start_seconds: float, end_seconds: float, **figures: float) -> Run:
        """Extend the open run by a frame, or open one with it. Returns that run."""
        run = self.open_run = self.open_run or Run(start_seconds, end_seconds)
        run.end_seconds = end_seconds
        run.count += 1
        run.sums.update(figures)
        for name, value in figures.items():
            run.peaks[name] = max(value, run.peaks.get(name, value))
        return run

    def close_if_over(self, now_seconds: float) -> Run | None:
        """Close and return the open run if it ended more than the longest gap before `now_seconds`."""
        if self.open_run and now_seconds - self.open_run.end_seconds > self._max_gap_seconds:
            return self.close()
        return None

    def close(self) -> Run | None:
        """Close and return the open run, if there is one."""
        run, self.open_run = self.open_run, None
        return run
