"""Judging a video against its reference: the records of its pairs go in, and a report's `comparison` comes out."""

from collections import deque

from framegauge.errors import InputError
from framegauge.judge.faults.frames import QUANTISER
from framegauge.judge.mismatches.audio import audio_mismatches
from framegauge.judge.mismatches.colours import Colours
from framegauge.judge.mismatches.fields import Fields
from framegauge.judge.mismatches.hdr import hdr_mismatches
from framegauge.judge.mismatches.limits import MismatchLimits
from framegauge.judge.mismatches.runs import Runs
from framegauge.judge.mismatches.shape import crop_mismatch, opening_crop_mismatches, shape_mismatches
from framegauge.judge.mismatches.source_faults import SourceFaults
from framegauge.judge.mismatches.timing import Timing
from framegauge.judge.mismatches.totals import Totals
from framegauge.proto.v1.quality_pb2 import Comparison
from framegauge.records.frames import FrameRecord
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
MAX_AUDIBLE_SHARE = 0.2
"""The reference is quiet in a stretch if it can be heard for no more than this share of it, at its edges."""
RUINED = "In {:,} of its frames, the video is coded so coarsely that its content and colours were not compared."
UNHEARD_REFERENCE = "The sound was not compared, as none of the reference's track could be decoded."


class MismatchFinder:
    """Give each frame's pair to `add`, later its record to `see`, and its metrics to `count`.

    Then ask for `warnings` and `result`.
    """

    def __init__(self, limits: MismatchLimits, start: ComparisonStart) -> None:
        self._limits, self._start = limits, start
        self._timing, self._colours, self._totals = Timing(limits, start.steps), Colours(limits, start), Totals()
        self._cut_off = Runs(limits.cut_off.runs, limits.cut_off.min_frames) if limits.cut_off else None
        self._fields = Fields(limits.fields, start) if limits.fields else None
        self._frame_count = 0
        self.source_faults = SourceFaults(limits.source_faults, start.steps) if limits.source_faults else None
        """What tells the reference's own events."""
        self._awaiting_frames: deque[tuple[PairRecord, bool]] = deque()
        """Pairs, each with whether the video fell behind there. Headers and metrics come later, with the frames."""

    def add(self, pair: PairRecord) -> None:
        """Take in the video's next frame, with or without a partner."""
        self._timing.add(pair)
        self._frame_count += 1
        # A flash or a fade may fill the bars too.
        if self._cut_off and pair.cut_off_share and pair.is_alike and not pair.is_flat:
            end_seconds = pair.seconds + self._start.steps.video_seconds
            self._cut_off.add(pair.seconds, end_seconds, cut_off_share=pair.cut_off_share)
        if self._fields:
            self._fields.add(pair)
        if self.source_faults or self._limits.colours.ruin:
            self._awaiting_frames.append((pair, self._timing.has_just_fallen_behind))
        else:
            self._colours.add(pair)

    def see(self, frame: FrameRecord) -> None:
        """Take in the record of the next frame. At the ends of a sample's stretches, some pairs have none."""
        while self._awaiting_frames:
            pair, has_fallen_behind = self._awaiting_frames.popleft()
            self._colours.add(pair, frame.values.get(QUANTISER, 0.0))
            if (pair.sampled_index or pair.index) == frame.index:
                if self.source_faults:
                    self.source_faults.add(pair, frame, has_fallen_behind=has_fallen_behind)
                return

    def count(self, metrics: Metrics, weight: float = 1) -> None:
        """Add a pair's VMAF, PSNR and SSIM to the totals. In a sample, the pair stands for `weight` frames."""
        self._totals.add(metrics, weight)

    def reference_is_quiet(self, end: ComparisonEnd, start_seconds: float, end_seconds: float) -> bool:
        """Whether the reference's default track can't be heard in a stretch of the video, by its loudness over time."""
        if (power := end.audio.reference) is None or not len(power):
            return False
        lag = sum(self._timing.lag_bounds(start_seconds, end_seconds)) / 2
        first, last = (
            max(round((time + lag) * end.audio.samples_per_second), 0) for time in (start_seconds, end_seconds)
        )
        audible_count = int((power[first:last] > 10 ** (self._limits.audio.audible_decibels / 10)).sum())
        return audible_count <= MAX_AUDIBLE_SHARE * (last - first)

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
            RUINED.format(self._colours.ruined_count): self._colours.ruined_count > 0,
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
        if self._cut_off:
            found.extend(map(crop_mismatch, self._cut_off.found(self._frame_count)))
        elif end.shape:
            found.extend(opening_crop_mismatches(end.shape))
        if self._fields:
            found.extend(self._fields.mismatches(is_flagged_interlaced=end.is_flagged_interlaced))
        found.extend(self._colours.mismatches())
        if self._limits.min_hdr_bits:
            found.extend(hdr_mismatches(self._start, self._limits.min_hdr_bits))
        found.extend(audio_mismatches(self._limits, end.audio, seconds, None if timing.speed() else timing.lag_bounds))
        comparison.frames_paired = self._totals.count
        comparison.offset_frames = int(timing.offset.frames / (2 if self._start.is_deinterlaced else 1))
        for name, figure in self._totals.figures().items():
            setattr(comparison, name, figure)
        return comparison
