"""What a file holds besides its pictures: its tracks, tags and chapters."""

from dataclasses import dataclass
from typing import Literal

TrackKind = Literal["video", "audio", "subtitle", "attachment", "data"]
Tags = tuple[tuple[str, str], ...]
"""Pairs of a name in lower case and a value. Both are users' text."""


@dataclass(frozen=True)
class Extent:
    """How much a track really holds, by its packets."""

    count: int
    """The cues of subtitles. Audio has a few for each second of sound."""
    seconds: float
    """From the start of the first of them to the start of the last."""


@dataclass(frozen=True, kw_only=True)
class TrackRecord:
    """One stream of a file. What isn't stated is 0, empty or None."""

    index: int
    """Its place among all the file's streams."""
    kind: TrackKind
    """Cover art is an attachment, however its container stores it."""
    codec: str = ""
    """FFmpeg's name for the codec."""
    language: str = ""
    """As the file spells it."""
    title: str = ""
    """Its title, or the file name of an attachment."""
    is_default: bool = False
    """Whether it is flagged as the one to play."""
    is_forced: bool = False
    """Whether it is flagged to be shown unasked."""
    is_cover: bool = False
    """Whether it is an attached picture."""
    has_dolby_vision: bool = False
    """Whether the container announces Dolby Vision for it."""
    channel_layout: str = ""
    """FFmpeg's words for the channels."""
    channels: int = 0
    """How many channels it has."""
    sample_rate: int = 0
    """In hertz."""
    stated_seconds: float | None = None
    """Its length, if a tag states that."""
    extent: Extent | None = None
    """Set for audio and subtitles whose packets were all read."""


@dataclass(frozen=True, kw_only=True)
class Inventory:
    """All that one file holds."""

    tracks: tuple[TrackRecord, ...] = ()
    """Its streams, by their index."""
    tags: Tags = ()
    """The container's own tags."""
    chapters: tuple[str, ...] = ()
    """The title of each chapter, which may be empty."""
    file_bytes: int | None = None
    """Its size, if that is known."""
    is_playlist: bool = False
    """Whether it lists other files. The tracks are then only those that were played."""
    has_hdr10_plus: bool = False
    """Whether its first frame carries HDR10+ data. It is looked for only where losses are."""
    is_audio_skipped: bool = False
    """Whether the user asked for its audio to be left unread."""

    def of_kind(self, kind: TrackKind) -> list[TrackRecord]:
        """The tracks of one kind."""
        return [track for track in self.tracks if track.kind == kind]
