"""Pooling the metrics of frames over a video, in constant memory."""

import math

import numpy as np

from framegauge.measure.compare.meter import MOST_PSNR, Metrics

STEPS_PER_POINT = 100
"""The resolution at which frames are counted by their VMAF, for its percentile."""
PSNRS = ("psnr_y", "psnr_cb", "psnr_cr")


class Totals:
    """Sums over the paired frames."""

    def __init__(self) -> None:
        self.count = 0
        self._weight = 0.0
        self._sums = dict.fromkeys(("vmaf", "harmonic", "ssim", *PSNRS), 0.0)
        self._least = math.inf
        self._by_vmaf = np.zeros(100 * STEPS_PER_POINT + 1)

    def add(self, metrics: Metrics, weight: float = 1) -> None:
        """Count a pair. In a sample, it stands for `weight` frames."""
        vmaf = metrics["vmaf"]
        # FFmpeg's filter averages the squared errors, and not the decibels.
        errors = {name: 10 ** (-metrics[name] / 10) for name in PSNRS}
        for name, value in {"vmaf": vmaf, "harmonic": 1 / (vmaf + 1), "ssim": metrics["ssim"], **errors}.items():
            self._sums[name] += value * weight
        self._weight += weight
        self.count, self._least = self.count + 1, min(self._least, vmaf)
        self._by_vmaf[round(min(max(vmaf, 0), 100) * STEPS_PER_POINT)] += weight

    def figures(self) -> dict[str, float]:
        """The fields of a Comparison that hold metrics. There are none without a pair."""
        if not self.count:
            return {}
        means = {name: total / self._weight for name, total in self._sums.items()}
        # Between the two nearest frames, as NumPy's percentile is.
        rank, below = 0.01 * (self._weight - 1), self._by_vmaf.cumsum()
        low, high = np.searchsorted(below, [math.floor(rank), math.ceil(rank)], side="right") / STEPS_PER_POINT
        return {
            "vmaf": round(means["vmaf"], 2),
            "vmaf_harmonic_mean": round(1 / means["harmonic"] - 1, 2),
            "vmaf_p1": round(float(low + (high - low) * (rank % 1)), 2),
            "vmaf_min": round(self._least, 2),
            **{name: round(min(-10 * math.log10(means[name]), MOST_PSNR), 3) for name in PSNRS},
            "ssim": round(means["ssim"], 6),
        }
