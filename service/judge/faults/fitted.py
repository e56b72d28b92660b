"""Confirming the candidates of one kind, and opening and closing its faults."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from framegauge.judge.faults.frames import MarkedFrame
from framegauge.models.monotone import chance_of
from framegauge.models.store import load_weights

MAX_WAITING_FRAMES = 400
"""No candidate is longer, and no more frames are remembered before it, which bounds the memory."""
Evidence = Mapping[str, float]
"""Named figures of a candidate. Each is signed so that more of it speaks for a fault."""


class Candidate(NamedTuple):
    """Frames in a row that are decided on together. They come marked as a fault."""

    frames: Sequence[MarkedFrame]
    evidence: Evidence | None = None
    """None for frames that nothing is suspected of, and for those that go on from the last candidate."""
    goes_on: bool = False
    """Whether the frames share the verdict of the candidate just before them."""
    may_be_meant: bool = False
    """Whether an editor does such things on purpose, so that it opens no fault. It may continue one."""
    is_gross: bool = False
    """Whether it is a fault beyond doubt. A model turns down what is unlike all that it learned from, however bad."""
    is_faint: bool = False
    """Whether it is too weak to be told of as slight, if it is no fault."""


class Proposer(Protocol):
    """A generous rule. It misses few faults, and most of what it finds is healthy."""

    @property
    def kind(self) -> str:
        """The kind of event that it marks."""

    @property
    def impairment(self) -> str:
        """The impairment that it marks with it."""

    @property
    def kinds(self) -> tuple[str, ...]:
        """That kind, and any other that it marks for good."""

    def propose(self, frames: Iterable[MarkedFrame]) -> Iterator[Candidate]:
        """Yield every frame once, in order."""


@dataclass(frozen=True, kw_only=True)
class Fitted:
    """Keeps the marks of the candidates that its model believes in, and takes back the rest."""

    proposer: Proposer
    weights_name: str
    """The shipped arrays that hold the model of its kind."""
    min_chance_to_open: float
    """A fault begins with a candidate of this chance."""
    doubt_seconds: float
    """After n candidates were turned down within this time, the odds of the next are divided by n + 1."""
    min_chance_to_continue: float
    """This chance is enough soon after a fault."""
    max_pause_seconds: float
    """How soon that is."""
    min_slight_chance: float
    """Any other candidate of this chance is a slight event."""
    slight_severity: float
    """The severity of such an event."""

    @property
    def kinds(self) -> tuple[str, ...]:
        return self.proposer.kinds

    def mark(self, frames: Iterable[MarkedFrame]) -> Iterator[MarkedFrame]:
        kind, fault_end_seconds, chance, is_fault = self.proposer.kind, -math.inf, 0.0, False
        turned_down: deque[float] = deque(maxlen=MAX_WAITING_FRAMES)
        for candidate in self.proposer.propose(frames):
            if candidate.evidence:
                weights = load_weights(self.weights_name)
                chance = 1.0 if candidate.is_gross else chance_of(weights, kind, candidate.evidence)
                seconds = candidate.frames[0].record.seconds
                if seconds - fault_end_seconds <= self.max_pause_seconds:
                    is_fault = chance >= self.min_chance_to_continue
                else:
                    doubts = sum(seconds - earlier <= self.doubt_seconds for earlier in turned_down)
                    chance /= 1 + doubts * (1 - chance)
                    is_fault = chance >= self.min_chance_to_open and not candidate.may_be_meant
                if not is_fault:
                    turned_down.append(seconds)
            if candidate.evidence or candidate.goes_on:
                if is_fault:
                    fault_end_seconds = candidate.frames[-1].record.end_seconds
                else:
                    is_slight = chance >= self.min_slight_chance and not candidate.is_faint
                    self._take_back(candidate.frames, leaves_slight=is_slight)
            yield from candidate.frames

    def _take_back(self, frames: Iterable[MarkedFrame], *, leaves_slight: bool) -> None:
        for frame in frames:
            frame.faults.pop(self.proposer.kind, None)
            frame.impairments.pop(self.proposer.impairment, None)
            if leaves_slight:
                frame.mark_slight(self.proposer.kind, self.slight_severity)


def in_windows(
    frames: Iterable[MarkedFrame],
    is_suspect: Callable[[MarkedFrame], bool],
    evidence_of: Callable[[Sequence[MarkedFrame], Sequence[MarkedFrame]], Evidence],
    seconds: float,
) -> Iterator[Candidate]:
    """Cut each run of suspect frames into candidates of up to `seconds`.

    `evidence_of` is given the frames of twice that time before a candidate, and then its own. Where it finds no
    evidence, as in a slideshow far from any sampled frame, the candidate shares the verdict of the one before.
    """
    before: deque[MarkedFrame] = deque(maxlen=MAX_WAITING_FRAMES)
    window: list[MarkedFrame] = []

    def close() -> Candidate:
        own = window.copy()
        earlier = [frame for frame in before if frame.record.end_seconds > own[0].record.seconds - 2 * seconds]
        before.extend(own)
        window.clear()
        evidence = evidence_of(earlier, own)
        return Candidate(own, evidence, goes_on=not evidence)

    for frame in frames:
        if is_suspect(frame):
            window.append(frame)
            if frame.record.end_seconds - window[0].record.seconds >= seconds or len(window) >= MAX_WAITING_FRAMES:
                yield close()
            continue
        if window:
            yield close()
        before.append(frame)
        yield Candidate((frame,))
    if window:
        yield close()
