"""The URLs of channels, and what may be shown of them."""

import re
from urllib.parse import unquote, urlsplit

from framegauge.errors import UsageError

DATAGRAM_SCHEMES = ("udp", "rtp")
TRANSPORT_SCHEMES = (*DATAGRAM_SCHEMES, "srt", "tcp")
"""These carry a transport stream, which is watched as it was sent."""
WEB_SCHEMES = ("http", "https")
SCHEMES = (*TRANSPORT_SCHEMES, "rtmp", "rtmps", "rtsp", "rtsps", *WEB_SCHEMES)
ANY_URL = re.compile(r"([a-zA-Z][a-zA-Z0-9+.-]*://)(?:\S*@)?([^\s/?#'\"]*)[^\s'\"]*")
MIN_SECRET_CHARACTERS = 4


def check_url(url: str) -> None:
    """Raise UsageError unless a channel can have this URL. The message shows no part of it."""
    if re.search(r"[\0- ]", url):
        raise UsageError("the URL holds a space or a control character")
    try:
        parts = urlsplit(url)
        port = parts.port
    except ValueError:
        raise UsageError("the URL's host or port is malformed (in a password, write / ? # as %2F %3F %23)") from None
    if parts.scheme not in SCHEMES or "://" not in url:
        raise UsageError(f"the URL must begin with one of {', '.join(f'{scheme}://' for scheme in SCHEMES)}")
    if parts.scheme in TRANSPORT_SCHEMES and not port:
        raise UsageError(f"the URL needs a port, as in {parts.scheme}://127.0.0.1:5000")
    if parts.scheme not in TRANSPORT_SCHEMES and not parts.hostname:
        raise UsageError("the URL needs a host")


def without_secrets(text: str, url: str = "") -> str:
    """The text with each URL cut down to its scheme, host and port, and without any other part of `url`.

    The path goes too, since RTMP keeps its stream key there, and many CDNs their tokens.
    """
    text, parts = ANY_URL.sub(r"\1\2", text), urlsplit(url)
    values = [pair.partition("=")[2] or pair for pair in parts.query.split("&")]
    pieces = [parts.username or "", *parts.path.split("/"), *values, parts.fragment]
    secrets = [parts.password or "", *(each for each in pieces if len(each) >= MIN_SECRET_CHARACTERS)]
    for secret in sorted({*secrets, *map(unquote, secrets)} - {"", parts.hostname}, key=len, reverse=True):
        text = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", "***", text)
    return text
