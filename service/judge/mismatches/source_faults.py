"""Telling the faults of the picture that the reference has too from those that the transcode added.

The detectors don't run on the reference, which would double their cost. Each pair shows instead whether the video
departs from its reference in time, in its levels, in its colours and so on. An event is the reference's own if the
video never departs from it meanwhile, in any way that could cause an event of that kind.
"""

import statistics
from collections import defaultdict, deque
from collections.abc import Iterator
from typing import Literal

from framegauge.judge.mismatches.limits import SourceFaultLimits
from framegauge.proto.v1.quality_pb2 import Event
from framegauge.records.frames import FrameRecord
from framegauge.records.pairs import BandFigures, ChromaFigures, FrameSteps, LumaFigures, PairRecord, ResidualFigures

Presence = Literal["paired", "banded_source", "damaged_source", "hole_in_source"]
"""What the reference has at some time."""
Departure = Literal[
    "unpaired", "other_frame", "behind", "held", "levels", "change", "pulse", "chroma", "blocks", "bands", "errors"
]
"""A way in which the video differs from it."""
Mark = Presence | Departure
RULES: dict[str, tuple[Presence, tuple[Departure, ...]]] = {
    "freeze": ("paired", ("other_frame", "behind", "held")),
    "black": ("paired", ("levels", "behind", "held")),
    "flashing": ("paired", ("change",)),
    "judder": ("paired", ("other_frame", "change")),
    "chroma_fault": ("paired", ("chroma",)),
    "banding": ("banded_source", ("bands",)),
    "packet_loss": ("paired", ("blocks", "errors", "held")),
    "decode_error": ("damaged_source", ("blocks",)),
    "gap": ("hole_in_source", ("held",)),
}
"""For each kind of event, the mark that it must have to be the reference's, and those that it must not have."""
MAX_STRETCHES = 1024
"""How many stretches with one mark are remembered. An event is asked about soon after it has ended."""
TOUCHING_SECONDS = 0.002
"""Stretches whose ends are this close touch, since both times were rounded."""


class SourceFaults:
    """Give each frame to `add`. `include` then answers for events that have ended."""

    def __init__(self, limits: SourceFaultLimits, steps: FrameSteps) -> None:
        self._limits, self._steps = limits, steps
        self._marked: dict[Mark, deque[tuple[float, float]]] = defaultdict(lambda: deque(maxlen=MAX_STRETCHES))
        """The stretches with each mark, on the clock of the events."""
        self._previous: tuple[PairRecord, FrameRecord] | None = None
        self._cell_errors: deque[float] = deque(maxlen=limits.usual_frames)
        self._source_bands = BandFigures(0, 0, 0)
        self._unpaired_frames = self._unexplained_band_samples = 0

    def add(self, pair: PairRecord, frame: FrameRecord, *, has_fallen_behind: bool) -> None:
        """Take in the next frame. `has_fallen_behind` if it shows that frames were repeated or put in."""
        limits, start, end = self._limits, frame.seconds, frame.end_seconds
        self._unpaired_frames = 0 if pair.residual else self._unpaired_frames + 1
        if self._unpaired_frames > limits.max_unpaired_frames:
            self._mark("unpaired", start, end)
        if has_fallen_behind:
            self._mark("behind", start - (limits.frames_after + 1) * self._steps.video_seconds, start)
        if frame.decode_errors or frame.is_orphan:
            self._mark("errors", start - limits.error_reach_seconds, end + limits.error_reach_seconds)
        if pair.partner_decode_errors:
            self._mark("damaged_source", start - limits.error_reach_seconds, end + limits.error_reach_seconds)
        if pair.residual:
            for mark in (*self._marks_of_picture(pair), *self._marks_of_bands(pair, frame)):
                self._mark(mark, start, end)
            if self._previous:
                self._mark_step(*self._previous, pair, frame)
        self._previous = pair, frame

    def include(self, event: Event) -> bool:
        """Whether the reference has this event too. It is false for an event of the sound."""
        if event.kind not in RULES or event.HasField("track"):
            return False
        needed, departures = RULES[event.kind]
        if event.kind == "flashing" and event.slight:
            departures = (*departures, "pulse")
        if event.kind == "packet_loss" and self._has("damaged_source", event):
            # A copy of a damaged stream has its decode errors too.
            departures = tuple(mark for mark in departures if mark != "errors")
        return self._has(needed, event) and not any(self._has(mark, event) for mark in ("unpaired", *departures))

    def _marks_of_picture(self, pair: PairRecord) -> Iterator[Mark]:
        assert pair.residual and pair.luma and pair.chroma
        limits, residual = self._limits, ResidualFigures(*pair.residual)
        luma, chroma = LumaFigures(*pair.luma), ChromaFigures(*pair.chroma)
        yield "paired"
        if not pair.matches_partner:
            yield "other_frame"
        level_error = max(abs(luma.mean - luma.partner_mean), abs(luma.contrast - luma.partner_contrast))
        if level_error > limits.max_blank_error_levels:
            yield "levels"
        if residual.change > limits.max_change_error_levels + limits.change_error_share * pair.change_levels:
            yield "change"
        excess = max(
            chroma.error - limits.max_chroma_levels,
            residual.worst_chroma_line - limits.max_chroma_line_levels,
            residual.worst_chroma_cell - limits.max_chroma_cell_levels,
        )
        if excess > limits.saturation_share * chroma.partner_saturation:
            yield "chroma"
        least, most = limits.cell_error_levels
        if residual.worst_cell > least:
            usual = statistics.median(self._cell_errors or [0.0])
            if residual.worst_cell > min(limits.max_cell_error_ratio * usual, most):
                yield "blocks"
        self._cell_errors.append(residual.worst_cell)

    def _marks_of_bands(self, pair: PairRecord, frame: FrameRecord) -> Iterator[Mark]:
        """One sample that the reference doesn't explain is passed over, since the strongest flight may be another."""
        limits = self._limits
        theirs = self._source_bands = BandFigures(*pair.partner_bands) if pair.partner_bands else self._source_bands
        if "bands.step" not in frame.values:
            return
        ours = BandFigures(*(frame.values[f"bands.{name}"] for name in BandFigures._fields))
        is_explained = (
            theirs.step >= ours.step - limits.band_step_tolerance_levels
            and theirs.coarse >= limits.min_band_share * ours.coarse
        )
        is_banded = ours.flight >= limits.min_band_steps
        self._unexplained_band_samples = self._unexplained_band_samples + 1 if is_banded and not is_explained else 0
        if is_banded and is_explained:
            yield "banded_source"
        if self._unexplained_band_samples > 1:
            yield "bands"

    def _mark_step(self, earlier: PairRecord, earlier_frame: FrameRecord, pair: PairRecord, frame: FrameRecord) -> None:
        """Mark what the step from one frame to the next shows."""
        if earlier.partner_seconds is None:
            return
        assert pair.residual and pair.partner_seconds is not None and pair.partner_change_levels is not None
        limits, partner_step = self._limits, pair.partner_seconds - earlier.partner_seconds
        max_change = limits.max_hidden_change_levels + limits.max_hidden_change_ratio * pair.change_levels
        if partner_step > 0 and pair.partner_change_levels > max_change:
            self._mark("held", frame.seconds, frame.end_seconds)
        if ResidualFigures(*pair.residual).skipped_change > limits.max_hidden_change_levels:
            self._mark("held", earlier_frame.seconds, frame.seconds)
        assert pair.partner_index is not None and earlier.partner_index is not None
        longer_step = max(self._steps.video_seconds, self._steps.reference_seconds)
        hole_in_source = partner_step - (pair.partner_index - earlier.partner_index) * self._steps.reference_seconds
        own_hole = frame.seconds - earlier_frame.seconds - self._steps.video_seconds
        if own_hole > longer_step and hole_in_source > own_hole - 2 * longer_step:
            self._mark("hole_in_source", earlier_frame.seconds, frame.seconds)
        if abs(frame.values.get("vmaf", 0) - earlier_frame.values.get("vmaf", 0)) > limits.max_pulse_vmaf_points:
            self._mark("pulse", frame.seconds, frame.end_seconds)

    def _mark(self, mark: Mark, start_seconds: float, end_seconds: float) -> None:
        stretches = self._marked[mark]
        if stretches and stretches[-1][0] <= start_seconds <= stretches[-1][1] + TOUCHING_SECONDS:
            start_seconds, earlier_end = stretches.pop()
            end_seconds = max(end_seconds, earlier_end)
        stretches.append((start_seconds, end_seconds))

    def _has(self, mark: Mark, event: Event) -> bool:
        start, end = event.start_seconds + TOUCHING_SECONDS, event.end_seconds - TOUCHING_SECONDS
        return any(first < end and start < last for first, last in self._marked[mark])
