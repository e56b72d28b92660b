"""Letting workers fetch their own ranges of a video, or a reference, that is on the web."""

import os
from dataclasses import replace
from pathlib import Path

from framegauge.measure.compare.referencing import open_reference_of
from framegauge.measure.video import OpenVideo
from framegauge.media.ladders.addresses import WEB
from framegauge.media.sources.input import Input
from framegauge.media.sources.urls import as_ranged
from framegauge.request import Request


def with_ranged_urls(video: OpenVideo) -> Request | None:
    """The video's request, with URLs that are read by ranges. None if it has no URL, or can't be opened again.

    A host is asked for a range only once its file is open, so a link that works only once is not used up.
    """
    request = video.request
    sources = [request.source, request.reference] if video.wanted.needs_reference else [request.source]
    if not any(map(_is_on_web, sources)) or request.host.confined:
        return None
    inputs = [video.input, open_reference_of(video).input] if video.wanted.needs_reference else [video.input]
    if not all(map(_can_open_again, sources, inputs)):
        return None
    ranged = [as_ranged(str(each), video.input.reading) if _is_on_web(each) else each for each in sources]
    if (source := ranged[0]) is None or None in ranged:
        return None
    return replace(request, source=source, reference=ranged[1] if len(ranged) > 1 else request.reference)


def _is_on_web(source: object) -> bool:
    return isinstance(source, str) and bool(WEB.match(source))


def _can_open_again(source: object, opened: Input) -> bool:
    """Whether it is one file on the web, in a bucket or on disk. A pipe is not, even if it was copied to disk."""
    if _is_on_web(source) or opened.stored:
        return not opened.timeline
    return isinstance(source, str | os.PathLike) and opened.path == Path(source)
