"""Holding a scan's rows to a policy. Nothing is decoded."""

import functools
import hashlib
import json
import os
from dataclasses import replace
from typing import Any, NamedTuple

from google.protobuf.json_format import MessageToDict, ParseDict

from framegauge.behaviours.catalogue import needs_reference
from framegauge.errors import FramegaugeError, ModelNotFoundError, UsageError
from framegauge.formats.json import as_dict
from framegauge.formats.plain import valid_unicode
from framegauge.formats.versions import REPORT_FORMAT, check_format
from framegauge.gate.baselines import StoredBaselines, holds_reports
from framegauge.gate.judging import baseline_notes, check_rules, policy_notes
from framegauge.gate.outcomes import Outcome
from framegauge.gate.verdicts import add_ladder_failures, check_baseline_use, check_policy, judge_by_checked_policy
from framegauge.gate.withholding import unjudged_by_settings, unjudged_in_report
from framegauge.media.ladders.rendition import split_name
from framegauge.media.sources.texts import text_of
from framegauge.models.store import Model, load_model, load_named_model
from framegauge.proto.v1.quality_pb2 import Failure, Policy, Report, Verdict
from framegauge.request import NO_SOURCE, Request, parse_size
from framegauge.scan.rows import Row


class StoredError(FramegaugeError):
    """The error of a row, with the code that it had."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code  # type: ignore[misc]


class Scoring(NamedTuple):
    """How a row was scored."""

    model: Model
    request: Request
    has_reference: bool
    withheld: str
    """Why that keeps it out of `--passed`, if it does."""


class RowJudge:
    """Judges rows by one policy, each under the model and the options that scored it."""

    def __init__(self, policy: Policy, baseline: str | None, asked: Request) -> None:
        """If `asked` names a model or a display, the rows must have been scored with those."""
        check_policy(policy)
        check_baseline_use(policy, has_baseline=baseline is not None)
        if baseline is not None and not holds_reports(baseline):
            raise UsageError("for a scan's rows, the baseline must be the JSON of an earlier score, gate or scan")
        self.policy, self._asked = policy, asked
        self.baselines = None if baseline is None else StoredBaselines(baseline)
        self.scoring = functools.lru_cache(maxsize=8)(self._scoring)
        """The `Scoring` for a row's `settings`. Raises UsageError if such rows can't answer a rule."""
        rules = MessageToDict(policy, preserving_proto_field_name=True)
        rules = {rule: sorted(set(value)) if isinstance(value, list) else value for rule, value in rules.items()}
        if baseline is not None:
            rules["baseline"] = hashlib.sha256(os.fsencode(text_of(baseline))).hexdigest()[:16]
        self.rules = json.dumps(rules, sort_keys=True)
        """The same text for the same rules. Rows store it."""

    def outcome(self, row: Row) -> tuple[Outcome, str]:
        """The outcome of a row, and the reason why its report would keep a PASS out of `--passed`, if any."""
        name = row["path"]
        if "error" in row:
            return Outcome(name, 0, error=StoredError(row["error"]["code"], row["error"]["message"])), ""
        model, request, has_reference, withheld = self.scoring(row["scan"]["settings"])
        report, policy = _report(row["report"]), self.policy
        try:
            baseline = self.baselines.find(name, by_name_only=bool(split_name(name)[1])) if self.baselines else None
            verdict = judge_by_checked_policy(report, model, policy, baseline, no_audio=request.no_audio)
        except UsageError as error:
            return Outcome(name, 0, report, error=error), ""
        if failures := row["scan"].get("ladder"):
            parsed = [ParseDict(each, Failure(), ignore_unknown_fields=True) for each in failures]
            add_ladder_failures(verdict, parsed, policy)
        notes = (*(baseline_notes(report, baseline) if baseline else ()), *policy_notes(report, model, policy))
        if verdict.passed and not withheld:
            withheld = unjudged_in_report(report, policy, has_reference=has_reference)
        return Outcome(name, 0, report, verdict, notes=notes), withheld if verdict.passed else ""

    def with_verdict(self, row: Row) -> Row:
        """The row with the verdict of these rules. One that can't be judged fails the rule "error"."""
        outcome, withheld = self.outcome(row)
        verdict = outcome.verdict or Verdict()
        if error := outcome.error:
            verdict.failures.add(rule="error", kind=error.code, message=valid_unicode(str(error)))
        scan = {name: value for name, value in row["scan"].items() if name != "withheld"} | {"rules": self.rules}
        return row | {"verdict": as_dict(verdict), "scan": scan | ({"withheld": withheld} if withheld else {})}

    def _scoring(self, settings: str) -> Scoring:
        words = dict(word.partition("=")[::2] for word in settings.split())
        model, request = self._model(words["model"].partition("/")[0]), _request_for(words)
        if self._asked.display not in (None, request.display):
            shown = "{}x{}".format(*request.display) if request.display else "their own size"
            raise UsageError(f"the rows were scored at {shown}, and can't be judged at another display: scan again")
        has_reference = needs_reference(model.method)
        check_rules(self.policy, model, request, has_reference=has_reference)
        withheld = unjudged_by_settings(model, request, has_reference=has_reference)
        return Scoring(model, request, has_reference, withheld)

    def _model(self, name: str) -> Model:
        if self._asked.model is None:
            try:
                return load_named_model(name)
            except ModelNotFoundError:
                raise UsageError(f"the rows were scored by {name}: give its file with --model") from None
        model = self._asked.model if isinstance(self._asked.model, Model) else load_model(str(self._asked.model))
        if (asked := f"{model.name}@{model.version}") != name:
            raise UsageError(f"the rows were scored by {name}, and the rules ask for {asked}: scan again with that")
        return model


def _request_for(words: dict[str, str]) -> Request:
    """Those options of `Settings.describe` that decide what a report can answer."""
    numbers: dict[str, Any] = {name: float(words[name]) for name in ("start", "duration", "sample") if name in words}
    request = Request(NO_SOURCE, display=parse_size(words.get("display", "")), no_audio="no_audio" in words, **numbers)
    return replace(request, stream=int(words["stream"])) if "stream" in words else request


def _report(values: dict[str, Any]) -> Report:
    check_format(values.get("format_version") or REPORT_FORMAT, REPORT_FORMAT, "the report")
    if values.get("score") is None:
        raise ValueError("it has no score")
    try:
        # Twenty times as fast as ParseDict, but it takes neither a field of a later release nor a number in quotes.
        return Report(**values)
    except (ValueError, TypeError):
        report: Report = ParseDict(values, Report(), ignore_unknown_fields=True)
        return report
