"""The scoring pass. The command line, the server, the scanner and the pipe filter all call it."""

import contextlib
from collections import deque
from collections.abc import Generator, Iterable, Iterator, Sequence

from framegauge.behaviours.catalogue import behaviour_of, decodes, features_measured, hears
from framegauge.errors import UsageError
from framegauge.execute.defaults import choose_model
from framegauge.judge.faults.finder import FaultFinder
from framegauge.judge.gops import finished_gops
from framegauge.judge.span_scores import GopScorer, describe_gop, fill_unjudged
from framegauge.judge.summary import Summary
from framegauge.media.sources.reading import Source
from framegauge.models.store import Model
from framegauge.pipeline.measure import Measurement, Observer
from framegauge.pipeline.options import Options
from framegauge.proto.v1.quality_pb2 import Event, Gop, Report

Update = Gop | Event | Report


def run_pass(source: Source, options: Options, observers: Iterable[Observer] = ()) -> Generator[Update, None, None]:
    """Yield GOPs and events as they finish, then the report. Closing the generator stops FFmpeg."""
    model, observers = choose_model(options), tuple(observers)
    check_loudness(options, model)
    chosen_pass = _whole_pass if options.sample is None else _sampled_pass
    with contextlib.closing(chosen_pass(source, model, options, observers)) as updates:
        for update in updates:
            if not isinstance(update, Report):
                for observer in observers:
                    observer.reported(update)
            yield update


def _sampled_pass(
    source: Source, model: Model, options: Options, observers: Sequence[Observer]
) -> Generator[Update, None, None]:
    """Score a sample, whose GOPs are known only at its end, or else the whole video."""
    from framegauge.media.stretches import CannotSampleError
    from framegauge.pipeline.sampling.fetching import Fetching
    from framegauge.pipeline.sampling.scoring import score_sample

    check_sample(options, model)
    warnings = []
    with contextlib.ExitStack() as cleanup:
        fetching = Fetching(source, options, cleanup)
        if options.sample != 1:
            try:
                fetching.fetch(model.method, observers)
                report = score_sample(fetching.source, model, fetching.options, observers, fetching.audio_spots)
            except CannotSampleError as reason:
                warnings.append(f"The video was scored whole, as {reason}.")
            else:
                report.warnings.extend(fetching.warnings)
                yield from report.gops
                yield from report.events
                if not options.timeline:
                    del report.gops[:], report.events[:]
                yield report
                return
        updates = _whole_pass(fetching.source, model, fetching.options, observers)
        for update in cleanup.enter_context(contextlib.closing(updates)):
            if isinstance(update, Report):
                update.sampling.share, update.sampling.frames_decoded = 1, update.video.frame_count
                update.warnings.extend(warnings)
            yield update


def check_sample(options: Options, model: Model) -> None:
    """Raise UsageError if a sample is asked of a model that decodes nothing."""
    if options.sample is not None and not decodes(model.method):
        raise UsageError(f"{model.name}@{model.version} decodes nothing, so a sample would save nothing: leave it out")


def check_loudness(options: Options, model: Model) -> None:
    """Raise UsageError if loudness is asked of a model that doesn't decode the audio."""
    if options.loudness and not hears(model.method):
        raise UsageError(
            f"{model.name}@{model.version} decodes no audio, so it gives no loudness: use the default model"
        )


def _whole_pass(
    source: Source, model: Model, options: Options, observers: Sequence[Observer]
) -> Generator[Update, None, None]:
    summary = Summary(model)
    timeline: list[Gop | Event] = []
    method = model.method
    features, behaviour = features_measured(method, are_shown=options.features), behaviour_of(method)
    with Measurement(
        source,
        features,
        behaviour.gops,
        options,
        observers,
        vmaf_model=method.vmaf_model,
        audio=behaviour.audio,
        concealment=behaviour.concealment,
    ) as measurement:
        for update in _score_gops(measurement, model, summary, options):
            if options.timeline:
                timeline.append(update)
            yield update
        report = summary.report(measurement)
    report.gops.extend(update for update in timeline if isinstance(update, Gop))
    events = (update for update in timeline if isinstance(update, Event))
    report.events.extend(sorted(events, key=lambda event: (event.start_seconds, event.kind)))
    yield report


def _score_gops(measurement: Measurement, model: Model, summary: Summary, options: Options) -> Iterator[Gop | Event]:
    """Yield each GOP once it is scored, and each event as soon as it is known to have ended."""
    behaviour = behaviour_of(model.method)
    scorer = GopScorer(model, measurement.stream.codec, measurement.input.name)
    faults = FaultFinder(behaviour.faults) if decodes(model.method) else None
    records = faults.examine(measurement.records()) if faults else measurement.records()
    for spans in fill_unjudged(map(scorer.score, finished_gops(records))):
        if spans:
            for span in spans:
                if faults:
                    span.count_faults(faults)
                summary.add(span)
            yield describe_gop(spans, behaviour.softness, with_features=options.features)
        while faults and faults.ended:
            yield faults.ended.popleft()
        yield from measurement.take_events()
    if faults:
        faults.finish()
        yield from faults.ended
    yield from measurement.take_events()


def final_report(updates: Iterable[Update]) -> Report:
    """Run a pass to its end."""
    report = deque(updates, maxlen=1).pop()
    assert isinstance(report, Report)
    return report
