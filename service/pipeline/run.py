"""The scoring pass. The command line, the server, the scanner and the pipe filter all call it."""

from collections import deque
from collections.abc import Generator, Iterable, Iterator

from framegauge.faults.finder import FaultFinder
from framegauge.media.sources.reading import Source
from framegauge.models.store import Model
from framegauge.pipeline.defaults import choose_model
from framegauge.pipeline.gops import finished_gops
from framegauge.pipeline.measure import Measurement, Observer
from framegauge.pipeline.options import Options
from framegauge.pipeline.span_scores import GopScorer, describe_gop, fill_unjudged
from framegauge.pipeline.summary import Summary
from framegauge.pipeline.versions import behaviour_of, decodes, features_measured
from framegauge.proto.v1.quality_pb2 import Event, Gop, Report

Update = Gop | Event | Report


def run_pass(source: Source, options: Options, observers: Iterable[Observer] = ()) -> Generator[Update, None, None]:
    """Yield GOPs and events as they finish, then the report. Closing the generator stops FFmpeg."""
    model = choose_model(options)
    summary = Summary(model)
    timeline: list[Gop | Event] = []
    method = model.method
    features, gops = features_measured(method), behaviour_of(method).gops
    with Measurement(source, features, gops, options, observers, vmaf_model=method.vmaf_model) as measurement:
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
                    kept, strengths = faults.assess(len(span.records), span.score)
                    span.artifacts.update(strengths)
                    span.score *= 1 if model.method.published else kept
                summary.add(span)
            yield describe_gop(spans, behaviour.softness, with_features=options.features)
        while faults and faults.ended:
            yield faults.ended.popleft()
    if faults:
        faults.finish()
        yield from faults.ended


def final_report(updates: Iterable[Update]) -> Report:
    """Run a pass to its end."""
    report = deque(updates, maxlen=1).pop()
    assert isinstance(report, Report)
    return report
