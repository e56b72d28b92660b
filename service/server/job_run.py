"""Running one job: its passes, its progress, and its tries."""

import asyncio
import contextlib
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from framegauge.errors import FFmpegError, FramegaugeError, InputError, StoreError
from framegauge.execute.observer import Observer
from framegauge.execute.run import final_report, run
from framegauge.execute.rung_scores import ScoredRung
from framegauge.execute.rung_storage import read_rung, write_rung
from framegauge.media.ffmpeg.description import VideoStream
from framegauge.media.ladders.rungs import Rung
from framegauge.proto.v1.quality_pb2 import Report, ScoreResponse
from framegauge.remote import DeadlineError, StorageError
from framegauge.request import Request
from framegauge.server.intake import Arrival
from framegauge.server.job_store import JobStore, Row
from framegauge.server.job_units import Units
from framegauge.server.logs import log
from framegauge.server.scorer import Passes, Scorer, Task
from framegauge.server.spool import full_disk_behind
from framegauge.server.telemetry import Call
from framegauge.server.workers import Turn

RENDITION, RANGE = "rendition", "range"
"""The kinds of unit: a scored rendition of a ladder, and a measured range of a long video."""
MOST_TRIES = 3
"""For a failure that says nothing of the video: FFmpeg was killed, or an object store didn't answer."""
PAUSE_SECONDS = 1.0, 60.0
"""The first pause before another try, and the longest. Each is twice the last."""
MOST_PROGRESS = 0.99
"""That of a job that is not done."""
CLOCK_SECONDS = 0.1
"""How exactly a job is held to the limit on its time."""


class JobRun:
    """A job that has not ended."""

    def __init__(self, row: Row, scorer: Scorer, store: JobStore) -> None:
        self.row = row
        self.call = Call(row.id, {"input": row.name})
        """What the log will say of it."""
        self.is_running = False
        self.progress = 0.0
        self.turn = Turn()
        self._scorer, self._store = scorer, store

    async def result(self) -> ScoreResponse:
        """Score the job. Only the time in which it doesn't wait for a worker counts towards `--max-run-time`."""
        self.is_running, began, limit = True, time.monotonic(), self._scorer.settings.max_run_time
        trying = asyncio.create_task(self._keep_trying())
        try:
            while (left := limit - (time.monotonic() - began - self.turn.waited_seconds)) > 0:
                if (await asyncio.wait([trying], timeout=max(left, CLOCK_SECONDS)))[0]:
                    return trying.result()
            raise DeadlineError(f"the job ran past the server's limit of {limit:g} seconds")
        finally:
            trying.cancel()
            await asyncio.gather(trying, return_exceptions=True)

    def advance(self, share: float) -> None:
        """The work has come this far. Progress never goes back, though a new try does."""
        self.progress = max(self.progress, min(share, MOST_PROGRESS))

    async def _keep_trying(self) -> ScoreResponse:
        """A full disk is waited out, for as long as the job may run."""
        failures, pause = 0, PAUSE_SECONDS[0]
        while True:
            try:
                return await self._try()
            except (StorageError, FFmpegError, StoreError) as error:
                failures += not isinstance(error, StorageError)
                if failures == MOST_TRIES:
                    raise
                log.warning("job will be tried again", extra={"fields": {"id": self.row.id, "error": str(error)}})
            await asyncio.sleep(pause)
            pause = min(2 * pause, PAUSE_SECONDS[1])

    async def _try(self) -> ScoreResponse:
        scorer = self._scorer
        async with scorer.admission.admit_job() as ticket:
            ticket.serve_job(self._store.scratch)
            message, uploads = await asyncio.to_thread(self._store.request, self.row.id)
            # Checked again, as the server may have been restarted with other settings.
            arrival = Arrival(await scorer.check(self.call, message), message, uploads)
            task = await scorer.gather(self.call, ticket, arrival)

            def work(threads: int) -> ScoreResponse:
                try:
                    return scorer.assess(task, threads, _JobPasses(self, task, self._store.units_folder(self.row.id)))
                except (FramegaugeError, OSError) as error:
                    if cause := full_disk_behind(error):
                        raise StorageError(f"the server has no room to work in ({cause.strerror})") from error
                    raise

            return await (await scorer.admission.start(ticket, work, self.turn))


class _JobPasses(Passes):
    """Keeps each rendition or range that is finished, and does none again that was kept."""

    def __init__(self, job: JobRun, task: Task, folder: Path) -> None:
        self._job, self._task, self._folder = job, task, folder
        self._videos, self._finished = 1, 0

    def plan(self, rungs: Sequence[Rung]) -> None:
        stated = [(rung.rendition.label, rung.rendition.size, rung.rendition.bits_per_second) for rung in rungs]
        self._units = Units(self._folder, [stated, self._task.ticket.digests], self._task.confinement.files)
        self._videos = len(rungs) or 1

    def score(self, request: Request) -> Report:
        share = 1 / self._videos
        follower = _Follower(self._job, request, self._task.ticket.cancel, self._finished * share, share)
        host = replace(request.host, kept_ranges=_KeptRanges(self._units))
        return final_report(run(replace(request, host=host), [follower]))

    def score_rung(self, rung: Rung, request: Request) -> ScoredRung:
        label = rung.rendition.label
        try:
            if path := self._units.find(RENDITION, label):
                with contextlib.suppress(InputError):
                    return read_rung(path)
            scored = super().score_rung(rung, request)
            self._units.keep(RENDITION, label, lambda path: write_rung(path, scored))
            return scored
        finally:
            self._finished += 1
            self._job.advance(self._finished / self._videos)


class _KeptRanges:
    """The ranges of a job's video, among its units. A ladder's renditions are not cut into any."""

    def __init__(self, units: Units) -> None:
        self._units = units

    def find(self, name: str) -> Path | None:
        return self._units.find(RANGE, name)

    def keep(self, name: str, write: Callable[[Path], object]) -> None:
        self._units.keep(RANGE, name, write)


class _Follower(Observer):
    """Notes how far a pass has come, and holds it up while a call has the job's worker."""

    def __init__(self, job: JobRun, request: Request, cancel: threading.Event, done: float, share: float) -> None:
        """Of the job, the share `done` was done before, and this pass is `share`."""
        self._job, self._request, self._cancel, self._done, self._share = job, request, cancel, done, share
        self._seconds = 0.0

    def opened(self, stream: VideoStream) -> None:
        lengths = (stream.duration and stream.duration - (self._request.start or 0), self._request.duration)
        self._seconds = min(filter(None, lengths), default=0)

    def progressed(self, seconds: float) -> None:
        if self._seconds > 0:
            self._job.advance(self._done + self._share * min(seconds / self._seconds, 1))
        self._job.turn.wait(self._cancel)
