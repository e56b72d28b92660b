"""A comparison holds few frames, and says so when the temporary folder is too full for it."""

import shutil
from types import SimpleNamespace

import numpy as np
import pytest
from comparing import kinds, panning, transcode, write_source

import framegauge
from framegauge.behaviours.v2 import V2
from framegauge.measure.compare.frames import FrameQueue, QueuedFrame
from framegauge.measure.compare.pairing import Pairing
from framegauge.measure.compare.views import View
from framegauge.media.pictures import PictureFormat

STEP = 0.2
PICTURES = panning(80, height=48, width=64)
HOLD = 1000


def pair_up(video, reference):
    """Pair lists of (frame steps, picture number). Returns the partners, and the most reference frames ever held."""

    def queue(shown):
        frames = (QueuedFrame(n, at * STEP, (PICTURES[picture],)) for n, (at, picture) in enumerate(shown))
        return FrameQueue(frames, PictureFormat(), View(), STEP, V2.pairing.thumbnails)

    with queue(video) as ours, queue(reference) as theirs:
        theirs.read()
        pairs = Pairing(ours, theirs, (1, 1), V2.pairing).pairs()
        found = [(pair.record.partner_index, len(theirs.frames)) for pair in pairs]
    return [partner for partner, _ in found], max(held for _, held in found)


@pytest.mark.parametrize("held", [[0], [30], [78], [20, 21, 22], [10, 50]])
def test_a_frame_that_is_held_for_minutes_is_paired_without_keeping_them(held):
    lengths = [HOLD if picture in held else 1 for picture in range(80)]
    starts = np.r_[0, np.cumsum(lengths)[:-1]].tolist()
    steady = list(enumerate(np.repeat(np.arange(80), lengths).tolist()))
    partners, most_held = pair_up(list(zip(starts, range(80), strict=True)), steady)
    assert partners == starts
    assert most_held * STEP < 40


def test_a_video_whose_clock_jumps_goes_on_with_the_next_frame():
    reference = [(at, min(at, 79)) for at in range(HOLD)]
    assert pair_up([(at + HOLD * (at >= 30), at) for at in range(70)], reference)[0] == list(range(70))


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return write_source(tmp_path_factory.mktemp("room") / "whole.mp4", panning(130), sound=None)


@pytest.fixture(scope="module")
def late(whole):
    return transcode(whole, whole.with_name("late.mp4"), "-ss 4.4")


def leave_free(monkeypatch, count):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=count))


def test_a_small_temporary_folder_is_used(whole, late, monkeypatch):
    leave_free(monkeypatch, 100 << 20)
    report = framegauge.score(late, reference=whole)
    assert (report.comparison.offset_frames, kinds(report), list(report.warnings)) == (110, {"length"}, [])


@pytest.mark.parametrize("model", ["vmaf@1", "fuzzy-4"])
def test_a_search_without_room_is_an_error_and_no_score(whole, late, monkeypatch, model):
    leave_free(monkeypatch, 0)
    with pytest.raises(framegauge.InputError, match="temporary folder is too full"):
        framegauge.score(late, model, reference=whole)


def test_an_aligned_pair_needs_no_room_for_frames(whole, monkeypatch):
    leave_free(monkeypatch, 0)
    assert framegauge.score(whole, reference=whole, duration=1.6).comparison.frames_paired == 40
