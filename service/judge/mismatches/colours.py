"""The mismatches of what the frames show: `content`, `levels`, `chroma` and `hdr`."""

from collections.abc import Iterator

import numpy as np

from framegauge.judge.mismatches.chroma import chroma_fault, green_shift, matrix_error, shows_regrade
from framegauge.judge.mismatches.levels import level_change, levels_mismatch
from framegauge.judge.mismatches.limits import MismatchLimits
from framegauge.judge.mismatches.runs import Runs, mismatch, run_mismatch
from framegauge.judge.runs import Run
from framegauge.proto.v1.quality_pb2 import Mismatch
from framegauge.records.pairs import ChromaFigures, ComparisonStart, GreenFigures, LumaFigures, PairRecord

CHROMA_MESSAGES = {
    "lost": "the video has lost its colour",
    "swapped": "the two chroma planes are swapped, as when NV12 is read as NV21 or I420 as YV12",
    "cast": "the video is shown in other colours: check its pixel format, its filters and its tags",
}
"""What is said of each result of `chroma_fault`."""


class Colours:
    """Takes the pairs of one video in order, and says where its frames show other things or other colours."""

    def __init__(self, limits: MismatchLimits, start: ComparisonStart) -> None:
        self._limits, self._start = limits.colours, start
        video, reference = start.video_tags, start.reference_tags
        primaries = video.primaries, reference.primaries
        changes_gamut = all(primaries) and primaries.count("bt2020") == 1
        self.is_regraded = video.hdr_transfer != reference.hdr_transfer or changes_gamut
        """Whether the tags say that the values were meant to change, as in tone mapping."""
        self._foreign = Runs(limits.runs, limits.colours.min_foreign_frames)
        self._levels = Runs(limits.runs, limits.colours.min_run_frames)
        self._chroma = Runs(limits.runs, limits.colours.min_run_frames)
        self._green = Runs(limits.runs)
        self._paired_count = 0
        self.ruined_count = 0
        """The frames that were coded too coarsely for their content and their colours to be judged."""
        self._telling_count = self._alike_count = 0
        """The frames that can tell two videos apart, and those of them that show a scene of the reference."""
        self._compared_count = self._unchanged_count = 0
        """The telling frames that match their partners, and those of them that have their levels and colours."""
        self._moments = np.zeros((5, 5))
        """The sum of `colour_moments` over the frames that match their partners."""

    @property
    def is_unrelated(self) -> bool:
        """Whether the video shows next to nothing of its reference."""
        max_alike_count = self._limits.max_unrelated_alike_share * self._telling_count
        return self._telling_count > 0 and self._alike_count <= max_alike_count

    @property
    def kept_values(self) -> bool:
        """Whether nearly all frames have the levels and the colours of their partners."""
        return self._unchanged_count > self._limits.min_relabelled_share * self._compared_count

    def add(self, pair: PairRecord, quantiser: float = 0.0) -> None:
        """Take in the next frame, with its quantiser if that is known."""
        if pair.partner_index is None:
            return
        if not (pair.luma and pair.chroma and pair.green and pair.green_cell_shifts and pair.colour_moments):
            raise ValueError(f"the colours of frame {pair.index} were not measured")
        self._paired_count += 1
        when, chroma = (pair.seconds, pair.seconds + self._start.steps.video_seconds), ChromaFigures(*pair.chroma)
        # Colours that were meant to change, or are those of another frame, may differ by all of their saturation.
        allowance = chroma.partner_saturation if self.is_regraded or not pair.matches_partner else 0
        if shift := green_shift(GreenFigures(*pair.green), pair.green_cell_shifts, allowance, self._limits.green):
            self._green.add(*when, shift=shift)
            return
        is_ruined = self._is_ruined(pair, LumaFigures(*pair.luma), quantiser)
        self.ruined_count += is_ruined
        if not pair.is_alike:
            self._telling_count += 1
            if not is_ruined:
                self._foreign.add(*when)
            return
        # Two blank frames are alike in any two videos, so they tell nothing.
        if not pair.is_flat:
            self._telling_count += 1
            self._alike_count += 1
        if pair.matches_partner and not is_ruined:
            is_changed = self._compare(when, LumaFigures(*pair.luma), chroma)
            self._moments += np.reshape(pair.colour_moments, (5, 5))
            if not pair.is_flat:
                self._compared_count += 1
                if not is_changed:
                    self._unchanged_count += 1

    def _is_ruined(self, pair: PairRecord, luma: LumaFigures, quantiser: float) -> bool:
        if not (limits := self._limits.ruin) or quantiser < limits.min_quantiser:
            return False
        return not pair.is_alike or level_change(luma, self._limits.levels).noise_levels > limits.min_noise_levels

    def _compare(self, when: tuple[float, float], luma: LumaFigures, chroma: ChromaFigures) -> bool:
        """Add a frame to the runs of other levels and other colours. Returns whether its values have changed."""
        limits = self._limits
        change = level_change(luma, limits.levels)
        if change.is_visible:
            self._levels.add(
                *when,
                gain=change.gain,
                shift=change.shift_levels,
                partner_mean=luma.partner_mean,
                severity=change.severity,
            )
        fault = chroma_fault(chroma, change.noise_levels, limits.chroma)
        if fault is None:
            return change.is_visible or (self.is_regraded and shows_regrade(chroma, limits.chroma))
        if fault != "cast":
            self._chroma.add(*when, error=chroma.error, severity=limits.min_brief_severity, **{fault: 1})
        elif not self.is_regraded:
            self._chroma.add(*when, error=chroma.error, severity=chroma.error / limits.chroma.max_cast_levels, cast=1)
        return True

    def mismatches(self) -> Iterator[Mismatch]:
        """All that were found, after the last frame."""
        video, reference = self._start.video_tags, self._start.reference_tags
        for run in self._green.found(self._paired_count):
            message = "the picture or a part of it is green, as when a decoder fills lost data or padding with zeros"
            yield run_mismatch(run, "chroma", message, run.mean("shift"), 0)
        if self.is_unrelated:
            message = "the video shows something else than its reference: check that the two files belong together"
            yield mismatch("content", message, self._alike_count / self._telling_count, 1)
            return
        for run in self._foreign.found(self._paired_count):
            yield run_mismatch(run, "content", "the video shows something that its reference doesn't have there")
        if video.hdr_transfer != reference.hdr_transfer and self.kept_values:
            tags = f"tagged {video.hdr_transfer or 'SDR'} and its reference {reference.hdr_transfer or 'SDR'}"
            advice = "keep the tags, or convert the picture"
            yield mismatch("hdr", f"the video is {tags}, but the values are the same: {advice}")
        chroma_runs = self._reportable(self._chroma)
        if not self.is_regraded:
            yield from (levels_mismatch(run, self._limits.levels) for run in self._reportable(self._levels))
            moments = self._moments / max(self._paired_count, 1)
            if (error := matrix_error(moments, video, reference, self._limits.chroma)) is not None:
                cause = "as when BT.601 and BT.709 are mixed up: check the tags"
                yield mismatch("chroma", f"the colours are those of another matrix, {cause}", error, 0)
                chroma_runs = [run for run in chroma_runs if _commonest_fault(run) != "cast"]
        for run in chroma_runs:
            yield run_mismatch(run, "chroma", CHROMA_MESSAGES[_commonest_fault(run)], run.mean("error"), 0)

    def _reportable(self, runs: Runs) -> list[Run]:
        """The runs that last long, fill much of the video, or are severe."""
        return [
            run
            for run in runs.found(self._paired_count)
            if run.seconds >= self._limits.min_run_seconds
            or run.count >= self._limits.min_run_share * self._paired_count
            or run.mean("severity") >= self._limits.min_brief_severity
        ]


def _commonest_fault(run: Run) -> str:
    """The chroma fault of most of a run's frames. In a tie, the one that came first."""
    return max((name for name in run.sums if name in CHROMA_MESSAGES), key=lambda name: run.sums[name])
