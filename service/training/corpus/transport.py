"""Packet loss on a transport stream, as UDP or RTP would deal it."""

from dataclasses import dataclass

import numpy as np

DATAGRAM_BYTES = 7 * 188


@dataclass(frozen=True)
class DatagramLoss:
    """Datagrams lost in bursts."""

    rate: float
    """The share of datagrams lost. One burst is lost however low it is."""
    burst: int
    seed: int

    def apply(self, stream: bytes) -> bytes:
        """The stream as it arrives. Its opening fifth arrives whole, so that a decoder can start."""
        datagrams = [stream[start : start + DATAGRAM_BYTES] for start in range(0, len(stream), DATAGRAM_BYTES)]
        bursts = max(1, round(len(datagrams) * self.rate / self.burst))
        first = len(datagrams) // 5 + 1
        starts = np.random.default_rng(self.seed).integers(first, max(first + 1, len(datagrams) * 9 // 10), bursts)
        lost = {start + offset for start in starts for offset in range(self.burst)}
        return b"".join(datagram for number, datagram in enumerate(datagrams) if number not in lost)
