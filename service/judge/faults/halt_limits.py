"""The thresholds of the second generation's freeze detector."""

from dataclasses import dataclass, field

from framegauge.judge.faults.pictures import Repeats


@dataclass(frozen=True, kw_only=True)
class HaltLimits:
    """Motion is in grey levels, and shares are of the picture.

    The values were set by hand, on clips with known freezes and on edited videos without any.
    """

    repeats: Repeats = field(default_factory=lambda: Repeats(loudest_repeat=2.5, remembered=7, slowing=3.0))

    # How long a picture is held.
    usual_quantile: float = 5 / 6
    """Which of the past lengths is the usual. It is high, so that an uneven cadence such as 3:2 is no hold."""
    slowest_cadence: float = 0.26
    """Seconds. A picture that lasts longer is at rest."""
    longer: float = 1.7
    """A picture that lasts this many times the usual has stood in for another."""
    least_ratio: float = 2.5
    gap_ratio: float = 3.5
    shortest_seconds: float = 0.115
    """A freeze lasts so many times the usual, by repeated or by missing frames, and so long."""
    hitch_seconds: float = 0.195
    """A shorter one is a hitch, as templates and screen recordings have them, and slight."""
    long_seconds: float = 0.45
    """The shortest freeze in a drawing, or without a jump."""
    lost_seconds: float = 8.0
    """No editor holds a filmed picture untouched for so long."""
    end_share: float = 0.15
    most_share: float = 0.5
    """Nor does one end a video on a filmed picture for the first share of it, or on a drawing for the second."""

    # What moved.
    least_motion: float = 1.0
    least_moving: float = 0.012
    least_overlap: float = 0.45
    """Live video has this much motion, in this share of the picture, and from frame to frame in the same places."""
    faintest_motion: float = 0.5
    stirred_share: float = 0.12
    """A filmed picture that freezes for most of a video needs only so much, with `scene.stirred` this high."""
    filmed: tuple[tuple[float, float], ...] = ((0.3, 0.22), (0.55, 0.11), (0.7, 0.04))
    """It was filmed if `scene.drawn` and `cadence.drawn` are no higher than one of these pairs."""
    title_share: float = 0.1
    title_overlap: float = 0.62
    """What moves less of the picture, and keeps to the same places less, may be a title on its way."""
    wide_share: float = 0.07
    wide_overlap: float = 0.62
    """A drawing that is more than a title moves in so much of the picture, and in the same places."""
    most_blend: float = 0.4
    blend_margin: float = 0.1
    """Above the first, motion is a fade or a dissolve, unless it was within the second of that before the hold."""
    transition_share: float = 0.4
    """Motion that suddenly takes in more of the picture may be a transition."""
    transition_seconds: float = 1.6
    """Motion between two rests that is shorter than this may be a transition."""

    # How it stopped and went on.
    easing: float = 2.0
    full_share: float = 0.85
    """Motion came to rest if its last step is so many times smaller than the usual, and the one before not full."""
    slowed: float = 2.8
    """It did so too if it had been this many times as fast a little earlier."""
    dead: float = 0.16
    loudest_hold: float = 0.8
    """The most motion within a freeze: as a share of that before it, and outright."""
    jump: float = 1.4
    slight_jump: float = 1.15
    """How many times the motion of the slower side a jump is, and of the faster."""
    same_tones: float = 0.85
    other_tones: float = 0.7
    """After a jump within one scene, `scene.tones` is at least the first. Below the second, there was a cut."""
    same_pace: float = 1.8
    other_pace: float = 3.0
    """Motion that differs by less than the first factor is the same, and by more than the second is another."""

    # What it counts for.
    half_severe_seconds: float = 0.5
    whole_impairment_seconds: float = 0.5
    """A shorter freeze is more of a hitch than a halt, and each of its frames counts for less."""
    slight_severity: float = 0.1
