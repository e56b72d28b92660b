"""Keeping a channel connected for ever, and noticing when its signal is lost."""

import itertools
import random
import threading
import time
from collections.abc import Sequence
from urllib.parse import urlsplit

from framegauge.errors import FramegaugeError
from framegauge.media.containers.transport_packets import TICKS_PER_SECOND, WRAP_TICKS
from framegauge.monitor.addresses import DATAGRAM_SCHEMES, TRANSPORT_SCHEMES
from framegauge.monitor.channels import Channel
from framegauge.monitor.connection import Connection
from framegauge.monitor.pieces import Piece, Splitter
from framegauge.monitor.udp_sockets import socket_totals
from framegauge.monitor.watch import ChannelWatch

FIRST_PAUSE_SECONDS, MAX_PAUSE_SECONDS, MAX_TRANSPORT_PAUSE_SECONDS = 0.25, 8.0, 1.0
"""The pause before each new try doubles, up to a limit that is lower where a try costs the sender little."""
CONNECTING_SECONDS, LISTENING_SECONDS = 8.0, 0.5
"""How much longer the very first picture may take: from a server, and over UDP."""
MAX_IDLE_SECONDS = 30.0
"""A connection that has given nothing for this long is made anew. That also joins a multicast group again."""
SEGMENT_PATIENCE = 1.5
"""A playlist may take this many times the length of a segment to give the next."""
SUSPECT_STEP_TICKS = TICKS_PER_SECOND // 8
"""A longer step between pictures may be a loss that the counters hide, as they count only to 16."""
OWN_LOSS_SECONDS = 0.5
"""For how long after datagrams were dropped here, more holes may come through the buffers."""


class Receiver:
    """One thread runs `receive`, and another calls `tick`."""

    def __init__(self, channel: Channel, watch: ChannelWatch) -> None:
        self._channel, self._watch, self._scheme = channel, watch, urlsplit(channel.url).scheme
        self._connection, self._splitter = Connection(channel.url), Splitter(channel.program)
        self._stopping = threading.Event()
        self._lock = threading.Lock()
        self._is_udp = self._scheme in (*DATAGRAM_SCHEMES, "srt")
        self._extra_seconds = LISTENING_SECONDS if self._scheme in DATAGRAM_SCHEMES else CONNECTING_SECONDS
        self._no_picture_seconds = self._no_bytes_seconds = 0.0
        self._has_given_bytes = False
        self._failure = ""
        self._last_ticks = self._dropped_datagrams = 0
        self._own_loss_until = 0.0

    def receive(self) -> None:
        """Connect, and connect again, until `stop`."""
        pause = FIRST_PAUSE_SECONDS
        max_pause = MAX_TRANSPORT_PAUSE_SECONDS if self._scheme in TRANSPORT_SCHEMES else MAX_PAUSE_SECONDS
        while not self._stopping.is_set():
            try:
                for chunk in self._connection.chunks():
                    if self._take(chunk):
                        pause = FIRST_PAUSE_SECONDS
            except FramegaugeError as error:
                self._failure = str(error)
            if self._stopping.is_set():
                return
            with self._lock:
                self._connection = Connection(self._channel.url, is_return=self._watch.has_been_up)
                self._splitter = Splitter(self._channel.program)
                self._no_bytes_seconds, self._has_given_bytes, self._dropped_datagrams = 0.0, False, 0
                # What a new connection gives doesn't follow from the last, however soon it comes.
                self._watch.lose_signal(self._cause())
            # Channels of one server must not all come back at the same moment.
            self._stopping.wait(pause * random.uniform(0.5, 1))
            pause = min(2 * pause, max_pause)

    def stop(self) -> None:
        """End `receive`."""
        self._stopping.set()
        self._connection.drop()

    def _take(self, chunk: bytes) -> bool:
        """Hand on the pieces that a chunk completes, and return whether there were any."""
        with self._lock:
            if not self._has_given_bytes and (codec := self._connection.unreadable_codec):
                self._watch.note(f"the track in {codec} is not watched: a transport stream can't carry that codec")
            self._no_bytes_seconds, self._has_given_bytes, self._failure = 0.0, True, ""
            if pieces := self._splitter.add(chunk):
                self._no_picture_seconds = 0.0
                self._extra_seconds = SEGMENT_PATIENCE * self._connection.segment_seconds
                self._watch.add(pieces, follow_own_loss=self._is_udp and self._has_dropped(pieces))
            return bool(pieces)

    def _has_dropped(self, pieces: Sequence[Piece]) -> bool:
        """Whether this machine has just dropped datagrams. The system is asked only if some seem to be missing."""
        stamps, self._last_ticks = [self._last_ticks, *(piece.ticks for piece in pieces)], pieces[-1].ticks
        has_step = any((later - ticks) % WRAP_TICKS > SUSPECT_STEP_TICKS for ticks, later in itertools.pairwise(stamps))
        if has_step or any(piece.continuity_errors for piece in pieces):
            earlier, self._dropped_datagrams = self._dropped_datagrams, socket_totals().dropped_datagrams
            if self._dropped_datagrams > earlier:
                self._own_loss_until = time.monotonic() + OWN_LOSS_SECONDS
        return time.monotonic() < self._own_loss_until

    def tick(self, seconds: float) -> None:
        """Let time pass. It is counted in ticks, so that a pause of this whole process is no loss of the signal."""
        with self._lock:
            self._no_picture_seconds += seconds
            self._no_bytes_seconds += seconds
            patience = self._channel.loss_timeout + self._extra_seconds
            if self._watch.is_up and self._no_picture_seconds >= patience:
                if self._is_udp and self._no_bytes_seconds >= patience and socket_totals().unread_bytes:
                    # The feed is there, and our FFmpeg gets no time to read it.
                    self._no_picture_seconds = 0.0 if self._no_bytes_seconds < MAX_IDLE_SECONDS else patience
                if self._no_picture_seconds:
                    self._watch.lose_signal(self._cause())
                    self._splitter = Splitter(self._channel.program)
            elif not self._watch.is_up and (self._no_picture_seconds >= patience or self._failure):
                self._watch.lose_signal(self._cause())
            # SRT takes five seconds to notice that its sender has gone.
            is_dead = self._scheme == "srt" and self._has_given_bytes and not self._watch.is_up
            if self._no_bytes_seconds >= (patience if is_dead else patience + MAX_IDLE_SECONDS):
                self._connection.drop()

    def _cause(self) -> str:
        if self._has_given_bytes and self._no_bytes_seconds < self._channel.loss_timeout / 2:
            return self._splitter.tables.problem
        return self._failure or "nothing arrives"
