"""Frames that show nothing. Black that was meant is not scored, and a picture that drops out is a fault."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from framegauge.judge.faults.empty_frames import BlankTest
from framegauge.judge.faults.frames import UNSCORED, MarkedFrame, with_following
from framegauge.judge.faults.severities import DropoutSeverity

MAX_WAITING_FRAMES = 400
"""No verdict waits longer, which bounds the memory."""
ROUNDING_SECONDS = 1e-6
TONES = 16
"""The bins of a histogram of grey levels."""


def seconds_spanned(first: MarkedFrame, last: MarkedFrame) -> float:
    """The time from the start of one frame to the end of another, rounded up so that it reaches an equal limit."""
    return last.record.end_seconds - first.record.seconds + ROUNDING_SECONDS


def _compare(one: Sequence[int], other: Sequence[int]) -> tuple[float, float]:
    """`scene.likeness` and `scene.tones` of two thumbnails: their correlation, and the overlap of their histograms."""
    (power, product), (_, other_power) = np.cov(one, other) + 1
    counts = [np.bincount(np.array(levels) * TONES // 256, minlength=TONES) for levels in (one, other)]
    return float(product / np.sqrt(power * other_power)), float(np.minimum(*counts).sum() / len(one))


@dataclass(frozen=True, kw_only=True)
class Blank:
    """Marks `black`, and as `chroma_fault` a dropout in green or pink."""

    kinds = ("black",)
    blank: BlankTest
    is_excerpt: bool
    """Whether the frames are a short part of the video, so that their end is not the video's."""
    max_black_grey_level: float
    """A blank frame whose mean level is below this is black."""

    # The picture on either side.
    context_frames: int
    """How many frames on each side of a blank stretch are looked at, to see whether the picture fades."""
    min_picture_share: float
    """A picture that can drop out shows something in this share of its cells. A title shows less."""
    min_sudden_contrast_ratio: float
    """A picture goes or comes at once if it has this share of the contrast that it has a few frames further off."""
    min_live_moving_share: float
    """A picture is live if this share of it has been moving."""
    min_same_likeness: float
    """The same scene comes back if its correlation with the last picture is this high."""
    min_live_likeness: float
    """For a live scene this correlation is enough, together with `min_live_shared_tones`."""
    min_live_shared_tones: float
    """The share of its histogram that a live scene must have kept."""

    # How long a fault lasts.
    min_dropout_frames: int
    """The shortest dropout in black."""
    min_colour_dropout_seconds: float
    """The shortest dropout in a colour such as white, in which an editor might put a flash."""
    min_lost_seconds: float
    """A live picture that stays away this long is lost, whatever comes after."""
    min_lost_video_share: float
    """A picture that never comes back is lost if the blank frames are this share of the video."""
    max_meant_seconds: float
    """No leader or pause is this long."""
    severity: DropoutSeverity

    # How long a slight event lasts.
    min_leader_seconds: float
    """Black at the start is a slight event from this length on."""
    min_pause_seconds: float
    """Black after a picture is a slight event from this length on."""
    min_card_seconds: float
    """Any other one colour is a slight event from this length on."""
    slight_severity: float
    """The severity of each of those slight events."""

    def mark(self, frames: Iterable[MarkedFrame]) -> Iterator[MarkedFrame]:
        before: deque[MarkedFrame] = deque(maxlen=self.context_frames)
        waiting: list[MarkedFrame] = []
        first_blank, is_fault = None, False
        for frame, following in with_following(frames, self.context_frames):
            if not self.blank.is_blank(frame):
                if first_blank:
                    before.clear()
                first_blank, is_fault = None, False
                before.append(frame)
                yield frame
                continue
            first_blank = first_blank or frame
            waiting.append(frame)
            seconds = seconds_spanned(first_blank, frame)
            is_last = not following or not self.blank.is_blank(following[0])
            is_fault = is_fault or self._is_fault(before, first_blank, frame, following if is_last else None)
            undecided_seconds = self._min_slight_seconds(first_blank, before)
            if self._is_sudden(before):
                undecided_seconds = max(undecided_seconds, self.min_lost_seconds)
            if is_fault or is_last or seconds >= undecided_seconds or len(waiting) >= MAX_WAITING_FRAMES:
                for each in waiting:
                    self._mark(each, seconds, before, is_fault=is_fault)
                yield from waiting
                waiting.clear()

    def _min_slight_seconds(self, frame: MarkedFrame, before: Sequence[MarkedFrame]) -> float:
        if frame["scene.level"] >= self.max_black_grey_level:
            return self.min_card_seconds
        return self.min_pause_seconds if before else self.min_leader_seconds

    def _is_sudden(self, pictures: Sequence[MarkedFrame]) -> bool:
        """Whether the last of these frames, which lies beside a blank one, is a picture at its full contrast."""
        if not pictures or pictures[-1]["scene.marked"] < self.min_picture_share:
            return False
        return pictures[-1]["scene.contrast"] >= self.min_sudden_contrast_ratio * pictures[0]["scene.contrast"]

    def _is_fault(
        self, before: Sequence[MarkedFrame], first: MarkedFrame, last: MarkedFrame, after: Sequence[MarkedFrame] | None
    ) -> bool:
        """Whether the blank frames from `first` to `last` are a fault.

        `after` holds the frames that follow them. It is None while they go on, and empty at the end of the frames.
        """
        seconds = seconds_spanned(first, last)
        ends_video = after is not None and not after and not self.is_excerpt
        is_whole_video = ends_video and not before
        if seconds >= self.max_meant_seconds or is_whole_video:
            return True
        if not self._is_sudden(before):
            return False
        was_live = before[-1]["scene.lasting"] >= self.min_live_moving_share
        if not after:
            is_much_of_video = ends_video and seconds >= self.min_lost_video_share * last.record.end_seconds
            return is_much_of_video or (was_live and seconds >= self.min_lost_seconds)
        return (
            self._is_longer_than_a_flash(first, last, was_live=was_live)
            and self._is_same_scene(first, after[0], was_live=was_live)
            and self._is_sudden(list(reversed(after)))
        )

    def _is_longer_than_a_flash(self, first: MarkedFrame, last: MarkedFrame, *, was_live: bool) -> bool:
        if first["colour.box"]:
            return True  # No editor puts a flash in pure green or pink.
        if first["scene.level"] < self.max_black_grey_level:
            return last.record.index - first.record.index + 1 >= self.min_dropout_frames
        return was_live and seconds_spanned(first, last) >= self.min_colour_dropout_seconds

    def _is_same_scene(self, first: MarkedFrame, frame: MarkedFrame, *, was_live: bool) -> bool:
        """Whether the frame after the blank ones that began with `first` shows the scene from before them."""
        likeness, tones = frame["scene.likeness"], frame["scene.tones"]
        if len(first.record.thumbnail) == len(frame.record.thumbnail) > 0:
            likeness, tones = _compare(first.record.thumbnail, frame.record.thumbnail)
        if likeness >= self.min_same_likeness:
            return True
        return was_live and likeness >= self.min_live_likeness and tones >= self.min_live_shared_tones

    def _mark(self, frame: MarkedFrame, seconds: float, before: Sequence[MarkedFrame], *, is_fault: bool) -> None:
        """Mark a frame of a blank stretch that has lasted for `seconds`."""
        frame.drop_slight("chroma_fault")
        if "chroma_fault" in frame.faults:
            return
        if is_fault:
            kind = "chroma_fault" if frame["colour.box"] and before else "black"
            frame.faults[kind] = self.severity.after(seconds)
            frame.impairments["black"] = 1.0
        elif seconds >= self._min_slight_seconds(frame, before):
            frame.mark_slight("black", self.slight_severity)
        is_leader = not before and seconds < self.max_meant_seconds
        if is_leader or not is_fault:
            frame.record.values[UNSCORED] = 1.0
