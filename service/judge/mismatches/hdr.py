"""The `hdr` mismatches of a video that is still HDR: too few bits, and lost metadata."""

from collections.abc import Iterator

from framegauge.judge.mismatches.runs import mismatch
from framegauge.proto.v1.quality_pb2 import Mismatch
from framegauge.records.pairs import ComparisonStart


def hdr_mismatches(start: ComparisonStart, min_bits: int) -> Iterator[Mismatch]:
    """What a video in PQ or HLG lacks of its reference's HDR."""
    ours, theirs, transfer = start.video_signalling, start.reference_signalling, start.video_tags.hdr_transfer
    if not (transfer and start.reference_tags.hdr_transfer):
        return
    if ours.bit_depth < min(min_bits, theirs.bit_depth):
        what = f"is still {transfer}, but has {ours.bit_depth} bits, so its gradients will show bands"
        advice = "encode it with -pix_fmt yuv420p10le, or tone-map it"
        yield mismatch("hdr", f"the video {what}: {advice}", ours.bit_depth, theirs.bit_depth)
    # A conversion between PQ and HLG makes the figures untrue.
    if transfer != start.reference_tags.hdr_transfer:
        return
    lost = ["its mastering display"] if theirs.has_mastering_display and not ours.has_mastering_display else []
    if theirs.has_light_levels and not ours.has_light_levels:
        lost.append("its light levels (MaxCLL and MaxFALL)")
    if lost:
        what = f"is still {transfer}, but has lost {' and '.join(lost)}"
        yield mismatch("hdr", f"the video {what}, by which a screen adapts it: pass the metadata to the encoder")
