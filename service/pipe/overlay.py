"""Holding a stream back until its frames are scored, so that each is drawn with the score of its own GOP."""

import contextlib
import threading
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import BinaryIO, cast

import numpy as np
from numpy.typing import NDArray

from framegauge.execute.observer import Observer
from framegauge.filters.base import Frame
from framegauge.media.containers.y4m import STREAM_MARK
from framegauge.media.ffmpeg.description import VideoStream
from framegauge.media.raw_frames import RawFrame, raw_pieces
from framegauge.media.sources.opening import open_source
from framegauge.media.sources.reading import Reading
from framegauge.pipe.backlog import Backlog
from framegauge.proto.v1.quality_pb2 import Gop
from framegauge.records.frames import FrameRecord
from framegauge.render.heat import FAINTEST
from framegauge.render.painter import Painter
from framegauge.render.worst_frames import LOSS_MAP

MAP_SECONDS = 0.5
"""The compression map costs too much to be made for every frame."""
SLACK_BYTES = 8 << 20


class Overlay(Observer):
    """The scoring pass tells it of GOPs, while `draw` decodes the same bytes a second time, some seconds behind."""

    def __init__(self) -> None:
        self.backlog = Backlog()
        self._changed = self.backlog.changed
        self._head = b""
        self._stream: VideoStream | None = None
        self._gops: deque[Gop] = deque()
        self._losses: dict[int, NDArray[np.float16]] = {}
        self._scoring = True
        self._cancel = threading.Event()

    def write(self, chunk: bytes) -> None:
        """Take the next bytes of the input. This waits only while `draw` has both bytes and scores to go on with."""
        self._head += chunk[: len(STREAM_MARK) - len(self._head)]
        with self._changed:
            self._changed.wait_for(lambda: self.backlog.size < SLACK_BYTES or (self._scoring and len(self._gops) < 2))
        self.backlog.write(chunk)

    def opened(self, stream: VideoStream) -> None:
        with self._changed:
            self._stream = stream
            self._changed.notify_all()

    def decoded(self, frame: Frame, record: FrameRecord) -> None:
        if (loss := frame.maps.get(LOSS_MAP)) is not None and loss.max() > FAINTEST:
            self._losses[frame.index] = loss.astype(np.float16)

    def scored(self, gop: Gop | None) -> None:
        """Take the next GOP, or None once no more will come."""
        with self._changed:
            if gop is None:
                self._scoring = False
            else:
                self._gops.append(gop)
            self._changed.notify_all()

    def stop(self) -> None:
        """Have `draw` return soon, and its FFmpeg end."""
        self._cancel.set()
        self.backlog.close()
        self.scored(None)

    def draw(self, reading: Reading, write: Callable[[bytes | bytearray], None], tell: Callable[[str], None]) -> None:
        """Write the stream with its drawings. What is not a video that can be scored is written as it came."""
        with self._changed:
            self._changed.wait_for(lambda: self._stream or not self._scoring)
        if self._stream is None:
            while chunk := self.backlog.read():
                write(chunk)
            return
        painter, index = Painter(), 0
        interval = max(round(MAP_SECONDS * (self._stream.frame_rate or 25)), 1)
        with (
            open_source(cast(BinaryIO, self.backlog), replace(reading, cancel=self._cancel)) as opened,
            contextlib.closing(raw_pieces(opened, self._stream, tell, y4m=self._head == STREAM_MARK)) as pieces,
        ):
            for piece in pieces:
                if isinstance(piece, RawFrame):
                    gop, loss = self._gop_of(index), self._losses.pop(index, None)
                    if self._cancel.is_set():
                        return
                    # An I-frame is often a cut, which the last map must not outlive.
                    since = index - gop.first_frame if gop is not None and gop.frame_count >= interval else index
                    lost = gop is not None and gop.artifacts.packet_loss > 0
                    loss_map = loss.astype(np.float32) if lost and loss is not None else None
                    painter.paint(piece, gop, loss_map, remeasure=since % interval == 0)
                    index += 1
                write(piece.data if isinstance(piece, RawFrame) else piece)

    def _gop_of(self, index: int) -> Gop | None:
        with self._changed:
            while True:
                while self._gops and self._gops[0].first_frame + self._gops[0].frame_count <= index:
                    self._gops.popleft()
                    self._changed.notify_all()
                if self._gops or not self._scoring:
                    return self._gops[0] if self._gops else None
                self._changed.wait()
