"""Lost reference pictures, by H.264's count of them."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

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


@pytest.mark.parametrize(
    "pictures",
    [
        pytest.param([(P, 1, 7), (P, 1, 8)], id="joined late"),
        pytest.param([(P, 1, 3), (INTRA, 1, 9), (B, 0, 10), (P, 1, 10)], id="spliced at an I-frame"),
        pytest.param([(P, 1, 6), (P, 1, 7, 5, 0), (P, 1, 1)], id="counted anew"),
        pytest.param([(P, 1, 6), (P, 1, 6), (P, 1, 7), (P, 1, 7)], id="fields"),
    ],
)
def test_a_count_that_jumps_for_a_reason(pictures):
    assert orphans(pictures) == []


def test_a_stream_may_allow_gaps():
    pictures = [(INTRA, 1, 0), (P, 1, 2)]
    assert [orphans(pictures, gaps_in_frame_num_allowed_flag=flag) for flag in (0, 1)] == [[1], []]
