"""Which clips of a corpus the published methods are fitted and tested on.

Each rule looks at one clip alone, so every corpus of the same footage and seed gives the same selection.
"""

from framegauge.training.corpus.manifest import Clip

REFERENCES = 300
MOST_LINES = 480
LOSS_KINDS = ("packet_loss", "loss_twin")
DCT_CODECS = ("mpeg2video", "mpeg4", "mjpeg")


def is_included(clip: Clip) -> bool:
    """Whether it is of the first REFERENCES."""
    return int(clip.file.parent.name) < REFERENCES


def _is_every(count: int, clip: Clip) -> bool:
    return (int(clip.file.parent.name) + int(clip.file.stem)) % count == 0


def is_lossy_or_twin(clip: Clip) -> bool:
    """Both clips of each pair that was received with and without packet loss."""
    return clip.kind in LOSS_KINDS


def is_coded(clip: Clip) -> bool:
    """Small videos without packet loss: all of MPEG-2, which the papers are about, and a share of the others."""
    video = clip.kind not in LOSS_KINDS and not clip.kind.endswith("_still")
    share = 3 if clip.split == "test" else 2
    return (
        video and min(clip.width, clip.height) <= MOST_LINES and (clip.codec == "mpeg2video" or _is_every(share, clip))
    )


def is_coded_or_lossy(clip: Clip) -> bool:
    """Whether the clip is for a method that sees both coding and packet loss."""
    return is_coded(clip) or is_lossy_or_twin(clip)


def is_compared(clip: Clip) -> bool:
    """Whether the clip is for the full-reference methods. They get fewer, as they cost more and have few weights."""
    return is_coded(clip) and int(clip.file.parent.name) % 3 > 0


def is_block_coded(clip: Clip) -> bool:
    """JPEG pictures, and videos whose only coding was on a fixed 8x8 grid without a deblocking filter."""
    return clip.kind == "jpeg_still" or (
        is_coded(clip) and clip.kind in ("encode", "jpeg") and clip.codec in DCT_CODECS
    )
