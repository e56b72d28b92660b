"""Pairing only the opening frames of a video, from which a sample learns its offset."""

import contextlib
from collections.abc import Generator

from framegauge.measure.compare.limits import PairingLimits
from framegauge.measure.compare.reference import Reference
from framegauge.measure.compare.sides import Sides
from framegauge.measure.compare.threads import decoder_threads
from framegauge.media.decoder import Decoding
from framegauge.records.pairs import FrameSteps, PairRecord
from framegauge.records.sample import CannotSampleError


def opening_pairs(
    video: Reference, reference: Reference, limits: PairingLimits
) -> Generator[tuple[FrameSteps, PairRecord], None, None]:
    """Yield the record of each opening frame, without colours, beside the steps, which are the same every time.

    It ends where the search for an offset does. Close it sooner once the offset is sure, to stop both decoders.
    """
    decoding = Decoding(threads=decoder_threads())
    with contextlib.ExitStack() as cleanup:
        frames = cleanup.enter_context(contextlib.closing(video.frames(decoding)))
        sides = Sides(video.stream, reference, limits, cleanup)
        pairing = sides.open(frames, (video.stream.width, video.stream.height), decoding)
        if sides.is_deinterlaced:
            raise CannotSampleError("its reference must be deinterlaced")
        for pair in pairing.pairs():
            yield pairing.steps, pair.record
            if pair.record.seconds > limits.search.read_ahead_seconds[-1]:
                return
