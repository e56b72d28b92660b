"""Fetching allowed URLs. FFmpeg never sees one, since it would follow redirects and playlists anywhere."""

import asyncio
import contextlib
import io
import os
import re
import string
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO
from urllib.parse import quote, unquote, urljoin

import aiohttp
from yarl import URL

from framegauge import __version__
from framegauge.errors import InputError, InputNotFoundError, InputTimeoutError, UsageError
from framegauge.remote import NotAllowedError
from framegauge.server.admission import Ticket
from framegauge.server.settings import Settings
from framegauge.server.spool import Spool

MOST_REDIRECTS = 5
REDIRECTS = (301, 302, 303, 307, 308)


def parse_url(text: str) -> URL | None:
    """An HTTP or HTTPS address exactly as it will be sent, since a signature covers its spelling. Else None."""
    try:
        url = URL(quote(text, safe=string.punctuation.replace("\\", ""), errors="surrogateescape"), encoded=True)
        return url.with_fragment(None) if url.scheme in ("http", "https") and url.raw_host and url.port else None
    except (ValueError, IndexError):
        return None


class AllowList:
    """Prefixes of URLs. Scheme, host and port must be equal, and the path must go on at a slash."""

    def __init__(self, prefixes: Iterable[str]) -> None:
        self._prefixes = []
        for text in prefixes:
            prefix = parse_url(text)
            if prefix is None or prefix.raw_query_string or re.search("[*@]", prefix.raw_authority):
                raise UsageError("--allow-url takes a prefix such as https://host/videos/, without a query, user or *")
            self._prefixes.append(prefix)

    def check(self, text: str, name: str) -> URL:
        """Return the URL, or raise if it is not allowed. `name` is what errors call it."""
        if not self._prefixes:
            raise NotAllowedError("this server reads no URLs: upload the video, or start the server with --allow-url")
        if (url := parse_url(text)) is None or not self.allows(url):
            raise NotAllowedError(f"{name} is not under a prefix that the server allows")
        return url

    def allows(self, url: URL) -> bool:
        """Whether the URL lies under a prefix, however its host reads dots and escapes."""
        return not may_climb(url.raw_path) and any(
            _origin(url) == _origin(prefix) and f"{url.raw_path}/".startswith(prefix.raw_path.rstrip("/") + "/")
            for prefix in self._prefixes
        )


def _origin(url: URL) -> tuple[str, str, int | None]:
    return url.scheme, (url.raw_host or "").lower(), url.port


def may_climb(path: str) -> bool:
    """Whether any host may take a part of the path for `..`."""
    # Some servers decode twice, take a backslash for a slash, or drop what follows a semicolon.
    for _ in range(3):
        path = unquote(path)
    return bool(re.search(r"[/\\]\.\.\s*([/\\;?#\0]|\Z)", path))


class Fetcher:
    """Gets the videos at allowed URLs."""

    def __init__(self, settings: Settings, allowed: AllowList) -> None:
        self._settings, self._allowed = settings, allowed

    async def fetch(self, ticket: Ticket, url: URL, role: str, name: str, *, live: bool) -> Path | BinaryIO:
        """Download the video at a URL that was checked. If `live`, one of unstated length is read as it arrives."""
        with _in_plain_words(name):
            response = await self._follow(ticket, url, name)
            if live and response.content_length is None:
                return io.BufferedReader(_LiveBody(response, name))
            spool = Spool(ticket, role, self._settings)
            spool.expect(response.content_length or 0)
            async for chunk in response.content.iter_any():
                await spool.write(chunk)
        return await spool.finish(url.raw_path)

    async def _follow(self, ticket: Ticket, url: URL, name: str) -> aiohttp.ClientResponse:
        stall = self._settings.stall_timeout
        # A session for each request, so that no caller gets another's cookies or connection.
        session = aiohttp.ClientSession(
            timeout=aiohttp.ClientTimeout(total=None, connect=stall, sock_read=stall),
            headers={"User-Agent": f"framegauge/{__version__}", "Accept-Encoding": "identity"},
        )
        await ticket.resources.enter_async_context(session)
        for _ in range(MOST_REDIRECTS + 1):
            response = await session.get(url, allow_redirects=False)
            ticket.resources.callback(response.close)
            if response.status == 200:
                return response
            if response.status not in REDIRECTS or "Location" not in response.headers:
                kind = InputNotFoundError if response.status in (404, 410) else InputError
                raise kind(f"{name} can't be fetched: its host answered with the status {response.status}")
            target = parse_url(urljoin(str(url), response.headers["Location"]))
            if target is None or not self._allowed.allows(target):
                raise NotAllowedError(f"{name} redirects to an address that the server doesn't allow")
            url = target
        raise InputError(f"{name} redirects more than {MOST_REDIRECTS} times")


class _LiveBody(io.RawIOBase):
    """A response's body as a file, for a thread other than the event loop's. Closing the response ends a read."""

    def __init__(self, response: aiohttp.ClientResponse, name: str) -> None:
        self._response, self._name, self._loop = response, name, asyncio.get_running_loop()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with _in_plain_words(self._name):
            chunk = asyncio.run_coroutine_threadsafe(self._response.content.read(len(buffer)), self._loop).result()
        buffer[: len(chunk)] = chunk
        return len(chunk)


@contextlib.contextmanager
def _in_plain_words(name: str) -> Iterator[None]:
    """aiohttp's own messages hold the whole URL, so they are neither quoted nor chained."""
    try:
        yield
    except TimeoutError:
        raise InputTimeoutError(f"{name} has stalled: its host sent nothing in time") from None
    except aiohttp.ClientSSLError:
        raise InputError(f"{name} can't be fetched: TLS failed, or its certificate is not trusted") from None
    except aiohttp.ClientConnectorError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "no address of its host answers"
        raise InputError(f"{name} can't be reached ({cause})") from None
    except (aiohttp.ClientError, OSError, ValueError):
        raise InputError(f"{name} can't be fetched: its host's answer was cut short or malformed") from None
