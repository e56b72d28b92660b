"""The limits that decide what is a mismatch. Each generation of models gives them their values.

Levels are those of 8-bit video. A limit in frames counts frames of the side with the lower rate, unless it says
otherwise. The lag is the reference's time less the video's.
"""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class RunLimits:
    """How frames with the same flaw are merged into one mismatch."""

    max_gap_seconds: float
    """Flawed frames that are no further apart than this belong to one run."""
    max_runs: int
    """The most runs of one flaw that are reported. The last of them takes in all later frames."""
    short_video_share: float
    """A run that would be too short still counts if it holds this share of the video's frames."""


@dataclass(frozen=True, kw_only=True)
class TimingLimits:
    """The limits of `length`, `speed` and `frames`."""

    end_tolerance_frames: float
    """How many frames may be lacking or added at either end."""
    max_end_tolerance_seconds: float
    """At a low frame rate, that tolerance is held to one frame plus this time."""
    same_rate_tolerance: float
    """Two stated frame rates are the same if they differ by less than this share. 23.976 and 24 must not be."""
    timestamp_jitter_seconds: float
    """How far a frame's length may be off in a stream of steady rate, since containers round timestamps."""
    timestamp_jitter_share: float
    """The share of the frame's length that is added to `timestamp_jitter_seconds`."""
    same_rate_slack_frames: float
    """Added to both ends of the lags that a frame allows, if the rates are the same. It is negative, so that
    neighbouring frames of the reference allow no lag in common."""
    other_rate_slack_frames: float
    """Added instead if the rates differ. Converting a rate shows each frame up to a frame early or late."""
    speed_tolerance: float
    """The share by which the speed may differ unnoticed. Playing 30 frames a second as 29.97 must be within it."""
    max_sharp_match_frames: float
    """The speed is fitted to the frames that match a stretch of the reference shorter than this."""
    min_speed_points: int
    """A speed needs this many such frames, and this many slips of the lag unless most slips skip no frame."""
    min_drift_frames: float
    """Another speed must move the lag by more than this over the video, in frames of the side with the higher rate."""
    max_drift_scatter_share: float
    """The lag must follow a straight line, with a standard deviation below this share of the whole drift."""
    max_steady_share: float
    """Where frames were dropped or repeated, no stretch between two slips may hold more than this share of the frames
    that the line is fitted to. One pause leaves two long stretches."""
    same_rate_slips_may_be_smooth: bool
    """Whether a slip between two successive partners speaks for another clock even if both sides keep one rate. It
    comes rather from frames that were lost or put in earlier, during a still."""
    max_slowdown_share: float
    """A video that has lost this share of its speed, or more, is frozen and not slow."""
    max_slight_speed_ratio: float
    """Up to this ratio, a speed that comes from dropped or repeated frames is reported as `frames` too."""
    max_still_change_levels: float
    """The reference is still if it changed by less than this at any of its last `still_frames`. With 0, it never is."""
    still_frames: int
    """How many frames that looks back."""
    max_refresh_levels: float
    """In a still, a smaller change may be a keyframe's, which an encoder may follow late. It shows no slip."""
    min_gap_frames: float
    """The timestamps have a gap where two frames are further apart than this."""
    min_gap_change_levels: float
    """A gap has left frames out if the picture changes across it by this much more than the reference's next frame."""
    max_rare_gap_share: float
    """If more than this share of the frames follow a gap, short gaps are the video's own variable rate."""
    min_long_gap_seconds: float
    """A gap that is longer than this, and than `end_tolerance_frames`, is reported however many gaps there are."""
    min_stray_levels: float
    """A frame is out of place if another frame matches it this much better than its partner does."""
    min_other_rate_stray_frames: float
    """If the rates differ, that other frame must also be further from the partner than this."""
    min_stray_run_frames: int
    """It takes this many frames out of place to report them, since a starved encoder lags a little."""
    min_lone_stray_levels: float
    """One frame out of place is enough if the other frame matches it this much better."""
    names_the_most_frames: bool
    """Whether a run with more frames out of place than dropped or repeated is reported by those, as a freeze is."""
    lag_interval_seconds: float
    """How often the picture's lag is noted, for the audio to be compared with."""


@dataclass(frozen=True, kw_only=True)
class LevelLimits:
    """The limits of `levels`. The gain is a frame's contrast over its partner's."""

    max_shift_levels: float
    """How far the mean luma may move. A shift's severity is its multiple of this."""
    max_log_gain: float
    """How far the natural logarithm of the gain may be from 0."""
    log_gain_per_severity: float
    """A gain's severity is its logarithm's multiple of this."""
    min_contrast_levels: float
    """The gain is taken as 1 unless the partner's luma has a greater standard deviation than this."""
    min_change_to_noise_ratio: float
    """Shift and gain must change the picture by this many times the error that they leave unexplained."""
    named_log_gain_tolerance: float
    """The message takes a gain for 1, or for that of a wrong range, if the logarithm is this close to it."""


@dataclass(frozen=True, kw_only=True)
class ChromaLimits:
    """The limits of `chroma`, but for green areas. Errors and saturations are RMS distances in Cb and Cr."""

    max_cast_levels: float
    """The error that any frame may have. A cast's severity is its multiple of this."""
    max_line_cast_levels: float
    """The mean error that one row or column may have."""
    cast_saturation_share: float
    """The share of the partner's saturation that is added to both of those limits."""
    starved_noise_levels: float
    """Luma noise above this shows a starved encoder. x264 stops coding chroma when its buffer would overrun."""
    starved_allowance_ratio: float
    """Each level of luma noise above that raises the limits for a cast and for lost colour by this many levels."""
    min_visible_levels: float
    """Colour can be lost only from a greater saturation than this, and swapped planes must cause a greater error."""
    max_grey_saturation_levels: float
    """A frame has lost its colour if its saturation is below this."""
    max_swapped_error_share: float
    """The planes are swapped if swapping them back leaves less than this share of the error."""
    min_regrade_error_levels: float
    """Where the tags tell of a regrade, an error above this shows that the values were converted too."""
    regrade_saturation_share: float
    """The share of the partner's saturation that is added to `min_regrade_error_levels`."""
    min_matrix_error_levels: float
    """A wrong matrix is reported only if it moves the video's colours by this much."""
    max_matrix_residual_share: float
    """A wrong matrix may leave at most this share of the squared error unexplained."""


@dataclass(frozen=True, kw_only=True)
class GreenLimits:
    """The limits of the `chroma` mismatch for green areas."""

    min_line_shift_levels: float
    """A frame has turned green if a whole row or column has moved further than this towards green."""
    min_cell_shift_levels: float
    """It has also turned green if `min_cells` cells have moved further than this."""
    min_cells: int
    """How many cells that takes. A record keeps GREEN_CELLS_KEPT of them."""
    green_partner_ratio: float
    """Both shifts must be this many times as large if the partner has green, which a starved encoder smears."""


@dataclass(frozen=True, kw_only=True)
class RuinLimits:
    """When an encoder has had too few bits to code a frame at all. Its VMAF tells of that, and no mismatch does."""

    min_quantiser: float
    """The frame's quantiser is at least this, on H.264's scale."""
    min_noise_levels: float
    """It is unlike its partner, or other levels leave more than this RMS error in its luma unexplained."""


@dataclass(frozen=True, kw_only=True)
class ColourLimits:
    """The limits of `content`, `levels`, `chroma` and `hdr`."""

    levels: LevelLimits
    """When a frame has other levels."""
    chroma: ChromaLimits
    """When a frame has other colours."""
    green: GreenLimits
    """When a frame has turned green."""
    ruin: RuinLimits | None
    """When a frame is coded too coarsely to be judged. With None, every frame is judged."""
    min_run_frames: int
    """The fewest frames of other levels or colours. A starved encoder takes some to catch up with a fade or a cut."""
    min_run_seconds: float
    """Other levels or colours are reported if they last this long."""
    min_run_share: float
    """A shorter run is reported if it holds this share of the paired frames."""
    min_brief_severity: float
    """A shorter run is also reported at this mean severity. Lost colour and swapped planes always have it."""
    min_foreign_frames: int
    """The fewest frames of something that the reference doesn't show."""
    max_unrelated_alike_share: float
    """Two videos are unrelated if no more than this share of the frames that show anything are alike."""
    min_relabelled_share: float
    """Other HDR tags are a mere label if more than this share of the frames kept their values."""


@dataclass(frozen=True, kw_only=True)
class AudioLimits:
    """The limits of `audio` and `audio_sync`. A level is the power in decibels against full scale."""

    silent_decibels: float
    """Sound at this level is silence. Lower levels are raised to it."""
    audible_decibels: float
    """Only sound above this level can be missed."""
    smoothing_seconds: float
    """The time over which power is averaged to give a level."""
    loss_step_seconds: float
    """The length of the stretches in which lost sound is looked for."""
    min_loss_decibels: float
    """Sound is lost where it is silent, or this far below the reference's. Normalising loudness moves it by less."""
    min_lost_seconds: float
    """A run with this much lost sound is reported."""
    min_lost_share: float
    """A shorter loss is reported if it is this share of all that can be heard in the reference."""
    min_brief_loss_seconds: float
    """A loss that is shorter than this is never reported."""
    max_early_seconds: float
    """How far sound may lead its picture before viewers notice (ITU-R BT.1359)."""
    max_late_seconds: float
    """How far sound may trail its picture before viewers notice (ITU-R BT.1359)."""
    window_seconds: float
    """The track is cut into windows of about this length, and each is aligned by itself."""
    min_window_seconds: float
    """Only a window longer than this is aligned."""
    search_seconds: float
    """How far a shift is looked for, either way."""
    trend_seconds: float
    """The mean level over this time is taken off before aligning, so that a change of gain doesn't count."""
    min_correlation: float
    """The correlation of the levels that a shift needs."""
    min_correlation_lead: float
    """By how much that must exceed the correlation at any peak whose shift would go unnoticed."""
    correlation_penalty_per_second: float
    """Taken off for each second of a shift, so that the smallest wins among the beats of music."""
    min_variation_decibels: float
    """Steadier sound than this shows no shift. A shift must also lower the error in level by this much."""
    quiet_margin_seconds: float
    """That error is measured no closer than this to a quiet stretch of the video."""


@dataclass(frozen=True, kw_only=True)
class CutOffLimits:
    """The limits of `crop`."""

    runs: RunLimits
    """For merging frames into runs. Subtitles in a bar come and go."""
    min_frames: int
    """The fewest frames with picture that is cut off."""


@dataclass(frozen=True, kw_only=True)
class FieldLimits:
    """The limits of `fields`. A lead is the size of one of `PairRecord.field_leads`, which only some frames have."""

    runs: RunLimits
    """For merging interlaced frames into runs. Fields differ only while the picture moves."""
    min_lead: float
    """A frame with a greater lead is interlaced."""
    min_faint_lead: float
    """So is one with more than this, if its partner is interlaced and it has kept `min_kept_share` of its lead."""
    min_kept_share: float
    """Coding blurs the fields into each other, but leaves this share of their lead. A deinterlacer leaves less."""
    min_frames: int
    """The fewest interlaced frames in a run."""
    min_interlaced_share: float
    """The least share of the run's moving frames that are interlaced. Telecine mixes the fields of two in five."""
    min_moving_levels: float
    """A frame moves if its thumbnail changes by more than this."""
    min_agreement: float
    """The frames of one order must outnumber those of the other by this share of all."""


@dataclass(frozen=True, kw_only=True)
class SourceFaultLimits:
    """When the video shows its reference so well that an event must be the reference's own."""

    max_unpaired_frames: int
    """How many frames in a row may lack a partner, as at the ends of a transcode whose rate was converted."""
    frames_after: int
    """A freeze or a blank stretch was made longer if the video is found to fall behind this many frames after it."""
    max_hidden_change_levels: float
    """The video holds a picture of its own accord if the reference changes by more than this meanwhile."""
    max_hidden_change_ratio: float
    """This many times the video's own change is added to that limit."""
    max_blank_error_levels: float
    """How far the mean and the contrast of a blank frame may be from its partner's."""
    max_change_error_levels: float
    """How much the difference from the reference may change from frame to frame, in flashing and judder."""
    change_error_share: float
    """The share of the video's own change that is added to that limit."""
    max_pulse_vmaf_points: float
    """Pulses of detail don't show in thumbnails. They are the reference's if VMAF steps by no more than this."""
    max_chroma_levels: float
    """The RMS error in chroma that a frame may have."""
    max_chroma_line_levels: float
    """The error in chroma that a row, a column or an added bar may have."""
    max_chroma_cell_levels: float
    """The error in chroma that a cell may have."""
    saturation_share: float
    """The share of the partner's saturation that is added to those three limits."""
    cell_error_levels: tuple[float, float]
    """A frame has damage of its own if a cell's error is above the second, and none if all are below the first."""
    max_cell_error_ratio: float
    """Between the two, it has if that error is more than this many times the usual one."""
    usual_frames: int
    """The usual error is the median over this many frames."""
    error_reach_seconds: float
    """A decode error may be logged this long before or after the damage shows."""
    band_step_tolerance_levels: float
    """The reference has the video's banding if its steps are lower by no more than this."""
    min_band_share: float
    """They must also lie beside at least this share of the area that the video's do."""
    min_band_steps: int
    """A frame with fewer steps has no banding to explain."""
    quiet_window_seconds: float
    """The reference must be quiet in each part of a silence of this length, so that one that was made longer fails."""
    max_added_sound_seconds: float
    """A `track_gap` is the reference's only if the track is longer than the reference's by at most this."""


@dataclass(frozen=True, kw_only=True)
class TimeMismatchLimits:
    """The limits by which the times of a video's frames are judged against its reference."""

    runs: RunLimits
    """For merging frames into runs."""
    timing: TimingLimits
    """For `length`, `speed` and `frames`."""


@dataclass(frozen=True, kw_only=True)
class MismatchLimits(TimeMismatchLimits):
    """Every limit by which a video is judged against its reference."""

    colours: ColourLimits
    """For `content`, `levels`, `chroma` and `hdr`."""
    audio: AudioLimits
    """For `audio` and `audio_sync`."""
    cut_off: CutOffLimits | None
    """For `crop`. With None, a crop that shows in the opening frames is `content`."""
    fields: FieldLimits | None
    """For `fields`. With None, it is not looked for."""
    min_hdr_bits: int | None
    """For `hdr`: the bits that PQ and HLG need. With None, neither they nor HDR's metadata are compared."""
    source_faults: SourceFaultLimits | None
    """For `Event.in_reference`. With None, it is never set."""
    max_log_aspect_ratio: float
    """For `aspect`: the natural logarithm of the factor by which the two shapes may differ. Sizes are rounded to 16,
    and 720 columns stand for 704."""
    min_unexplained_vmaf: float
    """A video with a lower VMAF gets a warning that names the likely causes. With 0, none does."""
