"""What the calls do, whichever port they came by."""

import asyncio
import contextlib
import hmac
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, replace

from framegauge.errors import ModelError
from framegauge.execute.defaults import choose_model
from framegauge.execute.run import final_report, run
from framegauge.execute.rung_scores import ScoredRung, score_rung
from framegauge.execute.watching import watch
from framegauge.gate.verdicts import judge
from framegauge.media.ladders.choosing import BoundedPlaylist
from framegauge.media.ladders.rungs import Rung
from framegauge.models.store import list_models, read_card
from framegauge.proto.v1.quality_pb2 import (
    Event,
    Gop,
    ListModelsResponse,
    Policy,
    Report,
    ScoreResponse,
    Verdict,
    WatchResponse,
)
from framegauge.remote import TokenError
from framegauge.render.gate_page import GatePage
from framegauge.render.html import report_page
from framegauge.render.pages import score_with_stills
from framegauge.request import Request
from framegauge.server.admission import Admission, Ticket
from framegauge.server.confinement import Confinement
from framegauge.server.intake import REFERENCE, VIDEO, Arrival, Intake, Video
from framegauge.server.ladders import Ladder, rungs_to_judge
from framegauge.server.requests import CheckedRequest, RequestMessage, check_request, default_model
from framegauge.server.settings import Settings
from framegauge.server.size_limit import fit_response
from framegauge.server.telemetry import Call, Telemetry


@dataclass(frozen=True)
class Task:
    """A checked request whose videos have arrived."""

    call: Call
    ticket: Ticket
    checked: CheckedRequest
    confinement: Confinement
    video: Video
    reference: Video | None

    def request(self, threads: int) -> Request:
        """The request to run, with its videos and its model."""
        asked, model = self.checked.request, self.checked.model(has_reference=self.reference is not None)
        host = replace(asked.host, cancel=self.ticket.cancel)
        return replace(
            asked, source=self.video, reference=self.reference, model=model, threads=threads, jobs=threads, host=host
        )


class Passes:
    """Makes the passes over a request's videos. `Watch` and jobs each add what they need."""

    def plan(self, rungs: Sequence[Rung]) -> None:
        """These rungs will be scored, or else, if there are none, one video."""

    def score(self, request: Request) -> Report:
        """Make one pass."""
        return final_report(run(request))

    def score_rung(self, rung: Rung, request: Request) -> ScoredRung:
        """Score one rung, which may take several passes."""
        return score_rung(rung, request, self.score)


class _WatchedPasses(Passes):
    """Tells of the GOPs and events of the first pass. Of a ladder, that is the largest rendition's."""

    def __init__(self, tell: Callable[[WatchResponse], object], *, opened: bool) -> None:
        self._tell, self._opened, self._has_begun = tell, opened, False

    def score(self, request: Request) -> Report:
        if self._has_begun:
            return super().score(request)
        self._has_begun = True
        # Ranges would give their GOPs in bursts.
        with contextlib.closing(watch(replace(request, jobs=1), opened=self._opened)) as steps:
            for step in steps:
                if isinstance(step, Gop):
                    self._tell(WatchResponse(gop=step))
                elif isinstance(step, Event):
                    self._tell(WatchResponse(event=step))
                else:
                    report = step
        return report


class Scorer:
    """The service behind both ports."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.admission = Admission(settings)
        self.telemetry = Telemetry(self.admission, settings.token)
        self.intake = Intake(settings)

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

    async def gather(self, call: Call, ticket: Ticket, arrival: Arrival, *, live: bool = False) -> Task:
        """Get the video and its reference. If `live`, a video of unstated length is read as it arrives."""
        confinement = self.intake.confinement()
        video = await self.intake.get(ticket, arrival, VIDEO, confinement, live=live)
        reference = await self.intake.get(ticket, arrival, REFERENCE, confinement) if arrival.has_reference else None
        return Task(call, ticket, arrival.checked, confinement, video, reference)

    async def score(self, call: Call, ticket: Ticket, arrival: Arrival) -> ScoreResponse:
        """Score the video, and return the report and the verdict."""
        task = await self.gather(call, ticket, arrival)

        def work(threads: int) -> ScoreResponse:
            return fit_response(self.assess(task, threads, Passes()), task.checked.most_response_bytes)

        return await (await self.admission.start(ticket, work))

    async def watch(
        self, call: Call, ticket: Ticket, arrival: Arrival, send: Callable[[WatchResponse], Awaitable[None]]
    ) -> None:
        """Send GOPs and events as they finish, then the report and the verdict."""
        task = await self.gather(call, ticket, arrival, live=True)
        # Unbounded, so that a slow reader holds no worker. The report keeps as much in any case.
        updates: asyncio.Queue[WatchResponse | None] = asyncio.Queue()
        loop = asyncio.get_running_loop()

        def tell(update: WatchResponse) -> None:
            loop.call_soon_threadsafe(updates.put_nowait, update)

        def work(threads: int) -> None:
            passes = _WatchedPasses(tell, opened=task.checked.opened)
            result = fit_response(self.assess(task, threads, passes), task.checked.most_response_bytes)
            tell(WatchResponse(**{field.name: value for field, value in result.ListFields()}))

        done = await self.admission.start(ticket, work)
        done.add_done_callback(lambda _: updates.put_nowait(None))
        try:
            while (update := await updates.get()) is not None:
                await send(update)
            await done
        finally:
            if not done.cancel() and not done.cancelled():
                done.exception()  # Looked at, or asyncio would log it.

    async def page(self, call: Call, ticket: Ticket, arrival: Arrival) -> tuple[str, Verdict | None]:
        """The report as an HTML page, and the verdict that it shows. A ladder gets the gate's page, and a verdict."""
        task = await self.gather(call, ticket, arrival)

        def work(threads: int) -> tuple[str, Verdict | None]:
            request = task.request(threads)
            if rungs := rungs_to_judge(request):
                return self._ladder_page(task, request, rungs)
            report, stills = score_with_stills(request)
            response = self._answer(task, request, report)
            self.telemetry.scored(call, response)
            verdict = response.verdict if response.HasField("verdict") else None
            return report_page(task.checked.name, report, stills, verdict), verdict

        return await (await self.admission.start(ticket, work))

    def assess(self, task: Task, threads: int, passes: Passes) -> ScoreResponse:
        """Score and judge the video, or each rendition of it. A worker calls this."""
        request = task.request(threads)
        passes.plan(rungs := rungs_to_judge(request))
        if rungs:
            ladder = Ladder(rungs, request, task.checked.policy, task.checked.baseline)
            response = ladder.answer(ladder.judge(passes.score_rung), self.telemetry.for_caller)
        else:
            response = self._answer(task, request, passes.score(request))
        self.telemetry.scored(task.call, response)
        return response

    def models(self) -> ListModelsResponse:
        """Every model whose card can be read."""
        default, response = default_model(self.settings), ListModelsResponse()
        for (name, version), path in list_models().items():
            with contextlib.suppress(ModelError):
                card = read_card(path)
                is_default = (name, version) == (default.name, default.version)
                response.models.add(name=name, version=version, is_default=is_default).card.update(card)
        return response

    def _answer(self, task: Task, request: Request, report: Report) -> ScoreResponse:
        """The response for one video, with a verdict if the request had a policy."""
        checked, verdict = task.checked, None
        if checked.policy is not None:
            verdict = judge(report, choose_model(request), checked.policy, checked.baseline, no_audio=request.no_audio)
        response = ScoreResponse(report=report, verdict=verdict)
        if isinstance(task.video, BoundedPlaylist):
            response.renditions.add(name=checked.name, report=report, verdict=verdict)
        return response

    def _ladder_page(self, task: Task, request: Request, rungs: Sequence[Rung]) -> tuple[str, Verdict]:
        page, policy = GatePage(), task.checked.policy or Policy()
        ladder = Ladder(rungs, request, policy, task.checked.baseline)
        outcomes = ladder.judge(lambda rung, asked: score_rung(rung, asked, lambda each: page.score(each, ())))
        page.add(outcomes)
        response = ladder.answer(outcomes, self.telemetry.for_caller)
        self.telemetry.scored(task.call, response)
        return page.render(policy), response.verdict
