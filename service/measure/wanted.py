"""What is to be measured of a video."""

from dataclasses import dataclass
from functools import cached_property

from framegauge.filters.base import Filter
from framegauge.filters.catalogue import filters_for
from framegauge.measure.compare.limits import PairingLimits


@dataclass(frozen=True, kw_only=True)
class Wanted:
    """All that measuring knows of the model whose records it makes."""

    features: frozenset[str]
    """The names of the features. If none comes from pixels, nothing is decoded."""
    pairing: PairingLimits
    """How frames are paired with those of a reference, if a feature needs one."""
    vmaf_model: str | None = None
    """libvmaf's name for the model that measures the feature `vmaf`."""
    tells_vmaf_bit_depth: bool = False
    """Whether libvmaf is told the bit depth at which the video was coded."""
    audio: bool = False
    """Whether to measure the levels of the default audio track."""
    losses: bool = False
    """Whether to measure what the tracks of the video and of its reference really hold."""
    sound: bool = False
    """Whether to compare every audio track with the reference's, channel by channel."""
    concealment: bool = False
    """Whether the blocks that a DV deck concealed count as decode errors."""

    @cached_property
    def filters(self) -> list[type[Filter]]:
        """The filters that give the features."""
        return filters_for(self.features)

    @property
    def all_features(self) -> tuple[str, ...]:
        """Those that were asked for, and the others that their filters give."""
        return tuple(sorted(self.features.union(*(kind.features for kind in self.filters))))

    @property
    def reads_headers(self) -> bool:
        """Whether any feature comes from the headers of the packets."""
        return any(feature.startswith("header.") for feature in self.features)

    @property
    def needs_reference(self) -> bool:
        """Whether any feature compares the video with its source."""
        return bool(self.vmaf_model) or any(kind.needs_reference for kind in self.filters)
