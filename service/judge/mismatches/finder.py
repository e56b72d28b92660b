"""Judging a video against its reference: the records of its pairs go in, and a report's `comparison` comes out."""

from framegauge.errors import InputError
from framegauge.judge.mismatches.audio import audio_mismatches
from framegauge.judge.mismatches.colours import Colours
from framegauge.judge.mismatches.limits import MismatchLimits
from framegauge.judge.mismatches.shape import shape_mismatches
from framegauge.judge.mismatches.timing import Timing
from framegauge.judge.mismatches.totals import Totals
from framegauge.proto.v1.quality_pb2 import Comparison
from framegauge.records.pairs import (
    DAMAGED_REFERENCE,
    NO_ROOM_TO_SEARCH,
    SHORT_SEARCH,
    ComparisonEnd,
    ComparisonStart,
    Metrics,
    PairRecord,
)

PAIRING_KINDS = ("content", "length", "speed", "frames")
"""The mismatches that frames with the wrong partners would cause too."""
BOTTOM_OF_SCALE = (
    "VMAF is at the bottom of its scale: the video shows its reference's scenes, but not their detail. "
    "Its picture may be cropped, zoomed or shifted, or coded very coarsely."
)
UNHEARD_REFERENCE = "The sound was not compared, as none of the reference's track could be decoded."


class MismatchFinder:
    """Give every frame to `add` and every pair's metrics to `count`. Then ask for `warnings` and `result`."""

    def __init__(self, limits: MismatchLimits, start: ComparisonStart) -> None:
        self._limits, self._start = limits, start
        self._timing, self._colours, self._totals = Timing(limits, start.steps), Colours(limits, start), Totals()

    def add(self, pair: PairRecord) -> None:
        """Take in the video's next frame, with or without a partner."""
        self._timing.add(pair)
        self._colours.add(pair)

    def count(self, metrics: Metrics, weight: float = 1) -> None:
        """Add a pair's VMAF, PSNR and SSIM to the totals. In a sample, the pair stands for `weight` frames."""
        self._totals.add(metrics, weight)

    def warnings(self, end: ComparisonEnd) -> list[str]:
        """What a reader of the figures should know. Unrelated videos have no figures, and so no warnings."""
        if self._colours.is_unrelated:
            return []
        warnings = {
            DAMAGED_REFERENCE: end.is_reference_damaged,
            "The video was tone-mapped or regraded, so its VMAF means little, and its colours were not compared.": (
                self._colours.is_regraded and not self._colours.kept_values
            ),
            "The reference was deinterlaced, as the video was.": self._start.is_deinterlaced,
            "The reference should have been deinterlaced, but its pipe can't be read again.": end.stays_interlaced,
            SHORT_SEARCH: end.lacked_disk_space,
            UNHEARD_REFERENCE: end.audio.reference is not None
            and not (len(end.audio.reference) or end.lengths.is_start_chosen or end.lengths.is_end_chosen),
            BOTTOM_OF_SCALE: self._totals.figures().get("vmaf", 0) < self._limits.min_unexplained_vmaf,
        }
        return [warning for warning, applies in warnings.items() if applies]

    def result(self, end: ComparisonEnd, seconds: float) -> Comparison:
        """The comparison of a video that lasted `seconds`. It may be asked for more than once.

        Raises InputError if a search that lacked room on disk may be all that is wrong.
        """
        comparison = self._compare(end, seconds)
        is_mispaired = not comparison.vmaf or any(each.kind in PAIRING_KINDS for each in comparison.mismatches)
        if end.lacked_disk_space and is_mispaired:
            raise InputError(NO_ROOM_TO_SEARCH)
        return comparison

    def _compare(self, end: ComparisonEnd, seconds: float) -> Comparison:
        comparison = Comparison(reference=end.reference, vmaf_model=self._start.vmaf_model)
        timing, found = self._timing, comparison.mismatches
        if self._colours.is_unrelated:
            found.extend(self._colours.mismatches())
            return comparison
        found.extend(timing.mismatches(end.lengths))
        if end.shape:
            found.extend(shape_mismatches(end.shape, self._limits.max_log_aspect_ratio))
        found.extend(self._colours.mismatches())
        found.extend(audio_mismatches(self._limits, end.audio, seconds, None if timing.speed() else timing.lag_bounds))
        comparison.frames_paired = self._totals.count
        comparison.offset_frames = int(timing.offset.frames / (2 if self._start.is_deinterlaced else 1))
        for name, figure in self._totals.figures().items():
            setattr(comparison, name, figure)
        return comparison
