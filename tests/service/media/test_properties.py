"""What must hold of any video."""

import contextlib
import itertools
import math

import numpy as np
import pytest
from clips import encode, moving_frames, write_y4m
from hypothesis import given, settings
from hypothesis import strategies as st

import framegauge
from framegauge.formats.json import as_dict
from framegauge.media.containers.completeness import SIGNS
from framegauge.media.containers.mp4 import is_encrypted, media_before_index

CODINGS = {
    "-c:v libx264 -preset veryfast": ["mp4", "mov", "ts", "flv", "h264"],
    "-c:v libx265 -preset ultrafast -x265-params log-level=none": ["mp4", "ts", "hevc"],
    "-c:v libvpx-vp9 -deadline realtime": ["mp4", "webm", "ivf"],
    "-c:v mpeg2video": ["mov", "ts", "mpg", "m2v"],
}
PICTURES = {
    "black": lambda shape: np.zeros(shape),
    "white": lambda shape: np.full(shape, 255),
    "noise": lambda shape: np.random.default_rng(0).integers(0, 256, shape),
    "chequers": lambda shape: np.indices(shape).sum(axis=0) % 2 * 255,
    "one spot": lambda shape: (np.indices(shape)[1:].sum(axis=0) == 0) * 255,
    "texture": lambda shape: moving_frames(*shape),
}


def assert_covered_and_in_range(report, frame_count):
    gops = report.gops
    assert [0, *itertools.accumulate(gop.frame_count for gop in gops)] == [g.first_frame for g in gops] + [frame_count]
    assert [gop.start_seconds for gop in gops] == [0] + [gop.end_seconds for gop in gops[:-1]]
    assert gops[-1].end_seconds == report.video.duration_seconds < math.inf
    assert 0 <= report.score_low <= report.score <= report.score_high <= 100 and 1 <= report.mos <= 5
    for part in (report, *gops):
        assert 0 <= part.score <= 100
        assert all(0 <= strength <= 1 for strength in as_dict(part.artifacts).values())
    assert all(
        0 <= e.start_seconds < e.end_seconds <= gops[-1].end_seconds and 0 <= e.severity <= 1 for e in report.events
    )


@settings(max_examples=20)
@given(
    shots=st.lists(st.tuples(st.sampled_from(list(PICTURES)), st.integers(1, 15)), min_size=1, max_size=3),
    size=st.tuples(st.integers(64, 150), st.integers(64, 150)),
    rate=st.sampled_from([1, 25, 240]),
)
def test_any_pictures_get_scores_in_range(tmp_path_factory, shots, size, rate):
    frames = np.concatenate([PICTURES[kind]((count, *size)) for kind, count in shots]).astype(np.uint8)
    clip = write_y4m(tmp_path_factory.mktemp("any") / "clip.y4m", frames, rate)
    assert_covered_and_in_range(framegauge.score(clip), len(frames))


@settings(max_examples=12)
@given(st.sampled_from(list(CODINGS)), st.integers(3, 40), st.integers(2, 20), st.integers(0, 3), st.data())
def test_a_remux_changes_nothing(source, tmp_path_factory, coding, frames, gop, b_frames, data):
    folder = tmp_path_factory.mktemp("remux")
    first = encode(source, folder / "first.mkv", f"-frames:v {frames} {coding} -g {gop} -bf {b_frames}")
    second = encode(first, folder / f"second.{data.draw(st.sampled_from(CODINGS[coding]))}", "-c copy")
    one, other = framegauge.score(first), framegauge.score(second)
    assert_covered_and_in_range(other, frames)
    assert [gop.frame_count for gop in other.gops] == [gop.frame_count for gop in one.gops]
    assert other.score == pytest.approx(one.score, abs=0.5)
    for report in (one, other):
        report.integrity.ClearField("expected_seconds")  # Not every container states one.
    assert (other.model, other.integrity, other.events) == (one.model, one.integrity, one.events)


@pytest.fixture(scope="module")
def samples(bad):
    return [encode(bad, bad.with_name(f"sample.{suffix}"), "-c copy").read_bytes() for suffix in ("mp4", "mkv", "ts")]


@settings(max_examples=20)
@given(st.integers(0, 2), st.lists(st.tuples(st.floats(0, 1), st.binary(min_size=1, max_size=40)), max_size=5))
def test_a_mangled_file_is_scored_in_range_or_refused(samples, which, edits):
    content = bytearray(samples[which])
    for share, junk in edits:
        place = int(share * len(content))
        content[place : place + len(junk)] = junk
    with contextlib.suppress(framegauge.InputError):
        report = framegauge.score(bytes(content))
        assert_covered_and_in_range(report, report.video.frame_count)


MARKS = st.sampled_from([b"RIFF", b"moov", b"mdat", b"OggS\0\4", b"\x06\x0e\x2b\x34", b"\0\0\0\1", b"\0\0\0\x08", b"G"])


@given(st.lists(MARKS | st.binary(max_size=30), min_size=1).map(b"".join))
def test_any_bytes_can_be_looked_through_for_the_signs_of_a_container(content):
    def read_at(offset, count):
        assert 0 <= offset < 2**63
        return content[offset : offset + count]

    assert all(sign(read_at, len(content)) in (True, False) for sign in SIGNS.values())
    assert not is_encrypted(read_at)
    assert (media_before_index(read_at) is None) or b"mdat" in content
