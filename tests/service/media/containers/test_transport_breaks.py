"""Flags and counters of transport streams, on made-up packets."""

from hypothesis import given
from hypothesis import strategies as st

from framegauge.media.containers.transport_breaks import WRAP_TICKS, Break, TransportBreaks

SECOND = 90_000


def packet(pid, counter, ticks=None, *, flagged=False):
    """With `ticks`, it begins a PES packet that has this PTS."""
    head = bytes([0x47, pid >> 8 | (0 if ticks is None else 0x40), pid & 0xFF, 0x30 | counter % 16, 1, 0x80 * flagged])
    if ticks is not None:
        ticks %= WRAP_TICKS
        stamp = 2 << 36 | (ticks >> 30) << 33 | (ticks >> 15 & 0x7FFF) << 17 | (ticks & 0x7FFF) << 1 | 0x100010001
        head += b"\0\0\1\xe0\0\0\x80\x80\5" + stamp.to_bytes(5)
    return head.ljust(188, b"\xff")


def frames(first_ticks, flagged=None):
    """Ten frames, two seconds apart, of three packets each."""
    return [
        packet(0x100, 3 * n + part, None if part else first_ticks + 2 * n * SECOND, flagged=(n, part) == (flagged, 0))
        for n in range(10)
        for part in range(3)
    ]


def breaks_of(packets, first_ticks, stride=188, chunk_bytes=1316):
    data, breaks = b"".join(each.ljust(stride, b"\0") for each in packets), TransportBreaks()
    for start in range(0, len(data), chunk_bytes):
        breaks.add(data[start : start + chunk_bytes])
        breaks.before(0)
    return {n: found for n in range(10) if any(found := breaks.before(first_ticks + 2 * n * SECOND))}


streams = st.tuples(st.integers(0, WRAP_TICKS), st.sampled_from([188, 192, 204]), st.integers(150, 3000))


@given(streams, st.integers(0, 29))
def test_a_whole_stream_has_no_break_though_a_packet_comes_twice(stream, twice):
    packets = frames(stream[0])
    assert breaks_of([*packets[: twice + 1], *packets[twice:]], *stream) == {}


@given(streams, st.integers(1, 6), st.integers(1, 3))
def test_lost_packets_show_at_the_next_frame(stream, frame, count):
    packets = frames(stream[0])
    del packets[3 * frame + 1 : 3 * (frame + count)]
    assert breaks_of(packets, *stream) == {frame + count: Break(is_lost=True)}


@given(streams, st.integers(2, 9))
def test_a_flag_declares_the_counter_that_jumps_with_it(stream, frame):
    packets = frames(stream[0], flagged=frame)
    del packets[3 * frame - 2 : 3 * frame]
    assert breaks_of(packets, *stream) == {frame: Break(is_declared=True)}


def test_a_stream_may_begin_inside_a_packet_and_lose_its_step():
    packets = frames(0)
    packets[0], packets[13] = packets[0][70:], packets[13][:100]
    assert breaks_of([b"".join(packets)], 0) == {5: Break(is_lost=True)}


@given(st.binary(max_size=2000), st.integers(0, 10))
def test_other_bytes_hold_no_break(noise, syncs):
    assert breaks_of([noise, b"G" * 188 * syncs], 0) == {}
