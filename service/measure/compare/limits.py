"""The limits that decide which frames are paired, and which parts of them. Each generation of models gives the values.

Levels are those of 8-bit video. A distance is between two thumbnails whose brightness and contrast were normalised: 0
for the same picture, and about 1 for unrelated ones. A cost is a distance on the scale that `alignment.py` defines.
"""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class ThumbnailLimits:
    """What thumbnails are taken to show."""

    flat_contrast_levels: float
    """A picture whose luma has a lower standard deviation is flat. Normalising doesn't magnify noise below this."""
    max_alike_distance: float
    """Two frames show the same scene if their coarse thumbnails are closer than this."""
    max_faintly_alike_distance: float
    """They also do up to this distance, if their levels are within `max_faintly_alike_levels`."""
    max_faintly_alike_levels: float
    """The RMS difference that goes with `max_faintly_alike_distance`, over luma and chroma together."""
    min_green_levels: float
    """A part of a picture is green if Cb and Cr both lie further than this below neutral."""


@dataclass(frozen=True, kw_only=True)
class AlignmentLimits:
    """The costs from which the best path through the reference's frames is found."""

    noise_share: float
    """A frame's least distance is its coding noise. Other distances are measured in units of this share of it."""
    starved_distance: float
    """That share grows by 1 for each such distance of noise, since a starved encoder lets slow motion trail behind."""
    max_noise_share: float
    """The most to which that share grows."""
    noise_floor_distance: float
    """Added to the unit, so that a lossless copy has one too."""
    dead_zone_cost: float
    """Taken off every cost, so that chance doesn't add up over many frames that look alike."""
    max_cost: float
    """The cost of a frame that doesn't match at all."""
    past_end_cost: float
    """The most that a frame costs for coming after the reference's end."""
    jump_cost: float
    """The cost of going to any other place in the reference. It is above `max_cost`, so one wrong frame causes none."""
    offset_cost: float
    """The cost of starting anywhere but on the reference's first frame."""
    next_frame_cost: float
    """The cost of going on by one frame where the times say otherwise, as when a video was given another rate."""
    drift_cost_per_frame: float
    """The cost of each frame of distance from the known lag. It only breaks ties."""
    max_drift_frames: float
    """The distance from the known lag beyond which that cost grows no further."""
    min_overlap_share: float
    """A step is free if the times agree for this share of a frame. Containers round timestamps by less."""


@dataclass(frozen=True, kw_only=True)
class GeometryLimits:
    """How bars, crops and turns are found in the opening frames."""

    max_bar_levels: float
    """The luma up to which a line may belong to a black bar. Black is 16, and coding adds ringing."""
    video_frames_tried: int
    """The most frames of the video on which each geometry is tried."""
    reference_frames_tried: int
    """The most frames of the reference that they are compared with."""
    max_rival_distance_share: float
    """A geometry replaces a simpler one only if it leaves less than this share of that one's distance."""
    min_distance_to_turn: float
    """An upright fit that is this close is never turned, since nearly symmetric pictures fit in many ways."""
    max_distance: float
    """If the best geometry leaves a greater distance, none is known."""
    edge_search_cells: float
    """How far from its rough place an edge is looked for, in cells of the fine thumbnail."""
    crop_penalty_ratio: float
    """A crop must fit this many times better than none. One at an odd line must fit this much better again."""
    max_line_error_share: float
    """The most that one line counts as wrong, as a share of the picture's contrast."""
    finalist_crops: int
    """How many of the best crops are tried again on the reference's neighbouring frames."""
    neighbour_frames: int
    """How many frames to either side those are."""
    min_cropped_share: float
    """The video is cropped if it lacks more than this share of the reference's rows or columns, bars aside."""


@dataclass(frozen=True, kw_only=True)
class CropLimits:
    """How the part that a cropped video shows is searched for, and what counts as picture outside it."""

    min_distance_to_search: float
    """No crop is searched for if a simpler geometry leaves less than this distance."""
    zooms_tried: tuple[float, ...]
    """The sizes from which the search may start, as shares of the largest area that has the video's shape."""
    search_steps: tuple[float, ...]
    """The steps by which it then moves the edges, as shares of a side."""
    max_moves_per_step: int
    """How often it moves them by one size of step."""
    min_side_share: float
    """The least share of a side that an area may have."""
    max_rival_distance_share: float
    """The area that was found replaces a simpler geometry only if it leaves less than this share of its distance."""
    max_sure_distance: float
    """An area that leaves more is taken only after the longest search in time. In a dolly shot, a zoom fits nearly as
    well as a later frame does."""
    retry_seconds: float
    """While no geometry is known, as after a black opening, it is looked for again this often."""
    max_bar_levels: float
    """A cell outside the area shows picture if its mean luma is above this."""
    edge_share: float
    """The share of the lines at each edge of the reference in which a broadcast's data and a tape's noise may lie."""
    max_overscan_lines: int
    """How many rows, or columns, of picture may be cut off at the edges. Rounding to a multiple of 16 takes 15."""
    max_overscan_share: float
    """The share of them that may be, if that is more."""
    min_detached_share: float
    """Something that stands apart within a bar, as a subtitle does, counts if it fills this share of the lines."""


@dataclass(frozen=True, kw_only=True)
class MatchLimits:
    """What the costs of a window of frames are taken to show."""

    max_match_cost: float
    """A frame matches the frames of the reference that cost less than this."""
    min_distinct_cost: float
    """A frame's best match is distinct if a frame that costs this much lies on each side of it."""
    distinct_reach_frames: int
    """How far to each side such a frame is looked for."""
    min_distinct_frames: int
    """How many distinct matches it takes to be sure of the offset, or of a speed."""
    max_frozen_change_share: float
    """A frame repeats the one before if it changes by less than this share of what the reference does."""
    min_moving_change_levels: float
    """The reference must change by more than this from frame to frame, or else it is a still itself."""
    moving_reach_frames: int
    """The reference's change is the median over this many frames after the best match."""
    min_frozen_frames: int
    """How many repeated frames in a row make a freeze. Frozen frames don't steer the path."""
    min_log_speed: float
    """Another speed is followed only if its natural logarithm is further than this from 0."""
    max_speed_scatter_share: float
    """The matches must lie on a line for that, with a standard deviation of at most this share of their span."""


@dataclass(frozen=True, kw_only=True)
class SearchLimits:
    """How many frames are looked at, and when more are read."""

    window_frames: int
    """How many frames of the video are paired together."""
    max_window_frames: int
    """The most that are, when a search has read further ahead."""
    undecided_frames: int
    """How many frames at the end of a window only show what comes, and are paired with the next window."""
    margin_frames: int
    """How many frames of the reference are kept on each side of those that are expected."""
    read_ahead_seconds: tuple[float, ...]
    """How far ahead both sides are read, step by step, until the partners are found."""
    max_shift_seconds: float
    """How far back the reference's frames are kept, and how far it is read after the video's end."""
    min_found_share: float
    """A search ends once more than this share of the window's frames have found their partners."""
    max_noise_ratio: float
    """A frame has found its partner if its least distance is at most this many times the usual one."""
    noise_floor_ratio: float
    """How many times `noise_floor_distance` is added to that limit."""
    max_lag_error_frames: float
    """A partner that is not distinct moves the known lag only if it is further from it than this."""
    can_resume: bool
    """Whether windows end at fixed times and the lag is rounded, so that pairing soon has the same state wherever it
    began. Only then can a video be paired in ranges."""


@dataclass(frozen=True, kw_only=True)
class CombingLimits:
    """When a video is taken to have been deinterlaced, so that its reference is too."""

    frames_tried: int
    """How many of the opening frames are looked at. Those with the most motion are chosen."""
    min_combed_share: float
    """A frame is combed if more than this share of its cells are."""
    min_combed_frames: int
    """How many of the reference's frames must be combed."""
    max_remaining_share: float
    """The video must have less than this share of the reference's combing."""


@dataclass(frozen=True, kw_only=True)
class PairingLimits:
    """Every limit by which a video is paired with its reference."""

    thumbnails: ThumbnailLimits
    """For telling whether two frames show one scene."""
    alignment: AlignmentLimits
    """For the path through the reference."""
    geometry: GeometryLimits
    """For bars, crops and turns."""
    crops: CropLimits | None
    """For any other crop, and for what was cut off. With None, only crops to bars or to the middle are found."""
    matches: MatchLimits
    """For telling matches, freezes and speeds."""
    search: SearchLimits
    """For reading ahead."""
    combing: CombingLimits
    """For deinterlacing the reference."""
    max_log_aspect_ratio: float
    """For models that read the reference's luma: it is decoded at the video's size if the natural logarithm of the
    ratio of their shapes is below this."""
    max_unpaired_frames: int
    """For the same models: how many frames the video may have after the reference's last, which stands in for them."""
