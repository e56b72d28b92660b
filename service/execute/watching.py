"""Running a request for a caller who wants each GOP and event as soon as it is known. The report is that of `run`."""

import contextlib
import queue
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Sequence
from dataclasses import replace

from framegauge.behaviours.catalogue import behaviour_of, wanted_for
from framegauge.behaviours.live import LIVE
from framegauge.errors import UsageError
from framegauge.execute.defaults import check_model, choose_model
from framegauge.execute.ranges.measuring import measure_video
from framegauge.execute.run import run
from framegauge.judge.alarms import Alarm, Alarms
from framegauge.judge.gops import PromptGops
from framegauge.judge.ongoing import OngoingFaults
from framegauge.judge.rules import JudgeRules
from framegauge.judge.video import Update, judge
from framegauge.judge.witnesses import Sighting
from framegauge.measure.live import measure_live
from framegauge.models.store import Model
from framegauge.proto.v1.quality_pb2 import Event, Report
from framegauge.records.stream import Record
from framegauge.request import Request

REMEMBERED_ALARMS = 256
POLL_SECONDS = 0.01


def watch(request: Request, *, opened: bool = False) -> Generator[Update, None, None]:
    """Yield GOPs and events, then the report. With `opened`, a fault also comes while it lasts.

    There is one job unless the request asks for more, since ranges give their GOPs in bursts.
    """
    request = request if request.scheduler else replace(request, jobs=request.jobs or 1)
    if opened:
        _check_opened(request)
    if request.sample is not None or request.reference is not None:
        yield from run(request)
        return
    check_model(request, model := choose_model(request))
    rules = behaviour_of(model.method)
    rules = replace(rules, gops=PromptGops(**vars(rules.gops)))
    if opened and model.method.reads_pixels:
        # The judge yields nothing while it waits to see how a fault ends, and that is when the alarm is due.
        yield from _on_own_thread(lambda tell: _judge_with_alarms(request, model, rules, tell), request.host.cancel)
    else:
        with contextlib.closing(_measure(request, model)) as records:
            yield from judge(records, model, rules, with_features=request.features, timeline=request.host.timeline)


def _check_opened(request: Request) -> None:
    """Raise UsageError if the request's faults can't be told of while they last."""
    if request.sample is not None:
        raise UsageError("a sample is judged at its end, so it has no opened events: leave out one of the two")
    if request.reference is not None:
        raise UsageError(
            "a comparison runs up to 500 frames behind, so it has no opened events: leave out one of the two"
        )


def _measure(request: Request, model: Model) -> Generator[Record, None, None]:
    wanted = wanted_for(model.method, shows_features=request.features)
    return (measure_live if request.jobs == 1 and not request.scheduler else measure_video)(request, wanted, ())


def _judge_with_alarms(request: Request, model: Model, rules: JudgeRules, tell: Callable[[Update], None]) -> None:
    """Tell of each fault when it opens and when it closes. Of the judge's events, tell only those that are news."""
    closed: deque[Alarm] = deque(maxlen=REMEMBERED_ALARMS)

    def announce(change: str, alarm: Alarm) -> None:
        event = alarm.as_event()
        event.ongoing = change == "opened"
        if alarm.kind == "silence":
            event.track = faults.audio_track
        if change == "closed":
            closed.append(alarm)
        tell(event)

    def saw(witness: str, until_seconds: float, seen: Sequence[Sighting]) -> None:
        alarms.add(witness, until_seconds, seen, LIVE.max_pause_seconds)

    alarms = Alarms(announce)
    faults = OngoingFaults(rules, LIVE, saw)
    with contextlib.closing(_measure(request, model)) as records:
        options = {"with_features": request.features, "timeline": request.host.timeline}
        for update in judge(faults.follow(records), model, faults.rules, observers=(), **options):
            if isinstance(update, Report):
                alarms.break_off(update.video.duration_seconds)
            if not (
                isinstance(update, Event) and any(each.covers(update) for each in (*alarms.open.values(), *closed))
            ):
                tell(update)


def _on_own_thread(
    work: Callable[[Callable[[Update], None]], None], cancel: threading.Event
) -> Generator[Update, None, None]:
    """Yield what `work` tells, which waits while the caller does. Closing the generator sets `cancel`."""
    updates = queue.Queue[Update | BaseException | None](maxsize=1)

    def run_work() -> None:
        try:
            work(updates.put)
            updates.put(None)
        except BaseException as error:
            updates.put(error)

    (thread := threading.Thread(target=run_work, name="framegauge-watch", daemon=True)).start()
    has_ended = False
    try:
        while (update := updates.get()) is not None and not isinstance(update, BaseException):
            yield update
        has_ended = True
        if update:
            raise update
    finally:
        if not has_ended:
            cancel.set()
        # At the interpreter's exit, the thread no longer runs.
        while thread.is_alive() and not sys.is_finalizing():
            with contextlib.suppress(queue.Empty):
                updates.get_nowait()
            thread.join(POLL_SECONDS)
