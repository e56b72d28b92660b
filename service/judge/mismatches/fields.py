"""The mismatch `fields`: interlaced frames that are flagged progressive, or with the wrong field first."""

import math
from collections.abc import Iterator

from framegauge.judge.mismatches.limits import FieldLimits
from framegauge.judge.mismatches.runs import Runs, run_mismatch
from framegauge.judge.runs import Run
from framegauge.proto.v1.quality_pb2 import Mismatch
from framegauge.records.pairs import ComparisonStart, PairRecord


class Fields:
    """Takes the pairs of one video in order, and says where its flags misstate its fields and the reference's don't."""

    def __init__(self, limits: FieldLimits, start: ComparisonStart) -> None:
        self._limits, self._start = limits, start
        self._interlaced = Runs(limits.runs, limits.min_frames)
        self._moving_count = 0

    def add(self, pair: PairRecord) -> None:
        """Take in the next frame."""
        if not pair.field_leads:
            return
        limits, (ours, theirs) = self._limits, pair.field_leads
        has_kept_lead = abs(theirs) > limits.min_lead and ours / theirs > limits.min_kept_share
        is_interlaced = abs(ours) > (limits.min_faint_lead if has_kept_lead else limits.min_lead)
        if is_interlaced or pair.change_levels > limits.min_moving_levels:
            self._moving_count += 1
        if not is_interlaced:
            return
        is_source_interlaced, flag = abs(theirs) > limits.min_faint_lead, pair.partner_first_field
        self._interlaced.add(
            pair.seconds,
            pair.seconds + self._start.steps.video_seconds,
            sign=math.copysign(1, ours),
            number=self._moving_count,
            negative_number=-self._moving_count,
            source_lacks_flag=is_source_interlaced and not flag,
            source_has_wrong_flag=is_source_interlaced and bool(flag) and flag != _first_field(theirs),
        )

    def mismatches(self, *, is_flagged_interlaced: bool) -> Iterator[Mismatch]:
        """All that were found. `is_flagged_interlaced` is whether any of the video's frames was."""
        flag = self._start.video_signalling.first_field
        for run in filter(self._is_clear, self._interlaced.found(self._limits.min_frames)):
            first = _first_field(run.sums["sign"])
            if not (flag or is_flagged_interlaced) and run.mean("source_lacks_flag") < 0.5:
                what = "holds interlaced frames and is flagged progressive, so players show combs"
                yield run_mismatch(run, "fields", f"the video {what}: deinterlace it, or flag it {first} field first")
            elif flag and flag != first and run.mean("source_has_wrong_flag") < 0.5:
                what = f"is flagged {flag} field first, but its {first} field comes first, so motion will shake"
                yield run_mismatch(run, "fields", f"the video {what}: check the order that the encoder was given")

    def _is_clear(self, run: Run) -> bool:
        """Whether enough of the run's moving frames are interlaced, and in one order."""
        moving_count = run.peaks["number"] + run.peaks["negative_number"] + 1
        is_dense = run.count >= self._limits.min_interlaced_share * moving_count
        return is_dense and abs(run.mean("sign")) >= self._limits.min_agreement


def _first_field(top_lead: float) -> str:
    return "top" if top_lead > 0 else "bottom"
