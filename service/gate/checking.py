"""Scoring inputs and holding each to a policy."""

import contextlib
import functools
import itertools
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from framegauge.behaviours.catalogue import behaviour_of, needs_reference
from framegauge.errors import FramegaugeError, InputNotFoundError, UsageError
from framegauge.execute.defaults import choose_model
from framegauge.execute.rung_scores import Score, ScoredRung
from framegauge.gate.audit import Judged
from framegauge.gate.baselines import StoredBaselines, holds_reports
from framegauge.gate.file_states import FileState, is_handed_over, look_at, state_of_rung
from framegauge.gate.judging import baseline_notes, check_rules, has_losses, policy_notes
from framegauge.gate.ladders import ONLY_LARGEST, judge_among_others, without_baseline_rules
from framegauge.gate.outcomes import Outcome
from framegauge.gate.passes import Pass, Scored, ScoreWithPictures, score_pass, score_side_by_side, share_cores
from framegauge.gate.rung_baselines import Baselines, scored_baselines, stored_baselines
from framegauge.gate.verdicts import baseline_rules, check_baseline, check_baseline_use, judge, model_of
from framegauge.gate.withholding import unjudged_by_settings, unjudged_in_report
from framegauge.media.cpus import usable_cpus
from framegauge.media.ladders.rungs import Rung, read_ladder
from framegauge.media.sources.folders import Folders
from framegauge.media.sources.identities import UNKNOWN
from framegauge.media.sources.partners import Partnered, Partners, is_read_once
from framegauge.media.sources.places import is_folder
from framegauge.media.sources.reading import Reading
from framegauge.models.store import NAME
from framegauge.proto.v1.quality_pb2 import Policy, Report
from framegauge.request import Request

States = tuple[FileState, FileState | None]
"""Of a video or a rendition, and of its original."""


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
        is_path = request.model is not None and not NAME.fullmatch(str(request.model))
        self._model_name = request.model if is_path else f"{model.name}@{model.version}"
        check_rules(policy, model, request, has_reference=request.reference is not None)
        reference = request.reference if isinstance(request.reference, str) and needs_reference(model.method) else None
        if [*inputs, baseline, reference].count("-") > 1:
            raise UsageError("standard input can be read only once")
        check_baseline_use(policy, has_baseline=baseline is not None)
        reading = Reading.of(request)
        by_rendition = behaviour_of(model.method).judges_renditions
        by_folder = isinstance(request.reference, str) and is_folder(request.reference)
        folders = Folders(playlists=by_rendition, reading=reading)
        self.inputs = list(_videos(inputs, reference, folders) if not by_folder else ())
        """What there is to check. A folder stands for its videos."""
        if by_folder:
            partners = Partners(str(request.reference), folders, required=reference is not None)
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
        self._passes = [each for video in self.inputs for each in self._passes_of(video)]
        if reference and len(self._passes) + self._scored_alike > 1 and is_read_once(reference):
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
        """Score one of the inputs in this process, and judge it. A ladder has an outcome for each rendition."""
        return self._judge(video, [score_pass(each, self._request, self._score) for each in self._passes_of(video)])

    def check_all(
        self, score_elsewhere: ScoreWithPictures, keep: Callable[[Report, Any], None]
    ) -> Generator[list[Outcome], None, None]:
        """Yield the outcomes of each input in turn, which are the same for any `jobs`.

        Where it pays, workers score the inputs side by side with `score_elsewhere`. `keep` is given their pictures.
        """
        request, shares = self._request, list[int]()
        cores = request.jobs or usable_cpus()
        if cores > 1 and len(self._passes) > 1 and not request.scheduler:
            sizes = [None if video.fingerprint == UNKNOWN else video.size for video, _ in self.states]
            sizes = [0 if each.video.problem else size for each, size in zip(self._passes, sizes, strict=True)]
            shares = share_cores(self._passes, sizes, cores, is_asked=request.jobs is not None)
        if not shares:
            yield from map(self.check, self.inputs)
            return
        request = replace(request, model=self._model_name)
        with contextlib.closing(score_side_by_side(self._passes, shares, cores, request, score_elsewhere)) as results:
            for video in self.inputs:
                scored = list(itertools.islice(results, len(self._passes_of(video))))
                for result, _, pictures in scored:
                    if isinstance(result, ScoredRung):
                        keep(result.report, pictures)
                yield self._judge(video, scored)

    @functools.cached_property
    def states(self) -> list[States]:
        """The files of each video and rendition, as they were when this was first read."""
        return [self._look_at(each) for each in self._passes]

    def with_files(self, outcomes: Iterable[Outcome], before: Iterable[States]) -> Iterator[Judged]:
        """Yield each outcome with what an audit needs. `before` holds the `states` from before the scoring."""
        for task, outcome, states in zip(self._passes, outcomes, before, strict=True):
            report, withheld, is_compared = outcome.report, "", task.video.reference is not None
            if report and outcome.passed:
                withheld = unjudged_by_settings(self.model, self._request, has_reference=is_compared)
                withheld = withheld or unjudged_in_report(report, self._policy, has_reference=is_compared)
                if not withheld and self._look_at(task) != states:
                    withheld = "a file changed while the gate ran"
            yield Judged(outcome, *states, withheld, has_losses=bool(report and has_losses(report)))

    def _look_at(self, task: Pass) -> States:
        reading, (name, reference, _) = Reading.of(self._request), task.video
        video = state_of_rung(look_at(name, reading), task.rung, reading)
        return video, look_at(reference, reading) if reference else None

    def _passes_of(self, video: Partnered) -> list[Pass]:
        """A pass for each rung of a ladder, and one for any other input."""
        return [Pass(video, rung) for rung in self._ladders.get(video.name, ())] or [Pass(video, None)]

    def _judge(self, video: Partnered, results: Sequence[Scored]) -> list[Outcome]:
        outcomes = [self._judge_alone(*each) for each in zip(self._passes_of(video), results, strict=True)]
        if not (rungs := self._ladders.get(video.name)):
            return outcomes
        scored = {
            rung.rendition: result
            for rung, (result, _, _) in zip(rungs, results, strict=True)
            if isinstance(result, ScoredRung)
        }
        return judge_among_others(rungs, outcomes, scored, self._request, self._policy)

    def _judge_alone(self, task: Pass, scored: Scored) -> Outcome:
        source, reference = (
            None if not name or is_handed_over(name) or is_read_once(name) else name for name in task.video[:2]
        )
        outcome = Outcome(task.name, scored.seconds, source=source, reference=reference)
        if isinstance(scored.result, FramegaugeError):
            return replace(outcome, error=scored.result)
        report, policy = scored.result.report, self._policy
        baseline, notes = self._baseline_for((task.video.name, task.rung.rendition.label if task.rung else ""), report)
        if baseline is None and baseline_rules(policy):
            policy, notes = without_baseline_rules(policy), [ONLY_LARGEST]
        try:
            verdict = judge(report, self.model, policy, baseline, no_audio=self._request.no_audio)
        except UsageError as error:
            return replace(outcome, report=report, error=error)
        notes += policy_notes(report, self.model, policy)
        return replace(outcome, report=report, verdict=verdict, notes=tuple(notes))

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
        return baseline, [*notes, *baseline_notes(report, baseline)]


def _videos(inputs: Sequence[str], reference: str | None, folders: Folders) -> Iterator[Partnered]:
    """Yield each input, or the videos in it if it is a folder, with the one reference of them all."""
    for name in inputs:
        if not (videos := list(folders.walk(name)) if is_folder(name) else [name]):
            raise InputNotFoundError(f"found no video in {name}")
        yield from (Partnered(video, reference) for video in videos)
