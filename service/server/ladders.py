"""Judging every rendition of a ladder as the gate does, and summing them up in one answer."""

import copy
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from framegauge.behaviours.catalogue import behaviour_of
from framegauge.errors import FramegaugeError, InputError, StoreError, UsageError
from framegauge.execute.defaults import choose_model
from framegauge.execute.rung_scores import ScoredRung
from framegauge.formats.plain import error_as_dict, valid_unicode
from framegauge.formats.words import printable
from framegauge.gate.ladders import ONLY_LARGEST, judge_among_others, without_baseline_rules
from framegauge.gate.outcomes import Outcome
from framegauge.gate.verdicts import judge
from framegauge.media.ladders.choosing import BoundedPlaylist
from framegauge.media.ladders.rendition import Rendition
from framegauge.media.ladders.rungs import Rung, rungs_of
from framegauge.media.sources.reading import Reading
from framegauge.proto.v1.quality_pb2 import Failure, Policy, RenditionResult, Report, ScoreResponse, Verdict
from framegauge.request import Request
from framegauge.server.spool import full_disk_behind


def rungs_to_judge(request: Request) -> list[Rung]:
    """The rungs of the request's video. There are none if it is no ladder, or if its model scores only the largest."""
    source = request.source
    if not (isinstance(source, BoundedPlaylist) and behaviour_of(choose_model(request).method).judges_renditions):
        return []
    return rungs_of(source, Reading.of(request), joins_periods=request.reference is not None)


class Ladder:
    """The rungs of one request. Without a policy, what would fail the rule `ladder` is only noted."""

    def __init__(self, rungs: Sequence[Rung], request: Request, policy: Policy | None, baseline: Report | None) -> None:
        self._rungs, self._policy, self._baseline = rungs, policy, baseline
        # Errors then call each rendition by its own name.
        self._request = replace(request, host=replace(request.host, name=None))
        self._model = choose_model(request)
        self._scored: dict[Rendition, ScoredRung] = {}

    def judge(self, score: Callable[[Rung, Request], ScoredRung]) -> list[Outcome]:
        """Score the rungs, the largest first, and return their outcomes in the playlist's order.

        Raises the error of the largest if none can be judged, and any error that says nothing of the ladder.
        """
        order = sorted(self._rungs, key=lambda rung: not rung.is_largest)
        alone = {rung.rendition: self._judge_alone(rung, score) for rung in order}
        if all(errors := [outcome.error for outcome in alone.values()]) and errors[0]:
            raise errors[0]
        outcomes = [alone[rung.rendition] for rung in self._rungs]
        return judge_among_others(self._rungs, outcomes, self._scored, self._request, self._policy)

    def answer(
        self, outcomes: Sequence[Outcome], for_caller: Callable[[FramegaugeError], FramegaugeError]
    ) -> ScoreResponse:
        """The outcomes as a response. `for_caller` words an error as the caller may see it."""
        response, failures = ScoreResponse(), list[Failure]()
        for rung, outcome in zip(self._rungs, outcomes, strict=True):
            error = error_as_dict(for_caller(outcome.error)) if outcome.error else None
            name = valid_unicode(outcome.name)
            result = response.renditions.add(name=name, report=outcome.report, verdict=outcome.verdict, error=error)
            if outcome.report:
                result.report.warnings.extend(map(valid_unicode, outcome.notes))
                if rung.is_largest:
                    response.report.CopyFrom(result.report)
            failures += _named_failures(result, printable(rung.rendition.label))
        if self._policy is not None:
            response.verdict.CopyFrom(Verdict(passed=all(each.passed for each in outcomes), failures=failures))
        return response

    def _judge_alone(self, rung: Rung, score: Callable[[Rung, Request], ScoredRung]) -> Outcome:
        began, report, verdict, notes = time.monotonic(), None, None, []
        try:
            self._scored[rung.rendition] = score(rung, self._request)
            report = self._scored[rung.rendition].report
            if self._policy is not None:
                policy, baseline = self._policy, self._baseline
                if baseline is not None and not rung.is_largest:
                    policy, baseline, notes = without_baseline_rules(policy), None, [ONLY_LARGEST]
                verdict = judge(report, self._model, policy, baseline, no_audio=self._request.no_audio)
        except (InputError, UsageError) as error:
            if isinstance(error, StoreError) or full_disk_behind(error):
                raise
            # Its traceback would keep the pictures of the pass alive.
            return Outcome(rung.rendition.name, time.monotonic() - began, report, error=type(error)(str(error)))
        return Outcome(rung.rendition.name, time.monotonic() - began, report, verdict, notes=tuple(notes))


def _named_failures(result: RenditionResult, label: str) -> Iterator[Failure]:
    """Why a rendition keeps its ladder from passing, in words that name it."""
    if result.HasField("error"):
        message = f"the rendition {label} could not be judged: {result.error.message}"
        yield Failure(rule="error", kind=result.error.code, message=message)
    for failure in map(copy.deepcopy, result.verdict.failures):
        if failure.rule != "ladder":
            failure.message = f"the rendition {label}: {failure.message}"
        yield failure
