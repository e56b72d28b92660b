"""Lost reference pictures, by H.264's count of them."""

import re

import pytest
from clips import encode, moving_frames, write_y4m
from hypothesis import given
from hypothesis import strategies as st

import framegauge
from framegauge.media.bitstream.headers import HeaderParser

P, B, INTRA = 5, 6, 7


def orphans(pictures, **sequence):
    """A picture is its type, whether it is a reference, its number, and any operations. Each has two slices."""
    parser = HeaderParser("h264")
    for name, value in sequence.items():
        parser.read_field(name.encode(), value)
    for pts, (kind, is_reference, number, *operations) in enumerate(pictures):
        parser.begin_packet(100, pts, pts)
        fields = [(b"nal_ref_idc", is_reference), (b"slice_type", kind), (b"frame_num", number)]
        for field in (fields + [(b"memory_management_control_operation", each) for each in operations]) * 2:
            parser.read_field(*field)
    return [pts for pts in range(len(pictures)) if parser.frame_num_gaps.take_orphans(pts)]


@given(st.lists(st.booleans(), min_size=2, max_size=80), st.integers(0, 2), st.data())
def test_only_the_loss_of_a_reference_leaves_an_orphan(references, bits, data):
    pictures = [(INTRA, 1, 0)]
    pictures += [
        (P if kept else B, kept, (1 + sum(references[:n])) % (16 << bits)) for n, kept in enumerate(references)
    ]
    assert orphans(pictures, log2_max_frame_num_minus4=bits) == []
    lost = data.draw(st.integers(1, len(pictures) - 2))
    _, was_reference, _ = pictures.pop(lost)
    assert orphans(pictures, log2_max_frame_num_minus4=bits) == [lost] * was_reference


@given(st.lists(st.booleans(), min_size=2, max_size=80), st.data())
def test_b_frames_may_repeat_the_number_of_their_reference_and_a_loss_is_still_found(references, data):
    references = [*references, True]
    pictures = [(INTRA, 1, 0)]
    pictures += [(P if kept else B, kept, sum(references[: n + 1]) % 16) for n, kept in enumerate(references)]
    assert orphans(pictures) == []
    lost = data.draw(st.integers(1, len(pictures) - 2))
    _, was_reference, _ = pictures.pop(lost)
    next_reference = next(n for n in range(lost, len(pictures)) if pictures[n][1])
    assert orphans(pictures) == [next_reference] * was_reference


def with_repeated_number(unit):
    """One of x264's NAL units. In a B-frame, the four bits of `frame_num` follow the slice header's first seven."""
    if unit[3] != 1:
        return unit
    bits = int.from_bytes(unit[4:6])
    assert bits >> 9 == 0b1_00111_1
    number = ((bits >> 5) - 1) % 16
    return unit[:4] + (bits & ~(15 << 5) | number << 5).to_bytes(2) + unit[6:]


@pytest.mark.parametrize("model", [None, "headers"])
def test_raw_h264_whose_b_frames_repeat_the_number_is_complete_unless_a_reference_is_lost(tmp_path, model):
    x264 = "-c:v libx264 -x264-params bframes=2:b-adapt=0:b-pyramid=none:scenecut=0"
    path = encode(write_y4m(tmp_path / "a.y4m", moving_frames(25, 64, 96)), tmp_path / "a.h264", x264)
    units = re.split(b"(?=\0\0\1)", path.read_bytes())[1:]
    repeating = [with_repeated_number(unit) for unit in units]
    assert repeating != units
    path.write_bytes(b"".join(repeating))
    assert framegauge.score(path, model).integrity.complete
    del repeating[[n for n, unit in enumerate(units) if unit[3] == 0x41][3]]
    path.write_bytes(b"".join(repeating))
    assert not framegauge.score(path, model).integrity.complete


@pytest.mark.parametrize(
    "pictures",
    [
        pytest.param([(P, 1, 7), (P, 1, 8)], id="joined late"),
        pytest.param([(P, 1, 3), (INTRA, 1, 9), (B, 0, 10), (P, 1, 10)], id="spliced at an I-frame"),
        pytest.param([(P, 1, 6), (P, 1, 7, 5, 0), (P, 1, 1)], id="counted anew"),
        pytest.param([(P, 1, 6), (P, 1, 6), (P, 1, 7), (P, 1, 7)], id="fields"),
        pytest.param([(P, 1, 6), (P, 0, 6), (P, 1, 7), (P, 0, 7)], id="second fields that are no reference"),
        pytest.param([(B, 0, 7), (P, 1, 8)], id="joined late, at a B-frame that repeats its reference's number"),
    ],
)
def test_a_count_that_jumps_for_a_reason(pictures):
    assert orphans(pictures) == []


def test_a_stream_may_allow_gaps():
    pictures = [(INTRA, 1, 0), (P, 1, 2)]
    assert [orphans(pictures, gaps_in_frame_num_allowed_flag=flag) for flag in (0, 1)] == [[1], []]
