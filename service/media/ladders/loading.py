"""From a segment's entry in a playlist to its bytes, in a container that FFmpeg can read as one stream."""

import re
import struct
from dataclasses import dataclass, replace

from framegauge.errors import InputError, InputLimitError, InputTimeoutError, StoreError
from framegauge.media.containers.transport_packets import TICKS_PER_SECOND, WRAP_TICKS
from framegauge.media.ladders import fragments, transport
from framegauge.media.ladders.contents import CUT_SHORT, Contents
from framegauge.media.ladders.decrypting import decrypt
from framegauge.media.ladders.fetching import Fetcher
from framegauge.media.ladders.forms import NOTHING, Form, Media, recognise
from framegauge.media.ladders.parts import Parts
from framegauge.media.ladders.rewriting import TRANSPORT_CODECS, Rewriting, rewrite
from framegauge.media.ladders.segments import OPEN_END, Segment

MOST_SEGMENT_BYTES = 64_000_000_000
"""A segment may be a whole film. This stops an answer that has no end."""
ADDED_SECONDS = 10.0
"""Rewriting adds this to the timestamps, since those of MP4 may begin below zero."""
COPY_DELAY_SECONDS = 3600.0
"""How much later the copy of a segment with SAMPLE-AES is stamped. It is longer than segments are."""
PACKED_AUDIO = re.compile(rb"ID3|\xff[\xe2-\xfd]|\x0b\x77")
"""Bare AAC, MP3 or AC-3, which should begin with a tag that holds its timestamp (RFC 8216, 3.4)."""
PACKED_STAMP = re.compile(rb"com\.apple\.streaming\.transportStreamTimestamp\0(.{8})", re.S)
OTHER_MEDIA = re.compile(rb"FLV\x01|\0\0\x01\xba")
NO_MEDIA = "holds no media"


@dataclass(frozen=True)
class Loaded:
    """A segment that holds frames."""

    size: int
    """The bytes that were fetched."""
    contents: Contents
    """What it held as it came."""
    media: Media
    """What FFmpeg is to get."""


@dataclass(frozen=True)
class Lost:
    """A segment of which nothing can be read."""

    cause: str
    """Words that follow its name."""
    size: int = 0


class Loader:
    """Loads the segments of one track."""

    def __init__(self, name: str, fetcher: Fetcher, *, is_video: bool, has_one_header: bool, is_moved: bool) -> None:
        """`name` is the playlist's. A track `is_moved` if its timestamps may have to change."""
        self._name, self._fetcher, self._is_video = name, fetcher, is_video
        self._has_one_header, self._is_moved = has_one_header, is_moved
        self.trims = is_moved and not has_one_header
        """Whether it cuts segments to fit their Periods."""
        self._parts = Parts(fetcher)
        self._form: Form | None = None

    def load(self, segment: Segment) -> Loaded | Lost:
        """Fetch and look into a segment. Raise only what would befall all the others too."""
        size, name = 0, segment.part.name
        try:
            header = self._parts.header(segment.header) if segment.header else NOTHING
            size = len(content := self._parts.fetch(segment.part, MOST_SEGMENT_BYTES))
            if not size:
                return Lost("lies past the end of its file" if segment.part.byte_range else "is empty")
            wanted = segment.part.byte_range
            is_whole = not wanted or wanted.stop == OPEN_END or size >= len(wanted)
            if segment.key and segment.key.method == "AES-128":
                content, is_padded = decrypt(content, *self._parts.key(segment.key, segment.number or 0))
                is_whole &= is_padded
            contents, media = self._read(segment, header, content)
        except (InputTimeoutError, InputLimitError, StoreError) as error:
            raise type(error)(f"{self._name}: {error}") from None
        except InputError as error:
            return Lost(str(error).removeprefix(name).strip(), size)
        except (ValueError, IndexError, struct.error):
            return Lost("is too damaged to read", size)
        if not (contents.seconds and media.contents.seconds):
            return Lost(CUT_SHORT if contents.is_cut or not is_whole else NO_MEDIA, size)
        if media.form != (self._form or media.form):
            return Lost("is in a container that can't be joined to the segments before it", size)
        self._form = media.form
        return Loaded(size, replace(contents, is_cut=contents.is_cut or not is_whole), media)

    def _read(self, segment: Segment, header: memoryview, content: memoryview) -> tuple[Contents, Media]:
        """What the segment holds, and the segment as FFmpeg is to get it."""
        how = Rewriting(self._form != Form.FRAGMENTS, ADDED_SECONDS, _kept_seconds(segment) if self.trims else None)
        if segment.key and segment.key.method != "AES-128":
            how = how._replace(sample_key=self._parts.key(segment.key, segment.number or 0))
        if (media := recognise(header, content, is_video=self._is_video)) is None:
            return self._read_other(segment, header, content, how)
        if segment.is_whole_track:
            early = segment.stamp_offset_seconds + segment.section - media.contents.first
            how = how._replace(kept=_kept_seconds(segment._replace(early_seconds=max(early, 0))), cuts_pictures=True)
        if not media.contents.seconds or not (how.sample_key or how.kept or self._needs_rewriting(media, segment)):
            return media.contents, media
        if self._form is None and media.form != Form.TRANSPORT:
            codecs = [track.codec for track in (media.tracks or {}).values()]
            how = how._replace(as_transport=bool(codecs) and all(codec in TRANSPORT_CODECS for codec in codecs))
        how = how._replace(suffix=f".{media.form.value}")
        content = media.contents.media
        if how.sample_key and media.form == Form.TRANSPORT:
            # FFmpeg leaves the last frame of its input encrypted, so a copy follows, which is then dropped.
            content = memoryview(b"".join((content, transport.Joiner().join(content, COPY_DELAY_SECONDS))))
            how = how._replace(kept=(-COPY_DELAY_SECONDS, COPY_DELAY_SECONDS / 2))
        return media.contents, self._rewritten(segment, media.header, content, how)

    def _read_other(
        self, segment: Segment, header: memoryview, content: memoryview, how: Rewriting
    ) -> tuple[Contents, Media]:
        """The same for bare audio, a whole MP4, FLV or a program stream, which is looked into once it is rewritten."""
        is_cut = False
        if PACKED_AUDIO.match(content):
            how = how._replace(added_seconds=_packed_stamp(content, segment), suffix=_packed_suffix(content))
            # That is its own timestamp, so nothing counts as added.
            media = replace(self._rewritten(segment, header, content, how), added_seconds=0)
        elif fragments.is_mp4(content):
            is_cut = any(box.end > len(content) for box in fragments.boxes(content))
            how = how._replace(as_transport=False) if segment.is_whole_track and self._has_one_header else how
            media = self._rewritten(segment, header, content, how)
        elif OTHER_MEDIA.match(content):
            media = self._rewritten(segment, header, content, how)
        else:
            raise InputError("can't be decrypted with its key" if segment.key else NO_MEDIA)
        # The new container's counters say nothing of the old.
        return replace(media.contents, first_counts={}, next_counts={}, may_be_cut=False, is_cut=is_cut), media

    def _needs_rewriting(self, media: Media, segment: Segment) -> bool:
        if self._form not in (None, media.form):
            return True
        if media.form == Form.TRANSPORT:
            return False
        # Those of a list that have no header apart each have their own.
        has_own_header = segment.header is None and not segment.is_whole_track
        return has_own_header or not self._has_one_header or (media.form == Form.WEBM and self._is_moved)

    def _rewritten(self, segment: Segment, header: memoryview, content: memoryview, how: Rewriting) -> Media:
        content = rewrite(header, content, how, segment.part.name, self._fetcher)
        if (media := recognise(NOTHING, content, is_video=self._is_video)) is None:
            raise InputError(NO_MEDIA)
        return replace(media, is_rewritten=True, added_seconds=how.added_seconds)


def _kept_seconds(segment: Segment) -> tuple[float, float] | None:
    if not segment.needs_trimming:
        return None
    end = segment.early_seconds + segment.seconds - 0.001 if segment.late_seconds else 1e9
    return segment.early_seconds - 0.001, end


def _packed_stamp(content: memoryview, segment: Segment) -> float:
    found = PACKED_STAMP.search(content[:4096])
    return int.from_bytes(found[1]) % WRAP_TICKS / TICKS_PER_SECOND if found else segment.start


def _packed_suffix(content: memoryview) -> str:
    """By the first frame after any tags, whose sizes have 7 bits in each byte."""
    while bytes(content[:3]) == b"ID3":
        content = content[10 + sum(byte << 7 * (3 - place) for place, byte in enumerate(content[6:10])) :]
    if content[0] == 0x0B:
        return ".eac3" if content[5] >> 3 > 10 else ".ac3"
    return ".aac" if content[1] & 0xF6 == 0xF0 else ".mp3"
