"""The figures of a pair from which the judge finds `crop` and `fields`, and tells the reference's own faults."""

from dataclasses import replace

import numpy as np

from framegauge.filters.bands import Bands
from framegauge.filters.base import Frame
from framegauge.filters.kernel import Float32s
from framegauge.filters.sampled_frames import frames_stood_for
from framegauge.measure.compare.colours import rms
from framegauge.measure.compare.field_order import is_looked_at, top_field_lead
from framegauge.measure.compare.frames import QueuedFrame, eight_bit_plane
from framegauge.measure.compare.limits import CropLimits
from framegauge.measure.compare.margins import cut_off_share, tint_of_added_bars
from framegauge.measure.compare.pairing import Pair, Pairing
from framegauge.measure.compare.thumbnails import FINE_SIDE
from framegauge.media.pictures import PictureFormat, Planes
from framegauge.media.ticks import tick_rate
from framegauge.records.pairs import BandFigures, PairRecord, ResidualFigures


class Evidence:
    """Measures the pairs of one video in order."""

    def __init__(self, form: PictureFormat, limits: CropLimits, stated_first_field: str) -> None:
        """`stated_first_field` is that of the reference's stream, which holds for its frames that have no flag."""
        self._form, self._limits, self._stated_first_field = form, limits, stated_first_field
        self._previous: tuple[Planes, QueuedFrame, Float32s] | None = None
        """Of the pair before: the video's pixels, its partner, and the difference of their coarse luma."""

    def add_to(self, record: PairRecord, pair: Pair, pairing: Pairing, ours: Planes, theirs: Planes) -> PairRecord:
        """The record of a frame that has a partner, with its figures. `ours` and `theirs` are the pixels of the two."""
        frame, partner, form, reference = pair.video, pair.reference, self._form, pairing.reference
        assert partner
        coarse = frame.thumbnails.coarse_planes[0] - partner.thumbnails.coarse_planes[0]
        our_previous, earlier, earlier_coarse = self._previous or (None, partner, coarse)
        self._previous = ours, partner, coarse
        skipped = reference.before(partner, partner.index - earlier.index - 1)
        # Within its own time, a frame of a video with a lower rate rightly stands for several.
        hidden = (each for each in skipped if each.seconds < partner.seconds - pairing.steps.video_seconds)
        fine = frame.thumbnails.planes - partner.thumbnails.planes
        worst_line = max(float(np.abs(fine[1:].sum(axis=axis)).max()) for axis in (1, 2)) / FINE_SIDE
        worst_cells = np.abs(fine).reshape(3, -1).max(axis=1).tolist()
        residual = ResidualFigures(
            worst_cell=worst_cells[0],
            worst_chroma_cell=max(worst_cells[1:]),
            worst_chroma_line=max(worst_line, tint_of_added_bars(ours, form, pairing.video.view)),
            change=rms(coarse - earlier_coarse),
            skipped_change=max((each.thumbnails.difference(earlier.thumbnails) for each in hidden), default=0.0),
        )
        tick, leads = round(frame.seconds * tick_rate(1 / pairing.steps.video_seconds)), None
        if our_previous and is_looked_at(tick):
            before = [reference.planes(each)[0] for each in reference.before(partner, 1)] or [theirs[0]]
            leads = top_field_lead(ours[0], our_previous[0], form), top_field_lead(theirs[0], before[0], form)
        newly_read = [*skipped, partner] if partner is not earlier or not our_previous else []
        return replace(
            record,
            residual=tuple(residual),
            cut_off_share=cut_off_share(theirs[0], form, reference.view, self._limits),
            field_leads=leads,
            partner_first_field=partner.tag.first_field or self._stated_first_field,
            partner_bands=tuple(self._bands(theirs)) if frames_stood_for(tick) else None,
            partner_decode_errors=sum(each.tag.decode_errors for each in newly_read),
        )

    def _bands(self, planes: Planes) -> BandFigures:
        luma = eight_bit_plane(planes, 0, self._form)
        values = dict(zip(Bands.features, Bands(len(luma), luma.shape[1], {}).measure(Frame(0, 0, luma)), strict=True))
        return BandFigures(*(float(values[f"bands.{name}"]) for name in BandFigures._fields))
