import pytest
from clips import encode
from hypothesis import given
from hypothesis import strategies as st

import framegauge
from framegauge.behaviours.catalogue import V1
from framegauge.judge.gops import PromptGops, finished_gops
from framegauge.judge.spans import SpanMaker
from framegauge.records.frames import FrameRecord

I_FRAMES = [0, 9, 10, 27, 41]


def starts(report):
    return [(gop.first_frame, gop.boundary) for gop in report.gops]


def records(types, rate=25):
    return [FrameRecord(n, n / rate, (n + 1) / rate, kind, (64, 64), (64, 64), {}) for n, kind in enumerate(types)]


def test_gops_start_at_the_encoders_i_frames(source, tmp_path):
    times = ",".join(str(frame / 25) for frame in I_FRAMES)
    clip = encode(source, tmp_path / "clip.mp4", f"-c:v libx264 -sc_threshold 0 -force_key_frames {times}")
    assert starts(framegauge.score(clip)) == [(frame, "bitstream") for frame in I_FRAMES]


@pytest.mark.parametrize("copy", ["rawvideo", "ffv1"])
@pytest.mark.parametrize("coding", ["-c:v libx264 -crf 26 -sc_threshold 0", "-c:v mpeg2video -q:v 10 -bf 2"])
def test_a_copy_gets_its_i_frames_from_the_pixels(source, tmp_path, coding, copy):
    coded = encode(source, tmp_path / "coded.mkv", f"{coding} -g 15")
    report = framegauge.score(encode(coded, tmp_path / "copy.nut", f"-c:v {copy}"))
    assert starts(report) == [(0, "window"), (15, "pixels"), (30, "pixels"), (45, "pixels")]


def test_never_coded_video_gets_windows(source):
    assert starts(framegauge.score(source, rate=5)) == [(0, "window"), (20, "window"), (40, "window")]


def test_a_default_gop_is_waited_for_and_an_endless_one_is_not():
    marked = V1.gops.mark(records("I" + "P" * 249 + "I" + "P" * 449))
    assert [(r.index, r.boundary) for r in marked if r.boundary] == [
        (0, "bitstream"),
        (250, "bitstream"),
        (550, "window"),
        (650, "window"),
    ]


@given(st.lists(st.tuples(st.sampled_from("IPB"), st.integers(1, 400)), min_size=1, max_size=6), st.floats(0.1, 900))
def test_gops_and_spans_cover_every_frame_once(runs, rate):
    frames = records("".join(kind * length for kind, length in runs), rate)
    gops, maker = list(filter(None, finished_gops(V1.gops.mark(frames)))), SpanMaker("h264", 48)
    spans = [part for gop in gops for part, _ in maker.spans(gop)]
    assert [record for part in spans for record in part] == frames
    assert all(gop[0].boundary and len(gop) <= V1.gops.max_frames for gop in gops)
    assert all(1 <= len(part) <= 48 for part in spans)


@given(st.lists(st.sampled_from(["I", "P", "BBP", "III", "I" * 7, "P" * 20]), min_size=1, max_size=12).map("".join))
def test_prompt_gops_are_the_same_and_wait_only_in_a_run_of_i_frames(types):
    taken, boundaries = [], []
    for record in PromptGops(**vars(V1.gops)).mark(taken.append(each) or each for each in records(types)):
        boundaries.append(record.boundary)
        assert "II" in types or len(taken) - record.index <= 2
    assert boundaries == [record.boundary for record in V1.gops.mark(records(types))]
