"""What is kept of the comparison of a video's audio tracks with its reference's, once the samples are gone.

Every track of the video is compared with every track of the reference, and the judge pairs them. A power is a mean
square as a share of full scale. Unless a field says otherwise, it is of the sound up to 3.4 kHz, which every codec and
sample rate keeps.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

STEP_SECONDS = 0.1
"""The stretch that each of a block's `Steps` stands for."""
SILENCE = 1e-12
"""A power that stands in for none at all, in a ratio."""
Floats = NDArray[np.float32]
Speakers = tuple[str, ...]
"""FFmpeg's name for each channel's speaker, such as `FL`. Every name is empty if the layout names no speakers."""


def main_channels(speakers: Speakers) -> NDArray[np.bool_]:
    """Whether each channel is for the whole range of sound, as all but LFE are. A lone LFE counts as one."""
    is_main = np.array([not speaker.startswith("LFE") for speaker in speakers])
    return is_main if is_main.any() else ~is_main


@dataclass(frozen=True, kw_only=True)
class Steps:
    """A block in tenths of a second, the reference's at the block's lag. Powers are sums over the channels but LFE."""

    power: Floats
    """The video's power."""
    reference_power: Floats
    """The reference's power."""
    least_reference_power: Floats
    """The least power that the reference has in this step and the two beside it."""
    hole_decibels: Floats
    """By how much the video's quietest 10 ms lie below the reference's quietest nearby, at the block's gain."""
    hole_seconds: Floats
    """For how long the video lies at least half as far below."""
    click_decibels: Floats
    """By how much the video's sharpest edge exceeds both the reference's nearby and its own other edges."""
    full_scale_share: Floats
    """The share of a channel's samples that are near full scale, in the channel that has the most."""
    reference_flat_share: Floats
    """The share that the reference would have there, had its peak been raised to full scale."""


@dataclass(frozen=True, kw_only=True)
class Mix:
    """How a block of the video is made up of the reference's channels, by least squares in each band."""

    speakers: Speakers
    """Those of the video's track."""
    reference_speakers: Speakers
    """Those of the reference's track."""
    power: Floats
    """The power of each of the video's channels."""
    explained_power: Floats
    """How much of each a mix of the reference's channels accounts for."""
    reference_power: Floats
    """The power of each of the reference's channels. That of LFE is its bass alone, as encoders drop the rest."""
    own_power: Floats
    """How much of each is in no other channel of the reference."""
    carried_power: Floats
    """The power with which that part arrives: a row for each channel of the video, and a column for the reference's."""

    @property
    def gain(self) -> float:
        """The video's power over the reference's, in their main channels. It is 1 if the reference is silent."""
        theirs = self.reference_power[main_channels(self.reference_speakers)].sum()
        return float(self.power[main_channels(self.speakers)].sum() / theirs) if theirs > 1e-20 else 1.0

    @property
    def coherence(self) -> float:
        """The share of the video's power that is the reference's waveform."""
        return float(self.explained_power.sum() / total) if (total := self.power.sum()) else 0.0


@dataclass(frozen=True)
class Speed:
    """The speed at which a block's spectrum fits the reference's best."""

    ratio: float
    """How many times as fast as the reference the video's sound plays."""
    likeness: float
    """The correlation of the spectra's fine structure at that speed."""


@dataclass(frozen=True, kw_only=True)
class SoundBlock:
    """About two seconds of one audio track of the video, against one of the reference."""

    track: int
    """The index of the video's stream."""
    reference_track: int
    """The index of the reference's stream."""
    start_seconds: float
    """From the video's first frame."""
    end_seconds: float
    """Where the next block starts."""
    lag_seconds: float
    """How much later the reference has the sound that fits the block best."""
    stated_lag_seconds: float
    """The same by the timestamps, which small gaps and overlaps put a little off the samples."""
    lag_lead: float
    """By how much it fits better than the sound that goes with the picture, in likeness plus coherence."""
    likeness: float
    """The correlation of the two spectrograms at that lag. It is low for a steady sound, whose waveform must tell."""
    coherence: float
    """The share of the video's power that is the reference's waveform, fitted whole or in quarters."""
    has_reference: bool
    """Whether the reference's track has begun by the block's start, and lasts to its end."""
    new_gaps: int
    """How many more short gaps the video's timestamps have than the reference's nearby. No silence stands in them."""
    weighted_power: float
    """The video's power over all frequencies, weighted as for its loudness (ITU-R BS.1770)."""
    speed: Speed | None
    """Set for the first few blocks of sound that have little of the reference's waveform."""
    mix: Mix
    """The channels."""
    steps: Steps
    """The course over time."""


@dataclass(frozen=True)
class DecodedTrack:
    """How far an audio track could be decoded."""

    index: int
    """The index of its stream."""
    seconds: float
    """How much sound it gave, without the gaps in its timestamps."""
    has_failed: bool
    """Whether FFmpeg gave up on it."""
    was_read_to_end: bool
    """Whether all of it was asked for."""


@dataclass(frozen=True, kw_only=True)
class SoundEnd:
    """It follows the last block. It is missing if the inputs could not be read for their sound."""

    tracks: tuple[DecodedTrack, ...]
    """The video's tracks."""
    reference_tracks: tuple[DecodedTrack, ...]
    """The reference's tracks."""
