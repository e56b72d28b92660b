"""Judging the renditions of a ladder beside each other. The gate and the server both ask here.

Not every packager states a true peak bitrate, which the kind `bandwidth` checks:

- Shaka Packager states the measured peak with the audio group, and passes.
- FFmpeg 9's HLS muxer states it without the audio group. That passes, with a note if the audio adds over 10%.
- FFmpeg 5.1's states 1.1 times the sum of `-b:v` and `-b:a`, in which `-crf` counts as 0. It fails with `-crf`.
- FFmpeg's DASH muxer states `-b:v`, or else the mean. It fails if a busy scene outlasts the buffer.
- GStreamer 1.22's `dashsink` states a fraction of the mean. One video passes with a note, and several fail.
"""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace

from framegauge.behaviours.catalogue import behaviour_of
from framegauge.execute.defaults import choose_model
from framegauge.execute.ladder_checks import LadderCheck
from framegauge.execute.rung_scores import ScoredRung
from framegauge.gate.outcomes import Outcome
from framegauge.gate.verdicts import BASELINE_RULES, add_ladder_failures
from framegauge.gate.waste import waste_note
from framegauge.media.ladders.rendition import Rendition
from framegauge.media.ladders.rungs import Rung
from framegauge.media.sources.reading import Reading
from framegauge.proto.v1.quality_pb2 import Policy
from framegauge.request import Request

ONLY_LARGEST = "The baseline is of one video, so only the largest rendition is compared with it."


def without_baseline_rules(policy: Policy) -> Policy:
    """A copy of the policy for a rendition that has no baseline."""
    policy = copy.deepcopy(policy)
    for rule in BASELINE_RULES:
        policy.ClearField(rule)  # type: ignore[arg-type]
    return policy


def judge_among_others(
    rungs: Sequence[Rung],
    outcomes: Sequence[Outcome],
    scored: Mapping[Rendition, ScoredRung],
    request: Request,
    policy: Policy | None,
) -> list[Outcome]:
    """Add to each rung's own outcome what the others show of it. Without a policy, a breach is only noted."""
    behaviour = behaviour_of(choose_model(request).method)
    reports = {rendition: report for rendition, (report, _) in scored.items()}
    checks: dict[tuple[Rendition, ...], LadderCheck] = {}

    def judge_rung(rung: Rung, outcome: Outcome) -> Outcome:
        notes = list(outcome.notes)
        if behaviour.waste and (note := waste_note(rung.rendition, reports, behaviour.waste)):
            notes.append(note)
        if "ladder" in behaviour.default_rules and behaviour.ladder and rung.ladder:
            check = LadderCheck(rung.ladder, scored, Reading.of(request), behaviour.ladder)
            check = checks.setdefault(rung.ladder, check)
            if outcome.verdict is not None and policy is not None:
                add_ladder_failures(outcome.verdict, check.failures(rung.rendition), policy)
            else:
                notes += [f"Ladder {failure.message}." for failure in check.failures(rung.rendition)]
            notes += check.notes(rung.rendition)
        return replace(outcome, notes=tuple(notes))

    return [each if each.error else judge_rung(rung, each) for rung, each in zip(rungs, outcomes, strict=True)]
