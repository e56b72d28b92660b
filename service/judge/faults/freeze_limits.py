"""The limits of the freeze detector."""

from dataclasses import dataclass
from typing import NamedTuple

from framegauge.judge.faults.empty_frames import BlankTest
from framegauge.judge.faults.pictures import Repeats
from framegauge.judge.faults.severities import FreezeSeverity


class FilmedLook(NamedTuple):
    """One way for a picture to look like camera footage. It must keep to both limits."""

    max_drawn_share: float
    """Of the cells that move, no more than this share looks drawn."""
    max_hard_edge_share: float
    """No more than this share of the picture's gradients is hard."""


@dataclass(frozen=True, kw_only=True)
class FreezeLimits:
    """What makes a held picture a freeze.

    A hold is a picture that outlasts those before it. Overlap runs from 0 to 1, and says how far the cells that move
    are those that have been moving. The values were set by hand, on clips with known freezes and on edited videos.
    """

    repeats: Repeats
    blank: BlankTest

    # How many pictures are looked at.
    past_pictures: int
    """This many pictures since the last cut or rest are remembered."""
    min_past_pictures: int
    """No hold is judged before this many are."""
    cadence_pictures: int
    """This many pictures before a hold show how long a picture usually lasts."""
    motion_pictures: int
    """This many pictures on each side of a hold show the motion there."""
    min_later_pictures: int
    """Motion goes on after a hold only if this many pictures follow it."""
    jump_pictures: int
    """An encoder may spread the jump at the end of a hold over this many pictures."""
    slowing_pictures: int
    """Slowing is judged against the pictures that lie up to this many before a hold, less the `cadence_pictures`."""

    # How long a picture is held.
    usual_length_quantile: float
    """Which of the past lengths is the usual one. It is high, so that an uneven cadence such as 3:2 is no hold."""
    max_cadence_seconds: float
    """A picture that is repeated for longer is at rest, and pictures that usually last longer are slides."""
    min_hold_ratio: float
    """A hold lasts this many times the usual length."""
    min_repeated_ratio: float
    """A freeze of repeated frames lasts this many times the usual length."""
    min_missing_ratio: float
    """A freeze that is one long frame, as missing frames leave it, lasts this many times the usual length."""
    min_slight_seconds: float
    """A shorter hold is no event."""
    min_freeze_seconds: float
    """A shorter hold is a hitch, as templates and screen recordings have them, and is slight."""
    min_long_hold_seconds: float
    """A freeze in a drawing, or one that doesn't end with a jump, lasts this long."""
    max_meant_seconds: float
    """No editor holds camera footage untouched for this long."""
    min_ending_share: float
    """A held last frame of camera footage is a freeze if it lasts this share of the video."""
    min_long_ending_share: float
    """A held last frame of a drawing, or of footage that hardly moved, is a freeze if it lasts this share."""

    # What moved before the hold.
    filmed: tuple[FilmedLook, ...]
    """A picture is camera footage if it has one of these looks. Otherwise it is a drawing or a screen."""
    min_motion_grey_levels: float
    """Video that can be seen to freeze has this much motion."""
    min_moving_share: float
    """This share of the picture moves in such video. A pointer is smaller."""
    min_overlap: float
    """Such video has this overlap. A thing that flies across a still has less."""
    min_faint_motion_grey_levels: float
    """Footage that hardly moved has at least this much motion."""
    max_faint_motion_grey_levels: float
    """Footage that hardly moved has less motion than this."""
    min_faint_changing_share: float
    """In footage that hardly moved, this share of the picture changes a little from frame to frame."""
    max_title_moving_share: float
    """What moves less than this share of the picture may be a title on its way, if its overlap is low too."""
    max_title_overlap: float
    """A title on its way has less overlap than this."""
    min_drawing_moving_share: float
    """A drawing can freeze only if this share of it was moving."""
    min_drawing_overlap: float
    """A drawing can freeze only if its motion has this overlap."""
    max_blend_share: float
    """Motion is a fade or a dissolve if more than this share of it goes into brightness and contrast."""
    blend_margin: float
    """Motion after a hold is no fade if that share is within this of what it was before the hold."""
    max_transition_seconds: float
    """Motion between two rests that is shorter than this may be a transition."""
    min_transition_moving_share: float
    """A burst of motion may be a transition if it takes in this share of the picture."""
    min_transition_motion_ratio: float
    """A burst has more than this many times the motion of the remembered pictures."""

    # How the motion stopped.
    max_easing_ratio: float
    """Motion eased to rest if its last step was smaller than the usual one by more than this factor."""
    min_full_step_ratio: float
    """It stopped dead all the same if the step before the last was this share of the usual one."""
    max_slowing_ratio: float
    """Motion also came to rest if it had been more than this many times as fast a little earlier."""
    max_motion_in_freeze_ratio: float
    """A freeze has no more than this share of the motion before it."""
    max_motion_in_faint_freeze_ratio: float
    """In footage that hardly moved, a freeze has no more than this share of the motion before it."""
    max_motion_in_freeze_grey_levels: float
    """A freeze has no more motion than this, however fast the video was."""

    # How the motion went on.
    min_jump_ratio_to_slower: float
    """A jump is more than this many times the motion on the slower side of the hold."""
    min_jump_ratio_to_faster: float
    """A jump is more than this many times the motion on the faster side of the hold."""
    max_jump_shrink_ratio: float
    """A jump changes as much of the picture as had been moving, to within this factor. A label changes less."""
    min_same_scene_tones: float
    """A jump within one scene keeps this share of the picture's histogram."""
    max_cut_tones: float
    """A picture that is unlike the last, and keeps less than this share of its histogram, follows a cut."""
    max_pace_ratio: float
    """Motion goes on at the same pace if its amount is the same to within this factor."""
    max_moving_share_ratio: float
    """At the same pace, the share of the picture that moves is also the same to within this factor."""

    # What it counts for.
    severity: FreezeSeverity
    slight_severity: float
    """The severity of a hold that an editor may have meant."""
