"""The thresholds of the freeze detector."""

import math
from dataclasses import dataclass, field

from framegauge.judge.faults.pictures import Repeats


@dataclass(frozen=True, kw_only=True)
class FreezeLimits:
    """Motion is in grey levels, and "the usual" is what the pictures before a hold showed.

    The values were set by hand, on clips with known freezes and on clean clips that look like them.
    """

    repeats: Repeats = field(default_factory=Repeats)

    # The cadence: how long the video's pictures usually last.
    past: int = 12
    future: int = 4
    """The pictures on either side of a hold that show the cadence."""
    usual_quantile: float = 5 / 6
    """Which of the past lengths is the usual. It is high, so that an uneven cadence such as 3:2 is no hold."""
    slowest_cadence: float = 0.26
    """Seconds. Pictures that usually last longer are slides."""
    longer: float = 1.7
    """A picture that lasts this many times the usual has stood in for another."""
    uneven: float = 1.5
    """Pictures whose lengths differ by this factor are not of one steady rate."""
    steady_share: float = 2 / 3
    """The share of the past that must be known before a rate is called steady."""

    # How long a freeze lasts.
    least_ratio: float = 2.0
    least_extra_frames: int = 2
    rounding_frames: float = 0.3
    """A freeze lasts this many times the usual, and this many frames more, less a margin for rounded timestamps."""
    plain_ratio: float = 3.0
    """A hold this many times the usual needs only a small jump, even in an uneven cadence."""
    long_gap_ratio: float = 2.9
    short_gap_ratio: float = 3.5
    """How many times the usual one frame must last where frames are missing: from `long_seconds` on, and below."""
    brief_seconds: float = 0.07
    long_seconds: float = 0.45
    """A hold below the first may be a carried picture, and one below the second a change of cadence."""

    # How still it is.
    moving: float = 0.6
    """The least motion of video that can be seen to freeze."""
    least_detail: float = 0.1
    """The mean gradient below which a picture is blank."""
    quiet: float = 0.27
    dead: float = 0.12
    """The most motion within a freeze, as a share of that before it: where a jump follows, and where none does."""
    loudest_hold: float = 0.8
    loudest_share: float = 0.05
    """The most motion that a later encode adds to a frozen picture; in fast video, this share of its motion."""

    # How it ends.
    jump: float = 1.4
    """How many times the usual motion a jump is."""
    slight_jump: float = 1.1
    """The same against the faster side, where the video changes pace across the hold."""
    moving_after: float = 0.3
    """The least motion after a jump, which would otherwise be a change of slides."""
    refresh_motion: float = 1.0
    """About what an I-frame adds to the motion, by coding the picture anew."""

    # What stops by design.
    new_ratio: float = 4.0
    new_likeness: float = 0.9
    """Short of a cut, a sudden change shows a new picture if it is this many times the usual, or no more alike."""
    pointer_share: float = 0.005
    """What moves less of the picture than this may be a pointer."""
    drawn: float = 0.15
    """`cadence.drawn` above this means a screen or a drawing."""
    all_moving: float = 0.55
    """On a screen, less than this share of the picture moves at once."""
    transition_seconds: float = 1.1
    """Motion between two stills that is shorter than this may be a transition between slides."""
    easing: float = 3.0
    """Motion whose last step is this many times smaller than the usual came to rest, and didn't stop dead."""
    fade_pictures: int = 4
    fade_share: float = 0.45
    """Motion is a fade if, over this many pictures, the mean level made up this share of it."""

    # What a freeze counts for.
    half_severe_seconds: float = 0.5
    whole_impairment_seconds: float = 0.5
    """A shorter freeze is more of a hitch than a halt, and each of its frames counts for less."""

    # Stutter.
    drop_motion: float = 2.0
    drop_jump: float = 1.25
    """The least motion in which a dropped frame is seen, and the least jump that it leaves, against the usual."""
    most_drop_drawn: float = math.inf
    """Above this `cadence.drawn`, uneven motion is put down to the screen that was recorded."""
    largest_drop_jump: float = 2.0
    """A larger jump counts as this, so that one cut doesn't outvote the others."""
    fewest_drops: int = 3
    drops_remembered: int = 6
    """One jump may be chance, so those of the last few holds must agree."""
