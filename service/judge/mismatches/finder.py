"""Judging a video against its reference: the records of its pairs go in, and a report's `comparison` comes out."""

from framegauge.judge.mismatches.audio import audio_mismatches
from framegauge.judge.mismatches.colours import Colours
from framegauge.judge.mismatches.limits import MismatchLimits
from framegauge.judge.mismatches.shape import shape_mismatches
from framegauge.judge.mismatches.timing import Timing
from framegauge.judge.mismatches.totals import Totals
from framegauge.proto.v1.quality_pb2 import Comparison
from framegauge.records.pairs import DAMAGED_REFERENCE, ComparisonEnd, ComparisonStart, Metrics, PairRecord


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
            "The temporary folder is too full for a search of 10 seconds, so frames may be paired wrongly.": (
                end.lacked_disk_space
            ),
        }
        return [warning for warning, applies in warnings.items() if applies]

    def result(self, end: ComparisonEnd, seconds: float) -> Comparison:
        """The comparison of a video that lasted `seconds`. It may be asked for more than once."""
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
