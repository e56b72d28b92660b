"""Scoring one file of a scan. This runs in a worker, on this machine or in a cluster."""

import os
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from framegauge.errors import FramegaugeError, InputError, ModelError, NoPartnerError
from framegauge.formats.plain import error_as_dict, valid_unicode
from framegauge.media.sources.input import FILE_STALL_FACTOR
from framegauge.media.sources.reading import Reading, Source
from framegauge.media.sources.s3.addresses import is_s3
from framegauge.media.sources.s3.store import require_client
from framegauge.pipeline.options import Options
from framegauge.scan.listing import Job
from framegauge.scan.rows import FORMAT, Row

if TYPE_CHECKING:
    from framegauge.models.store import Model
    from framegauge.proto.v1.quality_pb2 import Report

TICK_SECONDS = 0.25
"""Time is counted in ticks, so that a machine that slept doesn't take every file for hung."""
HANG_SECONDS = 60
"""A pass gives up on a silent FFmpeg by itself. If it hasn't done so this much later, it has hung."""
STOP_SECONDS = 5
MEASURED_READING = ("start", "duration", "stream", "size", "pix_fmt", "rate")
"""The fields of Reading that change a score."""


class TimedOutError(FramegaugeError):
    """A file hung its worker, or took longer than it was allowed."""

    code = "timed_out"


class WorkerDiedError(FramegaugeError):
    """A file's worker died, and did so again on another try."""

    code = "worker_died"


@dataclass(frozen=True)
class Settings:
    """How every file is scored, as plain values that can be sent to a worker."""

    model: str
    """NAME@VERSION, or an absolute path."""
    identity: str
    """The model's name, version and the start of its checksum."""
    display: tuple[int, int] | None
    reading: dict[str, Any]
    timeout: float | None
    sample: float | None = None
    no_audio: bool = False
    loudness: bool = False

    def describe(self) -> str:
        """All that changes a score. Rows are compared by this text, so its spelling never changes."""
        values: dict[str, object] = {"model": self.identity, "display": self.display}
        values |= {name: self.reading[name] for name in MEASURED_READING} | {"sample": self.sample}
        values |= {"no_audio": self.no_audio or None, "loudness": self.loudness or None}
        return " ".join(
            f"{name}={'{}x{}'.format(*value) if isinstance(value, tuple) else value}"
            for name, value in values.items()
            if value is not None
        )


def settle(options: Options, timeout: float | None, earlier: str | None = None) -> Settings:
    """Turn options into settings. The model's version is fixed now, so one trained in mid-scan isn't picked up.

    `earlier` is the model of the rows that the scan resumes from.
    """
    from framegauge.execute.defaults import choose_model
    from framegauge.models.store import NAME
    from framegauge.pipeline.run import check_loudness, check_sample

    model = choose_model(options, earlier)
    check_sample(options, model)
    check_loudness(options, model)
    by_path = isinstance(options.model, str) and not NAME.fullmatch(options.model)
    wanted = str(Path(str(options.model)).absolute()) if by_path else f"{model.name}@{model.version}"
    reading = {name: getattr(options.reading, name) for name in (*MEASURED_READING, "threads", "stall_seconds")}
    return Settings(
        wanted, _identity(model), options.display, reading, timeout, options.sample, options.no_audio, options.loudness
    )


def _identity(model: "Model") -> str:
    return f"{model.name}@{model.version}/{model.card['sha256'][:8]}"


def make_row(job: Job, settings: Settings, outcome: dict[str, Any] | FramegaugeError) -> Row:
    """The row for a report or an error."""
    result = {"error": error_as_dict(outcome)} if isinstance(outcome, FramegaugeError) else {"report": outcome}
    scan = {"uri": job.uri, "fingerprint": job.fingerprint, "settings": settings.describe()}
    return {"path": valid_unicode(job.path), **result, "scan": scan | {"format_version": FORMAT}}


def died_row(job: Job, settings: Settings) -> Row:
    """The row for a file that its workers don't survive."""
    return make_row(job, settings, WorkerDiedError(f"the worker died each time that it scored {job.path}"))


def score_file(job: Job, settings: Settings) -> Row:
    """Score a file into its row, whatever is wrong with it. A wrong model or install raises: it would spoil all."""
    from framegauge.execute.rung_scores import score_rung
    from framegauge.formats.json import as_dict
    from framegauge.models.store import load_model
    from framegauge.pipeline.measure import Observer
    from framegauge.pipeline.run import final_report, run_pass

    model = load_model(settings.model)
    if _identity(model) != settings.identity:
        raise ModelError(f"a worker has the model {_identity(model)}, and the scan began with {settings.identity}")
    if is_s3(job.source) or is_s3(job.reference):
        require_client()
    reading = Reading(**settings.reading, name=job.path)
    outcome: list[dict[str, Any] | FramegaugeError] = []
    advanced = threading.Event()

    class Advance(Observer):
        def recorded(self, record: object) -> None:
            advanced.set()

        def progressed(self, seconds: float) -> None:
            advanced.set()

    def report_of(source: Source, options: Options) -> "Report":
        return final_report(run_pass(source, options, [Advance()]))

    def score() -> None:
        try:
            if job.problem:
                raise NoPartnerError(job.problem)
            if os.path.isdir(job.source):  # noqa: PTH112
                raise InputError(f"{job.path} is a folder that can't be listed")
            options = Options(
                model=model,
                reference=job.reference,
                display=settings.display,
                sample=settings.sample,
                no_audio=settings.no_audio,
                loudness=settings.loudness,
                reading=reading,
            )
            report = score_rung(job.rung, options, report_of) if job.rung else report_of(job.source, options)
            outcome.append(as_dict(report))
        except FramegaugeError as error:
            outcome.append(error)
        except Exception as error:
            outcome.append(FramegaugeError(f"scoring {job.path} failed unexpectedly ({error!r})"))

    # On a thread that can be left behind: a read from a dead network share never returns.
    scoring = threading.Thread(target=score, name="framegauge-scan", daemon=True)
    scoring.start()
    if overrun := _wait(scoring, advanced, settings):
        reading.cancel.set()
        scoring.join(STOP_SECONDS)
        return make_row(job, settings, TimedOutError(f"{job.path} {overrun}"))
    return make_row(job, settings, outcome[0])


def _wait(scoring: threading.Thread, advanced: threading.Event, settings: Settings) -> str | None:
    """Wait for the scoring thread. Return None once it has ended, or else why it was given up."""
    hang = FILE_STALL_FACTOR * settings.reading["stall_seconds"] + HANG_SECONDS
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
