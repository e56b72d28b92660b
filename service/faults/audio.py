"""The faults of audio."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class AudioRules:
    """How the faults of audio are found."""

    kinds = ("track_gap", "silence", "audio_error")
