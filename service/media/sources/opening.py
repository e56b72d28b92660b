"""Every kind of source, turned into something that FFmpeg can open: an address, or bytes for its standard input."""

import contextlib
import io
import os
import re
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from framegauge.errors import InputError, UsageError
from framegauge.media.containers.mp4 import media_before_index
from framegauge.media.ffmpeg.errors import LogTail, first_error
from framegauge.media.ffmpeg.executable import file_url
from framegauge.media.ffmpeg.process import Process
from framegauge.media.ladders.addresses import WEB
from framegauge.media.ladders.playlists import HEAD_BYTES, is_playlist
from framegauge.media.ladders.rendition import Rendition
from framegauge.media.sources.arrays import raw_stream
from framegauge.media.sources.feed import Feed, chunks_of
from framegauge.media.sources.input import POLL_SECONDS, Input
from framegauge.media.sources.paths import open_path
from framegauge.media.sources.reading import Reading
from framegauge.media.sources.s3.addresses import is_s3, without_secrets
from framegauge.media.sources.s3.copies import ObjectCopy
from framegauge.media.sources.suffixes import PLAYLIST_SUFFIXES, suffix_of
from framegauge.media.sources.urls import RangedUrl, open_url
from framegauge.request import Source

URL = re.compile(r"[a-zA-Z][a-zA-Z0-9+.-]+://")
PLAYLIST_LIKE = re.compile(rb"(?:\xef\xbb\xbf)?\s*(?:[#<]|\Z)|.{0,64}(?:#EXT|<MPD|xml )", re.S)
WHOLE_IMAGE_MARKS = (b"II*\0", b"MM\0*", b"v/1\1")
"""TIFF and EXR. FFmpeg can't tell where they end, unless it knows the file's size."""


def source_name(source: str | os.PathLike[str]) -> str:
    """What to call a path, a URL or "-" in front of people and logs: a URL loses its password and query string."""
    source = source.address if isinstance(source, ObjectCopy) else os.fsdecode(source)
    if is_s3(source):
        return without_secrets(source)
    if URL.match(source):
        return re.sub(r"(?<=://)[^/]*@", "", re.split("[?#]", source)[0], count=1)
    return "standard input" if source == "-" else source


@contextlib.contextmanager
def open_source(source: Source, reading: Reading) -> Iterator[Input]:
    """Open a path, a URL, an object, "-", a binary file, an ffmpeg-python stream or an iterable of NumPy frames."""
    with contextlib.ExitStack() as cleanup:
        opened = _open(source, reading, cleanup)
        if opened.feed:
            cleanup.callback(opened.feed.close)
            if _needs_a_file(opened):
                opened = _spool(opened, cleanup)
        yield opened


def _open(source: Any, reading: Reading, cleanup: contextlib.ExitStack) -> Input:
    def piped(name: str, chunks: Iterable[bytes], reading: Reading = reading) -> Input:
        return Input(reading.name or name, "pipe:0", reading, feed=Feed(chunks))

    if isinstance(source, str) and source == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise UsageError("standard input is not a pipe or a file: pipe a video in, or name one")
        # Unbuffered, because a thread that waits inside a buffered read aborts the interpreter at exit.
        return piped(source_name(source), chunks_of(io.FileIO(sys.stdin.fileno(), closefd=False).read))
    stored_at = source.address if isinstance(source, ObjectCopy) else source
    if is_s3(stored_at) and suffix_of(stored_at) in PLAYLIST_SUFFIXES and _follows_playlists(reading):
        return _open_playlist(str(stored_at), source_name(stored_at), reading, cleanup)
    if is_s3(source):
        from framegauge.media.sources.s3.opening import open_object

        return open_object(source, reading, cleanup)
    if isinstance(source, RangedUrl):
        from framegauge.media.sources.remote_opening import open_remote, plain_suffix
        from framegauge.media.sources.web_file import WebFile

        url_name = reading.name or source_name(source)
        cleanup.callback((remote := WebFile(source, url_name, reading)).close)
        return open_remote(remote, url_name, plain_suffix(urlsplit(source).path), reading, cleanup)
    if isinstance(source, ObjectCopy):
        return open_path(source.path, replace(reading, name=reading.name or source.address, confined=True))
    if isinstance(source, str) and URL.match(source):
        return _open_address(source, reading, cleanup)
    if isinstance(source, str | os.PathLike):
        return _open_file(Path(os.fsdecode(source)), reading, cleanup)
    if isinstance(source, Rendition):
        return source.open(reading, cleanup)
    if isinstance(source, io.TextIOBase):
        raise UsageError("the file is open as text: open it with mode 'rb'")
    if isinstance(source, bytes | bytearray):
        source = io.BytesIO(source)
    if hasattr(source, "read"):
        name = getattr(source, "name", None)
        return piped(name if isinstance(name, str) else "the stream", chunks_of(getattr(source, "read1", source.read)))
    if hasattr(source, "node"):
        if set(source.node.kwargs) == {"filename"} and not source.node.incoming_edges and not source.selector:
            return _open(source.node.kwargs["filename"], reading, cleanup)
        return piped("the ffmpeg-python stream", _run_graph(source, cleanup))
    if isinstance(source, Iterable):
        size, pixel_format, chunks = raw_stream(source)
        return piped("the frames", chunks, replace(reading, size=size, pix_fmt=pixel_format))
    raise UsageError(f"can't score a {type(source).__name__}: give a path, a URL, a binary file, a stream or frames")


def _open_address(url: str, reading: Reading, cleanup: contextlib.ExitStack) -> Input:
    try:
        parts = urlsplit(url)
    except ValueError as error:
        raise UsageError(f"the URL is malformed ({error})") from error
    if re.search("[\0-\x1f]", url):
        raise UsageError("the URL is malformed (it holds a control character)")
    if parts.scheme == "file":
        from urllib.request import url2pathname

        return _open_file(Path(url2pathname(parts.path)), reading, cleanup)
    # FFmpeg knows schemes only in lower case.
    url, name = parts.scheme + url[len(parts.scheme) :], reading.name or source_name(url)
    is_named_playlist = WEB.match(url) and suffix_of(parts.path) in PLAYLIST_SUFFIXES and _follows_playlists(reading)
    opened = None if is_named_playlist else open_url(url, name, reading, cleanup)
    return opened or _open_playlist(url, name, reading, cleanup)


def _open_file(path: Path, reading: Reading, cleanup: contextlib.ExitStack) -> Input:
    opened = open_path(path, reading)
    if opened.path and _follows_playlists(opened.reading):
        with opened.contents() as read_at:
            head = read_at(0, HEAD_BYTES)
        if holds_playlist(path, head):
            return _open_playlist(str(path.absolute()), opened.name, reading, cleanup)
    return opened


def holds_playlist(path: str | Path, head: bytes) -> bool:
    """Whether a file that begins so is read as a playlist. A damaged one is too, so that its error says the cause."""
    return is_playlist(head) or bool(suffix_of(path) in PLAYLIST_SUFFIXES and PLAYLIST_LIKE.match(head))


def _follows_playlists(reading: Reading) -> bool:
    return not (reading.confined or reading.size)


def _open_playlist(address: str, name: str, reading: Reading, cleanup: contextlib.ExitStack) -> Input:
    from framegauge.media.ladders.choosing import open_playlist

    return open_playlist(address, reading.name or name, reading, cleanup)


def _run_graph(stream: Any, cleanup: contextlib.ExitStack) -> Iterator[bytes]:
    """Run the caller's graph in an FFmpeg of its own, which hands its frames on without loss."""
    if not hasattr(stream, "output"):
        raise UsageError("give the ffmpeg-python stream before `.output()`: framegauge adds its own")
    lossless = stream.output("pipe:1", format="nut", vcodec="rawvideo", fps_mode="passthrough", an=None, sn=None)
    log = LogTail()
    process = cleanup.enter_context(Process(lossless.get_args(), log.read))

    def chunks() -> Iterator[bytes]:
        yield from chunks_of(process.output.read)
        if process.wait():
            raise InputError(f"the ffmpeg-python stream failed: {first_error(log.text)}")

    return chunks()


def _needs_a_file(opened: Input) -> bool:
    with opened.contents() as read_at:
        if not (mark := read_at(0, 4)):
            opened.raise_source_error()
            raise InputError(f"{opened.name} is empty")
        return not opened.reading.size and (mark in WHOLE_IMAGE_MARKS or media_before_index(read_at) is not None)


def _spool(opened: Input, cleanup: contextlib.ExitStack) -> Input:
    assert opened.feed
    opened.feed.forget()
    since = time.monotonic()
    try:
        path = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="framegauge-")), "input")
        with path.open("wb") as file:
            while (chunk := opened.feed.take(timeout=POLL_SECONDS)) != b"":
                file.write(chunk or b"")
                since = time.monotonic() if chunk else since
                opened.keep_waiting(since)
    except OSError as error:
        raise InputError(
            f"{opened.name} can be read only as a file, and can't be copied to the temporary folder ({error.strerror})"
        ) from error
    opened.raise_source_error()
    return replace(opened, url=file_url(path), feed=None, path=path)
