"""Pairing each frame of a video with the frame of its reference that belongs to it, as both are decoded.

A few frames on each side are enough while they fit each other. Otherwise more are read, and wait on disk.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from framegauge.filters.resampling import distances
from framegauge.measure.compare.alignment import NOISE_FLOOR, WORST_COST, Places, Table, best_path, misfits
from framegauge.measure.compare.frames import FrameQueue, QueuedFrame
from framegauge.measure.compare.geometry import PLAIN, Geometry, find_geometry, views

WINDOW, HINDSIGHT = 16, 8
"""The video's frames that are looked at together, and how many of them are left undecided to show what comes."""
MARGIN = 4
"""The reference's frames that are kept at hand on either side of those that are expected."""
SEARCH_SECONDS = 10.0
OPENING_SECONDS = (0.0, 1.5, 4.0, SEARCH_SECONDS + 2)
"""How much of both sides is read, step by step, until the offset between them is sure."""
SURE_FRAMES = 6
"""How many frames must stand out from their neighbours for that."""
DISTINCT_COST, PLAUSIBLE_COST = 1.0, 1.0
"""The misfit that makes a partner stand out from frames near it, and that up to which a frame may be the one shown."""
NOISE_RISE = 3.0
"""A frame whose best partner is this many times as far as usual may have a better one further on."""
FROZEN_SHARE, FROZEN_FRAMES, LEAST_CHANGE = 0.3, 6, 0.05
"""A video is frozen if for so many frames it changes by this share of what its reference does, in grey levels."""
OTHER_SPEED = 0.12
"""The logarithm of the factor by which a speed must differ before it is followed."""


@dataclass(frozen=True)
class Pair:
    """A frame of the video, and what it has to do with the reference."""

    video: QueuedFrame
    reference: QueuedFrame | None
    """The frame that belongs at this time. None before the reference begins and after it ends."""
    is_alike: bool
    """Whether the frame shows anything that the reference has."""
    fits: bool
    """Whether it shows that very frame, as far as can be told."""
    shown: tuple[float, float] | None
    """If it fits, the stretch of the reference, in seconds, whose frames would do as well. An end may be infinite."""
    stray: tuple[float, float] | None
    """If it shows another frame instead: by how many grey levels that fits better, and how many seconds away it is."""


@dataclass(frozen=True)
class _Window:
    """What a window of the video's frames shows. Arrays have a value per frame, and places count in the queue."""

    costs: Table
    least: NDArray[np.float32]
    best: Places
    is_alike: NDArray[np.bool_]
    is_distinct: NDArray[np.bool_]
    is_frozen: NDArray[np.bool_]
    path: Places


class Pairing:
    """Finds the geometry and the offset in the opening frames, and then follows the video frame by frame."""

    def __init__(self, video: FrameQueue, reference: FrameQueue, aspects: tuple[float, float]) -> None:
        """`aspects` are the ratios of width to height at which the video and the reference are shown."""
        self.video, self.reference, self.aspects = video, reference, aspects
        self.geometry: Geometry | None = None
        self.was_cramped = False
        """Whether a search ended early, for lack of room on disk."""
        self._previous: tuple[int, float] | None = None
        """The index of the last partner in the reference, and the time of its frame in the video."""
        self._lag, self._speed, self._noise = 0.0, 1.0, 0.0
        self._anchor = self._frozen_frames = 0
        self._was_alike = False
        self._opening = self._open()

    def _open(self) -> _Window:
        """Read until the geometry and the offset are sure, or can't be."""
        video, reference = self.video, self.reference
        plain = video.view, reference.view
        for seconds in OPENING_SECONDS:
            self._fill(seconds, WINDOW, seconds, WINDOW + MARGIN)
            video.look_at(plain[0])
            reference.look_at(plain[1])
            self.geometry = find_geometry(video, reference, self.aspects)
            for queue, view in zip((video, reference), views(self.geometry or PLAIN, *plain), strict=True):
                queue.look_at(view)
            window = self._compare(video.frames)
            sure = np.flatnonzero(window.is_distinct & (abs(window.best - window.path) <= 1))
            if self.geometry and len(sure) >= SURE_FRAMES:
                return window
            if video.ended and reference.ended:
                break
        return self._compare(video.frames, is_unsure=True)

    def pairs(self) -> Iterator[Pair]:
        """Yield every frame of the video. Pixels can be had from the queues until the next pair is asked for."""
        window = self._opening
        while True:
            frames, is_open = self.video.frames, not self.reference.ended
            count = len(window.path)
            count -= 0 if self.video.ended and count == len(frames) else min(HINDSIGHT, count - 1)
            # A frame whose partner may not have been read yet must wait.
            ahead = np.flatnonzero(is_open & (window.path[:count] >= len(self.reference.frames) - 1))
            count = max(int(ahead[0]), 1) if len(ahead) else count
            yield from self._decide(window, count)
            self.video.release(count)
            self._release_reference()
            self._fill(0, WINDOW, 0, 0)
            if not self.video.frames:
                return
            window = self._look_ahead()

    def _fill(self, video_seconds: float, video_count: int, reference_seconds: float, reference_index: int) -> None:
        """Read each side up to a time and a count. They take turns, since one program may write both into pipes."""
        video, reference = self.video, self.reference

        def lacks(queue: FrameQueue, seconds: float, count: int) -> bool:
            if queue.ended or (queue.last and queue.last.seconds >= seconds and count <= 0):
                return False
            self.was_cramped |= count <= 0 and not queue.has_room()
            return count > 0 or queue.has_room()

        while True:
            read = reference.last.index + 1 if reference.last else 0
            wants_video = lacks(video, video_seconds, video_count - len(video.frames))
            wants_reference = lacks(reference, reference_seconds, reference_index - read)
            if not (wants_video or wants_reference):
                return
            behind = (video.last.seconds + self._lag if video.last else -math.inf) <= (
                reference.last.seconds if reference.last else -math.inf
            )
            (video if wants_video and (behind or not wants_reference) else reference).read()

    def _look_ahead(self) -> _Window:
        """Read the next window, and search further on in the reference if its frames fit nothing at hand."""
        assert self._previous
        video, (partner, since) = self.video, self._previous
        frames = video.frames[: 4 * WINDOW]
        end = since + self._lag + (frames[-1].seconds - since) * max(self._speed, 1) + MARGIN * self.reference.step
        for seconds in OPENING_SECONDS:
            self._fill(frames[-1].seconds + seconds, 0, end + seconds, partner + 2)
            window = self._compare(frames)
            is_found = window.is_distinct | window.is_frozen & window.is_alike
            is_found |= window.is_alike & (window.least <= NOISE_RISE * self._noise + 10 * NOISE_FLOOR)
            if self.reference.ended or is_found[: max(len(frames) - HINDSIGHT, 1)].mean() > 0.8:
                break
        return window

    def _compare(self, frames: list[QueuedFrame], *, is_unsure: bool = False) -> _Window:
        """In an opening that `is_unsure`, only plain misfits speak for an offset, and the reference must begin."""
        theirs = self.reference.frames
        table = distances(*(np.stack([frame.thumbnails.fine for frame in side]) for side in (frames, theirs)))
        costs, best = misfits(table), table.argmin(axis=1)
        is_alike = np.array(
            [ours.thumbnails.resembles(theirs[at].thumbnails) for ours, at in zip(frames, best, strict=True)]
        )
        # A partner stands out if frames that fit less lie on both sides of it, or the reference has no more.
        is_distinct = is_alike.copy()
        for row, place in enumerate(best):
            before, after = costs[row, max(place - 2 * MARGIN, 0) : place], costs[row, place + 1 :][: 2 * MARGIN]
            is_distinct[row] &= min(before.max(initial=0), after.max(initial=0)) >= DISTINCT_COST
        is_frozen = self._find_frozen(frames, best)
        is_distinct &= ~is_frozen

        steering = np.where((is_alike & ~is_frozen)[:, None], costs, 0)
        if is_unsure:
            steering[steering < PLAUSIBLE_COST] = 0
        begun = self._previous is not None and self._previous[0] >= 0
        before, after = np.where(begun, np.inf, steering[:, 0]), np.minimum(steering[:, -1], WORST_COST / 2)
        if is_unsure and not is_distinct[-1] and costs[-1, 0] < PLAUSIBLE_COST:
            # A video that never gets beyond the reference's first picture has stopped there. It is not early.
            before[:] = np.inf
        times = np.array([frame.seconds for frame in frames])
        starts = np.array([frame.seconds for frame in theirs])
        speed = _speed(times[is_distinct], starts[best[is_distinct]]) or self._speed
        since = self._previous[1] if self._previous else 0.0
        start = self._previous and (min(max(self._previous[0] - theirs[0].index, -1), len(theirs)), since)
        edges = np.r_[starts, starts[-1] + self.reference.step]
        paced = since + (times - since) * speed
        path = best_path(np.column_stack([before, steering, after]), paced, edges, self._lag, start)
        self._speed = speed
        return _Window(costs, table.min(axis=1), best, is_alike, is_distinct, is_frozen, path)

    def _find_frozen(self, frames: list[QueuedFrame], best: Places) -> NDArray[np.bool_]:
        """The frames that repeat a picture, for long, after which the reference moves on."""
        changes = np.array([frame.change for frame in self.reference.frames])
        is_frozen, run = np.zeros(len(frames), bool), self._frozen_frames
        for row, (frame, place) in enumerate(zip(frames, best, strict=True)):
            moves = float(np.median(changes[min(place + 1, len(changes) - 1) :][:MARGIN]))
            run = run + 1 if frame.index and moves > LEAST_CHANGE and frame.change < FROZEN_SHARE * moves else 0
            if run >= FROZEN_FRAMES:
                is_frozen[max(row + 1 - run, 0) : row + 1] = True
        return is_frozen

    def _decide(self, window: _Window, count: int) -> Iterator[Pair]:
        theirs = self.reference.frames
        for row, ours in enumerate(self.video.frames[:count]):
            place, is_frozen = int(window.path[row]), bool(window.is_frozen[row])
            if place == len(theirs) and not self.reference.ended:
                place -= 1
            partner = theirs[place] if 0 <= place < len(theirs) else None
            is_alike = bool(window.is_alike[row])
            fits = bool(partner and is_alike and window.costs[row, place] < PLAUSIBLE_COST)
            shown = self._shown(window.costs[row], place) if fits else None
            # A freeze may outlast the frames that are kept of the reference.
            self._was_alike = is_alike or (is_frozen and self._was_alike)
            stray = None
            if partner and not fits and self._was_alike:
                best = theirs[window.best[row]]
                errors = [ours.thumbnails.difference(each.thumbnails) ** 2 for each in (partner, best)]
                away = abs(best.seconds - partner.seconds) if is_alike else math.inf
                stray = math.sqrt(max(errors[0] - is_alike * errors[1], 0)), away
            self._frozen_frames = self._frozen_frames + 1 if is_frozen else 0
            self._previous = theirs[0].index + place, ours.seconds
            if partner:
                # Frames that look alike say nothing of the lag, unless the path has left it.
                lag = partner.seconds - ours.seconds
                if window.is_distinct[row] or abs(lag - self._lag) > 2 * max(self.video.step, self.reference.step):
                    self._lag = lag
                self._anchor = partner.index if fits else self._anchor
            yield Pair(ours, partner, self._was_alike, fits, shown, stray)
        if (alike := window.is_alike[:count]).any():
            self._noise = float(np.median(window.least[:count][alike]))

    def _shown(self, costs: Table, place: int) -> tuple[float, float]:
        """The stretch around a frame of the reference whose frames all fit. It is open at the queue's ends."""
        theirs, unfit = self.reference.frames, np.flatnonzero(costs >= PLAUSIBLE_COST)
        before, after = unfit[unfit < place], unfit[unfit > place]
        start = theirs[before[-1] + 1].seconds if before.size else -math.inf if theirs[0].index else 0.0
        if after.size:
            return start, theirs[after[0]].seconds
        return start, theirs[-1].seconds + self.reference.step if self.reference.ended else math.inf

    def _release_reference(self) -> None:
        """Keep the frames since the last that fitted, as a video that has stalled comes back to them."""
        assert self._previous
        theirs = self.reference.frames
        latest = theirs[min(max(self._previous[0] - theirs[0].index, 0), len(theirs) - 1)]
        oldest = latest.seconds - SEARCH_SECONDS if self.reference.has_room() else latest.seconds
        first = min(self._anchor, latest.index) - MARGIN
        self.reference.release(sum(frame.index < first or frame.seconds < oldest for frame in theirs))


def _speed(times: Table, partner_times: Table) -> float | None:
    """How fast the reference's time passes against the video's, if these frames that stand out agree on that."""
    if len(times) < SURE_FRAMES or np.ptp(partner_times) == 0:
        return None
    slope, offset = np.polyfit(times, partner_times, 1)
    if slope <= 0 or np.std(partner_times - slope * times - offset) > 0.09 * np.ptp(partner_times):
        return None
    return float(slope) if abs(math.log(slope)) > OTHER_SPEED else 1.0
