"""Which packet belongs to which decoded frame."""

from framegauge.media.bitstream.headers import Packet, packet_features
from framegauge.media.ffmpeg.log import DecoderLog

REORDER_DEPTH = 16
"""How far a frame's place in decoding order may be from its place in display order."""
MOST_WAITING_PACKETS = 4096


class PacketPairing:
    """Hands each frame, in display order, a packet from those traced in decoding order.

    Many streams have no timestamps to pair by. Features are pooled over a span, so it is enough that I-frames get
    their own packets and the others one from close by. That also puts the count right again after lost frames.
    """

    def __init__(self) -> None:
        self.lost_reference = False
        """Whether a packet among those of the frames so far follows a lost reference picture."""
        self._last_intra: Packet | None = None
        self._passed_over = self._unwanted = 0

    def skip(self, log: DecoderLog) -> None:
        """Pass over the packet of the next frame."""
        self._unwanted += 1
        with log.changed:
            self._drop_unwanted(log, keeping=1)

    def features(self, log: DecoderLog, intra: bool) -> dict[str, float]:
        """The header features for the next frame. The log must be well ahead of it, or have ended."""
        with log.changed:
            packets = log.packets
            # Packets from before the start are decoded but not shown.
            while packets and (packets[0].pts or 0) < 0 and not (intra and packets[0].intra):
                self._note(packets.popleft())
            self._drop_unwanted(log, keeping=0)
            if self._passed_over > REORDER_DEPTH or len(packets) > MOST_WAITING_PACKETS:
                self.lost_reference |= packets[0].follows_loss
                self._note(packets.popleft())
                self._passed_over = 0
            if not packets:
                return {}
            place = 0
            if packets[0].intra != intra:
                near = range(min(len(packets), REORDER_DEPTH))
                place = next((place for place in near if packets[place].intra == intra), 0)
            packet = packets[place]
            del packets[place]
            self.lost_reference |= packet.follows_loss
            for _ in range(place if intra else 0):
                self.lost_reference |= packets.popleft().follows_loss
            self._passed_over = self._passed_over + 1 if place and not intra else 0
        self._note(packet)
        return packet_features(packet, self._last_intra)

    def _drop_unwanted(self, log: DecoderLog, keeping: int) -> None:
        """Drop the packets of skipped frames. While FFmpeg logs, the last may still lack fields, and is kept."""
        while self._unwanted and len(log.packets) > keeping:
            self._note(packet := log.packets.popleft())
            self._unwanted -= (packet.pts or 0) >= 0

    def _note(self, packet: Packet) -> None:
        if packet.intra:
            self._last_intra = packet
