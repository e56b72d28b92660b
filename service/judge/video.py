"""The judge of one video: records in, and GOPs, events and the report out."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from framegauge.errors import UsageError
from framegauge.judge.audio.finder import AudioFaultFinder
from framegauge.judge.faults.finder import FaultFinder
from framegauge.judge.gaps import TimeAccount
from framegauge.judge.losses.finder import add_losses, add_tracks
from framegauge.judge.mismatches.finder import MismatchFinder
from framegauge.judge.mismatches.source_sound_faults import SourceSoundFaults, is_of_sound
from framegauge.judge.observer import ScoreObserver
from framegauge.judge.rules import JudgeRules
from framegauge.judge.sampling.comparison import extend_to_video
from framegauge.judge.sampling.weighing import SampleScores
from framegauge.judge.sound.finder import SoundFinder
from framegauge.judge.span_scores import GopScorer, ScoredSpan, describe_gop
from framegauge.judge.summary import Summary
from framegauge.models.store import Model
from framegauge.proto.v1.quality_pb2 import Event, Gop, Report
from framegauge.records.audio import AudioEnd, Level
from framegauge.records.frames import FrameRecord
from framegauge.records.pairs import PairRecord
from framegauge.records.sample import Sample, Stretch
from framegauge.records.sound import SoundBlock, SoundEnd
from framegauge.records.stream import End, Record, Start
from framegauge.records.time import Hole

Update = Gop | Event | Report
NEVER_SENT = "The input announces an audio track, of which nothing was found."


def judge(
    records: Iterable[Record],
    model: Model,
    rules: JudgeRules,
    *,
    with_features: bool = False,
    timeline: bool = True,
    observers: Sequence[ScoreObserver] = (),
) -> Iterator[Update]:
    """Yield GOPs and events as they finish, and then the report. Those of a sample all come at its end.

    The events of the sound come after the last frame, if the sound is then compared with a reference's.

    Args:
        records: Those of one video, as they are measured or as they were stored.
        model: What scores the spans.
        rules: The model's behaviour.
        with_features: Whether each GOP carries its pooled features.
        timeline: Whether the report repeats the GOPs and events. Without them, memory stays flat.
        observers: Those who are told of each record, GOP and event.

    Raises:
        UsageError: If the records lack a feature that the model or its rules read.
        CannotSampleError: If they are a sample that says too little. Nothing has then been yielded.
    """
    video = _VideoJudge(iter(records), model, rules, observers, with_features=with_features)
    gops: list[Gop] = []
    events: list[Event] = []
    for update in video.updates():
        for observer in observers:
            observer.reported(update)
        if timeline and isinstance(update, Gop):
            gops.append(update)
        elif timeline and isinstance(update, Event):
            events.append(update)
        yield update
    video.report.gops.extend(gops)
    # In some containers, a gap is known only after the freeze that it looks like has been yielded.
    video.report.events.extend(_in_order(video.traced_by_sound(event) for event in events if video.stands(event)))
    yield video.report


def _in_order(events: Iterable[Event]) -> list[Event]:
    return sorted(events, key=lambda event: (event.start_seconds, event.kind))


def _check_features(start: Start, model: Model, rules: JudgeRules) -> None:
    needed = rules.features_read(model.method)
    if rules.audio and start.has_levels:
        needed += rules.audio.features
    if lacking := [name for name in needed if name not in start.features]:
        raise UsageError(f"{model.name}@{model.version} reads {lacking[0]}, which was not measured on {start.name}")


class _VideoJudge:
    """Hands each record to the part that judges its kind. `report` is set once `updates` has ended."""

    def __init__(
        self,
        records: Iterator[Record],
        model: Model,
        rules: JudgeRules,
        observers: Sequence[ScoreObserver],
        *,
        with_features: bool,
    ) -> None:
        start = next(records)
        assert isinstance(start, Start)
        _check_features(start, model, rules)
        self.report: Report
        self._records, self._start, self._model, self._rules = records, start, model, rules
        self._observers, self._with_features = observers, with_features
        self._next_range: Stretch | None = None
        self._end: End
        self._scorer, self._summary = GopScorer(model, rules, start), Summary(model, rules.softness)
        self._time = TimeAccount(rules.gaps)
        self._audio: AudioFaultFinder | None = None
        if rules.audio and start.has_levels:
            self._audio = AudioFaultFinder(rules.audio, is_timed=start.is_audio_timed)
        self._mismatches: MismatchFinder | None = None
        if rules.mismatches and start.comparison:
            self._mismatches = MismatchFinder(rules.mismatches, start.comparison)
        self._sound: SoundFinder | None = None
        if rules.sound and rules.mismatches and start.comparison:
            self._sound = SoundFinder(rules.sound, rules.mismatches, start.comparison.steps)
        self._source_faults = self._mismatches.source_faults if self._mismatches else None
        self._sound_faults: SourceSoundFaults | None = None
        self._awaiting_sound: list[Event] = []
        """The events of the sound, until the reference's has been heard after the last frame."""

    def updates(self) -> Iterator[Gop | Event]:
        """Judge all the records."""
        return self._judge_sample(self._start.sample) if self._start.sample else self._judge_whole()

    def _judge_whole(self) -> Iterator[Gop | Event]:
        faults = FaultFinder(self._rules.faults) if self._model.method.reads_pixels else None
        frames = map(self._tell_observers, self._rules.gops.mark(self._frames_of_range()))
        for spans in self._scorer.score_range(frames, faults):
            for span in spans:
                self._count(span)
            if spans:
                yield describe_gop(spans, self._rules.softness, with_features=self._with_features)
            yield from self._ended_events(faults)
        if faults:
            faults.finish()
        yield from self._ended_events(faults)
        self.report = self._sum_up()
        yield from map(self.traced_by_sound, filter(self.stands, self._awaiting_sound))

    def _ended_events(self, faults: FaultFinder | None) -> Iterator[Event]:
        gaps = self._time if self._rules.reports_gaps else None
        for event in filter(self.stands, _take_events(gaps, faults, self._audio)):
            if self._start.compares_sound and not self._start.sample and is_of_sound(event):
                self._awaiting_sound.append(event)
            else:
                yield self._traced(event)

    def _traced(self, event: Event) -> Event:
        """The event, with `in_reference` set if it is one of the picture."""
        if self._source_faults:
            event.in_reference = self._source_faults.include(event)
        return event

    def traced_by_sound(self, event: Event) -> Event:
        """Once the report is made: the event, with `in_reference` set if it is one of the sound."""
        if self._sound_faults and is_of_sound(event):
            event.in_reference = self._sound_faults.include(event)
        return event

    def _reference_is_quiet(self, track: int, start_seconds: float, end_seconds: float) -> bool:
        if self._sound and self._sound.has_compared:
            return self._sound.reference_is_quiet(track, start_seconds, end_seconds)
        assert self._mismatches and self._end.comparison
        is_default = track == self._start.audio_track
        return is_default and self._mismatches.reference_is_quiet(self._end.comparison, start_seconds, end_seconds)

    def stands(self, event: Event) -> bool:
        """Whether an event is reported. Under rules that report gaps, what a gap looks and sounds like is not."""
        return not (self._rules.reports_gaps and self._time.explains(event))

    def _judge_sample(self, sample: Sample) -> Iterator[Gop | Event]:
        scores, events = SampleScores(sample, self._rules), list[Event]()
        # No frame comes before the first stretch.
        next(self._frames_of_range(), None)
        while stretch := self._next_range:
            faults = FaultFinder(self._rules.faults.for_samples())
            gops = self._scorer.score_range(self._frames_of_range(), faults)
            if spans := [span for gop in gops for span in gop if span.judged_frames]:
                scores.add(stretch, spans, self._count)
                events += map(self._traced, _take_events(faults))
                for observer in self._observers:
                    observer.sampled(describe_gop(spans, self._rules.softness, with_features=False))
        events += self._ended_events(None)
        self.report = self._sum_up()
        scores.check_size()
        scores.add_uncertainty(self.report, self._end.frames_decoded)
        for record in (record for span in scores.spans for record in span.records):
            self._tell_observers(record)
        yield from scores.gops(with_features=self._with_features)
        yield from _in_order(events)

    def _frames_of_range(self) -> Iterator[FrameRecord]:
        """Yield the frames up to the next stretch or the end. Other records go to their finders meanwhile."""
        self._next_range, hole_start = None, math.inf
        for record in self._records:
            if isinstance(record, FrameRecord):
                if not self._start.sample:
                    self._time.see(record)
                record.end_seconds, hole_start = min(record.end_seconds, hole_start), math.inf
                if self._audio:
                    self._audio.see(record)
                if self._mismatches:
                    self._mismatches.see(record)
                yield record
            elif isinstance(record, Level) and self._audio:
                self._audio.hear(record)
            elif isinstance(record, Hole):
                self._time.add(record)
                if self._rules.reports_gaps and record.track is None and record.evidence != "none":
                    # The frame before a gap or a splice is not held, and so is neither a freeze nor weighed as long.
                    hole_start = record.start_seconds
            elif isinstance(record, PairRecord) and self._mismatches:
                self._mismatches.add(record)
                if self._sound:
                    self._sound.add(record)
            elif isinstance(record, SoundBlock | SoundEnd) and self._sound:
                self._sound.add(record)
            elif isinstance(record, Stretch):
                self._next_range = record
                return
            elif isinstance(record, End):
                self._end = record
                self._time.finish(record.video.duration_seconds)
                if self._audio and record.audio:
                    _finish_audio(self._audio, record.audio)

    def _tell_observers(self, record: FrameRecord) -> FrameRecord:
        for observer in self._observers:
            observer.recorded(record)
        return record

    def _count(self, span: ScoredSpan, times: float = 1) -> None:
        self._summary.add(span, times)
        if self._mismatches:
            for record in (record for record in span.records if "vmaf" in record.values):
                self._mismatches.count(record.values, times)

    def _sum_up(self) -> Report:
        end, sample, comparison, warnings = self._end, self._start.sample, None, []
        if self._mismatches and (compared := end.comparison):
            if self._sound and self._sound.has_compared:
                compared = replace(compared, audio=replace(compared.audio, reference=None))
            warnings += self._mismatches.warnings(compared)
            comparison = self._mismatches.result(compared, end.seconds)
            if sample and sample.opening and self._rules.mismatches:
                extend_to_video(comparison, sample.opening, end, self._rules.mismatches)
        lacks_end = bool(self._audio and self._audio.lacks_end)
        if comparison:
            # The reference tells a picture that lost its end from audio that is late.
            lacks_end &= any(mismatch.kind == "length" for mismatch in comparison.mismatches)
        if self._audio and end.audio and end.audio.was_never_sent and not end.audio.is_undecodable:
            warnings.append(NEVER_SENT)
        is_complete = end.is_complete and not (lacks_end or self._time.gaps)
        report = self._summary.report(end, comparison, [*warnings, *self._time.warnings()], is_complete=is_complete)
        self._time.add_to(report, end)
        if self._rules.audio and end.audio:
            report.audio.CopyFrom(end.audio.description)
            report.audio.silent = end.audio.peak_decibels < self._rules.audio.silent_below_dbfs
        if ours := end.inventory:
            theirs = end.reference_inventory if comparison else None
            add_tracks(report, ours, theirs)
            if theirs and end.comparison and self._rules.losses:
                fits = self._sound.fits() if self._sound else None
                audio = add_losses(report, ours, theirs, end.comparison.shape, self._rules.losses, fits)
                if self._sound:
                    report.warnings.extend(self._sound.add_to(report.comparison, ours, audio))
                if self._rules.mismatches and (limits := self._rules.mismatches.source_faults):
                    self._sound_faults = SourceSoundFaults(
                        limits, report.comparison, audio, self._start.audio_track, self._reference_is_quiet
                    )
        return report


def _finish_audio(finder: AudioFaultFinder, end: AudioEnd) -> None:
    if end.is_undecodable:
        finder.give_up()
        return
    finder.finish(
        end.last_errors,
        is_joined=end.is_joined,
        last_seconds=end.last_frame_hold_seconds,
        sound_goes_on=end.sound_goes_on,
    )


def _take_events(*finders: TimeAccount | FaultFinder | AudioFaultFinder | None) -> Iterator[Event]:
    """Remove the events that have ended."""
    for finder in finders:
        while finder and finder.ended:
            yield finder.ended.popleft()
