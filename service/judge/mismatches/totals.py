"""Pooling the metrics of frames over a video, in constant memory."""

import math

import numpy as np

from framegauge.records.pairs import MAX_PSNR_DECIBELS, Metrics

BINS_PER_VMAF_POINT = 100
"""The resolution of the histogram from which the first percentile of VMAF is read."""
PSNRS = ("psnr_y", "psnr_cb", "psnr_cr")


class Totals:
    """The means, the minimum and the first percentile of the metrics of the paired frames."""

    def __init__(self) -> None:
        self.count = 0
        """How many pairs were added, whatever their weights."""
        self._weight = 0.0
        self._sums = dict.fromkeys(("vmaf", "harmonic", "ssim", *PSNRS), 0.0)
        self._min_vmaf = math.inf
        self._histogram = np.zeros(100 * BINS_PER_VMAF_POINT + 1)

    def add(self, metrics: Metrics, weight: float = 1) -> None:
        """Count a pair. In a sample, it stands for `weight` frames."""
        vmaf = metrics["vmaf"]
        # FFmpeg's filter averages the squared errors, and not the decibels.
        errors = {name: 10 ** (-metrics[name] / 10) for name in PSNRS}
        for name, value in {"vmaf": vmaf, "harmonic": 1 / (vmaf + 1), "ssim": metrics["ssim"], **errors}.items():
            self._sums[name] += value * weight
        self._weight += weight
        self.count, self._min_vmaf = self.count + 1, min(self._min_vmaf, vmaf)
        self._histogram[round(min(max(vmaf, 0), 100) * BINS_PER_VMAF_POINT)] += weight

    def figures(self) -> dict[str, float]:
        """The fields of a Comparison that hold metrics. There are none without a pair."""
        if not self.count:
            return {}
        means = {name: total / self._weight for name, total in self._sums.items()}
        # Between the two nearest frames, as NumPy's percentile is.
        rank, below = 0.01 * (self._weight - 1), self._histogram.cumsum()
        low, high = np.searchsorted(below, [math.floor(rank), math.ceil(rank)], side="right") / BINS_PER_VMAF_POINT
        return {
            "vmaf": round(means["vmaf"], 2),
            "vmaf_harmonic_mean": round(1 / means["harmonic"] - 1, 2),
            "vmaf_p1": round(float(low + (high - low) * (rank % 1)), 2),
            "vmaf_min": round(self._min_vmaf, 2),
            **{name: round(min(-10 * math.log10(means[name]), MAX_PSNR_DECIBELS), 3) for name in PSNRS},
            "ssim": round(means["ssim"], 6),
        }
