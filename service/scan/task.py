"""Scoring one file of a scan. This runs in a worker, on this machine or in a cluster."""

import os
import threading
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from framegauge.errors import FramegaugeError, InputError, ModelError, NoPartnerError
from framegauge.execute.processes import TimedOutError
from framegauge.formats.plain import error_as_dict, valid_unicode
from framegauge.gate.file_states import make_seal
from framegauge.media.ladders.rungs import Rung
from framegauge.media.sources.input import FILE_STALL_FACTOR
from framegauge.media.sources.places import check_installed_for
from framegauge.request import Options, Request
from framegauge.scan.listing import Job
from framegauge.scan.rows import FORMAT, Row

if TYPE_CHECKING:
    from framegauge.models.store import Model
    from framegauge.proto.v1.quality_pb2 import Failure, Report

TICK_SECONDS = 0.25
"""Time is counted in ticks, so that a machine that slept doesn't take every file for hung."""
HANG_SECONDS = 60
"""A pass gives up on a silent FFmpeg by itself. If it hasn't done so this much later, it has hung."""
STOP_SECONDS = 5


@dataclass(frozen=True)
class Settings:
    """How every file of a scan is scored. It can be pickled, and so sent to a worker."""

    request: Request
    """Each file is scored with a copy of it. Its model is NAME@VERSION or an absolute path."""
    identity: str
    """The model's name, version and the start of its checksum."""
    timeout: float | None
    """The most seconds that one file may take."""

    def describe(self) -> str:
        """The model, and the options that were set. Rows are compared by this text, so its spelling never changes."""
        words = [f"model={self.identity}"]
        for option in fields(Options):
            if (value := getattr(self.request, option.name)) != option.default:
                words.append(f"{option.name}={'{}x{}'.format(*value) if isinstance(value, tuple) else value}")
        return " ".join(words)

    def load_model(self) -> "Model":
        """The model that the request names, as this machine has it."""
        from framegauge.execute.defaults import choose_model

        return choose_model(self.request)


Task = Callable[[Job, Settings], Row]


def settle(request: Request, timeout: float | None, earlier: str | None = None) -> Settings:
    """The settings for a scan. The model's version is fixed now, so one that is trained during the scan isn't used.

    `earlier` is the model of the rows that the scan resumes from.
    """
    from framegauge.execute.defaults import check_model, check_sample, choose_model
    from framegauge.models.store import NAME

    model = choose_model(request, earlier)
    # Of several faults, a scan reports the sample's.
    check_sample(request, model)
    check_model(request, model)
    by_path = isinstance(request.model, str) and not NAME.fullmatch(request.model)
    wanted = str(Path(str(request.model)).absolute()) if by_path else f"{model.name}@{model.version}"
    return Settings(replace(request, model=wanted, reference=None), _identity(model), timeout)


def _identity(model: "Model") -> str:
    return f"{model.name}@{model.version}/{model.card['sha256'][:8]}"


def make_row(job: Job, settings: Settings, outcome: dict[str, Any] | FramegaugeError) -> Row:
    """The row for a report or an error."""
    result = {"error": error_as_dict(outcome)} if isinstance(outcome, FramegaugeError) else {"report": outcome}
    scan: dict[str, Any] = {"uri": job.uri, "fingerprint": job.fingerprint, "settings": settings.describe()}
    if job.reference_uri:
        scan |= {"reference_path": valid_unicode(job.reference_path), "reference_uri": job.reference_uri}
    if job.group_size > 1:
        scan["group_size"] = job.group_size
    return {"path": valid_unicode(job.path), **result, "scan": scan | {"format_version": FORMAT}}


def score_file(job: Job, settings: Settings) -> Row:
    """Score a file, and return the row of its report or its error.

    A wrong model or a missing library raises instead, as it would fail every file.
    """
    from framegauge.execute.observer import Observer
    from framegauge.execute.run import final_report, run
    from framegauge.formats.json import as_dict
    from framegauge.gate.withholding import unjudged_by_settings

    model = settings.load_model()
    if _identity(model) != settings.identity:
        raise ModelError(f"a worker has the model {_identity(model)}, and the scan began with {settings.identity}")
    check_installed_for(job.source, job.reference)
    host = replace(settings.request.host, name=job.path, cancel=threading.Event())
    outcome: list[dict[str, Any] | FramegaugeError] = []
    bookkeeping: dict[str, Any] = {}
    advanced = threading.Event()

    class Advance(Observer):
        def progressed(self, seconds: float) -> None:
            advanced.set()

    def report_of(request: Request) -> "Report":
        return final_report(run(request, [Advance()]))

    def score() -> None:
        try:
            if job.problem:
                raise NoPartnerError(job.problem)
            if os.path.isdir(job.source):  # noqa: PTH112
                raise InputError(f"{job.path} is a folder that can't be listed")
            request = replace(settings.request, source=job.source, model=model, reference=job.reference, host=host)
            if job.reference and not unjudged_by_settings(model, request, has_reference=True):
                # Before the scoring, so that a change during it shows too.
                bookkeeping["seal"] = make_seal(job.source, advanced.set)
                bookkeeping["reference_seal"] = make_seal(job.reference, advanced.set)
            if job.rung:
                report, failures = _score_rung(job.rung, request, report_of)
                bookkeeping["ladder"] = [as_dict(failure) for failure in failures]
            else:
                report = report_of(request)
            outcome.append(as_dict(report))
        except FramegaugeError as error:
            outcome.append(error)
        except Exception as error:
            outcome.append(FramegaugeError(f"scoring {job.path} failed unexpectedly ({error!r})"))

    # On a thread that can be left behind: a read from a dead network share never returns.
    scoring = threading.Thread(target=score, name="framegauge-scan", daemon=True)
    scoring.start()
    if overrun := _wait(scoring, advanced, settings):
        host.cancel.set()
        scoring.join(STOP_SECONDS)
        return make_row(job, settings, TimedOutError(f"{job.path} {overrun}"))
    row = make_row(job, settings, outcome[0])
    if "report" in row:
        row["scan"] |= {name: value for name, value in bookkeeping.items() if value}
    return row


def _score_rung(rung: Rung, request: Request, score: Callable[[Request], "Report"]) -> tuple["Report", list["Failure"]]:
    """Score a rung without the others. Its breaches of the rule `ladder` are returned, and are warnings too."""
    from framegauge.behaviours.catalogue import behaviour_of
    from framegauge.execute.defaults import choose_model
    from framegauge.execute.ladder_checks import LadderCheck
    from framegauge.execute.rung_scores import score_rung
    from framegauge.media.sources.reading import Reading

    scored, limits = score_rung(rung, request, score), behaviour_of(choose_model(request).method).ladder
    if not (limits and rung.ladder):
        return scored.report, []
    check = LadderCheck(rung.ladder, {rung.rendition: scored}, Reading.of(request), limits)
    failures = list(check.failures(rung.rendition))
    scored.report.warnings.extend(f"Ladder {failure.message}." for failure in failures)
    scored.report.warnings.extend(check.notes(rung.rendition))
    return scored.report, failures


def _wait(scoring: threading.Thread, advanced: threading.Event, settings: Settings) -> str | None:
    """Wait for the scoring thread. Return None once it has ended, or else why it was given up."""
    hang = FILE_STALL_FACTOR * settings.request.host.stall_seconds + HANG_SECONDS
    spent = idle = 0.0
    while True:
        scoring.join(TICK_SECONDS)
        if not scoring.is_alive():
            return None
        spent, idle = spent + TICK_SECONDS, 0 if advanced.is_set() else idle + TICK_SECONDS
        advanced.clear()
        if settings.timeout and spent >= settings.timeout:
            return f"took longer than the timeout of {settings.timeout:g} seconds"
        if idle > hang:
            return f"has hung: no frame was measured for {hang:g} seconds"
