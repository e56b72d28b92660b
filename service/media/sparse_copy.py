"""Listing and copying the packets of an MP4 in a bucket, without fetching those that aren't wanted.

FFmpeg takes each packet's time, size and place from the MP4's index. So it can run through a copy in which all other
packets are zeros, as long as it doesn't look inside them.
"""

import contextlib
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from framegauge.media.containers.mp4 import boxes
from framegauge.media.ffmpeg.executable import file_url
from framegauge.media.sources.input import Input
from framegauge.media.sources.s3.copies import copy_ranges

BOX_HEADER_BYTES = 16
UNPARSED = ("-fflags", "+noparse+nofillin")
"""A parser would take a packet of zeros for no keyframe, or for no packet."""


@contextlib.contextmanager
def sparse_copy(opened: Input, ranges: Iterable[range] = ()) -> Iterator[Input]:
    """A local copy of the object with its index, and of its media only these bytes. Raises OSError."""
    assert opened.stored
    structure = [
        range(box.start, box.start + BOX_HEADER_BYTES)
        if box.kind in (b"mdat", b"free", b"skip")
        else range(box.start, box.start + (box.size or opened.stored.size))
        for box in boxes(opened.stored.read_at)
    ]
    with tempfile.TemporaryDirectory(prefix="framegauge-", ignore_cleanup_errors=True) as folder:
        path = Path(folder, "input.mp4")
        copy_ranges(opened.stored, [*structure, *ranges], path, opened.reading.on_fetch)
        yield replace(opened, url=file_url(path), options=UNPARSED, path=path, stored=None, relay=None)
