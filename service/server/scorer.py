"""What the calls do, whichever port they came by."""

import asyncio
import contextlib
import hmac
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, replace

from framegauge.errors import ModelError
from framegauge.execute.defaults import choose_model
from framegauge.execute.run import final_report, run
from framegauge.gate.verdicts import judge, model_of
from framegauge.models.store import list_models, read_card
from framegauge.proto.v1.quality_pb2 import (
    Event,
    Gop,
    ListModelsResponse,
    Report,
    ScoreResponse,
    Verdict,
    WatchResponse,
)
from framegauge.remote import TokenError
from framegauge.render.html import report_page
from framegauge.render.pages import score_with_stills
from framegauge.request import Request
from framegauge.server.intake import Intake, Video
from framegauge.server.jobs import Job, Jobs
from framegauge.server.requests import CheckedRequest, RequestMessage, check_request, default_model
from framegauge.server.settings import Settings
from framegauge.server.size_limit import fit_size_limit
from framegauge.server.spool import Spool
from framegauge.server.telemetry import Call, Telemetry


@dataclass(frozen=True)
class Task:
    """A checked request whose videos have arrived."""

    call: Call
    job: Job
    checked: CheckedRequest
    video: Video
    reference: Video | None

    def request(self, threads: int) -> Request:
        """The request to run, with its videos and its model."""
        asked, baseline = self.checked.request, self.checked.baseline
        host = replace(asked.host, cancel=self.job.cancel)
        request = replace(asked, source=self.video, reference=self.reference, threads=threads, host=host)
        return replace(request, model=choose_model(request, None if baseline is None else model_of(baseline)))


class Scorer:
    """The service behind both ports."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.jobs = Jobs(settings)
        self.telemetry = Telemetry(self.jobs, settings.token)
        self._intake = Intake(settings)

    def authorise(self, authorization: str | None) -> None:
        """Raise unless the value of the `authorization` header is what the server requires."""
        if self.settings.token is None:
            return
        scheme, _, token = (authorization or "").partition(" ")
        given = token.strip().encode(errors="replace")
        if not (scheme.lower() == "bearer" and hmac.compare_digest(given, self.settings.token.encode())):
            raise TokenError("the bearer token is missing or wrong: send `Authorization: Bearer TOKEN`")

    async def check(self, call: Call, request: RequestMessage) -> CheckedRequest:
        """Check what the request asks for."""
        checked = await asyncio.to_thread(check_request, request, self.settings)
        call.fields["input"] = checked.name
        return checked

    async def gather(
        self,
        call: Call,
        job: Job,
        checked: CheckedRequest,
        request: RequestMessage,
        video: Spool | None = None,
        reference: Spool | None = None,
    ) -> Task:
        """Get the video and its reference: those that were uploaded, or else those that the request names."""
        source = await self._intake.video(job, checked, request, video)
        return Task(call, job, checked, source, await self._intake.reference(job, checked, request, reference))

    async def score(self, task: Task) -> ScoreResponse:
        """Score the video, and return the report and the verdict."""

        def work(threads: int) -> ScoreResponse:
            return self._conclude(task, final_report(run(task.request(threads))))

        return await (await self.jobs.start(task.job, work))

    async def watch(self, task: Task, send: Callable[[WatchResponse], Awaitable[None]]) -> None:
        """Send GOPs and events as they finish, then the report and the verdict."""
        # Unbounded, so that a slow reader holds no worker. The report keeps as much in any case.
        updates: asyncio.Queue[WatchResponse | None] = asyncio.Queue()
        loop = asyncio.get_running_loop()

        def work(threads: int) -> None:
            with contextlib.closing(run(task.request(threads))) as steps:
                for step in steps:
                    if isinstance(step, Gop):
                        update = WatchResponse(gop=step)
                    elif isinstance(step, Event):
                        update = WatchResponse(event=step)
                    else:
                        result = self._conclude(task, step)
                        verdict = result.verdict if result.HasField("verdict") else None
                        update = WatchResponse(report=result.report, verdict=verdict)
                    loop.call_soon_threadsafe(updates.put_nowait, update)

        done = await self.jobs.start(task.job, work)
        done.add_done_callback(lambda _: updates.put_nowait(None))
        try:
            while (update := await updates.get()) is not None:
                await send(update)
            await done
        finally:
            if not done.cancel() and not done.cancelled():
                done.exception()  # Looked at, or asyncio would log it.

    async def page(self, task: Task) -> tuple[str, Verdict | None]:
        """The report as an HTML page, and the verdict that it shows if the request had a policy."""

        def work(threads: int) -> tuple[str, Verdict | None]:
            report, stills = score_with_stills(task.request(threads))
            verdict = self._judge(task, report)
            return report_page(task.checked.name, report, stills, verdict), verdict

        return await (await self.jobs.start(task.job, work))

    def models(self) -> ListModelsResponse:
        """Every model whose card can be read."""
        default, response = default_model(self.settings), ListModelsResponse()
        for (name, version), path in list_models().items():
            with contextlib.suppress(ModelError):
                card = read_card(path)
                is_default = (name, version) == (default.name, default.version)
                response.models.add(name=name, version=version, is_default=is_default).card.update(card)
        return response

    def _judge(self, task: Task, report: Report) -> Verdict | None:
        """The verdict, if the request had a policy. The result is logged and counted either way."""
        checked = task.checked
        model, no_audio = choose_model(task.request(1)), checked.request.no_audio
        verdict = (
            None
            if checked.policy is None
            else judge(report, model, checked.policy, checked.baseline, no_audio=no_audio)
        )
        self.telemetry.scored(task.call, report, verdict)
        return verdict

    def _conclude(self, task: Task, report: Report) -> ScoreResponse:
        verdict = self._judge(task, report)
        if most_bytes := task.checked.most_response_bytes:
            fit_size_limit(report, verdict, most_bytes)
        return ScoreResponse(report=report, verdict=verdict)
