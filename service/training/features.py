"""Rows of pooled features and scores for rated videos, exactly as scoring would find them."""

import contextlib
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from framegauge.behaviours.catalogue import behaviour_of, needs_reference
from framegauge.errors import FramegaugeError, UsageError
from framegauge.execute.run import final_report, run
from framegauge.judge.gops import finished_gops
from framegauge.judge.spans import SpanMaker
from framegauge.measure.whole import measure_whole
from framegauge.media.bitstream.headers import STRIP_FILLER
from framegauge.media.probe import probe
from framegauge.media.sources.opening import open_source
from framegauge.media.sources.reading import Reading
from framegauge.models.catalogue import Revision
from framegauge.models.method import Examples, Floats, Method
from framegauge.models.store import Model
from framegauge.records.stream import Start, frames_of
from framegauge.training.cache import Entry
from framegauge.training.ratings.videos import RatedVideo, Scale

Result = TypeVar("Result")
Rows = list[Floats | None]
"""A row per video. None stands for a video without the evidence that the method needs."""


@dataclass(frozen=True)
class Workers:
    """How many videos are measured at once, and what shows the progress of a list of results."""

    jobs: int = 1
    watch: Callable[[Iterator[object], int], Iterable[object]] = lambda results, _: results

    def map(self, work: Callable[[RatedVideo, threading.Event], Result], videos: Sequence[RatedVideo]) -> list[Result]:
        """Do the work once for each video. The first failure, or an interrupt, stops all of it."""
        cancel = threading.Event()

        def attempt(video: RatedVideo) -> Result:
            try:
                return work(video, cancel)
            except FramegaugeError as error:
                raise type(error)(f"{video.origin}: {error}") from error

        with ThreadPoolExecutor(self.jobs) as pool:
            try:
                futures = [pool.submit(attempt, video) for video in videos]
                for _ in self.watch((future.result() for future in futures), len(futures)):
                    pass
                return [future.result() for future in futures]
            finally:
                cancel.set()
                pool.shutdown(cancel_futures=True)


def check_references(videos: Sequence[RatedVideo], revisions: Iterable[Revision]) -> None:
    """Raise if one of these methods needs a reference that a video lacks."""
    for revision in revisions:
        if needs_reference(revision.method) and (lacking := [video for video in videos if not video.reference]):
            raise UsageError(f"{lacking[0].origin}: {revision.name} needs the video's source in a column `reference`")


def pooled_rows(videos: Sequence[RatedVideo], revisions: Iterable[Revision], workers: Workers) -> dict[Revision, Rows]:
    """For each revision of a method, its row of each video. Methods that can share a decode of a video do."""
    revisions = list(revisions)
    check_references(videos, revisions)

    def rows_of(video: RatedVideo, cancel: threading.Event) -> dict[Revision, list[float]]:
        entries = {
            each: Entry(video, ["row", each, each.method.features], with_reference=needs_reference(each.method))
            for each in revisions
        }
        rows = {each: row for each, entry in entries.items() if (row := entry.read()) is not None}
        # Methods share a pass only if their GOPs are the same. Those of one that doesn't decode come from the packets.
        passes: dict[object, dict[Revision, Method]] = {}
        for each in (each for each in revisions if each not in rows):
            method = each.method
            passes.setdefault((method.reads_pixels, method.behaviour, method.vmaf_model), {})[each] = method
        for methods in passes.values():
            for each, row in _measure(video, methods, cancel).items():
                entries[each].write(row)
                rows[each] = row
        return rows

    measured = workers.map(rows_of, videos)
    return {each: [np.array(rows[each]) if rows[each] else None for rows in measured] for each in revisions}


def _measure(
    video: RatedVideo, methods: Mapping[Revision, Method], cancel: threading.Event
) -> dict[Revision, list[float]]:
    """Each method's mean row of the video, or an empty one. The methods have one behaviour."""
    features = {feature for method in methods.values() for feature in method.features}
    first = next(iter(methods.values()))
    request = video.request(cancel, with_reference=any(map(needs_reference, methods.values())))
    behaviour, reading = behaviour_of(first), Reading.of(request)
    if not first.reads_pixels:
        with open_source(video.file, reading) as opened:
            if probe(opened).codec not in STRIP_FILLER:
                return {each: [] for each in methods}
    totals = {each: np.zeros(1) for each in methods}
    frames = dict.fromkeys(methods, 0)
    with contextlib.closing(measure_whole(request, behaviour.wanted(features, first.vmaf_model))) as records:
        start = next(records)
        assert isinstance(start, Start)
        maker = SpanMaker(start.codec, behaviour.span_frames)
        for gop in finished_gops(behaviour.gops.mark(frames_of(records))):
            for _, span in maker.spans(gop):
                for each in (each for each, method in methods.items() if method.accepts(span)):
                    totals[each] = totals[each] + methods[each].pool(span) * span.frame_count
                    frames[each] += span.frame_count
    return {each: (totals[each] / count).tolist() if count else [] for each, count in frames.items()}


def reported_scores(videos: Sequence[RatedVideo], model: Model, workers: Workers) -> Floats:
    """Each video's score and the ends of its interval, from a whole scoring pass with its faults and fallback."""
    purpose = ["report", model.revision, model.card["sha256"]]

    def score(video: RatedVideo, cancel: threading.Event) -> list[float]:
        entry = Entry(video, purpose, with_reference=needs_reference(model.method))
        if not (numbers := entry.read()):
            request = video.request(cancel, with_reference=needs_reference(model.method))
            report = final_report(run(replace(request, model=model)))
            entry.write(numbers := [report.score, report.score_low, report.score_high])
        return numbers

    return np.array(workers.map(score, videos)).reshape(-1, 3)


def as_examples(videos: Sequence[RatedVideo], rows: Rows, scale: Scale, seed: int = 0) -> Examples:
    """The videos that have a row, with their ratings on our scale."""
    kept = [video for video, row in zip(videos, rows, strict=True) if row is not None]
    labels = np.array([scale.to_score(video.rating) for video in kept])
    scenes = np.array([video.scene for video in kept], np.str_)
    return Examples(np.array([row for row in rows if row is not None]), labels, scenes, seed=seed)
