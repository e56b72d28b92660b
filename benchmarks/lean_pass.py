"""The `framegauge` command with the default model's filters moved onto the lean pass, for `cost.py` to time.

    python benchmarks/lean_pass.py score VIDEO

It also gathers chroma, quantisers per block and the audio's power. The networks were not trained on these views, so
the cost is that of such a model, and the score means nothing.
"""

# ruff: noqa: E402
import runpy
from collections.abc import Sequence
from dataclasses import replace

from framegauge.cli.process_setup import set_up_process

set_up_process()

import numpy as np

from framegauge.filters import cadence, change, loss, patches, refresh
from framegauge.filters.base import Frame
from framegauge.filters.patch_sampling import EARLY_FRAMES, LATER_PERIOD
from framegauge.media.audio import AudioPower
from framegauge.media.lean import LeanDecoder
from framegauge.pipeline import measure


class SmallCadence(cadence.Cadence):
    view = "small"
    features = (*cadence.Cadence.features, "cadence.blue", "cadence.red")

    def measure(self, frame: Frame) -> Sequence[float]:
        return [*super().measure(frame), *(int(plane.sum(dtype=np.uint32)) / plane.size for plane in frame.chroma)]


class SampledPatches(patches.Patches):
    view = "sampled"
    features = (*patches.Patches.features, "patch.qp")

    def measure(self, frame: Frame) -> Sequence[float] | None:
        self._count = EARLY_FRAMES + frame.index + LATER_PERIOD // 2
        return [*super().measure(frame), 0 if frame.quantisers is None else frame.quantisers.mean()]


def with_audio(opened, stream, decoding, *arguments, **keywords) -> LeanDecoder:
    audio = AudioPower(stream.audio) if stream.audio else None
    return LeanDecoder(opened, stream, replace(decoding, audio=audio), *arguments, **keywords)


if __name__ == "__main__":
    cadence.Cadence, patches.Patches, measure.LeanDecoder = SmallCadence, SampledPatches, with_audio
    change.Change.view, loss.Loss.view, refresh.Refresh.view = "small", "strips", "strips"
    runpy.run_module("framegauge", run_name="__main__")
