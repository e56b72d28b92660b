import itertools

import pytest
from clips import ffmpeg
from feeds import pieces_of
from hypothesis import given, settings
from hypothesis import strategies as st

from framegauge.monitor.pieces import Splitter


def packets_of(path):
    content = path.read_bytes()
    return [content[at : at + 188] for at in range(0, len(content), 188)]


def split(content, sizes=(4096,), programme=None):
    splitter, pieces, at = Splitter(programme), [], 0
    coming = itertools.cycle(sizes)
    while at < len(content):
        pieces += splitter.add(content[at : (at := at + next(coming))])
    return pieces


def video_rows(packets):
    return [row for row, packet in enumerate(packets) if packet[1] & 0x1F == 1 and packet[2] == 0]


def test_each_picture_but_the_last_is_a_piece(healthy):
    pieces = pieces_of(healthy)
    assert [piece.ticks - pieces[0].ticks for piece in pieces] == list(range(0, 149 * 3600, 3600))
    assert [place for place, piece in enumerate(pieces) if piece.is_keyframe] == list(range(0, 150, 25))
    assert not any(piece.continuity_errors for piece in pieces)


@settings(max_examples=10)
@given(st.lists(st.integers(300, 9000), min_size=1, max_size=4), st.sampled_from(["bare", "rtp", "extended rtp"]))
def test_pieces_are_the_same_however_the_bytes_come(healthy, sizes, form):
    packets = packets_of(healthy)
    header = {"bare": b"", "rtp": b"\x80\x21GGGGGGGGGG", "extended rtp": b"\x91\x21" + bytes(16) + b"\0\1GGGG"}[form]
    content = b"".join(header + b"".join(packets[at : at + 7]) for at in range(0, len(packets), 7))
    assert [piece.content for piece in split(content, sizes)] == [piece.content for piece in pieces_of(healthy)]


@settings(max_examples=20)
@given(st.lists(st.tuples(st.integers(0, 20_000), st.binary(max_size=40), st.integers(0, 300)), max_size=30))
def test_the_stream_is_found_again_after_any_damage(healthy, changes):
    content = bytearray(healthy.read_bytes())
    for at, added, removed in changes:
        content[at : at + removed] = added
    assert split(bytes(content))[-1].content == pieces_of(healthy)[-1].content


def test_lost_packets_are_counted_and_repeated_ones_are_not(healthy):
    packets = packets_of(healthy)
    rows = video_rows(packets)
    packets[rows[50]] = packets[rows[200]] = packets[rows[201]] = b""
    packets[next(row for row in rows[100:] if not packets[row][1] & 0x40)] *= 2
    assert sum(piece.continuity_errors for piece in split(b"".join(packets))) == 2


def test_a_damaged_table_changes_nothing(healthy):
    packets = packets_of(healthy)
    row = [row for row, packet in enumerate(packets) if packet[1:3] == b"\x50\0"][5]
    packets[row] = packets[row][:17] + b"\x02" + packets[row][18:]
    assert len(split(b"".join(packets))) == 149


@pytest.mark.parametrize(("programme", "size"), [(None, "128x96"), (7, "64x64"), (8, None)])
def test_one_programme_of_several_is_taken(healthy, tmp_path, programme, size):
    both = tmp_path / "both.ts"
    programmes = "-program program_num=2:st=2 -program program_num=3:st=0 -program program_num=7:st=1"
    ffmpeg("-i", healthy, *f"-t 1 -map 0:v -map 0:v -map 0:a -c:a copy -s:v:1 64x64 {programmes}".split(), both)
    splitter = Splitter(programme)
    pieces = splitter.add(both.read_bytes())
    if size:
        both.write_bytes(b"".join([pieces[0].tables, *(piece.content for piece in pieces)]))
        assert f"#dimensions 0: {size}".encode() in ffmpeg("-i", both, "-f", "framecrc", "-")
    else:
        assert not pieces and splitter.tables.problem == "the stream has no programme 8, only 2, 3, 7"
