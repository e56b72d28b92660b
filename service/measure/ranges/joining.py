"""Joining the frames of adjacent ranges into those that one decoder of the whole video gives.

A cut is trusted only if the ranges on both sides measured the same frames alike, and if their pairing with a
reference has reached the same state. It may not be, where a keyframe is damaged or doesn't refresh the whole
picture. The range before the cut is then measured again here, and on past the cut.
"""

import contextlib
import itertools
import math
from collections import deque
from collections.abc import Generator, Iterable, Iterator, Sequence
from dataclasses import replace

from framegauge.measure.ranges.range import (
    CHECKED_FRAMES,
    OVERLAP_FRAMES,
    MeasuredFrame,
    MeasuredRange,
    RangeEnd,
    RangeTask,
    range_frames,
)

Result = tuple[RangeTask, MeasuredRange | None]
"""A task, with None if its worker failed."""


class Joiner:
    """Yields each frame once, in order. `end` is complete after the last."""

    def __init__(self, first_task: RangeTask, results: Iterable[Result]) -> None:
        """The results come in the order of their ranges."""
        self.end = RangeEnd()
        self.cuts_used = 0
        self._first_task, self._results = first_task, iter(results)
        self._frames_given = 0

    def frames(self) -> Generator[MeasuredFrame, None, None]:
        """Yield the frames of the whole video."""
        for frame in self._joined():
            self._frames_given += 1
            yield frame

    def _joined(self) -> Iterator[MeasuredFrame]:
        task, current = next(self._results)
        # So many of the current range's frames were given as those of the range before it.
        given = 0
        while True:
            following = None if current and current.end.is_last else self._next_usable()
            if current and not _keeps_its_form(current):
                # Ticks count anew from a change of size, so no range after one fits.
                yield from self._measure_on(self._first_task, self._frames_given, None)
                return
            if current and (current.end.is_last or (following and _fits(current.frames, following[1]))):
                yield from current.frames[given:]
                self._note(current.end)
            else:
                following = yield from self._measure_on(task, given, following)
            if not following:
                return
            self.cuts_used += 1
            (task, current), given = following, OVERLAP_FRAMES

    def _measure_on(
        self, task: RangeTask, given: int, following: tuple[RangeTask, MeasuredRange] | None
    ) -> Generator[MeasuredFrame, None, tuple[RangeTask, MeasuredRange] | None]:
        """Measure from the start of a range until a later one fits, which is returned, or until the video ends."""
        end, recent = RangeEnd(), deque[MeasuredFrame](maxlen=CHECKED_FRAMES)
        with contextlib.closing(range_frames(replace(task, end_seconds=None), end)) as frames:
            for frame in itertools.islice(frames, given, None):
                if task.start_seconds and frame.info.number_in_graph != frame.info.number:
                    return (yield from self._measure_on(self._first_task, self._frames_given, None))
                recent.append(frame)
                yield frame
                while following and (frame.info.seconds or 0) >= _overlap_end_seconds(following[1]):
                    if frame.info.number_in_graph == frame.info.number and _fits(list(recent), following[1]):
                        return following
                    following = self._next_usable()
        self._note(end)
        return None

    def _next_usable(self) -> tuple[RangeTask, MeasuredRange] | None:
        """The next range that is long enough to be checked."""
        for task, measured in self._results:
            if measured and len(measured.frames) >= OVERLAP_FRAMES:
                return task, measured
        return None

    def _note(self, end: RangeEnd) -> None:
        self.end = replace(end, has_lost_data=end.has_lost_data or self.end.has_lost_data)


def _keeps_its_form(measured: MeasuredRange) -> bool:
    return all(frame.info.number_in_graph == frame.info.number for frame in measured.frames)


def _overlap_end_seconds(following: MeasuredRange) -> float:
    return following.frames[OVERLAP_FRAMES - 1].info.seconds or 0


def _fits(frames: Sequence[MeasuredFrame], following: MeasuredRange) -> bool:
    """Whether these frames end as the overlap of the following range does, and without an error."""
    ours, theirs = frames[-CHECKED_FRAMES:], following.frames[:OVERLAP_FRAMES][-CHECKED_FRAMES:]
    has_errors = any(frame.record.decode_errors or frame.info.seconds is None for frame in (*ours, *theirs))
    return not has_errors and list(map(_findings, ours)) == list(map(_findings, theirs))


def _findings(frame: MeasuredFrame) -> tuple[object, ...]:
    record = frame.record
    values = {name: None if math.isnan(value) else value for name, value in record.values.items()}
    return frame.info.seconds, record.picture_type, record.coded_size, record.tick, record.thumbnail, values, frame.pair
