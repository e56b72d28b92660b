"""Keeping the runs of frames that have one flaw, and writing a run as a mismatch."""

from framegauge.formats.words import stretch
from framegauge.judge.mismatches.limits import RunLimits
from framegauge.judge.runs import Run, RunTracker
from framegauge.proto.v1.quality_pb2 import Mismatch


class Runs:
    """The runs of one flaw in a video. Their number is bounded, and so are memory and the report."""

    def __init__(self, limits: RunLimits, min_frames: int = 1) -> None:
        """A run of fewer than `min_frames` is forgotten when the next one begins."""
        self._limits, self._min_frames = limits, min_frames
        self._tracker = RunTracker(limits.max_gap_seconds)
        self._closed: list[Run] = []

    def add(self, start_seconds: float, end_seconds: float, **figures: float) -> None:
        """Count a frame with the flaw. Frames come in order."""
        if run := self._tracker.open_run:
            if run.count < self._min_frames:
                self._tracker.close_if_over(start_seconds)
            elif len(self._closed) + 1 < self._limits.max_runs and self._tracker.close_if_over(start_seconds):
                self._closed.append(run)
        self._tracker.add(start_seconds, end_seconds, **figures)

    def found(self, frame_count: int) -> list[Run]:
        """The runs that are long enough, in a video of `frame_count` frames."""
        min_frames = min(self._min_frames, frame_count * self._limits.short_video_share)
        return [run for run in (*self._closed, self._tracker.open_run) if run and run.count >= min_frames]


def mismatch(
    kind: str,
    message: str,
    value: float | None = None,
    expected: float | None = None,
    when: tuple[float, float] | None = None,
) -> Mismatch:
    """A mismatch with its figures rounded as they are reported. `when` is its start and its end, in seconds."""
    start, end = (round(max(seconds, 0), 6) for seconds in when) if when else (None, None)
    value, expected = (None if figure is None else round(figure, 3) for figure in (value, expected))
    return Mismatch(kind=kind, message=message, value=value, expected=expected, start_seconds=start, end_seconds=end)


def run_mismatch(
    run: Run, kind: str, message: str, value: float | None = None, expected: float | None = None
) -> Mismatch:
    """A mismatch at the time of a run. Its message begins with that time."""
    when = run.start_seconds, run.end_seconds
    return mismatch(kind, f"from {stretch(*when)}, {message}", value, expected, when)
