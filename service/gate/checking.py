"""Scoring inputs and holding each to a policy."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from framegauge.errors import FFmpegError, FramegaugeError, InputError, UsageError
from framegauge.gate.baselines import StoredBaselines, holds_reports
from framegauge.gate.verdicts import check_baseline, check_policy, judge, model_of
from framegauge.media.sources.opening import source_name
from framegauge.pipeline.options import Options
from framegauge.pipeline.span_scores import choose_model
from framegauge.proto.v1.quality_pb2 import Policy, Report, Verdict


@dataclass(frozen=True)
class Outcome:
    """What became of one input: a verdict, or the error that prevented one."""

    name: str
    seconds: float
    report: Report | None = None
    verdict: Verdict | None = None
    error: FramegaugeError | None = None
    notes: tuple[str, ...] = ()
    """What the reader should know about the comparison with the baseline."""

    @property
    def passed(self) -> bool:
        return self.verdict is not None and self.verdict.passed

    @property
    def word(self) -> str:
        return "ERROR" if self.error else "PASS" if self.passed else "FAIL"

    @property
    def warnings(self) -> list[str]:
        return [*(self.report.warnings if self.report else ()), *self.notes]


class Gate:
    """Everything that can be found wrong without reading an input is raised when the gate is made."""

    def __init__(
        self,
        inputs: Sequence[str],
        policy: Policy,
        baseline: str | None,
        options: Options,
        score: Callable[[str, Options], Report],
    ) -> None:
        self._policy, self._score = policy, score
        self._model = model = choose_model(options)
        self._options = replace(options, model=model)
        check_policy(policy, model)
        if [*inputs, baseline].count("-") > 1:
            raise UsageError("standard input can be read only once")
        if baseline is None or not policy.HasField("max_drop"):
            check_baseline(policy, None if baseline is None else Report())

        self._baselines: dict[str, Report] = {}
        self._scored_alike = baseline is not None and not holds_reports(baseline)
        if baseline is not None and self._scored_alike:
            self._baselines = dict.fromkeys(inputs, score(baseline, self._options))
        elif baseline is not None:
            stored = StoredBaselines(Path(baseline))
            self._baselines = {source: stored.find(source_name(source)) for source in inputs}
        ours = f"{model.name}@{model.version}"
        for report in self._baselines.values():
            check_baseline(policy, report)
            if (theirs := model_of(report)) not in (ours, model.method.fallback):
                raise UsageError(
                    f"{baseline} was scored by {theirs}, which can't be compared with {ours}: "
                    f"add --model {theirs}, or make the baseline again"
                )

    def check(self, source: str) -> Outcome:
        """Score one of the inputs and judge it."""
        name, began, report = source_name(source), time.monotonic(), None
        try:
            report = self._score(source, self._options)
            baseline, notes = self._baseline_for(source, report)
            verdict = judge(report, self._model, self._policy, baseline)
        except (InputError, UsageError, FFmpegError) as error:
            return Outcome(name, time.monotonic() - began, report, error=error)
        return Outcome(name, time.monotonic() - began, report, verdict, notes=tuple(notes))

    def _baseline_for(self, source: str, report: Report) -> tuple[Report | None, list[str]]:
        if source not in self._baselines:
            return None, []
        baseline, notes = Report(), []
        baseline.CopyFrom(self._baselines[source])
        if self._scored_alike and baseline.model != report.model:
            # One model scored both, and handed one of them to its fallback: a raw master and its encode, say.
            notes.append(
                f"The baseline was scored by {model_of(baseline)} and this video by {model_of(report)}, "
                "as only one of them has headers to read."
            )
            baseline.model.CopyFrom(report.model)
        ours, theirs = report.video, baseline.video
        if theirs.display_width not in (0, ours.display_width) or theirs.display_height not in (0, ours.display_height):
            notes.append(
                f"The baseline was judged at {theirs.display_width}x{theirs.display_height} and this video at "
                f"{ours.display_width}x{ours.display_height}. --display judges both on one screen."
            )
        if theirs.frame_count not in (0, ours.frame_count):
            notes.append(f"The baseline has {theirs.frame_count} frames and this video {ours.frame_count}.")
        return baseline, notes
