"""The mismatch `levels`: luma that is brighter or darker, or has another contrast."""

import math
from typing import NamedTuple

from framegauge.judge.mismatches.limits import LevelLimits
from framegauge.judge.mismatches.runs import run_mismatch
from framegauge.judge.runs import Run
from framegauge.proto.v1.quality_pb2 import Mismatch
from framegauge.records.pairs import LumaFigures

FULL_RANGE_GAIN = 255 / 219
"""The contrast of full range over that of limited range."""


class LevelChange(NamedTuple):
    """The straight line that leads from the partner's luma to the frame's."""

    gain: float
    """The frame's contrast over its partner's."""
    shift_levels: float
    """The frame's mean less its partner's."""
    noise_levels: float
    """The RMS error that the line leaves unexplained."""
    severity: float
    """The size of the gain or the shift, whichever is worse, as a multiple of its limit."""
    is_visible: bool
    """Whether the frame counts as having other levels."""


def level_change(luma: LumaFigures, limits: LevelLimits) -> LevelChange:
    """How the levels of one frame differ from its partner's."""
    if luma.partner_contrast > limits.min_contrast_levels:
        gain, noise = luma.contrast / luma.partner_contrast, luma.error_after_gain
    else:
        gain, noise = 1.0, luma.error_after_shift
    shift = luma.mean - luma.partner_mean
    severity = max(abs(shift) / limits.max_shift_levels, _log_size(gain) / limits.log_gain_per_severity)
    is_large = abs(shift) > limits.max_shift_levels or _log_size(gain) > limits.max_log_gain
    is_clear = math.hypot(shift, (gain - 1) * luma.partner_contrast) > limits.min_change_to_noise_ratio * noise
    return LevelChange(gain, shift, noise, severity, is_large and is_clear)


def levels_mismatch(run: Run, limits: LevelLimits) -> Mismatch:
    """The mismatch of a run whose frames have the figures `gain`, `shift` and `partner_mean`."""
    gain, shift, level = run.mean("gain"), run.mean("shift"), run.mean("partner_mean")
    if _log_size(gain / FULL_RANGE_GAIN) < limits.named_log_gain_tolerance:
        cause = "full range is tagged as limited, or the range was converted twice"
    elif _log_size(gain / (1 / FULL_RANGE_GAIN)) < limits.named_log_gain_tolerance:
        cause = "limited range is tagged as full, or the range was converted twice"
    else:
        cause = "check its filters"
    brightness = f"{abs(shift):.1f} levels {'brighter' if shift > 0 else 'darker'}"
    message = f"the video has {gain:.2f} times the contrast of its reference, and is {brightness}: {cause}"
    if _log_size(gain) > limits.named_log_gain_tolerance:
        return run_mismatch(run, "levels", message, gain, 1)
    return run_mismatch(run, "levels", message, level + shift, level)


def _log_size(gain: float) -> float:
    """How far a gain is from 1, either way. The small addend keeps that finite for a frame without contrast."""
    return abs(math.log(gain + 1e-3))
