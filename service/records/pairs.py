"""What is kept of a video's comparison with its reference once the pixels are gone.

A frame's partner is the frame of the reference that belongs at its time. Levels are those of 8-bit video in limited
range. Colours are measured on thumbnails of 24 x 24 cells, in which coding errors all but cancel.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from framegauge.proto.v1.quality_pb2 import Video

METRICS = ("vmaf", "psnr_y", "psnr_cb", "psnr_cr", "ssim")
"""What FFmpeg measures on each pair."""
Metrics = dict[str, float]
"""A value for each name in METRICS."""
MAX_PSNR_DECIBELS = 100.0
"""The PSNR of identical pictures."""
GREEN_CELLS_KEPT = 8
"""The length of `PairRecord.green_cell_shifts`."""
DAMAGED_REFERENCE = "The reference is damaged, so some of its frames may be wrong."
"""The warning for a reference with decode errors."""
SHORT_SEARCH = "The temporary folder is too full for a search of 10 seconds, so frames may be paired wrongly."
"""The warning for a search that ended early, after which the frames still seemed to pair."""
NO_ROOM_TO_SEARCH = (
    "the temporary folder is too full to search the reference for the video's frames: "
    "name a folder with room for 12 seconds of both, decoded, in TMPDIR"
)
"""The error for a search that ended early, after which they didn't."""
Power = NDArray[np.float32]
"""The mean square of an audio track over time, as a share of full scale."""


class LumaFigures(NamedTuple):
    """The luma of a frame against its partner's, in levels."""

    mean: float
    """The frame's mean."""
    partner_mean: float
    """The partner's mean."""
    contrast: float
    """The frame's standard deviation."""
    partner_contrast: float
    """The partner's standard deviation."""
    error_after_shift: float
    """The RMS difference once the partner is given the frame's mean."""
    error_after_gain: float
    """The RMS difference once the partner is given the frame's mean and its contrast."""


class ChromaFigures(NamedTuple):
    """Cb and Cr of a frame against its partner's, in levels."""

    saturation: float
    """The RMS distance of the frame's chroma from neutral."""
    partner_saturation: float
    """The RMS distance of the partner's chroma from neutral."""
    error: float
    """The RMS difference."""
    swapped_error: float
    """The RMS difference once the partner's Cb and Cr are swapped."""
    worst_line_error: float
    """The greatest mean difference along one row or column of cells. A coloured edge raises it."""


class GreenFigures(NamedTuple):
    """Green in a frame and its partner. A line is a row or a column of a thumbnail of 96 x 96."""

    line_shift: float
    """The furthest that a green line of the frame has moved towards green from the partner's, in levels."""
    partner_green_lines: float
    """How many of the partner's lines are green."""
    partner_green_cells: float
    """How many of the partner's cells are green."""


class ResidualFigures(NamedTuple):
    """What a frame has that its partner lacks, in levels. Cells and lines are those of a thumbnail of 96 x 96."""

    worst_cell: float
    """The greatest difference in the luma of one cell. A block that is out of place raises it."""
    worst_chroma_cell: float
    """The greatest difference in the Cb or the Cr of one cell."""
    worst_chroma_line: float
    """The greatest difference in the mean Cb or Cr of one row or column, or of an added bar from black."""
    change: float
    """The RMS change of the coarse thumbnails' difference in luma since the pair before. An added flash raises it."""
    skipped_change: float
    """If the frame before was held while the reference went on: the most that the reference changed meanwhile."""


class BandFigures(NamedTuple):
    """The strongest flight of coarse steps in a picture, as the filter `bands` measures it."""

    step: float
    """The spacing of its steps, in levels."""
    coarse: float
    """The share of the picture beside them."""
    flight: float
    """How many they are."""


@dataclass(frozen=True, slots=True, kw_only=True)
class PairRecord:
    """One frame of the video against the reference. The fields from `partner_index` on are None without a partner."""

    index: int
    """The frame's number in the video."""
    seconds: float
    """When the frame starts."""
    change_levels: float
    """The RMS difference of its luma thumbnail from that of the frame before."""
    is_flat: bool
    """Whether it has next to no contrast, as a black frame has."""
    is_alike: bool
    """Whether it shows a scene that the reference has near this time."""
    sampled_index: int | None = None
    """In a sample, the frame's number in the whole video. `index` then counts only the sample's frames."""
    partner_index: int | None = None
    """The partner's number. It counts fields if the reference was deinterlaced."""
    partner_seconds: float | None = None
    """When the partner starts in the reference."""
    partner_change_levels: float | None = None
    """The RMS difference of the partner's luma thumbnail from that of the frame before it."""
    match_start_seconds: float | None = None
    """Where the stretch of the reference begins whose frames all match this one. It may be minus infinity.

    It is None if the partner itself doesn't match."""
    match_end_seconds: float | None = None
    """Where that stretch ends. It may be infinity, and is None if the partner doesn't match."""
    stray_levels: float | None = None
    """If it shows another frame of the reference than its partner: how much better that one matches, as RMS luma."""
    stray_seconds: float | None = None
    """How far that other frame is from the partner. It is infinity if a freeze has outlasted the search."""
    luma: tuple[float, ...] | None = None
    """The values of `LumaFigures`. This and the later fields are also None if only luma was decoded."""
    chroma: tuple[float, ...] | None = None
    """The values of `ChromaFigures`."""
    green: tuple[float, ...] | None = None
    """The values of `GreenFigures`."""
    green_cell_shifts: tuple[float, ...] | None = None
    """How far the frame's green cells have moved towards green, in levels: the GREEN_CELLS_KEPT largest, or zeros."""
    colour_moments: tuple[float, ...] | None = None
    """5 x 5 mean products, row by row, of the partner's Cb and Cr and the differences in luma, Cb and Cr."""
    residual: tuple[float, ...] | None = None
    """The values of `ResidualFigures`."""
    cut_off_share: float | None = None
    """The share of the partner that shows picture and lies outside the video's. Bars and overscan don't count."""
    field_leads: tuple[float, ...] | None = None
    """Of some frames: how much earlier the top field is than the bottom one, in the frame and in its partner. It is up
    to 1 if the top field comes first, down to -1 if the bottom one does, and about 0 in progressive or still video."""
    partner_first_field: str | None = None
    """The field that the partner is flagged to show first: `top` or `bottom`, or empty if it is progressive."""
    partner_bands: tuple[float, ...] | None = None
    """Of sampled frames: the values of the partner's `BandFigures`."""
    partner_decode_errors: int | None = None
    """The errors in decoding the reference, from the previous frame's partner up to this one's."""

    @property
    def matches_partner(self) -> bool:
        """Whether the frame shows its very partner, as far as can be told."""
        return self.match_start_seconds is not None


@dataclass(frozen=True)
class FrameSteps:
    """The time between frames that each stream states."""

    video_seconds: float
    """From one frame of the video to the next."""
    reference_seconds: float
    """From one frame of the reference to the next, or from field to field if it was deinterlaced."""


@dataclass(frozen=True, kw_only=True)
class ColourTags:
    """What a stream says of its colours."""

    hdr_transfer: str
    """`PQ` or `HLG`, or empty for SDR."""
    primaries: str
    """FFmpeg's name for the primaries, or empty if the stream names none."""
    matrix: str
    """The matrix that players use for it: `bt601`, `bt709` or `bt2020`."""
    names_matrix: bool
    """Whether the stream names a matrix. If it doesn't, players guess from its size."""


@dataclass(frozen=True, kw_only=True)
class Signalling:
    """What a stream's container and its first frame tell a player, besides its colours."""

    bit_depth: int = 8
    """The bits of a sample."""
    first_field: str = ""
    """`top` or `bottom`, or empty if it starts as progressive."""
    has_mastering_display: bool = False
    """Whether it names the display on which its HDR was graded (SMPTE ST 2086)."""
    has_light_levels: bool = False
    """Whether it states its MaxCLL or its MaxFALL (CTA-861.3)."""


@dataclass(frozen=True, kw_only=True)
class ComparisonStart:
    """What is known of a comparison once its first pair is."""

    steps: FrameSteps
    """The time between frames on each side."""
    video_tags: ColourTags
    """The video's colour tags."""
    reference_tags: ColourTags
    """The reference's colour tags."""
    vmaf_model: str
    """libvmaf's name for the model that measures the pairs."""
    size: tuple[int, int]
    """The width and the height at which the pictures are compared."""
    is_deinterlaced: bool
    """Whether the reference is read as one frame per field."""
    video_signalling: Signalling = Signalling()
    """What the video says of its fields and its HDR."""
    reference_signalling: Signalling = Signalling()
    """What the reference says of them."""


@dataclass(frozen=True, kw_only=True)
class PictureShape:
    """How the video's picture lies on the reference's."""

    aspect: float
    """The ratio of width to height at which the video shows the part that both have."""
    reference_aspect: float
    """The ratio at which the reference shows that part."""
    quarter_turns: int
    """The turns against the clock that would put the video's picture right."""
    is_flipped: bool
    """Whether it must be flipped from top to bottom before those turns."""
    is_cropped: bool
    """Whether the video lacks a part of the reference that is no black bar."""
    shown_share: float
    """The share of the reference's area that the video shows."""
    video_share: float = 1.0
    """The share of the video's own area that this takes. The rest is bars that were added."""


@dataclass(frozen=True, kw_only=True)
class Lengths:
    """Where the two sides end."""

    reference_frames: int
    """How many frames of the reference were read, or fields if it was deinterlaced."""
    reference_last_seconds: float
    """When the last of those starts."""
    reference_goes_on: bool
    """Whether reading stopped before the reference's end."""
    video_hold_seconds: float
    """How long the video's container lasts after the start of its last frame."""
    reference_hold_seconds: float
    """How long the reference's container lasts after the start of its last frame."""
    is_start_chosen: bool
    """Whether the user chose where both sides start."""
    is_end_chosen: bool
    """Whether the user chose where both sides end."""


@dataclass(frozen=True)
class AudioPowers:
    """How loud each side is over time, from its first frame on."""

    video: Power | None
    """The video's power. It is None without a track, and empty if the track can't be decoded."""
    reference: Power | None
    """The reference's power, or None without a track."""
    samples_per_second: int
    """The rate of both."""


@dataclass(frozen=True, kw_only=True)
class ComparisonEnd:
    """What is known of a comparison only after its last pair."""

    reference: Video
    """The reference as a report describes it."""
    lengths: Lengths
    """Where the two sides end."""
    shape: PictureShape | None
    """How the pictures lie on each other. It is None if the opening frames were too flat or too unlike to tell."""
    audio: AudioPowers
    """The power of both audio tracks."""
    is_reference_damaged: bool
    """Whether the reference had decode errors."""
    stays_interlaced: bool
    """Whether the reference should have been deinterlaced, but came through a pipe that can't be read again."""
    lacked_disk_space: bool
    """Whether a search for partners ended early because the temporary folder was nearly full."""
    is_flagged_interlaced: bool = False
    """Whether any frame of the video was flagged as interlaced."""
