"""The size of coded pictures, from their headers, for a pass that decodes nothing."""

WIDTHS = {
    b"pic_width_in_mbs_minus1": (1, 16),
    b"pic_width_in_luma_samples": (0, 1),
    b"horizontal_size_value": (0, 1),
    b"max_frame_width_minus_1": (1, 1),
    b"frame_width_minus_1": (1, 1),
}
HEIGHTS = {
    b"pic_height_in_map_units_minus1": (1, 16),
    b"pic_height_in_luma_samples": (0, 1),
    b"vertical_size_value": (0, 1),
    b"max_frame_height_minus_1": (1, 1),
    b"frame_height_minus_1": (1, 1),
}
"""For H.264, HEVC, MPEG-2, AV1's sequences, and frames of AV1 and VP9: what to add to a field, and its unit."""
RIGHT_CROPS = (b"frame_crop_right_offset", b"conf_win_right_offset")
BOTTOM_CROPS = (b"frame_crop_bottom_offset", b"conf_win_bottom_offset")
SIZE_FIELDS = (*WIDTHS, *HEIGHTS, *RIGHT_CROPS, *BOTTOM_CROPS, b"frame_mbs_only_flag", b"frame_size_override_flag")
CROP_PIXELS = 2
"""The unit of cropping in 4:2:0. Other formats come out a few pixels off."""


class PictureSize:
    """Follows the size that the latest headers state. A side is 0 until one has."""

    def __init__(self) -> None:
        self.width = self.height = 0
        self._fields_per_frame = 1
        self._of_sequence = (0, 0)

    def read_field(self, name: bytes, value: int) -> None:
        """Take in one of SIZE_FIELDS."""
        if name in WIDTHS:
            self.width = (value + WIDTHS[name][0]) * WIDTHS[name][1]
        elif name in HEIGHTS:
            self.height, self._fields_per_frame = (value + HEIGHTS[name][0]) * HEIGHTS[name][1], 1
            if name == b"max_frame_height_minus_1":
                self._of_sequence = self.width, self.height
        elif name in RIGHT_CROPS:
            self.width -= CROP_PIXELS * value
        elif name in BOTTOM_CROPS:
            self.height -= CROP_PIXELS * self._fields_per_frame * value
        elif name == b"frame_mbs_only_flag" and not value:
            self.height, self._fields_per_frame = 2 * self.height, 2
        elif name == b"frame_size_override_flag" and not value:
            self.width, self.height = self._of_sequence
