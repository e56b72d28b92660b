import numpy as np
import pytest
from clips import encode
from made_up import move, records, still

from framegauge.behaviours.v3 import V3
from framegauge.errors import UsageError
from framegauge.models.monotone import chances
from framegauge.records.stream import frames_of
from framegauge.training.detectors import library
from framegauge.training.detectors.clips import Clip
from framegauge.training.detectors.examples import examples_of
from framegauge.training.detectors.monotone_fitting import fit_monotone
from framegauge.training.shipped.rebuilds import rebuild_from_footage


def test_the_network_learns_that_two_things_must_both_hold():
    seen, unseen = np.random.default_rng(0).random((2, 300, 3))
    network = fit_monotone("abc", seen, (seen[:, :2].min(axis=1) > 0.4) * 1.0, np.ones(300))
    assert ((chances(network, unseen) > 0.5) == (unseen[:, :2].min(axis=1) > 0.4)).mean() > 0.93


def test_the_network_cannot_learn_that_more_speaks_against():
    rows = np.linspace(0, 1, 100)[:, None]
    assert np.ptp(chances(fit_monotone("a", rows, (rows[:, 0] < 0.5) * 1.0, np.ones(100)), rows)) < 1e-6


def test_a_faulty_clip_gives_its_fault_alone_and_a_healthy_one_every_candidate(tmp_path):
    def labels(clip):
        frames = list(records((move(30) + still(15)) * 2 + move(10), rules=V3.faults))
        return [(each.start_seconds, each.is_fault) for each in examples_of(clip, frames, V3.faults.detectors)]

    assert labels(Clip(tmp_path, "published")) == [(1.16, False), (2.96, False)]
    assert labels(Clip(tmp_path, "stall", (("freeze", 3, 3.6),), is_healthy=False)) == [(2.96, True)]


def test_records_are_measured_once_and_again_if_they_are_damaged(source, tmp_path):
    clip = encode(source, tmp_path / "clip.mp4", "-frames:v 5")
    first = list(frames_of(library.records_of(clip, tmp_path)))
    (stored := tmp_path / "clip.mp4.npz").write_bytes(stored.read_bytes()[:100])
    assert list(frames_of(library.records_of(clip, tmp_path))) == first
    clip.unlink()
    assert list(frames_of(library.records_of(clip, tmp_path))) == first


@pytest.mark.parametrize(
    ("row", "message"),
    [("b.mp4,tune,yes", "no file `b.mp4`"), ("../tune/a.mp4,tune,no", "no file"), ("a.mp4,tune,", "yes or no")],
)
def test_a_wrong_row_of_the_list_is_refused_with_its_line(tmp_path, row, message):
    (tmp_path / "tune").mkdir()
    (tmp_path / "tune" / "a.mp4").touch()
    (tmp_path / "videos.csv").write_text(rows := "file,side,may_train\na.mp4,tune,No\nabsent.mp4,blind,yes\n")
    assert [(video.path.name, video.may_train) for video in library.list_published(tmp_path, "tune")] == [
        ("a.mp4", False)
    ]
    (tmp_path / "videos.csv").write_text(rows + row)
    with pytest.raises(UsageError, match=f"line 4: .*{message}"):
        library.list_published(tmp_path, "tune")


def test_the_detectors_are_not_rebuilt_without_healthy_videos(tmp_path):
    with pytest.raises(UsageError, match="needs healthy videos"):
        rebuild_from_footage(tmp_path, tmp_path / "out", ["detectors"], print)
