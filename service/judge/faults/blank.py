"""Frames that show nothing. Black that was meant is not scored, and a picture that drops out is a fault."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from framegauge.judge.faults.frames import UNSCORED, MarkedFrame, with_following

MOST_WAITING = 400
"""Frames. No verdict waits longer, which bounds the memory."""
BLANK_SHARE = 0.001
"""The most `scene.marked` of a blank frame. The filter has the same, and is not imported, as that starts Numba."""
RECENT = 4
"""The frames over which a picture is seen to fade."""


def is_blank(frame: MarkedFrame) -> bool:
    """Whether the frame is black, or any other one colour."""
    return frame["scene.marked"] <= BLANK_SHARE


def _length(frames: Sequence[MarkedFrame]) -> float:
    return frames[-1].record.end_seconds - frames[0].record.seconds + 1e-6


@dataclass(frozen=True, kw_only=True)
class Blank:
    """Marks `black`, and as `chroma_fault` a dropout in green or pink."""

    kinds = ("black",)
    is_excerpt: bool = False
    """Whether the frames are a short part of the video, so that their ends say nothing."""
    black_level: float = 30.0
    """A blank frame is black below this mean level."""
    picture_share: float = 0.15
    """A picture that can drop out shows something in this share of its cells. A title shows less."""
    sudden_share: float = 0.75
    """It goes or comes at once if it has this share of the contrast that it has a few frames further off."""
    moving_share: float = 0.02
    """It is live if this share of it has been moving."""
    same_likeness: float = 0.85
    live_likeness: float = 0.3
    live_tones: float = 0.8
    """The same scene comes back if it is as alike as the first. If it was live, the other two together are enough."""
    dropout_frames: int = 2
    flash_seconds: float = 0.4
    """The shortest dropout in black, and in a colour in which an editor might put a flash."""
    lost_seconds: float = 5.0
    lost_share: float = 0.3
    """A live picture is lost if it stays away so long, or for good and for this share of the video."""
    longest_seconds: float = 30.0
    """No leader or pause is longer."""
    leader_seconds: float = 0.5
    pause_seconds: float = 2.0
    card_seconds: float = 6.0
    """From these lengths on, a black leader, a black pause and any other one colour are slight events."""
    meant_severity: float = 0.1
    dropout_severity: float = 0.4
    severity_per_second: float = 0.5
    """A dropout's severity starts at the first, and grows by the second."""

    def mark(self, frames: Iterable[MarkedFrame]) -> Iterator[MarkedFrame]:
        before: deque[MarkedFrame] = deque(maxlen=RECENT)
        waiting: list[MarkedFrame] = []
        first, is_fault = None, False
        for frame, following in with_following(frames, RECENT):
            if not is_blank(frame):
                if first:
                    before.clear()
                first, is_fault = None, False
                before.append(frame)
                yield frame
                continue
            first = first or frame
            waiting.append(frame)
            seconds = _length([first, frame])
            ends = not following or not is_blank(following[0])
            is_fault = is_fault or self._is_fault(before, first, frame, following if ends else None)
            longest = max(self.lost_seconds * self._is_sudden(before), self._shortest_meant(first, before))
            if is_fault or ends or seconds >= longest or len(waiting) >= MOST_WAITING:
                for each in waiting:
                    self._mark(each, seconds, before, is_fault=is_fault)
                yield from waiting
                waiting.clear()

    def _shortest_meant(self, frame: MarkedFrame, before: Sequence[MarkedFrame]) -> float:
        if frame["scene.level"] >= self.black_level:
            return self.card_seconds
        return self.pause_seconds if before else self.leader_seconds

    def _is_sudden(self, pictures: Sequence[MarkedFrame]) -> bool:
        """Whether the last of these frames, which lies beside a blank one, is a picture at its full contrast."""
        if not pictures or pictures[-1]["scene.marked"] < self.picture_share:
            return False
        return pictures[-1]["scene.contrast"] >= self.sudden_share * pictures[0]["scene.contrast"]

    def _is_fault(
        self, before: Sequence[MarkedFrame], first: MarkedFrame, last: MarkedFrame, after: Sequence[MarkedFrame] | None
    ) -> bool:
        """Whether the blank frames from `first` to `last` are a fault. `after` is None while they go on."""
        seconds, is_end = _length([first, last]), after is not None and not after and not self.is_excerpt
        if seconds >= self.longest_seconds or (is_end and not before):
            return True
        if not self._is_sudden(before):
            return False
        is_live = before[-1]["scene.lasting"] >= self.moving_share
        if not after:
            is_most = is_end and seconds >= self.lost_share * last.record.end_seconds
            return is_most or (is_live and seconds >= self.lost_seconds)
        is_black = first["scene.level"] < self.black_level
        is_long = last.record.index - first.record.index + 1 >= self.dropout_frames
        if not (first["colour.box"] or (is_long if is_black else is_live and seconds >= self.flash_seconds)):
            return False
        likeness, tones = after[0]["scene.likeness"], after[0]["scene.tones"]
        is_same = likeness >= self.same_likeness or (
            is_live and likeness >= self.live_likeness and tones >= self.live_tones
        )
        return is_same and self._is_sudden(list(after)[::-1])

    def _mark(self, frame: MarkedFrame, seconds: float, before: Sequence[MarkedFrame], *, is_fault: bool) -> None:
        """Mark a frame of a blank stretch that has lasted so long."""
        if "chroma_fault" in frame.faults:
            return
        if is_fault:
            kind = "chroma_fault" if frame["colour.box"] and before else "black"
            frame.faults[kind] = min(self.dropout_severity + seconds * self.severity_per_second, 1.0)
            frame.impairments["black"] = 1.0
        elif seconds >= self._shortest_meant(frame, before):
            frame.mark_slight("black", self.meant_severity)
        if not is_fault or (not before and seconds < self.longest_seconds):
            frame.record.values[UNSCORED] = 1.0


@dataclass(frozen=True, kw_only=True)
class Fades:
    """Leaves the frames of a fade from or to a blank frame out of the score."""

    kinds = ()
    step: float = 0.01
    """A picture is fading if its contrast changes by this share over a few frames."""
    faded_share: float = 0.9
    """Frames with more than this share of the full contrast are scored."""
    blank_share: float = 0.15
    """A fade whose faintest frame has less than this share of it counts though no frame is blank."""
    longest_seconds: float = 4.0

    def mark(self, frames: Iterable[MarkedFrame]) -> Iterator[MarkedFrame]:
        recent: deque[float] = deque(maxlen=RECENT - 1)
        run: list[MarkedFrame] = []
        direction = 0
        for frame in frames:
            contrast = 0.0 if is_blank(frame) else frame["scene.contrast"]
            earlier = recent[0] if recent else contrast
            trend = (contrast > earlier * (1 + self.step)) - (contrast < earlier * (1 - self.step))
            if recent and (contrast - recent[-1]) * trend < -self.step * contrast:
                trend = -trend
            recent.append(contrast)
            if run and (
                trend != direction or not trend or len(run) >= MOST_WAITING or _length(run) > self.longest_seconds
            ):
                self._leave_out(run)
                yield from run[:-1]
                # The frame at the turn belongs to both runs.
                del run[:-1]
            run.append(frame)
            direction = trend
        self._leave_out(run)
        yield from run

    def _leave_out(self, run: Sequence[MarkedFrame]) -> None:
        """Mark the faint frames of a run in which the contrast only rises or only falls, if that is a fade."""
        contrasts = [0.0 if is_blank(frame) else frame["scene.contrast"] for frame in run]
        full = max(contrasts, default=0)
        faint = [frame for frame, own in zip(run, contrasts, strict=True) if 0 < own < self.faded_share * full]
        if len(faint) > 1 and min(contrasts) < self.blank_share * full:
            for frame in faint:
                frame.record.values[UNSCORED] = 1.0
