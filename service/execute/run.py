"""Running a request: measuring its video, and judging the records. Every interface calls this."""

import contextlib
from collections import deque
from collections.abc import Generator, Iterable, Iterator, Sequence

from framegauge.behaviours.catalogue import behaviour_of, wanted_for
from framegauge.execute.defaults import check_model, choose_model
from framegauge.execute.observer import Observer
from framegauge.execute.ranges.measuring import measure_video
from framegauge.judge.video import Update, judge
from framegauge.measure.wanted import Wanted
from framegauge.models.store import Model
from framegauge.proto.v1.quality_pb2 import Report
from framegauge.records.sample import CannotSampleError
from framegauge.records.stream import Record
from framegauge.request import Request


def run(request: Request, observers: Iterable[Observer] = ()) -> Generator[Update, None, None]:
    """Yield GOPs and events as they finish, then the report. Closing the generator stops FFmpeg."""
    model, observers = choose_model(request), tuple(observers)
    check_model(request, model)
    observed = [feature for observer in observers for feature in observer.features]
    wanted = wanted_for(model.method, observed, shows_features=request.features)
    if request.sample is None:
        yield from _judge(measure_video(request, wanted, observers), request, model, observers)
    else:
        yield from _run_sample(request, model, wanted, observers)


def final_report(updates: Iterable[Update]) -> Report:
    """Run a request to its end."""
    report = deque(updates, maxlen=1).pop()
    assert isinstance(report, Report)
    return report


def _judge(
    records: Generator[Record, None, None], request: Request, model: Model, observers: Sequence[Observer]
) -> Generator[Update, None, None]:
    with contextlib.closing(records):
        rules, timeline = behaviour_of(model.method), request.host.timeline
        yield from judge(records, model, rules, with_features=request.features, timeline=timeline, observers=observers)


def _run_sample(request: Request, model: Model, wanted: Wanted, observers: Sequence[Observer]) -> Iterator[Update]:
    """Score a sample, or the whole video if no sample can stand for it."""
    from framegauge.execute.sampling.measuring import measure_sample, prepare_sources

    def judged(records: Generator[Record, None, None], warnings: Sequence[str]) -> Iterator[Update]:
        with contextlib.closing(_judge(records, request, model, observers)) as updates:
            for update in updates:
                if isinstance(update, Report):
                    update.warnings.extend(warnings)
                    if not update.HasField("sampling"):
                        update.sampling.share, update.sampling.frames_decoded = 1, update.video.frame_count
                yield update

    behaviour, warnings = behaviour_of(model.method), []
    with contextlib.ExitStack() as cleanup:
        if request.sample != 1:
            try:
                request, video = prepare_sources(request, wanted, behaviour, observers, cleanup)
                records = measure_sample(request, wanted, model.method, behaviour, observers, video.audio_spots)
                yield from judged(records, video.warnings)
                return
            except CannotSampleError as reason:
                warnings.append(f"The video was scored whole, as {reason}.")
        yield from judged(measure_video(request, wanted, observers), warnings)
