"""What is kept of a frame once its pixels are gone."""

from dataclasses import MISSING, dataclass, fields
from typing import Any

PARTNER = "reference_frame"
"""The feature that holds the number of the reference's frame that a frame was paired with, if there is one."""


@dataclass(slots=True)
class FrameRecord:
    """One frame's place, type and features. Corpora hold these pickled, so fields keep their names."""

    index: int
    """The frame's number in display order, from 0."""
    seconds: float
    """When it is first shown, counted from the first frame."""
    end_seconds: float
    """When the next frame takes its place."""
    picture_type: str
    """`I`, `P` or `B`, as the decoder or the headers say."""
    coded_size: tuple[int, int]
    """Its width and height in the stream."""
    shown_size: tuple[int, int]
    """The width and height at which it was measured. They differ from `coded_size` under `--display`."""
    values: dict[str, float]
    """The features that were measured on this frame."""
    decode_errors: int = 0
    """Errors that FFmpeg logged just before it gave this frame. Decoder threads blur this by some frames."""
    is_orphan: bool = False
    """Whether it was decoded though its header shows that a picture that it may build on never came."""
    boundary: str | None = None
    """Set by the judge on the first frame of a GOP, to what began it: `bitstream`, `pixels` or `window`."""
    tick: int | None = None
    """Its time since the video's first frame, in frames at the stated rate, if the filters need that."""
    is_sampled: bool = False
    """If it has a tick: whether its timestamp makes it one of the frames that the costly filters see."""
    thumbnail: tuple[int, ...] = ()
    """If it has a tick, and blank frames begin with it or end before it: the grey levels of the picture beside them."""

    def __setstate__(self, state: tuple[None, dict[str, Any]]) -> None:
        """Restore a pickled record. A field that is newer than the pickle gets its default."""
        defaults = {each.name: each.default for each in fields(self) if each.default is not MISSING}
        for name, value in (defaults | state[1]).items():
            setattr(self, name, value)
