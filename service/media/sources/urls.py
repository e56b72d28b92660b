"""Opening a URL, once where that can be done: a live sender or a one-time link may take no second caller."""

import contextlib
import re
from collections.abc import Iterator
from urllib.parse import urlsplit

from framegauge.errors import InputError
from framegauge.media.containers.mp4 import media_before_index
from framegauge.media.ffmpeg.errors import LogTail, explain
from framegauge.media.ffmpeg.process import Process
from framegauge.media.ladders.addresses import WEB
from framegauge.media.ladders.playlists import HEAD_BYTES, is_playlist
from framegauge.media.sources.feed import Feed, chunks_of
from framegauge.media.sources.input import Input
from framegauge.media.sources.reading import Reading
from framegauge.media.sources.suffixes import VIDEO_SUFFIXES, suffix_of

FILE_SCHEMES = ("http", "https", "ftp")
STREAM_SCHEMES = ("tcp", "udp", "srt", "rist", "rtmp", "rtmps")
"""Like those of files, these carry plain bytes. RTSP and RTP don't."""
MOST_COPIED_BYTES = 256 << 20
"""An MP4 with its index at the end is copied to the temporary folder up to this size, and else read by ranges."""
# Where no length was stated, FFmpeg expects 2 ** 64 - 1 bytes, and logs an error at every end.
BROKEN_OFF = re.compile(r"Stream ends prematurely at \d+, should be \d{1,19}\b|Connection reset")


class RangedUrl(str):
    """An HTTP URL whose host is known to serve ranges. It is opened as an object in a bucket is."""


def as_ranged(url: str, reading: Reading) -> RangedUrl | None:
    """Ask the URL's host for a range. None if it sends none, as for a link that works only once."""
    from framegauge.media.sources.web_file import WebFile

    try:
        WebFile(url, "the URL", reading)
    except InputError:
        return None
    return RangedUrl(url)


def open_url(url: str, name: str, reading: Reading, cleanup: contextlib.ExitStack) -> Input | None:
    """A feed of its bytes, or the URL itself where FFmpeg must seek in it. None if it turns out to be a playlist."""
    parts = urlsplit(url)
    is_file = parts.scheme in FILE_SCHEMES
    # Later than our own limit: it only ends an FFmpeg whose caller was killed.
    timeout = ("-rw_timeout", str(round(2e6 * reading.stall_seconds))) if is_file or parts.scheme == "tcp" else ()
    direct = Input(name, url, reading, timeout)
    if is_file and reading.start and suffix_of(parts.path) in VIDEO_SUFFIXES:
        return direct
    if not is_file and parts.scheme not in STREAM_SCHEMES:
        return direct
    with contextlib.ExitStack() as fetching:
        feed = Feed(_fetch(direct, fetching))
        fetching.callback(feed.close)
        fetched = Input(name, "pipe:0", reading, feed=feed)
        with fetched.contents() as read_at:
            media = media_before_index(read_at)
            if WEB.match(url) and not (reading.confined or reading.size) and is_playlist(read_at(0, HEAD_BYTES)):
                return None
            if is_file and (reading.start or (media and media.size > MOST_COPIED_BYTES)):
                return direct
        cleanup.enter_context(fetching.pop_all())
    return fetched


def _fetch(direct: Input, cleanup: contextlib.ExitStack) -> Iterator[bytes]:
    """Fetch the URL's bytes. FFmpeg copies them, so a URL means the same here as it does there."""
    log = LogTail()
    arguments = [*direct.options, "-f", "data", "-raw_packet_size", "65536", "-probesize", "32", "-i", direct.url]
    output = ["-map", "0", "-c", "copy", "-flush_packets", "1", "-f", "data", "pipe:1"]
    process = cleanup.enter_context(Process([*arguments, *output], log.read))

    def chunks() -> Iterator[bytes]:
        began = False
        for chunk in chunks_of(process.output.read):
            began = True
            yield chunk
        status = process.wait() or 0
        if status and not began:
            raise explain(direct.name, log.text, status, direct.reading.most_pixels)
        if status < 0 or BROKEN_OFF.search(log.text):
            raise EOFError

    return chunks()
