"""Finding one programme's streams in the tables of a transport stream (ISO/IEC 13818-1, 2.4.4)."""

import functools
import re
from typing import NamedTuple

PAT_PID, PAT_TABLE, PMT_TABLE = 0, 0, 2
CRC_BYTES, CRC_POLYNOMIAL = 4, 0x104C11DB7
MPEG_2_START = re.compile(rb"\x00\x00\x01\xb3")
DECODING_STARTS = {
    0x01: MPEG_2_START,
    0x02: MPEG_2_START,
    0x10: re.compile(rb"\x00\x00\x01\xb0"),
    0x1B: re.compile(rb"\x00\x00\x01[\x27\x47\x67]"),
    0x24: re.compile(rb"\x00\x00\x01\x42\x01"),
    0x33: re.compile(rb"\x00\x00\x01\x00\x79"),
}
"""By `stream_type`, the sequence header of MPEG-1, -2 and -4, H.264, HEVC and VVC. Decoding can begin at one."""


class Programme(NamedTuple):
    """What a programme's table lists."""

    number: int
    table_pid: int
    clock_pid: int
    streams: tuple[tuple[int, int], ...]
    """The PID and the `stream_type` of each."""

    @property
    def video(self) -> tuple[int, int] | None:
        """The first of its streams that is video."""
        return next((stream for stream in self.streams if stream[1] in DECODING_STARTS), None)

    @property
    def pids(self) -> list[int]:
        """All that a decoder needs."""
        return [PAT_PID, self.table_pid, self.clock_pid, *(pid for pid, _ in self.streams)]


class ProgrammeTables:
    """Takes the packets of `pids`, and keeps `chosen` up to date."""

    def __init__(self, number: int | None) -> None:
        """It chooses the programme of this number, or else the first with video, which it then stays with."""
        self.chosen: Programme | None = None
        self._wanted = number
        self._listed: dict[int, int] = {}
        """The PID of each programme's table, by its number."""
        self._found: dict[int, Programme] = {}
        self._repeats = 0
        """How often the list of programmes has come since it changed."""
        self._partial: dict[int, list[bytes]] = {}
        self._packets: dict[int, bytes] = {}
        """Those of the latest whole table of each PID."""

    @property
    def pids(self) -> list[int]:
        """The PIDs that carry tables."""
        return [PAT_PID, *self._listed.values()]

    @property
    def packets(self) -> bytes:
        """The tables that a decoder must be given before the chosen programme."""
        return self._packets[PAT_PID] + self._packets[self.chosen.table_pid] if self.chosen else b""

    @property
    def problem(self) -> str:
        """Why no picture comes, although bytes do."""
        if self.chosen:
            return "the stream holds no pictures, or they are scrambled"
        if not self._listed:
            return "what arrives is not a transport stream"
        if self._wanted and self._wanted not in self._listed:
            return f"the stream has no programme {self._wanted}, only {', '.join(map(str, self._listed))}"
        return "the stream has no video in MPEG-2, MPEG-4, H.264, HEVC or VVC"

    def add(self, pid: int, packet: bytes) -> None:
        """Take in a packet. A table that is damaged is passed over, as it will come again."""
        if packet[1] & 0x40:
            self._partial[pid] = []
        if (packets := self._partial.get(pid)) is None:
            return
        packets.append(packet)
        payload = b"".join(each[5 + each[4] if each[3] & 0x20 else 4 :] for each in packets)
        section = payload[1 + payload[0] :] if payload else b""
        if len(section) < (length := 3 + _field(section, 1, 12)):
            return
        del self._partial[pid]
        if length < 8 + CRC_BYTES or not _is_intact(section := section[:length]) or not section[5] & 1:
            return
        if pid == PAT_PID and section[0] == PAT_TABLE:
            self._read_list(section[8:-CRC_BYTES])
        elif section[0] == PMT_TABLE and self._listed.get(number := _field(section, 3, 16)) == pid:
            self._found[number] = _read_programme(number, pid, section[8:-CRC_BYTES])
        else:
            return
        self._choose()
        if not self.chosen or pid != self.chosen.table_pid or _field(section, 3, 16) == self.chosen.number:
            self._packets[pid] = b"".join(packets)

    def _read_list(self, entries: bytes) -> None:
        listed = {_field(entries, at, 16): _field(entries, at + 2, 13) for at in range(0, len(entries), 4)}
        listed.pop(0, None)
        self._repeats += 1
        if listed != self._listed:
            self._listed, self._repeats = listed, 0
            self._found = {number: each for number, each in self._found.items() if listed.get(number) == each.table_pid}

    def _choose(self) -> None:
        numbers = [self._wanted] if self._wanted else [*([self.chosen.number] if self.chosen else []), *self._listed]
        self.chosen = None
        for number in numbers:
            found = self._found.get(number)
            if found and found.video:
                self.chosen = found
            # The table of an earlier programme is waited for, so that the choice doesn't depend on when we joined.
            if self.chosen or (not found and number in self._listed and self._repeats < 5):
                return


def _read_programme(number: int, pid: int, body: bytes) -> Programme:
    streams, at = [], 4 + _field(body, 2, 12)
    while at + 5 <= len(body):
        streams.append((_field(body, at + 1, 13), body[at]))
        at += 5 + _field(body, at + 3, 12)
    return Programme(number, pid, _field(body, 0, 13), tuple(streams))


def _field(content: bytes, at: int, bits: int) -> int:
    """The last `bits` of the two bytes at `at`."""
    return int.from_bytes(content[at : at + 2]) & (1 << bits) - 1


@functools.lru_cache(maxsize=256)
def _is_intact(section: bytes) -> bool:
    """Whether its CRC-32/MPEG-2 is right."""
    crc = 0xFFFFFFFF
    for byte in section:
        crc ^= byte << 24
        for _ in range(8):
            crc = crc << 1 ^ (CRC_POLYNOMIAL if crc >> 31 else 0)
    return crc == 0
