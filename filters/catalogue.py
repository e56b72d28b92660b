"""The table of filters. They are imported on demand, so that a model pays only for those that it reads."""

import importlib
from collections.abc import Iterable

from framegauge.filters.base import Filter

# The prefix of a filter's features: its module and class.
FILTERS = {
    "change": "change.Change",
    "refresh": "refresh.Refresh",
    "patch": "patches.Patches",
    "cadence": "cadence.Cadence",
    "loss": "loss.Loss",
    "change2": "strips.StripChange",
    "refresh2": "strips.StripRefresh",
    "cadence2": "strips.StripCadence",
    "loss2": "strips.StripLoss",
    "loss3": "strips.StripVerdicts",
    "patch2": "patches.ColourPatches",
    "motion": "motion.Motion",
    "blocks": "block_quantisers.BlockQuantisers",
    "scene": "scene.Scene",
    "colour": "colour.Colour",
    "tint": "tint.Tint",
    "border": "border.Border",
    "bands": "bands.Bands",
    "stairs": "stairs.Stairs",
    "noise": "noise.Noise",
    "sharpness": "sharpness.Sharpness",
    "wang": "published.wang.Wang",
    "crete": "published.crete.Crete",
    "morais_difference": "published.morais.DifferenceLoss",
    "morais_edges": "published.morais.EdgeLoss",
    "correlation": "published.correlation.Correlation",
    "spatial": "published.information.Spatial",
    "temporal": "published.information.Temporal",
    "silva": "published.silva.Silva",
    "neri": "published.neri.Neri",
    "neri2": "published.neri.Neri2",
    "ozansoy": "published.ozansoy.Ozansoy",
    "wolf": "published.wolf.Wolf",
    "flashing_blocks": "published.flashing_blocks.FlashingBlocks",
    "flashing_regions": "published.flashing_blocks.FlashingRegions",
}


def load_filter(prefix: str) -> type[Filter]:
    """The filter whose features begin with `prefix`."""
    module, _, name = FILTERS[prefix].rpartition(".")
    found: type[Filter] = getattr(importlib.import_module(f"framegauge.filters.{module}"), name)
    return found


def filters_for(features: Iterable[str]) -> list[type[Filter]]:
    """The filters that give the pixel features among `features`, each once and in the order of the table."""
    prefixes = {feature.partition(".")[0] for feature in features}
    return [load_filter(prefix) for prefix in FILTERS if prefix in prefixes]
