"""What Linux says of the UDP sockets of our own FFmpegs. It tells our losses from the feed's."""

import contextlib
from pathlib import Path
from typing import NamedTuple

import psutil

TABLES = Path("/proc/net/udp"), Path("/proc/net/udp6")
QUEUES_COLUMN, INODE_COLUMN, DROPS_COLUMN = 4, 9, 12


class SocketTotals(NamedTuple):
    """Both are 0 on a system that doesn't tell."""

    unread_bytes: int = 0
    dropped_datagrams: int = 0
    """Those that reached this machine, and found a socket's buffer full."""


def socket_totals() -> SocketTotals:
    """The sums over all UDP sockets of this process's children."""
    links, unread_bytes, dropped = set(), 0, 0
    for child in psutil.Process().children() if TABLES[0].exists() else ():
        with contextlib.suppress(OSError):
            links |= {str(descriptor.readlink()) for descriptor in Path(f"/proc/{child.pid}/fd").iterdir()}
    for table in TABLES:
        with contextlib.suppress(OSError, IndexError, ValueError):
            for columns in map(str.split, table.read_text().splitlines()[1:]):
                if f"socket:[{columns[INODE_COLUMN]}]" in links:
                    unread_bytes += int(columns[QUEUES_COLUMN].partition(":")[2], 16)
                    dropped += int(columns[DROPS_COLUMN])
    return SocketTotals(unread_bytes, dropped)
