"""Finding lost H.264 reference pictures by the gaps in `frame_num`. FFmpeg conceals them without a word."""

from collections import deque

FRAME_NUM_FIELDS = (
    b"frame_num",
    b"nal_ref_idc",
    b"log2_max_frame_num_minus4",
    b"gaps_in_frame_num_allowed_flag",
    b"memory_management_control_operation",
)
RESTART = 5
"""The memory management operation that counts from 0 again."""
MOST_ORPHANS = 256


class FrameNumGaps:
    """Finds the orphans: predicted pictures that follow a gap in the count (H.264, 7.4.3)."""

    def __init__(self) -> None:
        self._orphans: deque[int] = deque(maxlen=MOST_ORPHANS)
        self._last_reference: int | None = None

    def count(self, header: dict[bytes, int], pts: int | None) -> bool:
        """Count a picture, and say whether it is an orphan. `header` has each field's value up to its `frame_num`."""
        number, last = header[b"frame_num"], self._last_reference
        period = 16 << header.get(b"log2_max_frame_num_minus4", 0) % 13
        skips = last is not None and (number - last) % period > 1
        is_intra = header.get(b"slice_type", 0) % 5 in (2, 4)
        is_orphan = skips and not (is_intra or header.get(b"gaps_in_frame_num_allowed_flag"))
        if is_orphan and pts is not None:
            self._orphans.append(pts)
        if header.get(b"nal_ref_idc"):
            self._last_reference = number
        elif skips:
            # A picture that is no reference should have the number after the last reference's. Some encoders repeat
            # that reference's number instead, so such a picture moves the count only after a gap.
            self._last_reference = number - 1
        return is_orphan

    def restart(self) -> None:
        """Count from 0 again, as the last picture has the operation RESTART."""
        self._last_reference = 0

    def take_orphans(self, pts: float) -> bool:
        """Remove the orphans up to this time, and say whether there were any."""
        if not self._orphans:
            return False
        taken = [stamp for stamp in self._orphans if stamp <= pts]
        for stamp in taken:
            self._orphans.remove(stamp)
        return bool(taken)
