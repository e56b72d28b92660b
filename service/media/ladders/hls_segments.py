"""The segments of an HLS media playlist (RFC 8216, 4.3.2 and 4.3.3).

It is read a line at a time. The library `m3u8`, which reads masters, would hold a kilobyte for each segment.
"""

import functools
import io
import itertools
import math
import os
import re
from collections.abc import Iterator

from framegauge.errors import InputError, InputLimitError
from framegauge.media.ladders.playlists import HLS_START, Playlist
from framegauge.media.ladders.segments import (
    EXACT_SLACK_SECONDS,
    MOST_SEGMENTS,
    Header,
    Key,
    Part,
    Segment,
    SegmentList,
)

ATTRIBUTE = re.compile(r'([A-Z0-9-]{1,64})=(?:"([^"]*)"|([^,]*))')
BYTE_RANGE = re.compile(r"\s*(\d{1,18})(?:@(\d{1,18}))?\s*")
LENGTH = re.compile(r"\s*([0-9]{1,9}(?:\.[0-9]*)?|\.[0-9]+)")
PRECISE_LENGTH = re.compile(rb"#EXTINF: *\d*\.\d")
LINK_LINE = re.compile(rb"[\r\n][ \t]*[^#\s]")
MOST_UNCOUNTED_BYTES = 32_000_000
"""A playlist of up to this size may list any number of segments."""
ROUNDED_SLACK_SECONDS = 1.0
"""Playlists before version 3 state lengths in whole seconds, and some round them up."""


def check_start(playlist: Playlist) -> None:
    """Raise InputError for text that is no HLS playlist."""
    if not HLS_START.match(playlist.content):
        raise InputError(f"{playlist.name} is not an HLS playlist: it doesn't begin with #EXTM3U")


def tag_value(playlist: Playlist, tag: str) -> str | None:
    """What follows the first `#EXT-X-` tag of this name. None if there is no such tag."""
    found = re.search(rb"#EXT-X-%b(?::([^\r\n]*))?[ \t]*(?:[\r\n]|\Z)" % tag.encode(), playlist.content)
    return (found[1] or b"").decode(errors="replace").strip() if found else None


def segment_list(playlist: Playlist) -> SegmentList:
    """The segments of a media playlist, with what it says of them all."""
    check_start(playlist)
    _check_length(playlist)
    has_end, is_fixed = tag_value(playlist, "ENDLIST") is not None, tag_value(playlist, "PLAYLIST-TYPE") == "VOD"
    target = LENGTH.match(tag_value(playlist, "TARGETDURATION") or "")
    return SegmentList(
        segments=functools.partial(_segments, playlist),
        is_live=not (has_end or is_fixed),
        lacks_end=is_fixed and not has_end,
        target_seconds=float(target[1]) if target else None,
        promises_keyframes=tag_value(playlist, "INDEPENDENT-SEGMENTS") is not None,
    )


def _check_length(playlist: Playlist) -> None:
    links = LINK_LINE.finditer(playlist.content)
    if len(playlist.content) > MOST_UNCOUNTED_BYTES and next(itertools.islice(links, MOST_SEGMENTS, None), None):
        raise InputLimitError(
            f"{playlist.name} is past the limit of {MOST_UNCOUNTED_BYTES // 10**6} MB "
            f"for a playlist of over {MOST_SEGMENTS:,} segments"
        )


def _segments(playlist: Playlist) -> Iterator[Segment]:
    number = section = next_byte = 0
    start, length, byte_range, is_gap, has_whole_segments = 0.0, "", "", False, True
    header: Header | None = None
    key: Key | None = None
    follows_key = False
    usual_slack = EXACT_SLACK_SECONDS if PRECISE_LENGTH.search(playlist.content) else ROUNDED_SLACK_SECONDS
    for line in _lines(playlist):
        tag, _, value = line.partition(":")
        if not line.startswith("#"):
            wanted = _byte_range(playlist, byte_range, next_byte)
            found, part = LENGTH.match(length), Part(playlist.address, line, wanted)
            seconds, slack = (
                float(found[1]) if found else 0.0,
                usual_slack if found and has_whole_segments else math.inf,
            )
            yield Segment(part, start, seconds, number, section, header, key, is_gap, slack)
            number, start, next_byte = number + 1, start + seconds, wanted.stop if wanted else 0
            length, byte_range, is_gap, follows_key = "", "", False, False
        elif tag == "#EXTINF":
            length = value
        elif tag == "#EXT-X-BYTERANGE":
            byte_range = value
        elif tag == "#EXT-X-DISCONTINUITY":
            section += 1
        elif tag == "#EXT-X-GAP":
            is_gap = True
        elif tag == "#EXT-X-I-FRAMES-ONLY":
            has_whole_segments = False
        elif tag == "#EXT-X-MEDIA-SEQUENCE":
            number = _whole_number(value)
        elif tag == "#EXT-X-DISCONTINUITY-SEQUENCE":
            section = _whole_number(value)
        elif tag == "#EXT-X-MAP":
            stated = _attributes(value)
            wanted = _byte_range(playlist, stated.get("BYTERANGE", ""), 0)
            header = Header(Part(playlist.address, stated.get("URI", ""), wanted), key)
        elif tag == "#EXT-X-KEY":
            # Several tags in a row offer one key in several formats.
            if not (follows_key and key and key.part) or "KEYFORMAT" not in value:
                key = _key(playlist, _attributes(value))
            follows_key = True


def _lines(playlist: Playlist) -> Iterator[str]:
    """Yield the lines that are not blank, after the first."""
    file = io.BytesIO(playlist.content)
    file.seek(playlist.content.index(b"#EXTM3U"))
    for line in file:
        yield from (os.fsdecode(bare) for each in line.split(b"\r") if (bare := each.strip(b" \t\n\0\x1a")))


def _whole_number(text: str) -> int:
    return int(found[1]) if (found := re.match(r"\s*([0-9]{1,20})", text)) else 0


def _attributes(text: str) -> dict[str, str]:
    return {name: quoted or plain.strip() for name, quoted, plain in ATTRIBUTE.findall(text)}


def _byte_range(playlist: Playlist, text: str, next_byte: int) -> range | None:
    """The bytes of `length[@offset]`. Without an offset they follow those of the segment before."""
    if not text:
        return None
    if not (found := BYTE_RANGE.fullmatch(text)) or not int(found[1]):
        raise InputError(f"{playlist.name} is a malformed playlist: a byte range can't be read")
    start = int(found[2] or next_byte)
    return range(start, start + int(found[1]))


def _key(playlist: Playlist, stated: dict[str, str]) -> Key | None:
    if (method := stated.get("METHOD", "NONE")) == "NONE":
        return None
    link = stated.get("URI", "")
    part = Part(link, "") if link.startswith("data:") else Part(playlist.address, link)
    is_plain = link and stated.get("KEYFORMAT", "identity") == "identity" and not link.startswith("skd:")
    vector = re.fullmatch("0[xX]([0-9a-fA-F]{1,32})", stated.get("IV", ""))
    return Key(method, part if is_plain else None, int(vector[1], 16).to_bytes(16) if vector else None)
