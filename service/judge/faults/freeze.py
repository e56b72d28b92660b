"""Freezes: a picture that stops dead where no editor would have stopped it.

This file finds the held pictures and marks them. `freeze_judge.py` decides which of them are freezes.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from framegauge.judge.faults.frames import MarkedFrame
from framegauge.judge.faults.freeze_judge import FreezeJudge, Verdict
from framegauge.judge.faults.freeze_limits import FreezeLimits
from framegauge.judge.faults.pictures import Picture

MAX_WAITING_FRAMES = 400
"""A longer hold is judged without its end, which bounds the memory."""


@dataclass(frozen=True)
class Freezes:
    """Marks `freeze`."""

    kinds = ("freeze",)
    limits: FreezeLimits

    def mark(self, frames: Iterable[MarkedFrame]) -> Iterator[MarkedFrame]:
        judge, pictures = FreezeJudge(self.limits), self.limits.repeats.group(frames)
        waiting: deque[Picture] = deque()
        verdict: Verdict = None
        start_seconds = 0.0
        while picture := (waiting.popleft() if waiting else next(pictures, None)):
            if not picture.continues:
                verdict, start_seconds = None, picture.frames[0].record.seconds
                if judge.is_held(picture):
                    is_unfinished = self._read_ahead(picture, waiting, pictures)
                    later = [each for each in waiting if not each.continues]
                    verdict = judge.judge(picture, later, is_unfinished=is_unfinished)
                judge.remember(picture, verdict)
            if verdict == "freeze":
                self.limits.severity.mark(picture.frames, start_seconds)
            elif verdict == "slight":
                for frame in picture.frames:
                    frame.mark_slight("freeze", self.limits.slight_severity)
            yield from picture.frames

    def _read_ahead(self, hold: Picture, waiting: deque[Picture], pictures: Iterator[Picture]) -> bool:
        """Join a hold's later parts to it, and put the next few pictures in `waiting`.

        Returns True if the hold was still going on when no more frames could be kept waiting.
        """
        while True:
            while waiting and waiting[0].continues:
                part = waiting.popleft()
                hold.frames += part.frames
                hold.repeats += part.repeats
            if sum(len(picture.frames) for picture in (hold, *waiting)) > MAX_WAITING_FRAMES:
                return not waiting
            if sum(not picture.continues for picture in waiting) > self.limits.motion_pictures:
                return False
            following = next(pictures, None)
            if following is None:
                return False
            waiting.append(following)
