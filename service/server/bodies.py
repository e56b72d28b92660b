"""Receiving the body of a POST: a request in JSON, a form, or the video itself."""

import asyncio
import re

from python_multipart.multipart import parse_options_header
from starlette.requests import Request

from framegauge.errors import CancelledError
from framegauge.remote import TooLargeError
from framegauge.server.admission import Ticket
from framegauge.server.forms import read_form
from framegauge.server.intake import ROLES, Arrival
from framegauge.server.parameters import merge_json, merge_parameters
from framegauge.server.requests import WholeMessage
from framegauge.server.scorer import Scorer
from framegauge.server.settings import MOST_MESSAGE_BYTES, Settings
from framegauge.server.spool import Spool, arrival
from framegauge.server.telemetry import Call

MOST_JSON_BYTES = MOST_MESSAGE_BYTES * 4 // 3


class Body:
    """The chunks of a request's body."""

    def __init__(self, request: Request, settings: Settings) -> None:
        self._receive, self._settings = request.receive, settings
        self._ahead, self._more = b"", True

    async def peek(self) -> bytes:
        """The next chunk, without taking it."""
        while self._more and not self._ahead:
            message = await arrival(self._receive(), self._settings.stall_timeout)
            if message["type"] == "http.disconnect":
                raise CancelledError("the caller went away during its upload")
            self._ahead, self._more = message.get("body", b""), message.get("more_body", False)
        return self._ahead

    async def take(self) -> bytes:
        """The next chunk, which is empty at the end."""
        chunk, self._ahead = await self.peek(), b""
        return chunk


def may_be_json(http: Request) -> bool:
    """Whether the body says that it is JSON, or has the type that `curl -d` gives it."""
    media_type = parse_options_header(http.headers.get("content-type"))[0].lower()
    return media_type in (b"application/json", b"application/x-www-form-urlencoded")


async def receive(scorer: Scorer, call: Call, ticket: Ticket, http: Request, request: WholeMessage) -> Arrival:
    """Read the whole HTTP request into `request`, and its videos onto the disk."""
    settings, body = scorer.settings, Body(http, scorer.settings)
    media_type, attributes = parse_options_header(http.headers.get("content-type"))
    media_type = media_type.lower()
    length = int(http.headers.get("content-length", 0))
    merge_parameters(http.query_params.multi_items(), request)
    spools = {role: Spool(ticket, role, settings) for role in ROLES}
    if media_type == b"multipart/form-data":
        has_video = await read_form(body.take, attributes.get(b"boundary", b""), request, spools)
        video = spools["video"] if has_video else None
        return await scorer.intake.arrive(
            ticket, await scorer.check(call, request), request, video, spools["reference"]
        )
    if media_type != b"application/json":
        spools["video"].expect(length)
        checked = await scorer.check(call, request)
        # `curl -d` sends JSON under the type of a form. Only raw video could begin as JSON does.
        if request.options.size or not re.match(rb'\s*\{\s*["}]', await body.peek()):
            while chunk := await body.take():
                await spools["video"].write(chunk)
            return await scorer.intake.arrive(ticket, checked, request, spools["video"])
    text = bytearray()
    while max(length, len(text)) <= MOST_JSON_BYTES and (chunk := await body.take()):
        text += chunk
    if max(length, len(text)) > MOST_JSON_BYTES:
        raise TooLargeError(f"the JSON is past the limit of {MOST_JSON_BYTES:,} bytes: send the video as the body")
    await asyncio.to_thread(merge_json, text, request)
    return await scorer.intake.arrive(ticket, await scorer.check(call, request), request)
