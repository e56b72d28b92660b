"""The limits of the freeze detector of 1.0.0."""

from dataclasses import dataclass

from framegauge.judge.faults.severities import FreezeSeverity
from framegauge.judge.faults.stutter import Stutter


@dataclass(frozen=True, kw_only=True)
class FreezeLimits:
    """What makes a held picture a freeze. "The usual length" is that of the pictures before the hold.

    The values were set by hand, on clips with known freezes and on clean clips that look like them.
    """

    stutter: Stutter
    """How the cadence is followed, and which of the holds that are no freeze are stutter."""

    # The cadence.
    usual_length_quantile: float
    """Which of the past lengths is the usual one. It is high, so that an uneven cadence such as 3:2 is no hold."""
    min_uneven_ratio: float
    """Pictures whose lengths differ by this factor are not of one steady rate."""
    min_steady_pictures: int
    """This many past pictures must be known before a rate is called steady."""
    max_uneven_pictures: int
    """No more than this many of the past pictures of a steady rate are uneven."""

    # How long a freeze lasts.
    min_length_ratio: float
    """A freeze lasts this many times the usual length."""
    min_extra_frames: int
    """A freeze lasts this many frames more than the usual length."""
    rounding_frames: float
    """A freeze may fall short of those two by this, since timestamps are rounded."""
    plain_length_ratio: float
    """A hold of more than this many times the usual length needs only a small jump, even in an uneven cadence."""
    max_brief_seconds: float
    """A shorter hold may be a picture of a lower frame rate that the video carries."""
    min_long_seconds: float
    """A shorter hold may be a change of cadence."""
    min_long_missing_ratio: float
    """Where frames are missing for `min_long_seconds`, one frame lasts more than this many times the usual length."""
    min_short_missing_ratio: float
    """Where frames are missing for less, one frame lasts more than this many times the usual length."""

    # How still it is.
    min_motion_grey_levels: float
    """The least motion of video that can be seen to freeze."""
    min_detail_grey_levels: float
    """A picture whose mean gradient is below this is blank."""
    max_quiet_motion_ratio: float
    """A freeze that ends with a jump has no more than this share of the motion before it."""
    max_dead_motion_ratio: float
    """A brief freeze, or one without a jump, has no more than this share of the motion before it."""
    max_motion_in_freeze_grey_levels: float
    """The most motion that a later encode adds to a frozen picture."""
    max_fast_motion_ratio: float
    """In fast video a later encode may add more: up to this share of the motion before the freeze."""

    # How it ends.
    jump_pictures: int
    """An encoder may spread the jump at the end of a hold over this many pictures."""
    min_jump_ratio: float
    """A jump is more than this many times the motion on the slower side. Motion within this factor keeps its pace."""
    min_jump_ratio_to_faster: float
    """A jump is more than this many times the motion on the faster side."""
    min_motion_after_grey_levels: float
    """The least motion after a jump, which would otherwise be a change of slides."""
    i_frame_motion_grey_levels: float
    """About what an I-frame adds to the motion, by coding the picture anew."""

    # What stops by design.
    min_slide_motion_ratio: float
    """A sudden change shows a new slide if it is more than this many times the usual motion."""
    max_slide_likeness: float
    """A sudden change also shows a new slide if its correlation with the frame before is below this."""
    min_moving_share: float
    """What moves less than this share of the picture may be a pointer."""
    min_screen_hard_edge_share: float
    """A greater share of hard gradients means a screen or a drawing."""
    max_screen_moving_share: float
    """On a screen, less than this share of the picture moves at once."""
    min_moving_pictures: int
    """A freeze without a jump follows at least this many pictures since the last cut or still."""
    max_transition_seconds: float
    """Motion between two stills that is shorter than this may be a transition between slides."""
    max_easing_ratio: float
    """Motion whose last step is this many times smaller than the usual came to rest, and didn't stop dead."""
    fade_pictures: int
    """A fade is looked for in this many pictures before the hold."""
    min_fade_share: float
    """Motion is a fade if the change of the mean level makes up more than this share of it."""

    severity: FreezeSeverity
