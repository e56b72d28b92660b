"""Scoring one run of a channel, with the loop and the judge that score a file."""

import base64
import contextlib
import io
import math
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from PIL import Image

from framegauge.behaviours.catalogue import behaviour_of, wanted_for
from framegauge.behaviours.live import LIVE
from framegauge.errors import InputError
from framegauge.filters.base import Frame
from framegauge.judge.gops import PromptGops
from framegauge.judge.ongoing import OngoingFaults
from framegauge.judge.video import judge
from framegauge.judge.witnesses import Sighting
from framegauge.measure.live import measure_live
from framegauge.measure.observer import FrameObserver
from framegauge.media.ffmpeg.description import VideoStream
from framegauge.media.ladders.rendition import Rendition
from framegauge.media.sources.feed import Feed
from framegauge.media.sources.input import Input
from framegauge.media.sources.reading import Reading
from framegauge.models.store import Model
from framegauge.monitor.backlog import Backlog, Run
from framegauge.monitor.channels import Channel
from framegauge.proto.v1.quality_pb2 import Event, Gop
from framegauge.records.frames import FrameRecord
from framegauge.request import Host, Request

PROBE_FRAMES, MIN_PROBE_SECONDS = 20, 1.0
"""A run begins at a keyframe, so FFmpeg need not read its usual five seconds to know the streams and their rate."""
STALL_SECONDS = 120.0
"""A decoder that hangs is given up after this. A lost signal ends its run long before."""
THUMBNAIL_SIZE, THUMBNAIL_QUALITY = (400, 300), 70
FULL_SEVERITY_POINTS = 40.0
"""A score this far below the user's limit has the severity 1."""


class Listener(Protocol):
    """Is told of a run while it is scored. Times are on the channel's clock."""

    def saw(self, witness: str, until_seconds: float, seen: Sequence[Sighting]) -> None:
        """A witness has looked up to this time, and newly seen these faults."""

    def measured(self, seconds: float, thumbnail: Callable[[], str]) -> None:
        """A frame has been measured. `thumbnail` works only during the call."""

    def scored(self, start_seconds: float, end_seconds: float, score: float) -> None:
        """A GOP has been scored."""


@dataclass(frozen=True, kw_only=True)
class _RunSource(Rendition):
    """A source that opens itself, as a rendition does, and so can choose FFmpeg's options."""

    chunks: Iterable[bytes]
    probe_seconds: float

    def open(self, reading: Reading, cleanup: contextlib.ExitStack) -> Input:
        options = "-f", "mpegts", "-analyzeduration", f"{self.probe_seconds * 1e6:.0f}"
        return Input(self.name, "pipe:0", reading, options, feed=Feed(self.chunks))


class RunScorer(FrameObserver):
    """Scores a transport stream whose first frame has the time `start_seconds` on the channel's clock."""

    def __init__(
        self, channel: Channel, model: Model, start_seconds: float, listener: Listener, interrupted: Collection[str]
    ) -> None:
        """`interrupted` are the kinds of fault that lasted to the end of the run before."""
        self._channel, self._model, self._start_seconds, self._listener = channel, model, start_seconds, listener
        rules = behaviour_of(model.method)
        self._faults = OngoingFaults(replace(rules, gops=PromptGops(**vars(rules.gops))), LIVE, self._tell, interrupted)
        self._settled_seconds, self._pixel_aspect = 0.0, 1.0

    def score(self, backlog: Backlog, run: Run) -> None:
        """Return once the run has ended. Raises a FramegaugeError if it can't be decoded."""
        probe_seconds = max(backlog.opening_seconds(run, PROBE_FRAMES), MIN_PROBE_SECONDS)
        source = _RunSource(playlist="the feed", chunks=backlog.chunks(run), probe_seconds=probe_seconds)
        host = Host(confined=True, stall_seconds=STALL_SECONDS, timeline=False)
        request = Request(source, no_audio=self._channel.no_audio, host=host)
        wanted, faults = wanted_for(self._model.method), self._faults
        with contextlib.closing(measure_live(request, wanted, [self])) as records:
            for update in judge(faults.follow(records), self._model, faults.rules, timeline=False):
                if isinstance(update, Gop):
                    self._take_gop(update)
                # A `track_gap` is about the ends of a file, and those of a run are our own cuts.
                elif isinstance(update, Event) and not (update.slight or update.kind in {*faults.kinds, "track_gap"}):
                    seen = Sighting(update.kind, update.start_seconds, update.end_seconds, update.severity)
                    self._tell("picture", self._settled_seconds, [seen])

    def opened(self, stream: VideoStream) -> None:
        if not stream.width:
            raise InputError("the feed has no picture that can be decoded")
        self._pixel_aspect = stream.pixel_aspect

    def decoded(self, frame: Frame, record: FrameRecord) -> None:
        size = record.shown_size[0] * self._pixel_aspect, record.shown_size[1]
        self._listener.measured(self._start_seconds + record.seconds, lambda: _thumbnail(frame, size))

    def _take_gop(self, gop: Gop) -> None:
        seen, min_score = [], self._channel.min_score
        if not gop.estimated:
            start, end = self._start_seconds + gop.start_seconds, self._start_seconds + gop.end_seconds
            self._listener.scored(start, end, gop.score)
            if min_score is not None and gop.score < min_score:
                severity = min((min_score - gop.score) / FULL_SEVERITY_POINTS, 1)
                seen = [Sighting("quality_drop", gop.start_seconds, gop.end_seconds, severity)]
        self._tell("score", gop.end_seconds, seen)

    def _tell(self, witness: str, until_seconds: float, seen: Sequence[Sighting]) -> None:
        if witness == "picture":
            self._settled_seconds = until_seconds
        shift = self._start_seconds
        moved = [Sighting(kind, start + shift, end + shift, severity) for kind, start, end, severity in seen]
        self._listener.saw(witness, until_seconds + shift, moved)


def _thumbnail(frame: Frame, shown_size: tuple[float, float]) -> str:
    """A small JPEG of the frame, as a data URL."""
    scale = min(THUMBNAIL_SIZE[0] / shown_size[0], THUMBNAIL_SIZE[1] / shown_size[1], 1)
    size = math.ceil(shown_size[0] * scale), math.ceil(shown_size[1] * scale)
    # JPEG's luma has the full range.
    luma = ((frame.luma.astype(np.float32) - 16) * (255 / 219)).clip(0, 255).astype(np.uint8)
    planes = [Image.fromarray(plane).resize(size, Image.Resampling.BILINEAR) for plane in (luma, *frame.chroma)]
    file = io.BytesIO()
    Image.merge("YCbCr" if frame.chroma else "L", planes).save(file, "JPEG", quality=THUMBNAIL_QUALITY)
    return f"data:image/jpeg;base64,{base64.b64encode(file.getvalue()).decode()}"
