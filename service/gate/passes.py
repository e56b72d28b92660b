"""Scoring a gate's videos and renditions: one by one, or side by side in worker processes."""

import contextlib
import functools
import time
from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from framegauge.errors import FFmpegError, FramegaugeError, InputError, NoPartnerError, UsageError
from framegauge.execute.rung_scores import Score, ScoredRung, score_rung
from framegauge.gate.file_states import is_handed_over
from framegauge.media.ladders.rungs import Rung
from framegauge.media.ladders.timeline import Timeline
from framegauge.media.sources.opening import source_name
from framegauge.media.sources.partners import Partnered, is_read_once
from framegauge.proto.v1.quality_pb2 import Report
from framegauge.request import Request

ScoreWithPictures = Callable[[Request], tuple[Report, Any]]
"""Scores a video, and also gives what a page needs of it. It and its results are sent between processes."""
PASS_COST_BYTES = 100_000
"""Starting a pass takes about as long as scoring this many bytes."""
MIN_WORKER_BYTES = 1_500_000
"""Starting a worker takes about as long as scoring this many."""


class Pass(NamedTuple):
    """A video or a rendition to score."""

    video: Partnered
    rung: Rung | None

    @property
    def name(self) -> str:
        return self.rung.rendition.name if self.rung else source_name(self.video.name)


class Scored(NamedTuple):
    """What a pass gave."""

    result: ScoredRung | FramegaugeError
    seconds: float = 0.0
    pictures: Any = None
    """What a `ScoreWithPictures` gave beside the report."""


def score_pass(task: Pass, request: Request, score: Score) -> Scored:
    """Score it in this process. An error that concerns only this input is returned."""
    video, began = task.video, time.monotonic()
    try:
        if video.problem:
            raise NoPartnerError(video.problem)
        request = replace(request, source=video.name, reference=video.reference or request.reference)
        scored = score_rung(task.rung, request, score) if task.rung else ScoredRung(score(request), None)
    except (InputError, UsageError, FFmpegError) as error:
        # Its traceback would keep the pictures of the pass alive.
        return Scored(type(error)(str(error)), time.monotonic() - began)
    return Scored(scored, time.monotonic() - began)


def share_cores(passes: Sequence[Pass], sizes: Sequence[int | None], cores: int, *, is_asked: bool) -> list[int]:
    """The cores for the ranges of each pass, by its share of the bytes. Empty if the passes should run one by one.

    A size is None if it is unknown. Small files start no workers, unless their number `is_asked` for.
    """
    names = [name for each in passes for name in (each.video.name, each.video.reference) if name]
    if min(cores, len(passes)) < 2 or any(is_handed_over(name) or is_read_once(name) for name in names):
        return []
    costs = [PASS_COST_BYTES + (2 * MIN_WORKER_BYTES if size is None else size) for size in sizes]
    if not is_asked and sum(costs) < 2 * MIN_WORKER_BYTES:
        return []
    total = sum(costs)
    return [max(round(cores * cost / total), 1) for cost in costs]


def score_side_by_side(
    passes: Sequence[Pass], shares: Sequence[int], workers: int, request: Request, score: ScoreWithPictures
) -> Generator[Scored, None, None]:
    """Yield the results in the order of the passes. The request's model must be a name or a path."""
    from framegauge.execute.processes import Lost, run_in_processes

    tasks = ((number, *each) for number, each in enumerate(zip(passes, shares, strict=True)))
    results = run_in_processes(functools.partial(_score_in_worker, request, score), tasks, min(workers, len(passes)))
    waiting: dict[int, Scored] = {}
    with contextlib.closing(results):
        for turn in range(len(passes)):
            while turn not in waiting:
                (number, task, _), result = next(results)
                waiting[number] = Scored(result.error(task.name)) if isinstance(result, Lost) else result
            yield waiting.pop(turn)


def _score_in_worker(request: Request, score: ScoreWithPictures, task: tuple[int, Pass, int]) -> Scored:
    _, video, cores = task
    pictures = []

    def report_of(asked: Request) -> Report:
        report, its_pictures = score(asked)
        pictures.append(its_pictures)
        return report

    scored = score_pass(video, replace(request, jobs=cores, threads=request.threads or cores), report_of)
    if isinstance(scored.result, FramegaugeError):
        return scored
    report, timeline = scored.result
    # A timeline that is whole no longer needs its functions, which hold open files.
    timeline = timeline and Timeline(**{name: each for name, each in vars(timeline).items() if not callable(each)})
    # A rung's own pass is the first. Any others are of its rivals.
    return Scored(ScoredRung(report, timeline), scored.seconds, pictures[0])
