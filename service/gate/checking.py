"""Scoring inputs and holding each to a policy."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

from framegauge.behaviours.catalogue import behaviour_of, needs_reference
from framegauge.errors import FFmpegError, InputError, InputNotFoundError, NoPartnerError, UsageError
from framegauge.execute.defaults import check_sample, choose_model
from framegauge.execute.ladder_checks import LadderCheck
from framegauge.execute.rung_scores import Score, ScoredRung, score_rung
from framegauge.gate.baselines import StoredBaselines, holds_reports
from framegauge.gate.forbidding import FAULTS
from framegauge.gate.outcomes import Outcome
from framegauge.gate.rung_baselines import Baselines, scored_baselines, stored_baselines
from framegauge.gate.verdicts import (
    add_ladder_failures,
    baseline_rules,
    check_baseline,
    check_baseline_use,
    check_policy,
    check_policy_without_audio,
    check_sampled_policy,
    height_reached,
    judge,
    model_of,
)
from framegauge.gate.waste import waste_note
from framegauge.media.ladders.rendition import Rendition
from framegauge.media.ladders.rungs import Rung, read_ladder
from framegauge.media.sources.folders import Folders
from framegauge.media.sources.opening import source_name
from framegauge.media.sources.partners import Partnered, Partners, is_read_once
from framegauge.media.sources.places import is_folder
from framegauge.media.sources.reading import Reading
from framegauge.proto.v1.quality_pb2 import Policy, Report
from framegauge.request import Request


class Gate:
    """Scores each input with a copy of one request, and judges it by the policy.

    Making a gate raises every error that can be found without reading an input.
    """

    def __init__(
        self,
        inputs: Sequence[str],
        policy: Policy,
        baseline: str | None,
        request: Request,
        score: Score,
    ) -> None:
        self._policy, self._score = policy, score
        stored = StoredBaselines(baseline) if baseline is not None and holds_reports(baseline) else None
        self.model = model = choose_model(request, stored.model() if stored else None)
        self._request = replace(request, model=model)
        check_policy(policy, model)
        if request.reference is None and (policy.keep or policy.HasField("max_size_ratio")):
            raise UsageError("keep and max_size_ratio compare a video with its source: give that with --reference")
        if request.no_audio:
            check_policy_without_audio(policy)
        check_sample(request, model)
        if request.sample is not None and request.sample < 1:
            check_sampled_policy(policy)
        reference = request.reference if isinstance(request.reference, str) and needs_reference(model.method) else None
        if [*inputs, baseline, reference].count("-") > 1:
            raise UsageError("standard input can be read only once")
        check_baseline_use(policy, has_baseline=baseline is not None)
        reading = Reading.of(request)
        by_rendition = behaviour_of(model.method).judges_renditions
        by_folder = isinstance(request.reference, str) and is_folder(request.reference)
        self.inputs = [Partnered(name, reference) for name in inputs]
        """What there is to check. With a folder of references, a folder stands for its videos."""
        if by_folder and isinstance(request.reference, str):
            folders = Folders(playlists=by_rendition, reading=reading)
            partners = Partners(request.reference, folders, required=reference is not None)
            self.inputs = [each for name in inputs for each in partners.of(name)] + list(partners.left_over())
            if not self.inputs:
                raise InputNotFoundError(f"found no video in {', '.join(inputs)}")
        names = [each.name for each in self.inputs if not each.problem]
        self._ladders: dict[str, list[Rung]] = {name: [] for name in names}
        for name in names if by_rendition else ():
            self._ladders[name] = read_ladder(
                name, reading, even_lone=name not in inputs, joins_periods=bool(reference)
            )
        self._scored_alike = baseline is not None and not stored
        readings = sum(len(self._rungs(each.name)) for each in self.inputs) + self._scored_alike
        if reference and readings > 1 and is_read_once(reference):
            raise UsageError("a reference in a pipe can be read only once: give one video, or a reference in a file")

        self._baselines: Baselines = {}
        if stored:
            self._baselines = stored_baselines(self._ladders, stored)
        elif baseline is not None:
            if by_folder and reference:
                raise UsageError(
                    "with a folder of references, the baseline must be the JSON of an earlier gate or scan"
                )
            self._baselines = scored_baselines(self._ladders, baseline, self._request, score)
        ours = f"{model.name}@{model.version}"
        for report in self._baselines.values():
            check_baseline(policy, report)
            if policy.HasField("max_drop") and (theirs := model_of(report)) not in (ours, model.method.fallback):
                raise UsageError(
                    f"{baseline} was scored by {theirs}, which can't be compared with {ours}: "
                    f"add --model {theirs}, or make the baseline again"
                )

    def check(self, video: Partnered) -> list[Outcome]:
        """Score one of the inputs and judge it. A ladder has an outcome for each rendition."""
        rungs = self._rungs(video.name)
        scored: dict[Rendition, ScoredRung] = {}
        outcomes = [self._check(video, rung, scored) for rung in rungs]
        behaviour, reports = behaviour_of(self.model.method), {each: report for each, (report, _) in scored.items()}
        checks: dict[tuple[Rendition, ...], LadderCheck] = {}
        for number, (rung, outcome) in enumerate(zip(rungs, outcomes, strict=True)):
            if not (rung and outcome.report):
                continue
            notes = list(outcome.notes)
            if behaviour.waste and (note := waste_note(rung.rendition, reports, behaviour.waste)):
                notes.append(note)
            if "ladder" in behaviour.default_rules and behaviour.ladder and rung.ladder and outcome.verdict:
                check = LadderCheck(rung.ladder, scored, Reading.of(self._request), behaviour.ladder)
                check = checks.setdefault(rung.ladder, check)
                add_ladder_failures(outcome.verdict, check.failures(rung.rendition), self._policy)
                notes += check.notes(rung.rendition)
            outcomes[number] = replace(outcome, notes=tuple(notes))
        return outcomes

    def _rungs(self, source: str) -> Sequence[Rung | None]:
        """The rungs of an input, or None alone for one that is no ladder."""
        return self._ladders.get(source) or [None]

    def _check(self, video: Partnered, rung: Rung | None, scored: dict[Rendition, ScoredRung]) -> Outcome:
        """Score a video or a rung, and judge it alone. A rung is added to `scored`."""
        source, began, report = video.name, time.monotonic(), None
        name = rung.rendition.name if rung else source_name(source)
        try:
            if video.problem:
                raise NoPartnerError(video.problem)
            request = replace(self._request, source=source, reference=video.reference or self._request.reference)
            if rung:
                scored[rung.rendition] = score_rung(rung, request, self._score)
            report = scored[rung.rendition].report if rung else self._score(request)
            baseline, notes = self._baseline_for((source, rung.rendition.label if rung else ""), report)
            policy = Policy()
            policy.CopyFrom(self._policy)
            if baseline is None and baseline_rules(policy):
                policy.ClearField("max_drop")
                policy.ClearField("max_bitrate_rise")
                notes.append("The baseline is of one video, so only the largest rendition is compared with it.")
            notes += self._unchecked(report)
            verdict = judge(report, self.model, policy, baseline, no_audio=request.no_audio)
        except (InputError, UsageError, FFmpegError) as error:
            return Outcome(name, time.monotonic() - began, report, error=error)
        return Outcome(name, time.monotonic() - began, report, verdict, notes=tuple(notes))

    def _unchecked(self, report: Report) -> Iterator[str]:
        """Notes of what the policy may seem to check of this video, and does not."""
        policy = self._policy
        if FAULTS in policy.forbid and not self.model.method.reads_pixels:
            yield f"{model_of(report)} doesn't decode, so gaps are the only faults that it can find."
        if policy.min_score_by_height and not (height_reached(report, policy) or policy.HasField("min_score")):
            lowest = min(policy.min_score_by_height)
            yield f"No minimum score is set for a height below {lowest}, as this video's is: add a plain --min-score."

    def _baseline_for(self, key: tuple[str, str], report: Report) -> tuple[Report | None, list[str]]:
        if key not in self._baselines:
            return None, []
        baseline, notes = Report(), []
        baseline.CopyFrom(self._baselines[key])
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
