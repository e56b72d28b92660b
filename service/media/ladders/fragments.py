"""Segments that are fragments of MP4 (ISO/IEC 14496-12, 8.8): what they hold, and moving them in time.

Boxes that are malformed raise ValueError or struct.error.
"""

import contextlib
import struct
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from framegauge.media.containers.mp4 import TOP_LEVEL
from framegauge.media.ladders.contents import Contents
from framegauge.media.ladders.timeline import Keyframe

IS_NO_KEYFRAME = 1 << 16
"""In a sample's flags."""
TFHD_FIELDS = {0x1: "Q", 0x2: "I", 0x8: "I", 0x10: "I", 0x20: "I"}
"""By their flags: the base offset, the description, and the default duration, size and flags of a sample."""
DURATION, SIZE, FLAGS, OFFSET = 0x100, 0x200, 0x400, 0x800
"""The flags of the columns that a run of samples may have."""


class Box(NamedTuple):
    """A box, by its offsets in the segment."""

    kind: bytes
    start: int
    body: int
    end: int


class Track(NamedTuple):
    """What a header says of a track."""

    is_video: bool
    codec: bytes
    timescale: int
    default_duration: int
    default_flags: int


class Index(NamedTuple):
    """What a `sidx` lists."""

    first_byte: int
    first_seconds: float
    entries: list[tuple[int, float]]
    """The bytes and the seconds of each segment."""


Tracks = Mapping[int, Track]
"""By their IDs."""


def is_mp4(content: memoryview) -> bool:
    """Whether the bytes begin with a box."""
    return bytes(content[4:8]) in TOP_LEVEL


def boxes(content: memoryview, start: int = 0, end: int | None = None) -> Iterator[Box]:
    """Yield the boxes from `start` on. The last may claim to reach past `end`."""
    end = len(content) if end is None else min(end, len(content))
    while start + 8 <= end:
        size, kind = struct.unpack_from(">I4s", content, start)
        body = start + 8
        if size == 1:
            size, body = int.from_bytes(content[body : body + 8]), body + 8
        if not kind.isascii() or kind == bytes(4) or 0 < size < 8:
            return
        yield Box(kind, start, body, start := start + size if size else end)


def _inside(content: memoryview, box: Box, *path: bytes) -> Iterator[Box]:
    for child in boxes(content, box.body, box.end):
        if child.kind == path[0]:
            yield from _inside(content, child, *path[1:]) if path[1:] else [child]


def _one(content: memoryview, box: Box, *path: bytes) -> Box:
    if (found := next(_inside(content, box, *path), None)) is None:
        raise ValueError(f"a box lacks its {path[-1]!r}")
    return found


def _number(content: memoryview, offset: int) -> int:
    return int(struct.unpack_from(">I", content, offset)[0])


def read_header(content: memoryview) -> tuple[int, Tracks] | None:
    """Where the header ends, and its tracks that go on in fragments. None if there is no whole header."""
    movie = next((box for box in boxes(content) if box.kind in (b"moov", b"moof")), None)
    if movie is None or movie.kind != b"moov" or movie.end > len(content):
        return None
    extensions = (struct.unpack_from(">5I", content, box.body + 4) for box in _inside(content, movie, b"mvex", b"trex"))
    defaults, tracks = {number: (duration, flags) for number, _, duration, _, flags in extensions}, {}
    for track in _inside(content, movie, b"trak"):
        # Two dates come first, whose length depends on the box's version.
        number, timescale = (
            _number(content, box.body + (20 if content[box.body] else 12))
            for box in (_one(content, track, b"tkhd"), _one(content, track, b"mdia", b"mdhd"))
        )
        handler = bytes(content[_one(content, track, b"mdia", b"hdlr").body + 8 :][:4])
        codec = content[_one(content, track, b"mdia", b"minf", b"stbl", b"stsd").body + 12 :][:4]
        if number in defaults and timescale and handler in (b"vide", b"soun"):
            tracks[number] = Track(handler == b"vide", bytes(codec), timescale, *defaults[number])
    return movie.end, tracks


def read_index(content: memoryview) -> Index | None:
    """The first `sidx`. None if there is none that lists anything."""
    index = next((box for box in boxes(content) if box.kind == b"sidx" and box.end <= len(content)), None)
    if index is None:
        return None
    layout = ">8xIQQxxH" if content[index.body] else ">8xIIIxxH"
    timescale, first, skipped, count = struct.unpack_from(layout, content, index.body)
    entries = struct.iter_unpack(">3I", content[index.body + struct.calcsize(layout) :][: 12 * count])
    listed = [(size & 0x7FFFFFFF, ticks / (timescale or 1)) for size, ticks, _ in entries]
    return Index(index.end + skipped, first / (timescale or 1), listed) if listed else None


def inspect(content: memoryview, tracks: Tracks) -> Contents:
    """What a segment holds of the header's video, or else of its first audio."""
    number = max(tracks, key=lambda each: tracks[each].is_video)
    track, whole_bytes, last_end = tracks[number], 0, 0
    fragments: list[Box] = []
    opened: Box | None = None
    for box in boxes(content):
        if (last_end := box.end) > len(content):
            break
        if box.kind == b"moof":
            opened = box
        elif box.kind == b"mdat" and opened:
            fragments.append(opened)
            opened = None
        whole_bytes = whole_bytes if opened else box.end
    index = read_index(content)
    is_cut = bool(opened) or last_end > len(content) or 0 < len(content) - last_end < 8
    # An index of the whole file may stand in its first segment, so only one of a single entry is held to.
    is_cut |= bool(index and len(index.entries) == 1 and index.first_byte + index.entries[0][0] > len(content))
    runs = [run for box in fragments for run in _runs(content, box, number, track)]
    if not runs:
        return Contents(media=content[:whole_bytes], is_cut=is_cut)
    ticks, count = sum(run.ticks for run in runs), sum(run.samples for run in runs)
    counts = [_number(content, _one(content, box, b"mfhd").body + 4) for box in (fragments[0], fragments[-1])]
    return Contents(
        media=content[:whole_bytes],
        first=runs[0].first / track.timescale,
        seconds=max(ticks, runs[-1].first + runs[-1].ticks - runs[0].first, 1) / track.timescale,
        step=ticks / count / track.timescale,
        is_cut=is_cut,
        is_divisible=len(fragments) > 1,
        keyframe=Keyframe(not runs[0].flags & IS_NO_KEYFRAME) if track.is_video else Keyframe.UNKNOWN,
        first_counts={0: counts[0]},
        next_counts={0: counts[1] + 1},
    )


class _Run(NamedTuple):
    """Samples in a row. `first` is when the earliest is shown, and `flags` are those of the first."""

    first: int
    ticks: int
    samples: int
    flags: int


def _runs(content: memoryview, fragment: Box, number: int, track: Track) -> Iterator[_Run]:
    for part in _inside(content, fragment, b"traf"):
        head = _one(content, part, b"tfhd").body
        if _number(content, head + 4) != number:
            continue
        present = [flag for flag in TFHD_FIELDS if _number(content, head) & flag]
        values = struct.unpack_from(">" + "".join(TFHD_FIELDS[flag] for flag in present), content, head + 8)
        stated = dict(zip(present, values, strict=True))
        time = next((int.from_bytes(content[_time_field(content, box)]) for box in _inside(content, part, b"tfdt")), 0)
        for run in _inside(content, part, b"trun"):
            has, count = struct.unpack_from(">II", content, run.body)
            if not count:
                continue
            at = run.body + 8 + 4 * (has & 1)
            flags = _number(content, at) if has & 4 else stated.get(0x20, track.default_flags)
            names = [name for name in (DURATION, SIZE, FLAGS, OFFSET) if has & name]
            table = np.frombuffer(content[: run.end], ">i4", count * len(names), at + (has & 4))
            columns = {name: table[place :: len(names)].astype(np.int64) for place, name in enumerate(names)}
            duration = stated.get(0x8, track.default_duration)
            ticks = int(columns[DURATION].sum()) if DURATION in columns else duration * count
            earliest = 0
            if OFFSET in columns:
                durations = columns.get(DURATION, np.full(count, duration))
                earliest = int((durations.cumsum() - durations + columns[OFFSET]).min())
            yield _Run(time + earliest, ticks, count, int(columns[FLAGS][0]) if FLAGS in columns else flags)
            time += ticks


def _time_field(content: memoryview, box: Box) -> slice:
    """Where a `tfdt` holds the time."""
    return slice(box.body + 4, box.body + (12 if content[box.body] else 8))


def without_index(content: memoryview) -> memoryview:
    """A copy in which each `sidx` is free space. FFmpeg would go by its times and offsets, which no longer hold."""
    copy = memoryview(bytearray(content))
    for box in boxes(content):
        if box.kind == b"sidx":
            copy[box.start + 4 : box.start + 8] = b"free"
    return copy


def shifted(content: memoryview, tracks: Tracks, seconds: float) -> memoryview:
    """The fragments with their times moved."""
    moved = without_index(content)
    # A fragment that is malformed stays as it is, for FFmpeg to complain of.
    with contextlib.suppress(ValueError, IndexError, struct.error):
        for box in boxes(content):
            for part in _inside(content, box, b"traf") if box.kind == b"moof" else ():
                track = tracks.get(_number(content, _one(content, part, b"tfhd").body + 4))
                for field in (_time_field(content, each) for each in _inside(content, part, b"tfdt")):
                    size = len(content[field])
                    time = int.from_bytes(content[field]) + round(seconds * (track.timescale if track else 0))
                    moved[field] = (max(time, 0) % (1 << 8 * size)).to_bytes(size)
    return moved
