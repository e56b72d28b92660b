"""Reading a playlist's text from a file or the web, following its links, and handing FFmpeg one that we wrote."""

import base64
import os
import re
import stat
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote, unquote, urljoin, urlsplit

from framegauge.errors import InputError, InputLimitError, InputNotFoundError, InputTimeoutError
from framegauge.media.ffmpeg.executable import file_url
from framegauge.media.sources.feed import Feed
from framegauge.media.sources.input import Input
from framegauge.media.sources.reading import STALL_SECONDS, Reading

MOST_BYTES = 64 << 20
WEB = re.compile("https?://", re.I)
SCHEME = re.compile(r"[a-zA-Z][a-zA-Z0-9+.-]+://")
LOCAL_PROTOCOLS = "pipe,file,crypto,data"
WEB_PROTOCOLS = "pipe,http,https,tcp,tls,httpproxy,crypto,data"
"""As FFmpeg itself has it, a file leads only to files, and the web only to the web."""


@dataclass(frozen=True)
class Playlist:
    """The bytes of an HLS playlist or a DASH manifest."""

    name: str
    """What messages call it."""
    address: str
    """Its absolute path, or its URL after any redirect."""
    content: bytes


def load_playlist(address: str, name: str, stall_seconds: float = STALL_SECONDS) -> Playlist:
    """Read the playlist at a path or at an HTTP URL."""
    if WEB.match(address):
        address, content = _fetch(address, name, stall_seconds)
    else:
        address, content = str(Path(address).absolute()), _read(Path(address), name)
    if len(content) > MOST_BYTES:
        raise InputLimitError(f"{name} is over {MOST_BYTES >> 20} MB, too large for a playlist")
    if not content.strip():
        raise InputError(f"{name} is empty")
    return Playlist(name, address, content)


def follow(base: str, link: str, name: str) -> str:
    """The address that a link in the playlist at `base` leads to. `name` is the playlist's, for errors."""
    if re.search("[\0-\x1f]", link):
        raise InputError(f"{name} names a part with a control character in its address")
    if WEB.match(base):
        try:
            address = urljoin(base, link)
        except ValueError as error:
            raise InputError(f"{name} names a part with a malformed address ({error})") from error
        if not WEB.match(address):
            raise InputError(f"{name} is on the web, and names a part that is not")
        return address
    if SCHEME.match(link := link.removeprefix("file://")):
        raise InputError(f"{name} names parts on the network: give the playlist's own URL")
    folder = base[: base.rfind(os.sep) + 1]
    # A link should be a URI, but most packagers write a file's name as it is.
    literal, decoded = (os.path.join(folder, path) for path in (link, unquote(link.partition("?")[0])))  # noqa: PTH118
    return decoded if os.path.lexists(decoded) and not os.path.lexists(literal) else literal


def ffmpeg_address(address: str) -> str:
    """A path or an HTTP URL as FFmpeg takes it."""
    if WEB.match(address):
        return address[:5].lower() + address[5:]
    return file_url(Path(address))


def playlist_input(name: str, text: bytes, form: str, reading: Reading, *, on_the_web: bool) -> Input:
    """An input for a playlist of the `form` "hls" or "dash", all of whose addresses are absolute."""
    options = ("-f", form, "-protocol_whitelist", WEB_PROTOCOLS if on_the_web else LOCAL_PROTOCOLS)
    return Input(name, "pipe:0", reading, options, feed=Feed([text]))


def _read(path: Path, name: str) -> bytes:
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise InputError(f"{name} is not a regular file")
        with path.open("rb") as file:
            return file.read(MOST_BYTES + 1)
    except (FileNotFoundError, NotADirectoryError, ValueError) as error:
        raise InputNotFoundError(f"{name} does not exist") from error
    except OSError as error:
        raise InputError(f"{name} can't be read ({error.strerror})") from error


def _fetch(url: str, name: str, stall_seconds: float) -> tuple[str, bytes]:
    """The URL after any redirect, from which the playlist's links count, and its bytes. FFmpeg tells only those."""
    import http.client
    import urllib.error
    import urllib.request

    try:
        parts = urlsplit(url)
        user, _, host = parts.netloc.rpartition("@")
        plain = parts._replace(netloc=host, path=quote(os.fsencode(parts.path), safe="/%:@!$&'()*+,;="))
        request = urllib.request.Request(plain.geturl(), headers={"User-Agent": "framegauge"})
        if user:
            credentials = base64.b64encode(unquote(user).encode()).decode()
            request.add_unredirected_header("Authorization", f"Basic {credentials}")
        with urllib.request.urlopen(request, timeout=stall_seconds) as response:
            final, content = urlsplit(response.url), response.read(MOST_BYTES + 1)
            if response.length and len(content) <= MOST_BYTES:
                raise InputError(f"{name} can't be read (the connection broke off)")
    except urllib.error.HTTPError as error:
        if error.code in (404, 410):
            raise InputNotFoundError(f"{name} does not exist") from None
        raise InputError(f"{name} can't be read (HTTP status {error.code})") from None
    except OSError as error:
        cause = error.reason if isinstance(error, urllib.error.URLError) else error
        if isinstance(cause, TimeoutError):
            raise InputTimeoutError(f"{name} has stalled: nothing came for {stall_seconds:g} seconds") from None
        raise InputError(f"{name} can't be reached ({cause})") from None
    except (ValueError, http.client.HTTPException):
        # Their messages may quote the URL's secrets.
        raise InputError(f"{name} can't be read (its URL or its host's answer is malformed)") from None
    return (final._replace(netloc=parts.netloc) if final.netloc == host else final).geturl(), content
