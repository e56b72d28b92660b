"""Quantisers and packet sizes, from the lines that FFmpeg's `trace_headers` logs."""

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from framegauge.media.bitstream.frame_num_gaps import FRAME_NUM_FIELDS, RESTART, FrameNumGaps
from framegauge.media.bitstream.picture_size import SIZE_FIELDS, PictureSize

# Per codec, what keeps filler and messages out of the packets, so that only coded pictures count as bits.
STRIP_FILLER = {
    "h264": "filter_units=pass_types=1-5|7|8,",
    "hevc": "filter_units=pass_types=0-21|32-34,",
    "av1": "filter_units=remove_types=5|15,",
    "mpeg2video": "chomp,",
    "vp9": "",
}
MATRIX_FIELDS = (
    *(b"seq_scaling_matrix_present_flag", b"pic_scaling_matrix_present_flag", b"scaling_list_enabled_flag"),
    *(b"load_intra_quantiser_matrix", b"load_non_intra_quantiser_matrix", b"using_qmatrix"),
)
FIELDS = (
    b"pic_parameter_set_id|pps_pic_parameter_set_id|slice_pic_parameter_set_id|pic_init_qp_minus26|init_qp_minus26|"
    b"slice_type|slice_qp_delta|entropy_coding_mode_flag|disable_deblocking_filter_idc|cu_qp_delta_enabled_flag|"
    b"bottom_field_flag|frame_type|base_q_idx|delta_q_present|segmentation_enabled|"
    b"picture_coding_type|q_scale_type|quantiser_scale_code|"
) + b"|".join((*FRAME_NUM_FIELDS, *SIZE_FIELDS, *MATRIX_FIELDS))
KEPT_FIELDS = frozenset((b"slice_type", b"nal_ref_idc"))
"""The most frequent of those that are only kept, for a later field to look up."""
# Points on the curve from the quantiser index of VP9 and AV1 to the step of their 8-bit AC coefficients, times 8.
INDEX_STEPS = {0: 4, 1: 8, 16: 23, 32: 39, 64: 71, 96: 104, 128: 176, 160: 305, 192: 550, 224: 1007, 255: 1828}
MPEG2_NON_LINEAR_STEPS = (1, *range(1, 8), *range(8, 24, 2), *range(24, 56, 4), *range(56, 113, 8))


def _as_h264_quantiser(step: float) -> float:
    """H.264's step doubles every 6 quantisers, and is 1 at 4."""
    return 4 + 6 * math.log2(step)


INDEX_QUANTISERS = [
    _as_h264_quantiser(step / 8) for step in np.interp(range(256), list(INDEX_STEPS), list(INDEX_STEPS.values()))
]


@dataclass(slots=True)
class Packet:
    """The coded data of one shown frame. In VP9 and AV1 it may also hold hidden pictures, or no picture at all."""

    size: int
    pts: int | None
    quantisers: list[float] = field(default_factory=list)
    """Of each slice, or in VP9 and AV1 of each picture, on H.264's scale."""
    types: set[str] = field(default_factory=set)
    pictures: int = 0
    adaptive: bool = False
    """Whether blocks are said to stray from those quantisers."""
    simple_tools: bool = False
    """Whether H.264 goes without CABAC or without deblocking, and so gets less from its bits."""
    matrices: bool = False
    """Whether quantiser matrices are in force, so that a quantiser no longer says how large the steps are."""
    dts: int | None = None
    lone_field: int | None = None
    """If it holds one field of interlaced H.264 and not yet the other: 0 for the top, 1 for the bottom."""

    picture_size: tuple[int, int] = (0, 0)
    """The width and the height that the headers before its pictures state."""
    follows_loss: bool = False
    """Whether its header shows that a reference picture before it never came."""

    @property
    def intra(self) -> bool:
        return self.types == {"I"}


class HeaderParser:
    """Gathers traced fields into packets."""

    def __init__(self, codec: str, *, fields: bool = False) -> None:
        """With `fields`, the stream is HEVC that is coded as fields, and every two packets are joined."""
        self._codec, self._fields = codec, fields
        self._awaits_field = False
        self._packet = self._earlier = Packet(0, None)
        self.packets: deque[Packet] = deque()
        """In decoding order. The last two may still grow."""
        self.frame_num_gaps = FrameNumGaps()
        self._size = PictureSize()
        self._is_counted = False
        self._latest: dict[bytes, int] = {}
        self._parameter_set = 0
        self._in_second_field = False
        self._initial_quantisers: dict[int, int] = {}

    def begin_packet(self, size: int, pts: int | None, dts: int | None) -> None:
        """Add a packet, which the fields that follow fill in."""
        if self._awaits_field:
            self._awaits_field, self._in_second_field = False, True
            self._packet.size += size
            return
        self._awaits_field = self._fields
        self._earlier, self._packet = (
            self._packet,
            Packet(size, pts, dts=dts, picture_size=(self._size.width, self._size.height)),
        )
        self._packet.matrices = self._earlier.matrices
        self._in_second_field = self._is_counted = False
        self.packets.append(self._packet)

    def read_field(self, name: bytes, value: int) -> None:
        """Take in one of FIELDS."""
        packet, latest = self._packet, self._latest
        latest[name] = value
        if name in KEPT_FIELDS:
            return
        if name == b"quantiser_scale_code":
            step = MPEG2_NON_LINEAR_STEPS[value % 32] if latest.get(b"q_scale_type") else max(2 * value, 1)
            packet.quantisers.append(_as_h264_quantiser(step))
        elif name.endswith(b"pic_parameter_set_id"):
            self._parameter_set = value % 256
        elif name.endswith(b"init_qp_minus26"):
            self._initial_quantisers[self._parameter_set] = 26 + value
        elif name == b"slice_qp_delta":
            packet.quantisers.append(self._initial_quantisers.get(self._parameter_set, 26) + value)
            kind = ("PBIPI" if self._codec == "h264" else "BPIII")[latest.get(b"slice_type", 0) % 5]
            if not self._in_second_field:
                packet.types.add(kind)
            elif self._fields and kind == "I":
                packet.types = {kind}
            packet.pictures = 1
            packet.adaptive = bool(latest.get(b"cu_qp_delta_enabled_flag"))
            packet.simple_tools |= latest.get(b"entropy_coding_mode_flag") == 0
        elif name == b"disable_deblocking_filter_idc":
            packet.simple_tools |= value == 1
        elif name == b"base_q_idx":
            packet.quantisers.append(INDEX_QUANTISERS[value % 256])
            # The short header of an AV1 still has no type, and stands for a keyframe.
            packet.types.add("I" if latest.get(b"frame_type", 0) in (0, 2) else "P")
            packet.pictures += 1
        elif name in (b"delta_q_present", b"segmentation_enabled"):
            packet.adaptive |= bool(value)
        elif name == b"picture_coding_type" and not packet.pictures:
            packet.types.add("IIPB"[value % 4])
            packet.pictures = 1
        elif name == b"bottom_field_flag":
            self._read_parity(value)
        elif name == b"frame_num" and not self._is_counted:
            self._is_counted = True
            packet.follows_loss = self.frame_num_gaps.count(latest, packet.pts)
        elif name == b"memory_management_control_operation" and value == RESTART:
            self.frame_num_gaps.restart()
        elif name in MATRIX_FIELDS:
            packet.matrices = any(latest.get(field) for field in MATRIX_FIELDS)
        elif name in SIZE_FIELDS:
            self._size.read_field(name, value)
            packet.picture_size = self._size.width, self._size.height

    def _read_parity(self, parity: int) -> None:
        """Join the packets of a frame's two fields, as a transport stream has them. The first gives the type."""
        packet, earlier = self._packet, self._earlier
        if not packet.pictures and earlier.lone_field == 1 - parity and self.packets and self.packets[-1] is packet:
            earlier.size += self.packets.pop().size
            earlier.follows_loss |= packet.follows_loss
            self._packet = packet = earlier
        if packet.lone_field == 1 - parity:
            packet.lone_field, self._in_second_field = None, True
        elif not packet.pictures:
            packet.lone_field = parity


def packet_features(packet: Packet, last_intra: Packet | None) -> dict[str, float]:
    """The `header.` features that the packet has. `last_intra` is the I-frame that it builds on."""
    values = {
        "header.bytes": float(packet.size),
        "header.intra": float(packet.intra),
        "header.bidirectional": float("B" in packet.types),
        "header.pictures": float(packet.pictures),
        "header.adaptive": float(packet.adaptive),
        "header.simple_tools": float(packet.simple_tools),
        "header.matrices": float(packet.matrices),
    }
    if packet.quantisers:
        values["header.quantiser"] = sum(packet.quantisers) / len(packet.quantisers)
        values["header.finest_quantiser"] = min(packet.quantisers)
    if last_intra:
        values["header.intra_bytes"] = float(last_intra.size)
        values["header.intra_quantiser"] = sum(last_intra.quantisers) / max(len(last_intra.quantisers), 1)
    return values
