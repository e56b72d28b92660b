"""Fetching over HTTP as a player does: with cookies, redirects, gzip and ranges of bytes."""

import base64
import contextlib
import functools
import gzip
import http.client
import os
import re
import ssl
import urllib.error
import urllib.request
import zlib
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from http.cookiejar import CookieJar
from typing import Any
from urllib.parse import quote, unquote, urlsplit

from framegauge.errors import InputError, InputNotFoundError, InputTimeoutError
from framegauge.media.ladders.bounds import Bounds

CHUNK_BYTES = 1 << 18
PASSING_STATUSES = (408, 429, 500, 502, 503, 504)
UNQUOTED = "/%:@!$&'()*+,;=?[]~"


class PassingError(InputError):
    """A failure that another try may not meet."""


@dataclass
class _Answer:
    url: str
    response: Any
    body: Any
    position: int
    """Where in the file the next byte of `body` lies."""


class Web:
    """Fetches for one thread. Several may share their cookies."""

    def __init__(self, cookies: CookieJar, stall_seconds: float, bounds: Bounds | None = None) -> None:
        """Within `bounds`, no proxy is used: it could lead anywhere."""
        self._bounds_handler = _BoundsHandler(bounds) if bounds else None
        self._stall_seconds = stall_seconds
        self._answer: _Answer | None = None
        self.final_url = ""
        """That of the last fetch after any redirect, from which a playlist's links count."""
        self.headers = http.client.HTTPMessage()
        """Those of the last answer."""
        self._passwords = urllib.request.HTTPPasswordMgrWithDefaultRealm()
        # The usual opener would also follow a redirect to FTP.
        self._opener = urllib.request.OpenerDirector()
        for handler in (
            self._bounds_handler or urllib.request.ProxyHandler(),
            urllib.request.UnknownHandler(),
            urllib.request.HTTPHandler(),
            _HttpsHandler(),
            urllib.request.HTTPCookieProcessor(cookies),
            urllib.request.HTTPRedirectHandler(),
            _PasswordHandler(self._passwords),
            urllib.request.HTTPDefaultErrorHandler(),
            urllib.request.HTTPErrorProcessor(),
        ):
            self._opener.add_handler(handler)

    def chunks(self, url: str, wanted: range | None, name: str) -> Generator[bytes, None, None]:
        """Yield the bytes of a file, or those that it has of a range. Raise InputError if they can't be had."""
        if self._bounds_handler:
            self._bounds_handler.name = name
        try:
            with self._in_plain_words(name):
                yield from self._read(url, wanted)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        """Hang up."""
        if self._answer:
            self._answer.response.close()
        self._answer = None

    def _read(self, url: str, wanted: range | None) -> Iterator[bytes]:
        # A host that serves no ranges sends the whole file, so its answer is kept open for the next range.
        answer = self._answer
        if not (wanted and answer and answer.url == url and answer.position <= wanted.start):
            self.close()
            try:
                answer = self._answer = self._request(url, wanted)
            except urllib.error.HTTPError as error:
                error.close()
                if error.code == 416:
                    return
                raise
        start, stop = (wanted.start, wanted.stop) if wanted else (0, 1 << 62)
        while answer.position < stop and (chunk := answer.body.read1(min(CHUNK_BYTES, stop - answer.position))):
            answer.position += len(chunk)
            yield chunk[max(len(chunk) - (answer.position - start), 0) :]
        if answer.position < stop and answer.response.length:
            raise EOFError
        if answer.response.status == 206 or not wanted:
            self.close()

    def _request(self, url: str, wanted: range | None) -> _Answer:
        parts = urlsplit(url)
        user, _, host = parts.netloc.rpartition("@")
        path, query = (quote(os.fsencode(text), safe=UNQUOTED) for text in (parts.path, parts.query))
        headers = {"User-Agent": "framegauge", "Accept": "*/*"}
        headers |= {"Range": f"bytes={wanted.start}-{wanted.stop - 1}"} if wanted else {"Accept-Encoding": "gzip"}
        request = urllib.request.Request(parts._replace(netloc=host, path=path, query=query).geturl(), headers=headers)
        if user:
            credentials = base64.b64encode(unquote(user).encode()).decode()
            request.add_unredirected_header("Authorization", f"Basic {credentials}")
            login, _, password = user.partition(":")
            self._passwords.add_password(None, f"{parts.scheme}://{host}/", unquote(login), unquote(password))
        response = self._opener.open(request, timeout=self._stall_seconds)
        final, self.headers = urlsplit(response.url), response.headers
        self.final_url = (final._replace(netloc=parts.netloc) if final.netloc == host else final).geturl()
        is_packed = response.headers.get("Content-Encoding", "").lower() in ("gzip", "x-gzip")
        stated = re.match(r"bytes (\d{1,18})-", response.headers.get("Content-Range", ""))
        position = int(stated[1]) if stated and response.status == 206 else 0
        return _Answer(url, response, gzip.GzipFile(fileobj=response) if is_packed else response, position)

    @contextlib.contextmanager
    def _in_plain_words(self, name: str) -> Iterator[None]:
        """The library's own messages may quote the secrets of a URL, so they are not chained."""
        try:
            yield
        except urllib.error.HTTPError as error:
            if error.code in (404, 410):
                raise InputNotFoundError(f"{name} does not exist") from None
            kind = PassingError if error.code in PASSING_STATUSES else InputError
            raise kind(f"{name} can't be read (HTTP status {error.code})") from None
        except (gzip.BadGzipFile, zlib.error):
            raise InputError(f"{name} can't be read (its gzip is damaged)") from None
        except (EOFError, http.client.IncompleteRead, ConnectionResetError):
            raise PassingError(f"{name} can't be read (the connection broke off)") from None
        except OSError as error:
            cause = error.reason if isinstance(error, urllib.error.URLError) else error
            if isinstance(cause, TimeoutError):
                raise InputTimeoutError(
                    f"{name} has stalled: nothing came for {self._stall_seconds:g} seconds"
                ) from None
            raise PassingError(f"{name} can't be reached ({cause})") from None
        except (ValueError, http.client.HTTPException):
            raise InputError(f"{name} can't be read (its URL or its host's answer is malformed)") from None


class _BoundsHandler(urllib.request.BaseHandler):
    """Checks each request before it is sent, also one that follows a redirect."""

    def __init__(self, bounds: Bounds) -> None:
        self.name = ""
        """What errors call the part that is being fetched."""
        self._bounds = bounds

    def default_open(self, request: urllib.request.Request) -> None:
        # The host is checked as it will be dialled. Quoted, no part of it can pose as a user or a path.
        host = quote(request.host or "", safe=":[]")
        self._bounds.check_address(f"{request.type}://{host}{request.selector}", self.name)


class _PasswordHandler(urllib.request.BaseHandler):
    """Answers a host that asks for its URL's password as a digest, or asks again after a redirect."""

    def __init__(self, passwords: urllib.request.HTTPPasswordMgr) -> None:
        self._passwords = passwords

    def http_error_401(self, request: urllib.request.Request, response: Any, *details: Any) -> Any:
        kinds = {"basic": urllib.request.HTTPBasicAuthHandler, "digest": urllib.request.HTTPDigestAuthHandler}
        scheme = response.headers.get("WWW-Authenticate", "").partition(" ")[0].lower()
        if scheme not in kinds or request.get_header("Authorization", "").lower().startswith(scheme):
            return None
        handler: Any = kinds[scheme](self._passwords)
        handler.add_parent(self.parent)
        return handler.http_error_401(request, response, *details)


class _HttpsHandler(urllib.request.AbstractHTTPHandler):
    """Loads the trusted certificates at the first need, and once: that takes longer than most fetches."""

    https_request = urllib.request.AbstractHTTPHandler.do_request_

    def https_open(self, request: urllib.request.Request) -> http.client.HTTPResponse:
        return self.do_open(http.client.HTTPSConnection, request, context=self._context)

    @functools.cached_property
    def _context(self) -> ssl.SSLContext:
        return ssl.create_default_context()
