"""Pairing each frame of a video with the frame of its reference that belongs to it, as both are decoded.

A few frames on each side are enough while they match each other. Otherwise more are read, and wait on disk. The lag
is the reference's time less the video's, and a place is a position in the queue of the reference's frames.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from framegauge.measure.compare.alignment import Places, Table, best_path
from framegauge.measure.compare.frames import FrameQueue, QueuedFrame
from framegauge.measure.compare.geometry import PLAIN, Geometry, find_geometry
from framegauge.measure.compare.limits import PairingLimits
from framegauge.measure.compare.matches import Flags, Matches, fitted_speed, match_frames
from framegauge.measure.compare.read_ahead import ReadAhead
from framegauge.records.pairs import FrameSteps, PairRecord


class Pair(NamedTuple):
    """A frame of the video, and its partner."""

    video: QueuedFrame
    """The video's frame."""
    reference: QueuedFrame | None
    """The reference's frame that belongs at this time. None before the reference begins and after it ends."""
    record: PairRecord
    """How the two match. Colours are not measured yet."""


LAG_STEPS_PER_FRAME = 4
"""How finely the lag is kept, if pairing `can_resume`. That is coarser than containers round their timestamps."""


class Footing(NamedTuple):
    """What the opening frames have shown, with which pairing can begin in the middle."""

    geometry: Geometry
    lag_seconds: float
    is_deinterlaced: bool
    """Whether the reference is read as one frame per field."""


class Pairing:
    """Finds the geometry and the offset in the opening frames, and then follows the video frame by frame."""

    def __init__(
        self,
        video: FrameQueue,
        reference: FrameQueue,
        aspects: tuple[float, float],
        limits: PairingLimits,
        footing: Footing | None = None,
    ) -> None:
        """`aspects` are the ratios of width to height at which the video and the reference are shown.

        With a `footing`, the queues begin in the middle of their videos.
        """
        self.video, self.reference, self.aspects = video, reference, aspects
        self.steps = FrameSteps(video.step_seconds, reference.step_seconds)
        self.geometry: Geometry | None = None
        self.reading = ReadAhead(video, reference)
        self._limits = limits
        self._previous: tuple[int, float] | None = None
        """The index of the latest partner, and the time of its frame in the video."""
        self._speed = 1.0
        self._usual_distance = 0.0
        """The median distance of the latest frames to their best matches, which is their coding noise."""
        self._last_matched_index = self._frozen_frames = 0
        self._was_alike = False
        self._whole_views = video.view, reference.view
        self._retry_seconds = 0.0
        """The video's time from which a geometry that is not known is looked for again."""
        self._opening = self._resume(footing) if footing else self._open()

    @property
    def state(self) -> tuple[object, ...]:
        """All that later pairs depend on, with times in place of frame numbers."""
        assert self._previous
        ours, theirs = self.video.frames, self.reference.frames
        places = [index - theirs[0].index for index in (self._previous[0], self._last_matched_index)]
        queued = [(queue[0].seconds, len(queue)) for queue in (ours, theirs)]
        learnt = self.geometry, self.reading.lag_seconds, self._speed, self._usual_distance
        return *queued, *learnt, places[0], max(places[1], 0), self._frozen_frames, self._was_alike

    def _resume(self, footing: Footing) -> tuple[Matches, Places]:
        """Go on as if the frame before the first had been paired at the known lag."""
        video, reference, search = self.video, self.reference, self._limits.search
        self._look_at(footing.geometry)
        self.reading.lag_seconds = footing.lag_seconds
        self.reading.fill(0, search.window_frames, 0, 0)
        earlier_seconds = video.frames[0].seconds - video.step_seconds
        expected_seconds = earlier_seconds + footing.lag_seconds
        reference.skip_to(expected_seconds - search.margin_frames * reference.step_seconds)
        self.reading.fill(0, 0, expected_seconds, 0)
        partner = min(reference.frames, key=lambda frame: abs(frame.seconds - expected_seconds))
        self._previous, self._last_matched_index = (partner.index, earlier_seconds), partner.index
        # The coding noise is not known yet, and must not start a search.
        self._usual_distance = math.inf
        return self._look_ahead()

    def _open(self) -> tuple[Matches, Places]:
        """Read until the geometry and the offset are sure, or can't be."""
        video, reference, search = self.video, self.reference, self._limits.search
        for seconds in search.read_ahead_seconds:
            self.reading.fill(seconds, search.window_frames, seconds, search.window_frames + search.margin_frames)
            self._look_for_geometry()
            matches, path = self._align(video.frames)
            sure_frames = np.count_nonzero(matches.is_distinct & (abs(matches.best_places - path) <= 1))
            is_last = seconds == search.read_ahead_seconds[-1] or (video.ended and reference.ended)
            is_settled = self.geometry and (is_last or not self.geometry.is_doubtful)
            if is_settled and sure_frames >= self._limits.matches.min_distinct_frames:
                return matches, path
            if is_last:
                break
        return self._align(video.frames, is_unsure=True)

    def _look_for_geometry(self) -> None:
        """Find the geometry in the frames at hand, and have both queues view the part that they share."""
        self._look_at(None)
        self._look_at(find_geometry(self.video, self.reference, self.aspects, self._limits))

    def _look_at(self, geometry: Geometry | None) -> None:
        self.geometry = geometry
        for queue, view in zip(
            (self.video, self.reference), (geometry or PLAIN).views(*self._whole_views), strict=True
        ):
            queue.look_at(view)

    def _retry_geometry(self) -> None:
        """Look for a geometry that the opening didn't show, once the picture has some contrast."""
        crops, last = self._limits.crops, self.video.frames[-1]
        if crops and not self.geometry and not last.thumbnails.is_flat and last.seconds >= self._retry_seconds:
            self._look_for_geometry()
            self._retry_seconds = last.seconds + crops.retry_seconds

    def pairs(self) -> Iterator[Pair]:
        """Yield every frame of the video. Pixels can be had from the queues until the next pair is asked for."""
        matches, path = self._opening
        while True:
            count = self._up_to_fixed_time(self._decidable_frames(path))
            for row, frame in enumerate(self.video.frames[:count]):
                yield self._decide(frame, matches, row, int(path[row]))
            if (is_alike := matches.is_alike[:count]).any():
                self._usual_distance = float(np.median(matches.best_distances[:count][is_alike]))
            self.video.release(count)
            self._release_reference()
            self.reading.fill(0, self._limits.search.window_frames, 0, 0)
            if not self.video.frames:
                return
            matches, path = self._look_ahead()

    def _decidable_frames(self, path: Places) -> int:
        """How many of a window's frames can be paired now. It is at least one."""
        count = len(path)
        if not (self.video.ended and count == len(self.video.frames)):
            count -= min(self._limits.search.undecided_frames, count - 1)
        if self.reference.ended:
            return count
        # A frame whose partner may not have been read yet must wait.
        waiting = np.flatnonzero(path[:count] >= len(self.reference.frames) - 1)
        return max(int(waiting[0]), 1) if len(waiting) else count

    def _up_to_fixed_time(self, count: int) -> int:
        """How many of `count` frames to pair now, so that windows come to the same ends wherever they began."""
        search, frames = self._limits.search, self.video.frames[: count + 1]
        if not search.can_resume or len(frames) == count:
            return count
        stride = search.window_frames - search.undecided_frames
        strides = [round(frame.seconds / self.video.step_seconds) // stride for frame in frames]
        ends = [end for end in range(1, count + 1) if strides[end] != strides[end - 1]] or [count]
        # After a search the window is long, and aligning it again for every stride would be slow.
        return ends[0] if count <= stride else ends[-1]

    def _look_ahead(self) -> tuple[Matches, Places]:
        """Choose the next window, bring the reference to its time, and align it."""
        assert self._previous
        search, frames = self._limits.search, self.video.frames[: self._limits.search.max_window_frames]
        # A video at a variable rate may hold a frame for minutes, of which the reference has every frame.
        last_index = self._previous[0] + round(2 * search.read_ahead_seconds[-1] / self.reference.step_seconds)
        if not self.reading.reach(self._expected_seconds(frames[-1]), last_index):
            read_seconds = self.reference.frames[-1].seconds
            if within_reach := [frame for frame in frames if self._expected_seconds(frame) <= read_seconds]:
                frames = within_reach
            else:
                frames = [frame for frame in frames if frame.seconds <= frames[0].seconds + search.max_shift_seconds]
                if self._has_only_paused(frames):
                    return self._align(frames)
                self.reference.skip_to(self._expected_seconds(frames[0]) - search.max_shift_seconds)
        self._retry_geometry()
        return self._search(frames)

    def _expected_seconds(self, frame: QueuedFrame) -> float:
        """The latest time in the reference at which the frame's partner is expected, with a margin."""
        assert self._previous
        since, margin = self._previous[1], self._limits.search.margin_frames * self.reference.step_seconds
        return since + self.reading.lag_seconds + (frame.seconds - since) * max(self._speed, 1) + margin

    def _has_only_paused(self, frames: list[QueuedFrame]) -> bool:
        """Whether these frames, which follow a long pause, go on with frames of the reference that are at hand."""
        matches = match_frames(frames, self.reference.frames, self._frozen_frames, self._limits)
        return bool((matches.is_distinct & self._is_close(matches)).mean() > 0.5)

    def _is_close(self, matches: Matches) -> Flags:
        """Whether each frame is as close to its best match as coding noise explains."""
        search = self._limits.search
        floor = search.noise_floor_ratio * self._limits.alignment.noise_floor_distance
        return matches.best_distances <= search.max_noise_ratio * self._usual_distance + floor

    def _search(self, frames: list[QueuedFrame]) -> tuple[Matches, Places]:
        """Align a window, and read further on both sides for as long as its frames match nothing at hand."""
        assert self._previous
        search, expected_end = self._limits.search, self._expected_seconds(frames[-1])
        for seconds in search.read_ahead_seconds:
            self.reading.fill(frames[-1].seconds + seconds, 0, expected_end + seconds, self._previous[0] + 2)
            matches, path = self._align(frames)
            is_found = matches.is_distinct | (matches.is_alike & (matches.is_frozen | self._is_close(matches)))
            found_share = is_found[: max(len(frames) - search.undecided_frames, 1)].mean()
            if self.reference.ended or found_share > search.min_found_share:
                break
        return matches, path

    def _align(self, frames: list[QueuedFrame], *, is_unsure: bool = False) -> tuple[Matches, Places]:
        """Match a window of frames, and find the place of each one's partner.

        In an opening that `is_unsure`, only frames that plainly don't match speak for an offset.
        """
        theirs, limits = self.reference.frames, self._limits
        matches = match_frames(frames, theirs, self._frozen_frames, limits)
        # A frame that is frozen, or shows something else, says nothing of where the path should go.
        costs = np.where((matches.is_alike & ~matches.is_frozen)[:, None], matches.costs, 0)
        if is_unsure:
            costs[costs < limits.matches.max_match_cost] = 0
        has_begun = self._previous is not None and self._previous[0] >= 0
        # A video that never gets beyond the reference's first picture has stopped there. It is not early.
        if is_unsure and not matches.is_distinct[-1] and matches.costs[-1, 0] < limits.matches.max_match_cost:
            has_begun = True
        before = np.where(has_begun, np.inf, costs[:, 0])
        after = np.minimum(costs[:, -1], limits.alignment.past_end_cost)

        times, starts = np.array([frame.seconds for frame in frames]), np.array([frame.seconds for frame in theirs])
        match_times = starts[matches.best_places[matches.is_distinct]]
        self._speed = fitted_speed(times[matches.is_distinct], match_times, limits.matches) or self._speed
        since, start = 0.0, None
        if self._previous:
            partner_index, since = self._previous
            start = min(max(partner_index - theirs[0].index, -1), len(theirs)), since
        paced = since + (times - since) * self._speed
        edges = np.r_[starts, starts[-1] + self.reference.step_seconds]
        table = np.column_stack([before, costs, after])
        return matches, best_path(table, paced, edges, self.reading.lag_seconds, start, limits.alignment)

    def _decide(self, frame: QueuedFrame, matches: Matches, row: int, place: int) -> Pair:
        """Pair the frame in this row of the window with the reference's frame at `place`, and move on."""
        theirs = self.reference.frames
        if place == len(theirs) and not self.reference.ended:
            place -= 1
        is_alike, is_frozen = bool(matches.is_alike[row]), bool(matches.is_frozen[row])
        # A freeze may outlast the frames that are kept of the reference.
        self._was_alike = is_alike or (is_frozen and self._was_alike)
        self._frozen_frames = self._frozen_frames + 1 if is_frozen else 0
        self._previous = theirs[0].index + place, frame.seconds
        record = PairRecord(
            index=frame.index,
            seconds=frame.seconds,
            change_levels=frame.change_levels,
            is_flat=frame.thumbnails.is_flat,
            is_alike=self._was_alike,
        )
        if not 0 <= place < len(theirs):
            return Pair(frame, None, record)

        partner = theirs[place]
        match_start = match_end = stray_levels = stray_seconds = None
        if is_alike and matches.costs[row, place] < self._limits.matches.max_match_cost:
            match_start, match_end = self._matching_stretch(matches.costs[row], place)
            self._last_matched_index = partner.index
        elif is_alike:
            best = theirs[matches.best_places[row]]
            errors = [frame.thumbnails.difference(each.thumbnails) ** 2 for each in (partner, best)]
            stray_levels, stray_seconds = math.sqrt(max(errors[0] - errors[1], 0)), abs(best.seconds - partner.seconds)
        elif self._was_alike:
            stray_levels, stray_seconds = frame.thumbnails.difference(partner.thumbnails), math.inf
        # Frames that look like their neighbours say nothing of the lag, unless the path has left it.
        lag, step = partner.seconds - frame.seconds, max(self.video.step_seconds, self.reference.step_seconds)
        if (
            matches.is_distinct[row]
            or abs(lag - self.reading.lag_seconds) > self._limits.search.max_lag_error_frames * step
        ):
            unit = self.reference.step_seconds / LAG_STEPS_PER_FRAME
            self.reading.lag_seconds = round(lag / unit) * unit if self._limits.search.can_resume else lag
        record = replace(
            record,
            partner_index=partner.index,
            partner_seconds=partner.seconds,
            partner_change_levels=partner.change_levels,
            match_start_seconds=match_start,
            match_end_seconds=match_end,
            stray_levels=stray_levels,
            stray_seconds=stray_seconds,
        )
        return Pair(frame, partner, record)

    def _matching_stretch(self, costs: Table, place: int) -> tuple[float, float]:
        """The reference's seconds around `place` in which all frames match. An end beyond the queue is infinite."""
        theirs, unmatched = self.reference.frames, np.flatnonzero(costs >= self._limits.matches.max_match_cost)
        before, after = unmatched[unmatched < place], unmatched[unmatched > place]
        start = -math.inf if theirs[0].index else 0.0
        end = theirs[-1].seconds + self.reference.step_seconds if self.reference.ended else math.inf
        return theirs[before[-1] + 1].seconds if before.size else start, theirs[after[0]].seconds if after.size else end

    def _release_reference(self) -> None:
        """Forget old frames. Those since the last match stay, as a video that has stalled comes back to them."""
        assert self._previous
        theirs, search = self.reference.frames, self._limits.search
        latest = theirs[min(max(self._previous[0] - theirs[0].index, 0), len(theirs) - 1)]
        oldest = latest.seconds - (search.max_shift_seconds if self.reading.has_room(self.reference) else 0)
        first = min(self._last_matched_index, latest.index) - search.margin_frames
        self.reference.release(sum(frame.index < first or frame.seconds < oldest for frame in theirs))
