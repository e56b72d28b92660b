"""The fields of a transport stream's packets (ISO/IEC 13818-1, 2.4.3), read from an array with a row for each."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

PACKET_BYTES, SYNC_BYTE = 188, 0x47
TICKS_PER_SECOND, WRAP_TICKS = 90_000, 1 << 33
NULL_PID = 0x1FFF
Packets = NDArray[np.uint8]


class PesStarts(NamedTuple):
    """The packets in which a PES packet with a timestamp begins."""

    rows: NDArray[np.intp]
    offsets: NDArray[np.intp]
    """Where in each the PES header lies."""
    stream_ids: NDArray[np.uint8]


def pids_of(packets: Packets) -> NDArray[np.int32]:
    """Each packet's PID. One without its sync byte counts as a null packet."""
    pids = (packets[:, 1].astype(np.int32) & 0x1F) << 8 | packets[:, 2]
    return np.where(packets[:, 0] == SYNC_BYTE, pids, NULL_PID)


def payload_offsets(packets: Packets) -> NDArray[np.intp]:
    """Where each packet's payload begins, after any adaptation field."""
    return np.where(packets[:, 3] & 0x20, packets[:, 4].astype(np.intp) + 5, 4)


def pes_starts(packets: Packets) -> PesStarts:
    """Find the packets that begin a PES packet, and hold all of its timestamps."""
    rows = np.flatnonzero((packets[:, 0] == SYNC_BYTE) & (packets[:, 1] & 0x40 != 0) & (packets[:, 3] & 0x10 != 0))
    offsets = payload_offsets(packets[rows])
    heads = packets[rows[:, None], np.minimum(offsets[:, None] + np.arange(8), PACKET_BYTES - 1)]
    fits = offsets + np.where(heads[:, 7] & 0x40, 19, 14) <= PACKET_BYTES
    is_timed = fits & (heads[:, :3] == (0, 0, 1)).all(axis=1) & (heads[:, 7] & 0x80 != 0)
    return PesStarts(rows[is_timed], offsets[is_timed], heads[is_timed, 3])


def read_stamps(packets: Packets, rows: NDArray[np.intp], offsets: NDArray[np.intp]) -> NDArray[np.int64]:
    """Timestamps of 33 bits, which lie in 5 bytes between marker bits."""
    a, b, c, d, e = packets[rows[:, None], offsets[:, None] + np.arange(5)].astype(np.int64).T
    stamps: NDArray[np.int64] = (a >> 1 & 7) << 30 | b << 22 | (c >> 1) << 15 | d << 7 | e >> 1
    return stamps


def decoding_stamps(packets: Packets, starts: PesStarts) -> NDArray[np.int64]:
    """The DTS of each PES packet, or else its PTS."""
    has_dts = packets[starts.rows, starts.offsets + 7] & 0x40
    return read_stamps(packets, starts.rows, starts.offsets + np.where(has_dts, 14, 9))
