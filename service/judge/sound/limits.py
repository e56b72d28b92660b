"""How far a video's sound may differ from its reference's. Levels are in dB of full scale."""

from dataclasses import dataclass

SOUND_KINDS = ("audio_channels", "audio_content", "audio_damage", "audio_level")
"""The mismatches that only a comparison of waveforms finds."""


@dataclass(frozen=True, kw_only=True)
class LostSoundLimits:
    """The mismatch `audio`."""

    min_drop_decibels: float
    """A step is lost if it lies this far below the reference, at the gain of its block."""
    min_seconds: float
    """A stretch of lost steps is a mismatch if it lasts this long."""
    min_share: float
    """A shorter stretch is one too if it is this share of the reference's sound."""
    max_gap_seconds: float
    """A stretch goes on across a pause of this length."""


@dataclass(frozen=True, kw_only=True)
class SyncLimits:
    """The mismatch `audio_sync`."""

    max_early_seconds: float
    """How much the sound may come before its picture."""
    max_late_seconds: float
    """How much it may come after it."""
    min_lead: float
    """Another lag than the picture's is believed from the first block in which it fits this much better."""
    max_steady_range_seconds: float
    """A shift that varies by more than this is called a drift."""
    min_speed_likeness: float
    """Sound that fits at no lag is the reference's at another speed if the spectra then correlate this well."""
    min_speed_difference: float
    """That speed must differ from 1 by this much, and less than this from block to block."""
    lost_beyond_seconds: float
    """Sound that has drifted this far may leave the search, and is then not called other sound."""


@dataclass(frozen=True, kw_only=True)
class ChannelLimits:
    """The mismatch `audio_channels`."""

    min_coherence: float
    """Where a channel went can be told only in a block with this share of the reference's waveform."""
    min_own_share: float
    """It can be told only of a channel whose own part is this share of the block's power."""
    min_left_out_decibels: float
    """A channel is left out if its gain is this far below that of the block."""
    min_moved_decibels: float
    """A channel has moved if it is this much louder in a wrong speaker than in the right ones."""
    min_expected_share: float
    """A channel can be called silent only if it should have this share of the block's power."""
    min_silent_decibels: float
    """It is silent if it has this much less."""


@dataclass(frozen=True, kw_only=True)
class DamageLimits:
    """The mismatch `audio_damage`."""

    min_hole_decibels: float
    """The depth that makes a hole."""
    min_click_decibels: float
    """The height that makes a click."""
    min_count: int
    """How many holes, clicks or short gaps in the timestamps make a mismatch."""
    min_lone_hole_seconds: float
    """One hole is enough if it lasts this long."""
    min_lone_click_decibels: float
    """One click is enough if it is this high."""
    edge_seconds: float
    """Holes and clicks this near to the start or the end of the sound don't count, as encoders trim and fade there."""
    max_lag_step_seconds: float
    """Nor do they count in the blocks beside a greater jump of the lag, which are aligned only in part."""
    min_clipped_share: float
    """A step is clipped if this share of its samples is at full scale, beyond the share that the reference explains."""
    min_clipped_seconds: float
    """How long the clipped steps must last in all."""


@dataclass(frozen=True, kw_only=True)
class LoudnessLimits:
    """The mismatch `audio_level`."""

    max_drop_decibels: float
    """How much quieter the track may be than its reference, or a part of it than the rest."""
    min_target_lufs: float
    """A track that is at least this loud is taken as normalised, however loud its reference was."""


@dataclass(frozen=True, kw_only=True)
class SoundLimits:
    """All limits on the comparison of audio tracks."""

    audible_decibels: float
    """Quieter sound is not judged."""
    silent_decibels: float
    """Quieter sound is silence."""
    min_likeness: float
    """A block has the reference's sound if the spectrograms correlate this well."""
    min_coherence: float
    """It has it too if this share of its power is the reference's waveform."""
    min_blocks: int
    """How many blocks in a row make a mismatch, unless the track has fewer with sound."""
    min_copy_fit: float
    """The mean of likeness plus coherence from which a track is a copy of another, whatever their tags say."""
    max_fit_difference: float
    """Tags choose among the partners whose mean fit is this near to the best."""
    min_decoded_share: float
    """A track of the reference counts as undecodable if less than this share of its length gave sound."""
    lost: LostSoundLimits
    sync: SyncLimits
    channels: ChannelLimits
    damage: DamageLimits
    loudness: LoudnessLimits


def power(decibels: float) -> float:
    """The power, or the ratio of powers, that a level stands for."""
    return float(10 ** (decibels / 10))
