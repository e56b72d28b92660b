"""Keeping the few frames that show best what is wrong with a video, in bounded memory."""

from collections import Counter, deque
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from framegauge.execute.observer import Observer
from framegauge.filters.base import Frame
from framegauge.judge.faults.frames import UNSCORED
from framegauge.measure.compare.shown import ShownPair, assumed_matrix
from framegauge.media.ffmpeg.description import VideoStream
from framegauge.proto.v1.quality_pb2 import Event, Gop
from framegauge.records.frames import FrameRecord
from framegauge.render.findings import FINE

SHOWN = 3
SLOT_SECONDS = 0.25
"""One frame is kept from each stretch of this length, until its GOP has been scored."""
MOST_WAITING, FEWEST_WAITING, MOST_WAITING_BYTES = 48, 4, 96 << 20
POINTS_PER_LEVEL = 2
RECENT_EVENTS = 256
OF_AUDIO = ("silence", "audio_error")
LOSS_MAP, NERI_MAP = "loss", "neri"
WRONG_COLOURS = ("colour.both_stuck", "colour.unwritten", "colour.box")


def shows_in_a_still(event: Event) -> bool:
    """Whether an event is a fault of the picture."""
    return not (event.slight or event.kind in OF_AUDIO or event.HasField("track"))


@dataclass(eq=False)
class Still:
    """A frame that may be shown."""

    index: int
    seconds: float
    luma: NDArray[np.uint8]
    loss_map: NDArray[np.float32] | None
    loss: float
    """How much of it is lost: to lost packets or wrong colours, or if it has a partner, by their difference."""
    is_neris: bool
    """Whether the map is Neri's, which a report of `nrvqm` rests on, and not that of the events."""
    values: dict[str, float]
    """The frame's features, which include its VMAF by the time that its GOP is scored."""
    pair: ShownPair | None = None
    chroma: tuple[NDArray[np.uint8], ...] = ()
    """Cb and Cr, if the pass has them. They are never written to again."""
    matrix: str = "bt709"
    gop: Gop | None = None
    event: Event | None = None
    """The severest event that the frame lies in."""

    @property
    def score(self) -> float:
        """Its own VMAF if it has one, or else the score of its GOP."""
        return self.values.get("vmaf", self.gop.score if self.gop else 0)

    @property
    def merit(self) -> float:
        """Its score, lowered by its difference from a partner, since VMAF misses much that is wrong with colour."""
        return self.score - (POINTS_PER_LEVEL * self.loss if self.pair else 0)

    def rank(self) -> tuple[float, float, float]:
        """Lower is worse."""
        return self.merit, -self.event.severity if self.event else 0, -self.loss

    @property
    def looks_fine(self) -> bool:
        return self.event is None and self.gop is not None and self.gop.score >= FINE

    @property
    def shown_loss(self) -> NDArray[np.float32] | None:
        """The map of packet loss, where it explains an event or the model's score."""
        return self.loss_map if self.cause == "packet_loss" or (self.is_neris and self.loss) else None

    @property
    def cause(self) -> str:
        return self.event.kind if self.event else ""


class WorstFrames(Observer):
    """Pixels pass long before their score is known. So a thin sample of frames waits, and each GOP picks from it."""

    needs_pictures = True

    def __init__(self) -> None:
        self._waiting: list[Still] = []
        self._kept: list[Still] = []
        self._events: deque[Event] = deque(maxlen=RECENT_EVENTS)
        self._slot = -1
        self._matrix = "bt709"
        self._is_compared = False
        self._pair: tuple[ShownPair, float] | None = None
        self._has_seen_pixels = self._has_seen_ticks = False

    @property
    def looks_at_pixels(self) -> bool:
        """It can do without, so that a long video is still cut into ranges."""
        return False

    @property
    def has_missed_the_pixels(self) -> bool:
        """Whether the frames were decoded in other processes. Each of those has a tick."""
        return self._has_seen_ticks and not self._has_seen_pixels

    def opened(self, stream: VideoStream) -> None:
        # A sample may have been given up for the whole video.
        self._waiting, self._kept, self._slot = [], [], -1
        self._matrix = assumed_matrix(stream)

    def sampled(self, stretch: Gop) -> None:
        self.reported(stretch)

    def compared(self, pair: ShownPair | None, difference: float) -> None:
        self._is_compared, self._pair = True, pair and (pair, difference)

    def decoded(self, frame: Frame, record: FrameRecord) -> None:
        self._has_seen_pixels = True
        loss_map = frame.maps.get(NERI_MAP, frame.maps.get(LOSS_MAP))
        loss = 0.0 if loss_map is None else float(loss_map.mean())
        loss = max(loss, *(record.values.get(feature, 0) for feature in WRONG_COLOURS))
        if self._is_compared and not self._pair:
            return
        pair, loss = self._pair or (None, loss)
        slot = int(frame.seconds / SLOT_SECONDS)
        if slot == self._slot and self._waiting:
            if loss <= self._waiting[-1].loss:
                return
            self._waiting.pop()
        self._slot = slot
        loss_map = None if loss_map is None else loss_map.copy()
        # The planes of a pair are never written to again.
        luma = frame.luma if pair else frame.luma.copy()
        still = Still(frame.index, frame.seconds, luma, loss_map, loss, NERI_MAP in frame.maps, record.values, pair)
        still.chroma, still.matrix = frame.chroma, self._matrix
        self._waiting.append(still)
        size = sum(plane.nbytes for side in pair for plane in side.planes) // 2 if pair else luma.nbytes
        while len(self._waiting) > min(max(MOST_WAITING_BYTES // size, FEWEST_WAITING), MOST_WAITING):
            self._thin()

    def recorded(self, record: FrameRecord) -> None:
        self._has_seen_ticks |= record.tick is not None
        # A frame's time is final only now, once the gaps before it are known.
        for still in self._waiting:
            if still.index == record.index:
                still.seconds = record.seconds

    def _thin(self) -> None:
        """Of the two frames closest in time, drop the one with less packet loss. The newest stays."""
        waiting = self._waiting
        place = min(range(len(waiting) - 2), key=lambda n: waiting[n + 1].seconds - waiting[n].seconds)
        del waiting[place if waiting[place].loss < waiting[place + 1].loss else place + 1]

    def reported(self, update: Gop | Event) -> None:
        """Take the next GOP or event of the pass."""
        if isinstance(update, Event):
            if shows_in_a_still(update):
                self._events.append(update)
            self._label(self._kept)
            return
        end = update.first_frame + update.frame_count
        own = [still for still in self._waiting if still.index < end]
        del self._waiting[: len(own)]
        self._label(own)
        middle = update.first_frame + update.frame_count / 2
        own = [still for still in own if still.event or UNSCORED not in still.values]
        for cause in dict.fromkeys(still.cause for still in own):
            alike = (still for still in own if still.cause == cause)
            best = max(alike, key=lambda still: (-still.merit, still.loss, -abs(still.index - middle)))
            best.gop = update
            self._kept.append(best)
        self._kept = [still for still, earlier in self._ranked() if earlier < SHOWN]

    def _label(self, stills: list[Still]) -> None:
        for still in stills:
            around = [event for event in self._events if event.start_seconds <= still.seconds < event.end_seconds]
            # Packet loss explains the other events that come with it.
            still.event = max(
                filter(None, [still.event, *around]), key=lambda e: (e.kind == "packet_loss", e.severity), default=None
            )

    def _ranked(self) -> list[tuple[Still, int]]:
        """The kept frames, worst first, each with the number of worse ones that have the same cause."""
        seen: Counter[str] = Counter()
        ranked = []
        for still in sorted(self._kept, key=Still.rank):
            ranked.append((still, seen[still.cause]))
            seen[still.cause] += 1
        return ranked

    def chosen(self) -> list[Still]:
        """The frames to show, worst first. Every cause of trouble gets a place before any gets a second."""
        varied = sorted(self._ranked(), key=lambda pair: (pair[0].looks_fine, pair[1]))
        return sorted((still for still, _ in varied[:SHOWN]), key=Still.rank)
