"""Fades. Their faint frames would score low, though nothing is wrong with them."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from framegauge.judge.faults.blank import MAX_WAITING_FRAMES, seconds_spanned
from framegauge.judge.faults.empty_frames import BlankTest
from framegauge.judge.faults.frames import UNSCORED, MarkedFrame

RISING, LEVEL, FALLING = 1, 0, -1


@dataclass(frozen=True, kw_only=True)
class Fades:
    """Leaves the frames of a fade from or to a blank frame out of the score."""

    kinds = ()
    blank: BlankTest
    trend_frames: int
    """A frame's contrast is compared with that of the frame this many before it."""
    min_contrast_change: float
    """A picture is fading if its contrast has changed by this share."""
    max_faint_contrast_ratio: float
    """A frame of a fade is faint, and isn't scored, if it has less than this share of the full contrast."""
    min_faint_frames: int
    """A fade has at least this many faint frames."""
    max_end_contrast_ratio: float
    """The faintest frame of a fade has less than this share of the full contrast."""
    max_seconds: float
    """A longer ramp of contrast is judged in parts."""

    def mark(self, frames: Iterable[MarkedFrame]) -> Iterator[MarkedFrame]:
        recent: deque[float] = deque(maxlen=self.trend_frames)
        ramp: list[MarkedFrame] = []
        ramp_trend = LEVEL
        for frame in frames:
            contrast = self._contrast(frame)
            trend = self._trend(contrast, recent)
            recent.append(contrast)
            if ramp and (trend != ramp_trend or trend == LEVEL or self._is_too_long(ramp)):
                self._leave_out_if_fade(ramp)
                yield from ramp[:-1]
                # The frame at the turn belongs to both ramps.
                del ramp[:-1]
            ramp.append(frame)
            ramp_trend = trend
        self._leave_out_if_fade(ramp)
        yield from ramp

    def _contrast(self, frame: MarkedFrame) -> float:
        return 0.0 if self.blank.is_blank(frame) else frame["scene.contrast"]

    def _trend(self, contrast: float, recent: Sequence[float]) -> int:
        """Which way the contrast is going, given that of the frames before."""
        if not recent:
            return LEVEL
        step, min_step = contrast - recent[-1], self.min_contrast_change * contrast
        # A clear step the other way is a turn, though the contrast has yet to get back to where it was.
        if contrast > recent[0] * (1 + self.min_contrast_change):
            return FALLING if step < -min_step else RISING
        if contrast < recent[0] * (1 - self.min_contrast_change):
            return RISING if step > min_step else FALLING
        return LEVEL

    def _is_too_long(self, ramp: Sequence[MarkedFrame]) -> bool:
        return len(ramp) >= MAX_WAITING_FRAMES or seconds_spanned(ramp[0], ramp[-1]) > self.max_seconds

    def _leave_out_if_fade(self, ramp: Sequence[MarkedFrame]) -> None:
        """Mark the faint frames of a stretch in which the contrast only rises or only falls, if that is a fade."""
        contrasts = [self._contrast(frame) for frame in ramp]
        full = max(contrasts, default=0)
        faint_below = self.max_faint_contrast_ratio * full
        faint = [frame for frame, contrast in zip(ramp, contrasts, strict=True) if 0 < contrast < faint_below]
        if len(faint) >= self.min_faint_frames and min(contrasts) < self.max_end_contrast_ratio * full:
            for frame in faint:
                frame.record.values[UNSCORED] = 1.0
