"""From a segment's entry in a playlist to its bytes, in a container that FFmpeg can read as one stream."""

import re
import struct
from dataclasses import dataclass, replace
from enum import Enum

from framegauge.errors import InputError, InputLimitError, InputTimeoutError, StoreError
from framegauge.media.ladders import clusters, fragments, transport
from framegauge.media.ladders.contents import Contents
from framegauge.media.ladders.decrypting import BLOCK_BYTES, decrypt
from framegauge.media.ladders.fetching import Fetcher
from framegauge.media.ladders.rewriting import TRANSPORT_CODECS, Rewriting, rewrite
from framegauge.media.ladders.segments import OPEN_END, Header, Key, Part, Segment

MOST_SEGMENT_BYTES = 64_000_000_000
"""A segment may be a whole film. This stops an answer that has no end."""
MOST_HEADER_BYTES = 64_000_000
KEPT_PARTS = 8
"""So many headers and keys are remembered."""
ADDED_SECONDS = 10.0
"""Rewriting adds this to the timestamps, since those of MP4 may begin below zero."""
COPY_DELAY_SECONDS = 3600.0
PACKED_AUDIO = re.compile(rb"ID3|\xff[\xe2-\xfd]|\x0b\x77")
"""Bare AAC, MP3 or AC-3, which should begin with a tag that holds its timestamp (RFC 8216, 3.4)."""
PACKED_STAMP = re.compile(rb"com\.apple\.streaming\.transportStreamTimestamp\0(.{8})", re.S)
OTHER_MEDIA = re.compile(rb"FLV\x01|\0\0\x01\xba")
NOTHING = memoryview(b"")
NO_KEY = "is encrypted, and its key can't be read"
NO_MEDIA, CUT_SHORT = "holds no media", "is cut short"


class Form(Enum):
    """A container that FFmpeg is given, by the suffix that it expects."""

    TRANSPORT = "ts"
    FRAGMENTS = "mp4"
    WEBM = "mkv"


@dataclass(frozen=True)
class Media:
    """A segment in one of the three containers."""

    form: Form
    header: memoryview
    contents: Contents
    tracks: fragments.Tracks | None = None
    is_rewritten: bool = False
    added_seconds: float = 0.0
    """What rewriting added to its timestamps."""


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
        self._kept: dict[Part, memoryview | InputError] = {}
        self._form: Form | None = None

    def load(self, segment: Segment) -> Loaded | Lost:
        """Fetch and look into a segment. Raise only what would befall all the others too."""
        size, name = 0, segment.part.name
        try:
            header = self._header(segment.header, name) if segment.header else NOTHING
            size = len(content := self._fetch(segment.part, MOST_SEGMENT_BYTES))
            if not size:
                return Lost("lies past the end of its file" if segment.part.byte_range else "is empty")
            wanted = segment.part.byte_range
            is_whole = not wanted or wanted.stop == OPEN_END or size >= len(wanted)
            if segment.key and segment.key.method == "AES-128":
                content, is_padded = decrypt(content, *self._key(segment.key, segment.number or 0, name))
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
            how = how._replace(sample_key=self._key(segment.key, segment.number or 0, segment.part.name))
        if (media := _recognise(header, content, is_video=self._is_video)) is None:
            if PACKED_AUDIO.match(content):
                how = how._replace(added_seconds=_packed_stamp(content, segment), suffix=_packed_suffix(content))
            elif not (OTHER_MEDIA.match(content) or fragments.is_mp4(content)):
                raise InputError("can't be decrypted with its key" if segment.key else NO_MEDIA)
            media = self._rewritten(segment, header, content, how)
            # The new container's counters, and a timestamp that was put back, say nothing of the old.
            media = replace(media, added_seconds=0 if how.suffix else media.added_seconds)
            return replace(media.contents, first_counts={}, next_counts={}, may_be_cut=False), media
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
        if (media := _recognise(NOTHING, content, is_video=self._is_video)) is None:
            raise InputError(NO_MEDIA)
        return replace(media, is_rewritten=True, added_seconds=how.added_seconds)

    def _fetch(self, part: Part, most_bytes: int) -> memoryview:
        return self._fetcher.fetch(part.address("is in a playlist that"), part.name, most_bytes, part.byte_range)

    def _shared(self, part: Part) -> memoryview:
        """A header or a key, which many segments need. One that can't be had is not asked for again either."""
        if part not in self._kept:
            if len(self._kept) >= KEPT_PARTS:
                del self._kept[next(iter(self._kept))]
            try:
                self._kept[part] = self._fetch(part, MOST_HEADER_BYTES)
            except (InputTimeoutError, StoreError):
                raise
            except InputError as error:
                self._kept[part] = error
        if isinstance(kept := self._kept[part], InputError):
            raise InputError(str(kept))
        return kept

    def _header(self, header: Header, name: str) -> memoryview:
        try:
            content = memoryview(header.content) if header.content else self._shared(header.part)
        except (InputTimeoutError, StoreError):
            raise
        except InputError as error:
            raise InputError(f"lacks its header: {error}") from None
        if header.key and header.key.method == "AES-128" and not fragments.is_mp4(content):
            return decrypt(content, *self._key(header.key, 0, name))[0]
        return content

    def _key(self, key: Key, number: int, name: str) -> tuple[bytes, bytes]:
        """The key, and the vector, which by default is the segment's number."""
        if key.part is None or key.method not in ("AES-128", "SAMPLE-AES"):
            raise InputError(f"{name} {NO_KEY}")
        try:
            secret = bytes(self._shared(key.part)[:BLOCK_BYTES])
        except (InputTimeoutError, StoreError):
            raise
        except InputError:
            secret = b""
        if len(secret) < BLOCK_BYTES:
            raise InputError(f"{name} {NO_KEY}")
        return secret, key.vector or number.to_bytes(BLOCK_BYTES)


def _recognise(header: memoryview, content: memoryview, *, is_video: bool) -> Media | None:
    """The segment, if it is in one of the three containers. A whole MP4 that has no fragments is not."""
    if fragments.is_mp4(content):
        if own := fragments.read_header(content):
            header, content = content[: own[0]], content[own[0] :]
        elif not header and any(box.kind == b"mdat" for box in fragments.boxes(content)):
            if all(box.kind != b"moof" for box in fragments.boxes(content)):
                raise InputError(CUT_SHORT)
            raise InputError("lacks its header: the playlist names none")
        if not (read := own or fragments.read_header(header)):
            raise InputError("lacks its header, which is cut short or no MP4" if header else CUT_SHORT)
        if not read[1] and own:
            return None
        header = fragments.without_index(header)
        return Media(Form.FRAGMENTS, header, fragments.inspect(content, read[1]), read[1])
    if clusters.is_webm(content):
        return Media(Form.WEBM, header, clusters.inspect(content, is_video=is_video))
    if (start := transport.first_packet(content)) is not None:
        whole = memoryview(b"".join((header, content[start:]))) if header else content[start:]
        return Media(Form.TRANSPORT, NOTHING, transport.inspect(whole))
    return None


def _kept_seconds(segment: Segment) -> tuple[float, float] | None:
    if not segment.needs_trimming:
        return None
    end = segment.early_seconds + segment.seconds - 0.001 if segment.late_seconds else 1e9
    return segment.early_seconds - 0.001, end


def _packed_stamp(content: memoryview, segment: Segment) -> float:
    found = PACKED_STAMP.search(content[:4096])
    return int.from_bytes(found[1]) % transport.WRAP_TICKS / transport.TICKS_PER_SECOND if found else segment.start


def _packed_suffix(content: memoryview) -> str:
    """By the first frame after any tags, whose sizes have 7 bits in each byte."""
    while bytes(content[:3]) == b"ID3":
        content = content[10 + sum(byte << 7 * (3 - place) for place, byte in enumerate(content[6:10])) :]
    if content[0] == 0x0B:
        return ".eac3" if content[5] >> 3 > 10 else ".ac3"
    return ".aac" if content[1] & 0xF6 == 0xF0 else ".mp3"
