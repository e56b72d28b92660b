"""What the calls do, whichever port they came by."""

import asyncio
import contextlib
import hmac
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

from framegauge.errors import ModelError, UsageError
from framegauge.gate.verdicts import judge
from framegauge.models.store import list_models, read_card
from framegauge.options import Options
from framegauge.pages import score_with_stills
from framegauge.proto.v1.quality_pb2 import (
    Event,
    Gop,
    ListModelsResponse,
    Reference,
    Report,
    ScoreRequest,
    ScoreResponse,
    ScoreUploadRequest,
    WatchRequest,
    WatchResponse,
)
from framegauge.render.html import report_page
from framegauge.scoring import final_report, run_pass
from framegauge.server.condensing import condense
from framegauge.server.errors import TokenError, TooLargeError
from framegauge.server.jobs import Job, Jobs
from framegauge.server.media_root import open_under
from framegauge.server.orders import Order, Request, default_model, read_order, shown_name
from framegauge.server.settings import MOST_INLINE_BYTES, Settings
from framegauge.server.spool import Spool, plain_suffix
from framegauge.server.telemetry import Call, Telemetry
from framegauge.server.urls import Fetcher


@dataclass(frozen=True)
class Task:
    """An order whose videos have arrived."""

    call: Call
    job: Job
    order: Order
    video: Path | BinaryIO
    reference: Path | BinaryIO | None

    def options(self, threads: int) -> Options:
        """The options of the scoring pass."""
        reading = replace(self.order.options.reading, threads=threads, cancel=self.job.cancel)
        return replace(self.order.options, reference=self.reference, reading=reading)


class Scorer:
    """The service behind both ports."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.jobs = Jobs(settings)
        self.telemetry = Telemetry(self.jobs, settings.token)
        self._fetcher = Fetcher(settings)

    def authorise(self, authorization: str | None) -> None:
        """Raise unless the value of the `authorization` header is what the server requires."""
        if self.settings.token is None:
            return
        scheme, _, token = (authorization or "").partition(" ")
        given = token.strip().encode(errors="replace")
        if not (scheme.lower() == "bearer" and hmac.compare_digest(given, self.settings.token.encode())):
            raise TokenError("the bearer token is missing or wrong: send `Authorization: Bearer TOKEN`")

    async def order(self, call: Call, request: Request) -> Order:
        """Check what the request asks for."""
        order = await asyncio.to_thread(read_order, request, self.settings)
        call.fields["input"] = order.name
        return order

    async def gather(
        self,
        call: Call,
        job: Job,
        order: Order,
        request: Request,
        video: Spool | None = None,
        reference: Spool | None = None,
    ) -> Task:
        """Get the video and its reference: those that were uploaded, or else those that the request names."""
        if video is not None:
            if not isinstance(request, ScoreUploadRequest) and request.WhichOneof("source"):
                raise UsageError("the video is both uploaded and named: give one of the two")
            source: Path | BinaryIO = await video.finish(order.name)
        elif isinstance(request, ScoreUploadRequest) or not request.WhichOneof("source"):
            raise UsageError("the request has no video: give one of `path`, `url` and `content`, or upload it")
        else:
            source = await self._get(job, request, "video", order.name)
        # The reference of raw video is taken to be raw as well, unless its own name says otherwise.
        unnamed = "reference.yuv" if order.options.reading.size else "the reference"
        original: Path | BinaryIO | None = None
        if reference is not None and reference.size:
            if request.HasField("reference"):
                raise UsageError("the reference is both uploaded and named: give one of the two")
            original = await reference.finish(unnamed)
        elif request.HasField("reference"):
            if not request.reference.WhichOneof("source"):
                raise UsageError("the reference is empty: give one of `path`, `url` and `content`")
            name = shown_name(request.reference.path or request.reference.url) or unnamed
            original = await self._get(job, request.reference, "reference", name)
        return Task(call, job, order, source, original)

    async def score(self, task: Task) -> ScoreResponse:
        """The report and the verdict."""

        def work(threads: int) -> ScoreResponse:
            return self._conclude(task, final_report(run_pass(task.video, task.options(threads))))

        return await (await self.jobs.start(task.job, work))

    async def watch(self, task: Task, send: Callable[[WatchResponse], Awaitable[None]]) -> None:
        """Send GOPs and events as they finish, then the report and the verdict."""
        # Unbounded, so that a slow reader holds no worker. The report keeps as much in any case.
        updates: asyncio.Queue[WatchResponse | None] = asyncio.Queue()
        loop = asyncio.get_running_loop()

        def work(threads: int) -> None:
            with contextlib.closing(run_pass(task.video, task.options(threads))) as steps:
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

    async def page(self, task: Task) -> str:
        """The report as an HTML page."""
        if task.order.policy is not None:
            raise UsageError("a page shows no verdict: leave the policy out, or accept application/json")

        def work(threads: int) -> str:
            report, stills = score_with_stills(task.video, task.options(threads))
            self.telemetry.scored(task.call, report, None)
            return report_page(task.order.name, report, stills)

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

    def _conclude(self, task: Task, report: Report) -> ScoreResponse:
        order = task.order
        verdict = None if order.policy is None else judge(report, order.policy, order.baseline)
        self.telemetry.scored(task.call, report, verdict)
        if order.most_response_bytes:
            condense(report, verdict, order.most_response_bytes)
        return ScoreResponse(report=report, verdict=verdict)

    async def _get(
        self, job: Job, holder: ScoreRequest | WatchRequest | Reference, role: str, name: str
    ) -> Path | BinaryIO:
        if holder.HasField("url"):
            return await self._fetcher.fetch(job, holder.url, role, name, live=isinstance(holder, WatchRequest))
        if holder.HasField("path"):
            file, path = await asyncio.to_thread(open_under, self.settings.media_root, holder.path, name)
            job.resources.enter_context(file)
            if path.suffix == (suffix := plain_suffix(holder.path)):
                return path
            return _link(job, f"{role}{suffix}", path)
        content = holder.content
        if len(content) > MOST_INLINE_BYTES:
            raise TooLargeError(f"`content` is past the limit of {MOST_INLINE_BYTES:,} bytes: upload the {role}")
        spool = Spool(job, role, self.settings)
        await spool.write(content)
        return await spool.finish(name)


def _link(job: Job, name: str, path: Path) -> Path:
    """The file under a name with its extension, or as it is where no link can be made."""
    try:
        (job.folder / name).symlink_to(path)
    except OSError:
        return path
    return job.folder / name
