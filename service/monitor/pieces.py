"""Cutting a transport stream into a piece for each picture, so that it can be joined, skipped and kept at keyframes."""

from dataclasses import dataclass

import numpy as np

from framegauge.media.containers.transport_packets import (
    NULL_PID,
    PACKET_BYTES,
    SYNC_BYTE,
    Packets,
    decoding_stamps,
    pes_starts,
    pids_of,
)
from framegauge.monitor.programmes import DECODING_STARTS, Programme, ProgrammeTables

RTP_HEADER_BYTES, RTP_VERSION_2, RTP_TRANSPORT_PAYLOAD = 12, 0x80, 33
SYNC = bytes([SYNC_BYTE])
KEYFRAME_SEARCH_BYTES = 8 * PACKET_BYTES
MAX_PIECE_BYTES = 32 << 20
"""A bound on memory, for a stream whose video has stopped while the rest goes on."""


@dataclass(slots=True)
class Piece:
    """The packets of one programme, from the start of a picture to the start of the next."""

    content: bytes
    ticks: int
    """When the picture is decoded, on the stream's clock."""
    programme: Programme
    tables: bytes
    """What a decoder needs first, if it begins here."""
    is_keyframe: bool = False
    continuity_errors: int = 0
    """How often a counter shows that packets of this piece are missing."""
    seconds: float = 0.0
    """Its time on the channel's clock, once that has placed it."""
    arrival: float = 0.0
    """When it came, by the monotonic clock."""


class Splitter:
    """Takes the bytes of a transport stream, bare or in RTP, and gives the pieces of one of its programmes."""

    def __init__(self, programme_number: int | None = None) -> None:
        self.tables = ProgrammeTables(programme_number)
        self._rest = b""
        self._is_aligned = False
        self._counters: dict[int, int] = {}
        self._open: Piece | None = None
        self._parts: list[bytes] = []
        self._open_bytes = 0

    def add(self, chunk: bytes) -> list[Piece]:
        """Return the pieces that these bytes complete."""
        packets = np.frombuffer(self._whole_packets(chunk), np.uint8).reshape(-1, PACKET_BYTES)
        pids, pieces, start, row = pids_of(packets), [], 0, 0
        while row < len(packets):
            table_pids, rows = self.tables.pids, row + np.flatnonzero(np.isin(pids[row:], self.tables.pids))
            for row in rows.tolist():
                earlier = self.tables.chosen, self.tables.packets
                self.tables.add(int(pids[row]), packets[row].tobytes())
                if self.tables.chosen != earlier[0]:
                    pieces += self._cut(packets[start:row], *earlier)
                    self._open, self._parts, self._counters, start = None, [], {}, row + 1
                if self.tables.pids != table_pids:
                    break
            else:
                break
            row += 1
        return pieces + self._cut(packets[start:], self.tables.chosen, self.tables.packets)

    def _whole_packets(self, chunk: bytes) -> bytes:
        """The packets that have arrived whole, without RTP's headers and any other bytes between them."""
        data, runs, at = self._rest + chunk, [], 0
        while len(data) - at >= (PACKET_BYTES if self._is_aligned else 2 * PACKET_BYTES):
            if self._is_aligned and data[at] == SYNC_BYTE:
                marks = data[at : len(data) - PACKET_BYTES + 1 : PACKET_BYTES]
                end = at + (len(marks) - len(marks.lstrip(SYNC))) * PACKET_BYTES
                runs.append(data[at:end])
                at = end
            elif self._is_aligned and _is_rtp(data, at):
                header = RTP_HEADER_BYTES + 4 * (data[at] & 0x0F)
                if data[at] & 0x10:
                    header += 4 + 4 * int.from_bytes(data[at + header + 2 : at + header + 4])
                at += header
            elif data[at] != SYNC_BYTE:
                self._is_aligned, at = False, found if (found := data.find(SYNC, at)) >= 0 else len(data)
            else:
                self._is_aligned = data[at + PACKET_BYTES] == SYNC_BYTE or _is_rtp(data, at + PACKET_BYTES)
                at += not self._is_aligned
        self._rest = data[at:]
        return b"".join(runs)

    def _cut(self, packets: Packets, programme: Programme | None, tables: bytes) -> list[Piece]:
        if not (programme and programme.video and len(packets)):
            return []
        pids = pids_of(packets)
        packets = packets[np.isin(pids, programme.pids) & (pids != NULL_PID)]
        pids, starts, skips = pids_of(packets), pes_starts(packets), self._skips(packets, programme)
        # The payload of a scrambled packet only looks like a header by chance.
        is_picture = (pids[starts.rows] == programme.video[0]) & (packets[starts.rows, 3] & 0xC0 == 0)
        stamps, pieces, start = decoding_stamps(packets, starts)[is_picture].tolist(), [], 0
        for row, ticks in zip(starts.rows[is_picture].tolist(), stamps, strict=True):
            # A skip at the start of a picture has cost the end of the one before.
            self._extend(packets[start:row], sum(skip <= row for skip in skips))
            pieces += self._close()
            self._open, start, skips = Piece(b"", ticks, programme, tables), row, [each for each in skips if each > row]
        self._extend(packets[start:], len(skips))
        return pieces

    def _skips(self, packets: Packets, programme: Programme) -> list[int]:
        """The rows at which the `continuity_counter` of a stream skips, without a flag that announces it."""
        pids, has_payload, skips = pids_of(packets), packets[:, 3] & 0x10 > 0, []
        for pid, _ in programme.streams:
            if len(rows := np.flatnonzero(has_payload & (pids == pid))):
                counters = (packets[rows, 3] & 0x0F).astype(int)
                # A packet may be sent twice, with the same count.
                steps = np.diff(counters, prepend=self._counters.get(pid, counters[0])) % 16
                self._counters[pid] = int(counters[-1])
                skips += [row for row in rows[steps > 1].tolist() if not _has_flag(packets[row].tobytes(), 0x80)]
        return skips

    def _extend(self, packets: Packets, continuity_errors: int) -> None:
        self._open_bytes += packets.size
        if self._open and self._open_bytes <= MAX_PIECE_BYTES:
            self._parts.append(packets.tobytes())
            self._open.continuity_errors += continuity_errors
        else:
            self._open, self._parts = None, []

    def _close(self) -> list[Piece]:
        piece, content, self._parts, self._open_bytes = self._open, b"".join(self._parts), [], 0
        if not (piece and piece.programme.video):
            return []
        header = DECODING_STARTS[piece.programme.video[1]].search(content, 0, KEYFRAME_SEARCH_BYTES)
        piece.content, piece.is_keyframe = content, bool(header) or _has_flag(content, 0x40)
        return [piece]


def _has_flag(packet: bytes, flag: int) -> bool:
    """Whether its adaptation field has `discontinuity_indicator` (0x80) or `random_access_indicator` (0x40)."""
    return bool(packet[3] & 0x20 and packet[4] and packet[5] & flag)


def _is_rtp(data: bytes, at: int) -> bool:
    return data[at] & 0xC0 == RTP_VERSION_2 and data[at + 1] & 0x7F == RTP_TRANSPORT_PAYLOAD
