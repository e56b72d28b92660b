"""Candidates for a freeze: pictures that are held for longer than those before them."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import median

from framegauge.judge.faults.empty_frames import BlankTest
from framegauge.judge.faults.fitted import MAX_WAITING_FRAMES, Candidate, Evidence
from framegauge.judge.faults.frames import MarkedFrame
from framegauge.judge.faults.freeze_judge import blend_share
from framegauge.judge.faults.pictures import Picture, Repeats
from framegauge.judge.faults.severities import FreezeSeverity

NEAR, RECENT, PAST = 5, 12, 60
"""The counts of pictures over which the evidence describes the motion beside a hold, before that, and further back."""
LASTING_SECONDS = 2.0
FLOOR = 0.05
"""Added to both sides of a ratio, in grey levels."""
UNLIKE = 0.2
"""Pictures that correlate this little share no layout. After a freeze in a fast pan, less doesn't speak for a cut."""


@dataclass(frozen=True, kw_only=True)
class Holds:
    """Marks every hold as a `freeze`, and describes the motion before it, in it and after it."""

    kind = impairment = "freeze"
    kinds = ("freeze",)
    repeats: Repeats
    blank: BlankTest
    min_seconds: float
    """A shorter hold is no candidate."""
    min_hold_ratio: float
    """A hold lasts this many times as long as the median of the latest pictures, or fills a part of `repeats`."""
    min_past_pictures: int
    """This many pictures must have come before it."""
    min_motion_grey_levels: float
    """Those must have moved this much."""
    min_speed_ratio: float
    """Motion that has slowed to less than this share of what it was has come to rest by itself."""
    decision_seconds: float
    """What comes later than this after a hold began has no say in it."""
    min_same_scene_tones: float
    """A hold may be meant if the picture after it keeps less than this share of its histogram."""
    min_drawing_flat_share: float
    """A picture with this share of flat cells is a drawing. Its hold may be meant if it goes on in place."""
    min_drawing_hard_edge_share: float
    """So is a picture with this share of hard gradients, such as a chart, unless much of it moves."""
    max_chart_moving_share: float
    """How much that is. Leaves and gravel have hard gradients too."""
    max_in_place_jump_ratio: float
    """A picture goes on in place if its next step is less than this many times the usual one, or a large usual one."""
    min_ending_seconds: float
    """A hold that ends the video is no candidate if it is shorter than this."""
    min_ending_share: float
    """Such a hold may be meant if it is less than this share of the video."""
    severity: FreezeSeverity

    def propose(self, frames: Iterable[MarkedFrame]) -> Iterator[Candidate]:
        pictures, ahead = self.repeats.group(frames), deque[Picture]()
        past: deque[Picture] = deque(maxlen=PAST)
        start_seconds, is_suspect = 0.0, False
        while picture := (ahead.popleft() if ahead else next(pictures, None)):
            if picture.continues:
                if is_suspect:
                    self.severity.mark(picture.frames, start_seconds)
                yield Candidate(picture.frames, goes_on=is_suspect)
                continue
            start_seconds, candidate = picture.frames[0].record.seconds, Candidate(picture.frames)
            if self._is_held(picture, past):
                ends_video = self._read_ahead(picture, ahead, pictures)
                later = [each for each in ahead if not each.continues]
                candidate = self._describe(list(past), picture, later, ends_video=ends_video)
            is_suspect = bool(candidate.evidence)
            if picture.frames[0].record.index or picture.repeats:  # No motion led to the video's first frame.
                past.append(picture)
            yield candidate

    def _describe(self, past: list[Picture], hold: Picture, later: list[Picture], *, ends_video: bool) -> Candidate:
        if ends_video and hold.seconds < self.min_ending_seconds:
            return Candidate(hold.frames)
        is_cut_away = bool(later) and later[0].frames[0]["scene.tones"] < self.min_same_scene_tones
        is_last_moment = ends_video and hold.seconds < self.min_ending_share * hold.frames[-1].record.end_seconds
        evidence = _evidence(past, hold, [] if is_cut_away else later, self.decision_seconds, ends_video=ends_video)
        if evidence["not_slowing"] < self.min_speed_ratio:
            return Candidate(hold.frames)
        self.severity.mark(hold.frames, hold.frames[0].record.seconds)
        is_pose = bool(later) and self._is_drawing(hold, evidence) and self._goes_on_in_place(past, later, evidence)
        return Candidate(hold.frames, evidence, may_be_meant=is_cut_away or is_last_moment or is_pose)

    def _is_drawing(self, hold: Picture, evidence: Evidence) -> bool:
        has_lines = -evidence["soft_edges"] >= self.min_drawing_hard_edge_share
        is_chart = has_lines and evidence["moving"] <= self.max_chart_moving_share
        return is_chart or hold.frames[0]["scene.flat"] >= self.min_drawing_flat_share

    def _goes_on_in_place(self, past: Sequence[Picture], later: Sequence[Picture], evidence: Evidence) -> bool:
        """A drawing that was rendered at another rate takes steps of two sizes, so the second largest counts too."""
        large_step = sorted(picture.frames[0]["scene.apart_1"] for picture in past[-RECENT:])[-2]
        next_step = max(picture.frames[0]["scene.apart_1"] for picture in later[:2])
        return min(evidence["jump"], _ratio(next_step, large_step)) < self.max_in_place_jump_ratio

    def _is_held(self, picture: Picture, past: Sequence[Picture]) -> bool:
        if picture.seconds < self.min_seconds or len(past) < self.min_past_pictures:
            return False
        latest = list(past)[-self.min_past_pictures :]
        usual_seconds = median(each.seconds for each in list(past)[-RECENT:])
        return (
            picture.seconds >= min(self.min_hold_ratio * usual_seconds, self.repeats.max_part_seconds)
            and usual_seconds < self.min_seconds
            and not self._is_cut(picture, past[-1])
            and median(each.motion for each in latest) >= self.min_motion_grey_levels
            and not self.blank.is_blank(picture.frames[0])
        )

    def _is_cut(self, picture: Picture, earlier: Picture) -> bool:
        is_sudden = picture.motion > self.repeats.min_cut_motion_ratio * earlier.motion
        return is_sudden and picture.frames[0]["scene.likeness"] < self.repeats.max_cut_likeness

    def _read_ahead(self, hold: Picture, ahead: deque[Picture], pictures: Iterator[Picture]) -> bool:
        """Join a hold's later parts to it, and put the next pictures in `ahead`. Returns whether it ends the video."""
        while True:
            while ahead and ahead[0].continues:
                part = ahead.popleft()
                hold.frames += part.frames
                hold.repeats += part.repeats
            seconds = (ahead[-1] if ahead else hold).frames[-1].record.end_seconds - hold.frames[0].record.seconds
            is_full = sum(len(each.frames) for each in (hold, *ahead)) > MAX_WAITING_FRAMES
            if is_full or seconds >= self.decision_seconds or sum(not each.continues for each in ahead) > NEAR:
                return False
            if (following := next(pictures, None)) is None:
                return not ahead
            ahead.append(following)


def _ratio(one: float, other: float) -> float:
    return (one + FLOOR) / (other + FLOOR)


def _typical(pictures: Sequence[Picture], feature: str) -> float:
    return median(picture.frames[0][feature] for picture in pictures)


def _motion(pictures: Sequence[Picture]) -> float:
    return median(picture.motion for picture in pictures)


def _blending(pictures: Sequence[Picture]) -> float:
    return median([blend_share(*pair) for pair in pairwise(picture.frames[0] for picture in pictures)] or [0])


def _seconds_since_rest(past: Sequence[Picture], usual_seconds: float) -> float:
    """For how long the picture has been moving, up to LASTING_SECONDS. A video may have begun in mid-motion."""
    rests = (each for each in reversed(past) if each.seconds > max(2.5 * usual_seconds, 0.15))
    if not (rest := next(rests, None)):
        return LASTING_SECONDS
    return min(past[-1].frames[-1].record.end_seconds - rest.frames[-1].record.end_seconds, LASTING_SECONDS)


def _evidence(
    past: Sequence[Picture], hold: Picture, later: Sequence[Picture], most_seconds: float, *, ends_video: bool
) -> Evidence:
    near, recent = [*past[1 - NEAR :], hold], past[-RECENT:]
    motion, moving = _motion(near), _typical(near, "scene.moving")
    lengths = [picture.seconds for picture in past]
    usual_seconds, unrest = median(lengths[-RECENT:]), median(hold.repeats or [0])
    return {
        "seconds": min(hold.seconds, most_seconds),
        "ends_video": ends_video * min(hold.seconds / hold.frames[-1].record.end_seconds, 0.5),
        "steady_cadence": -max(lengths[-RECENT:]) / usual_seconds,
        "since_rest": _seconds_since_rest(past, usual_seconds),
        "quick_cadence": -max(usual_seconds, 1 / 24),
        "motion": motion,
        "least_motion": min(picture.motion for picture in near[:-1]),
        "earlier_motion": min(_ratio(_motion(past), motion), 1.0),
        "moving": moving,
        "stirred": _typical(near, "scene.stirred"),
        "overlap": _typical(near, "scene.overlap"),
        "lasting": hold.frames[0]["scene.lasting"],
        "filmed_motion": -_typical(near, "scene.drawn"),
        "filmed_picture": -_typical(near, "scene.flat"),
        "soft_edges": -_typical(near, "cadence2.drawn"),
        "no_blending": -_blending(near),
        "no_cut": min(*(picture.frames[0]["scene.likeness"] for picture in near[-3:]), 0.8),
        "full_last_step": min(_ratio(max(hold.motion, past[-1].motion), max(motion, _motion(recent))), 1.0),
        "no_last_leap": -max(_ratio(hold.motion, motion), 1.5),
        "not_slowing": min(_ratio(motion, max(_motion(recent), _motion(past))), 1.0),
        "no_easing": min(_ratio(_motion([*past[-2:], hold]), _motion(past[-RECENT:][:NEAR])), 1.0),
        "no_steady_decline": -sum(later.motion < 0.97 * earlier.motion for earlier, later in pairwise(past[-8:])),
        "still_at_once": -max(hold.repeats[:NEAR], default=0) / (motion + FLOOR),
        "dead_still": -unrest / (motion + FLOOR),
        **_evidence_after(later, motion, moving, usual_seconds),
    }


def _evidence_after(later: Sequence[Picture], motion: float, moving: float, usual_seconds: float) -> Evidence:
    """How the picture goes on. If that isn't known, each figure says that it is neither lost nor cut away from."""
    names = ("same_tones", "same_layout", "runs_on", "jump", "keeps_pace", "keeps_extent", "overlap_after")
    if not later:
        return dict(zip(names, (1, 0.8, -1, 0, -1, -1, 0), strict=True))
    first, rest = later[0].frames[0], later[1:] or later
    figures = (
        min(first["scene.tones"], 0.95) / 0.95,
        min(max(first["scene.likeness"], UNLIKE), 0.8),
        -max(max(picture.seconds for picture in later[:3]) / usual_seconds, 1),
        _ratio(max(picture.motion for picture in later[:2]), max(motion, _motion(rest))),
        -abs(math.log(_ratio(_motion(rest), motion))),
        -abs(math.log(_ratio(_typical(rest, "scene.moving"), moving))),
        _typical(rest, "scene.overlap"),
    )
    return dict(zip(names, figures, strict=True))
