"""Reading a multipart form as it streams by."""

import asyncio
import re
from collections.abc import Awaitable, Callable

from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header

from framegauge.errors import UsageError
from framegauge.remote import TooLargeError
from framegauge.server.parameters import merge_json, merge_parameters
from framegauge.server.requests import WholeMessage
from framegauge.server.spool import Spool

MOST_FIELD_BYTES = 16 << 20
"""All of a form but its videos. A baseline with its GOPs may take megabytes."""
MOST_PARTS = 64
FILE_FIELDS = {"video": "video", "file": "video", "reference": "reference"}
DOCUMENT_FIELDS = ("policy", "baseline", "options")
"""These hold JSON, as text or as a file."""


class _Form:
    """Sorts the parts of a form. Starlette's parser would store each file a second time."""

    def __init__(self) -> None:
        self.fields: list[tuple[str, bytearray]] = []
        self.file_names: dict[str, str] = {}
        self.chunks: list[tuple[str, bytes]] = []
        self.ended = False
        self._headers = bytearray()
        self._role: str | None = None
        self._kept_bytes = 0

    def header_text(self, data: bytes, start: int, end: int) -> None:
        self._keep(self._headers, data[start:end])

    def header_end(self) -> None:
        self._keep(self._headers, b"\n")

    def headers_finished(self) -> None:
        # The parser hands over a header's name and its value without the colon between them.
        disposition = re.search(rb"(?im)^content-disposition(.*)", self._headers)
        attributes = parse_options_header(bytes(disposition[1]) if disposition else None)[1]
        name, file_name = (attributes.get(key, b"").decode(errors="replace") for key in (b"name", b"filename"))
        self._headers.clear()
        # As text, `reference` is the JSON that names one.
        self._role = FILE_FIELDS.get(name) if name != "reference" or b"filename" in attributes else None
        if self._role in self.file_names:
            raise UsageError(f"the form has more than one {self._role}")
        if len(self.fields) >= MOST_PARTS:
            raise UsageError(f"the form has more than {MOST_PARTS} fields")
        if self._role:
            self.file_names[self._role] = file_name
        elif file_name and name not in DOCUMENT_FIELDS:
            raise UsageError(f"the form has a file in the field {name[:40]!r}: send the video in `video`")
        else:
            self.fields.append((name, bytearray()))

    def part_data(self, data: bytes, start: int, end: int) -> None:
        if self._role:
            self.chunks.append((self._role, data[start:end]))
        else:
            self._keep(self.fields[-1][1], data[start:end])

    def end(self) -> None:
        self.ended = True

    def _keep(self, kept: bytearray, data: bytes) -> None:
        self._kept_bytes += len(data)
        if self._kept_bytes > MOST_FIELD_BYTES:
            raise TooLargeError(f"the form's fields are past the limit of {MOST_FIELD_BYTES:,} bytes")
        kept += data


async def read_form(
    take: Callable[[], Awaitable[bytes]],
    boundary: bytes,
    request: WholeMessage,
    spools: dict[str, Spool],
) -> bool:
    """Read the chunks that `take` gives into the request and the spools, and say whether they held a video."""
    if not boundary:
        raise UsageError("the form's Content-Type names no boundary")
    form = _Form()
    callbacks: dict[str, Callable[..., None]] = {
        "on_header_field": form.header_text,
        "on_header_value": form.header_text,
        "on_header_end": form.header_end,
        "on_headers_finished": form.headers_finished,
        "on_part_data": form.part_data,
        "on_end": form.end,
    }
    try:
        parser = MultipartParser(boundary, callbacks)  # type: ignore[arg-type]
        while chunk := await take():
            parser.write(chunk)
            for role, data in form.chunks:
                await spools[role].write(data)
            form.chunks.clear()
    except FormParserError:
        raise UsageError("the form is malformed") from None
    if not form.ended:
        raise UsageError("the form is cut short: its last boundary is missing")
    for name, value in form.fields:
        if name in DOCUMENT_FIELDS:
            await asyncio.to_thread(merge_json, value, request, name)
    merge_parameters(
        ((name, value.decode(errors="replace")) for name, value in form.fields if name not in DOCUMENT_FIELDS), request
    )
    request.name = request.name or form.file_names.get("video", "")
    return "video" in form.file_names
