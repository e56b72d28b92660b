"""Segments that are transport streams (ISO/IEC 13818-1): what they hold, and moving them in time."""

import itertools
import re

import numpy as np
from numpy.typing import NDArray

from framegauge.media.containers.transport_packets import (
    NULL_PID,
    PACKET_BYTES,
    SYNC_BYTE,
    TICKS_PER_SECOND,
    WRAP_TICKS,
    Packets,
    PesStarts,
    decoding_stamps,
    payload_offsets,
    pes_starts,
    pids_of,
    read_stamps,
)
from framegauge.media.ladders.contents import REGULAR_RATIO, Contents
from framegauge.media.ladders.timeline import Keyframe

HEAD_BYTES = 1 << 14
"""Some packagers put a tag before the first packet, which is looked for this far."""
PACKETS = re.compile(rb"(?:G.{187}){5}|\A(?:G.{187})+(?:G.{0,186})?\Z", re.S)
"""Five packets in a row, or a segment of fewer."""
MOST_PICTURE_PACKETS = 64
"""A picture's first slice is looked for this far."""
H264, HEVC = 0x1B, 0x24
"""Stream types."""
AAC_RATES = (96000, 88200, 64000, 48000, 44100, 32000, 24000, 22050, 16000, 12000, 11025, 8000, 7350)


def first_packet(content: memoryview) -> int | None:
    """Where the packets begin. None if this is no transport stream."""
    return found.start() if (found := PACKETS.search(content[:HEAD_BYTES])) else None


def inspect(content: memoryview) -> Contents:
    """What a segment holds. It must begin with a packet."""
    packets = _packets(content)
    is_cut = len(content) > packets.size and content[packets.size] == SYNC_BYTE
    media = content[: packets.size] if is_cut else content
    pids, starts = pids_of(packets), pes_starts(packets)
    if not (streams := _streams(pids, starts)):
        return Contents(media=media, is_cut=is_cut)
    (kind, _), pid = min(streams.items())
    own = pids[starts.rows] == pid
    stamps = read_stamps(packets, starts.rows[own], starts.offsets[own] + 9)
    times = np.sort(_ticks_since(stamps, stamps[0]) + stamps[0])
    steps = np.diff(times) / TICKS_PER_SECOND
    decoding_steps = np.diff(decoding_stamps(packets, starts)[own]) % WRAP_TICKS / TICKS_PER_SECOND
    step = float(np.median(decoding_steps)) if steps.size else 0.0
    # It goes by decoding times, since a cut between reordered frames leaves holes among the others.
    is_regular = not steps.size or bool(decoding_steps.max() <= REGULAR_RATIO * decoding_steps.min())
    has_holes = is_regular and bool(steps.max(initial=0) > REGULAR_RATIO * step)
    first_counts, next_counts, last_payloads = {}, {}, {}
    for each in streams.values():
        rows = np.flatnonzero((pids == each) & (packets[:, 3] & 0x10 != 0))
        first_counts[each], next_counts[each] = int(packets[rows[0], 3] & 15), int(packets[rows[-1], 3] + 1 & 15)
        last_payloads[each] = _payload(packets[rows[rows >= starts.rows[pids[starts.rows] == each][-1]]])
    lengths = {each: int.from_bytes(payload[4:6]) for each, payload in last_payloads.items()}
    last_rows = np.flatnonzero(pids == pid)
    is_video = kind == 0
    last_step = step if is_video else _adts_seconds(last_payloads[pid]) or float(steps.max(initial=0))
    audio_seconds, audio_delay_seconds = 0.0, None
    if is_video and (audio := streams.get((1, 0))):
        theirs = pids[starts.rows] == audio
        audio_stamps = read_stamps(packets, starts.rows[theirs], starts.offsets[theirs] + 9)
        audio_delay_seconds, last = (_ticks_since(audio_stamps[[0, -1]], times[0]) / TICKS_PER_SECOND).tolist()
        audio_seconds = last + _adts_seconds(last_payloads[audio])
    return Contents(
        media=media,
        audio_seconds=audio_seconds,
        audio_delay_seconds=audio_delay_seconds,
        first=float(times[0]) / TICKS_PER_SECOND,
        seconds=float(times[-1] - times[0]) / TICKS_PER_SECOND + max(last_step, 1 / TICKS_PER_SECOND),
        step=step if is_video else 0.0,
        longest_step=float(decoding_steps.max(initial=0)),
        is_regular=is_regular or not is_video,
        may_hold_frames=is_video,
        is_cut=is_cut or any(length and len(last_payloads[each]) < 6 + length for each, length in lengths.items()),
        # A picture of unstated length ends in stuffing, unless it happens to fill its last packet.
        may_be_cut=is_video and (has_holes or not (lengths[pid] or _has_stuffing(packets[last_rows[-1]]))),
        keyframe=_keyframe(packets, pids, pid, int(starts.rows[own][0])) if is_video else Keyframe.UNKNOWN,
        first_counts=first_counts,
        next_counts=next_counts,
    )


class Joiner:
    """Makes one transport stream of segments from several: with one clock, one set of PIDs and unbroken counters."""

    def __init__(self) -> None:
        self._streams: dict[tuple[int, int], int] = {}
        self._next_counts: dict[int, int] = {}

    def join(self, content: memoryview, shift_seconds: float) -> memoryview:
        """The segment with its timestamps moved, fit to follow those before it."""
        packets = _packets(content).copy()
        pids, starts = pids_of(packets), pes_starts(packets)
        ticks = round(shift_seconds * TICKS_PER_SECOND)
        has_dts = packets[starts.rows, starts.offsets + 7] & 0x40 != 0
        _shift_stamps(packets, starts.rows, starts.offsets + 9, ticks)
        _shift_stamps(packets, starts.rows[has_dts], starts.offsets[has_dts] + 14, ticks)
        streams = _streams(pids, starts)
        self._streams = self._streams or streams
        if any(self._streams.get(role, pid) != pid for role, pid in streams.items()):
            # FFmpeg would take other PIDs for other streams. The new tables are left out with all else.
            renamed = np.full_like(pids, NULL_PID)
            for role, pid in streams.items():
                renamed[pids == pid] = self._streams.get(role, NULL_PID)
            pids = renamed
            packets[:, 1], packets[:, 2] = packets[:, 1] & 0xE0 | pids >> 8, pids & 0xFF
        for pid in self._streams.values():
            if (rows := np.flatnonzero(pids == pid)).size:
                counts = packets[rows, 3] & 15
                counts = (counts + 16 - counts[0] + self._next_counts.get(pid, int(counts[0]))) & 15
                packets[rows, 3] = packets[rows, 3] & 0xF0 | counts
                self._next_counts[pid] = int(counts[-1]) + 1 & 15
        return packets.reshape(-1).data

    def note(self, contents: Contents) -> None:
        """Take note of a segment that was passed on as it is."""
        if not self._streams:
            packets = _packets(contents.media)
            self._streams = _streams(pids_of(packets), pes_starts(packets))
        self._next_counts |= contents.next_counts


def _packets(content: memoryview) -> Packets:
    return np.frombuffer(content, np.uint8, len(content) // PACKET_BYTES * PACKET_BYTES).reshape(-1, PACKET_BYTES)


def _payload(packets: Packets) -> bytes:
    return packets[np.arange(PACKET_BYTES) >= payload_offsets(packets)[:, None]].tobytes()


def _streams(pids: NDArray[np.int32], starts: PesStarts) -> dict[tuple[int, int], int]:
    """The PID of each stream, by its kind (0 video, 1 MPEG audio, 2 other) and its place among those of that kind."""
    ids = starts.stream_ids
    kinds = np.where(ids >> 4 == 0xE, 0, np.where(ids >> 5 == 6, 1, 2))
    found = sorted(set(zip(kinds.tolist(), pids[starts.rows].tolist(), strict=True)))
    return {
        (kind, place): pid
        for kind, group in itertools.groupby(found, lambda each: each[0])
        for place, (_, pid) in enumerate(group)
    }


def _ticks_since(stamps: NDArray[np.int64], origin: int) -> NDArray[np.int64]:
    """The nearest distance of each from a timestamp, across any wrap of the clock."""
    return (stamps - origin + WRAP_TICKS // 2) % WRAP_TICKS - WRAP_TICKS // 2


def _shift_stamps(packets: Packets, rows: NDArray[np.intp], offsets: NDArray[np.intp], ticks: int) -> None:
    stamps = (read_stamps(packets, rows, offsets) + ticks % WRAP_TICKS) % WRAP_TICKS
    mark = packets[rows, offsets] & 0xF1
    fields = mark | stamps >> 30 << 1, stamps >> 22, stamps >> 14 | 1, stamps >> 7, stamps << 1 | 1
    packets[rows[:, None], offsets[:, None] + np.arange(5)] = np.stack(fields, axis=1) & 0xFF


def _has_stuffing(packet: Packets) -> bool:
    """Whether a packet's adaptation field is longer than its flags and its clock reference need."""
    if not packet[3] & 0x20:
        return False
    return bool(packet[4] == 0 or packet[5] == 0 or packet[4] > (7 if packet[5] & 0x10 else 1))


def _adts_seconds(pes: bytes) -> float:
    """How long the AAC frames of a PES packet last. It is 0 for other audio."""
    at, seconds = 9 + pes[8], 0.0
    while len(head := pes[at : at + 7]) == 7 and head[0] == 0xFF and head[1] & 0xF6 == 0xF0:
        seconds += 1024 * (1 + (head[6] & 3)) / AAC_RATES[min(head[2] >> 2 & 15, len(AAC_RATES) - 1)]
        at += max(int.from_bytes(head[3:6]) >> 5 & 0x1FFF, 7)
    return seconds


def _keyframe(packets: Packets, pids: NDArray[np.int32], pid: int, row: int) -> Keyframe:
    """By the random access indicator, which not every packager sets, or else by the type of the first slice."""
    if packets[row, 3] & 0x20 and packets[row, 4] and packets[row, 5] & 0x40:
        return Keyframe.YES
    tables = _payload(packets[:row][pids[:row] != pid])
    listed = re.search(b"([\x1b\x24])" + re.escape((0xE000 | pid).to_bytes(2)), tables)
    picture = _payload(packets[row:][np.flatnonzero(pids[row:] == pid)[:MOST_PICTURE_PACKETS]])
    for unit in re.findall(b"\0\0\1(.)", picture[4:], re.S) if listed else ():
        if listed and listed[1][0] == H264 and unit[0] & 31 in (1, 5):
            return Keyframe(unit[0] & 31 == 5)
        if listed and listed[1][0] == HEVC and unit[0] >> 1 < 32:
            return Keyframe(16 <= unit[0] >> 1 <= 23)
    return Keyframe.UNKNOWN
