"""Where a transport stream announces a splice, and where its counters show lost packets (ISO/IEC 13818-1, 2.4.3).

FFmpeg tells of neither in a way that can be tied to a time.
"""

import re
import threading
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from framegauge.media.containers.transport_packets import (
    NULL_PID,
    PACKET_BYTES,
    SYNC_BYTE,
    TICKS_PER_SECOND,
    WRAP_TICKS,
    Packets,
    decoding_stamps,
    pes_starts,
    pids_of,
)

STRIDES = (188, 192, 204)
"""From one packet to the next: plain, with a time before each, and with a checksum after each."""
THREE_PACKETS = re.compile(b"|".join(b"(G(?=.{%d}G.{%d}G))" % (size - 1, size - 1) for size in STRIDES), re.S)
NEAR_TICKS = TICKS_PER_SECOND // 2
"""A break belongs to a jump whose time is this close."""
BATCH_BYTES = 1 << 18
"""Bytes are looked at in batches, since UDP gives seven packets at a time."""
MAX_BREAKS = 1 << 17
"""A bound on memory. The oldest are forgotten."""


class Break(NamedTuple):
    """What came before a PES packet, since the last one of its stream."""

    is_declared: bool = False
    """Whether any packet had its `discontinuity_indicator` set."""
    is_lost: bool = False
    """Whether any `continuity_counter` skipped without that, or bytes were lost between packets."""


class TransportBreaks:
    """Takes the bytes of a transport stream in order. One thread may add them while another asks."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._waiting = bytearray()
        self._stride = 0
        """0 while the start of a packet is looked for."""
        self._counters: dict[int, int] = {}
        """The last `continuity_counter` of each PID."""
        self._totals = np.zeros(2, np.int64)
        """The flags and the losses so far."""
        self._totals_at_pes: dict[int, NDArray[np.int64]] = {}
        """What those were when each PID last began a PES packet."""
        self._breaks: dict[int, Break] = {}
        """By the decoding time of the PES packet after each, in steps of NEAR_TICKS."""

    def add(self, chunk: bytes) -> None:
        """Take in the next bytes."""
        with self._lock:
            self._waiting += chunk
            if len(self._waiting) >= BATCH_BYTES:
                self._read_waiting()

    def before(self, ticks: int) -> Break:
        """What came before the PES packet that is decoded at about this time, which may lie past a wrap."""
        with self._lock:
            self._read_waiting()
            steps = ((ticks + offset) % WRAP_TICKS // NEAR_TICKS for offset in (-NEAR_TICKS // 2, NEAR_TICKS // 2))
            found = [self._breaks.get(step, Break()) for step in steps]
        return Break(any(each.is_declared for each in found), any(each.is_lost for each in found))

    def _read_waiting(self) -> None:
        data, start = bytes(self._waiting), 0
        while True:
            if not self._stride:
                if not (found := THREE_PACKETS.search(data, start)):
                    start = max(len(data) - 2 * max(STRIDES), start)
                    break
                start, self._stride = found.start(), STRIDES[(found.lastindex or 1) - 1]
            count = (len(data) - start) // self._stride
            packets = np.frombuffer(data, np.uint8, count * self._stride, start).reshape(count, self._stride)
            whole = int(np.argmax(np.r_[packets[:, 0] != SYNC_BYTE, True]))
            self._read_packets(packets[:whole, :PACKET_BYTES])
            start += whole * self._stride
            if whole == count:
                break
            self._stride = 0
            self._totals = self._totals + np.array([0, 1])
        del self._waiting[:start]

    def _read_packets(self, packets: Packets) -> None:
        if not len(packets):
            return
        head = packets[:, :6].astype(np.int64)
        pids, counters = pids_of(packets), head[:, 3] & 0x0F
        has_payload = ((head[:, 3] & 0x10) > 0) & (pids != NULL_PID)
        is_flagged = ((head[:, 3] & 0x20) > 0) & (head[:, 4] > 0) & ((head[:, 5] & 0x80) > 0)
        skips = np.zeros(len(packets), bool)
        rows_by_pid = {pid: np.flatnonzero(has_payload & (pids == pid)) for pid in set(pids[has_payload].tolist())}
        for pid, rows in rows_by_pid.items():
            # A packet may be sent twice, with the same count.
            steps = np.diff(counters[rows], prepend=self._counters.get(pid, counters[rows[0]])) % 16
            skips[rows], self._counters[pid] = steps > 1, int(counters[rows[-1]])
        totals = self._totals + np.column_stack([is_flagged, skips & ~is_flagged]).cumsum(axis=0)
        for pid, rows in rows_by_pid.items():
            if len(starts := rows[(head[rows, 1] & 0x40) > 0]):
                since = np.diff(totals[starts], axis=0, prepend=[self._totals_at_pes.get(pid, totals[starts[0]])])
                for place in np.flatnonzero(since.any(axis=1)):
                    self._note(packets[starts[place], None], Break(*(since[place] > 0).tolist()))
                self._totals_at_pes[pid] = totals[starts[-1]].copy()
        self._totals = totals[-1].copy()

    def _note(self, packet: Packets, found: Break) -> None:
        """Remember a break by the time of the PES packet that begins in this one packet, if it has a time."""
        for ticks in decoding_stamps(packet, pes_starts(packet)).tolist():
            earlier = self._breaks.get(step := ticks // NEAR_TICKS, Break())
            self._breaks[step] = Break(earlier.is_declared or found.is_declared, earlier.is_lost or found.is_lost)
            if len(self._breaks) > MAX_BREAKS:
                del self._breaks[next(iter(self._breaks))]
