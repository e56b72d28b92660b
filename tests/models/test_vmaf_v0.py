"""The models of VMAF 0.6.1."""

import pytest
from comparing import ffmpegs_figures, kinds, transcode

import framegauge


@pytest.mark.parametrize(("model", "name"), [("vmaf-v0", "vmaf_v0.6.1"), ("vmaf-v0-neg", "vmaf_v0.6.1neg")])
def test_the_score_is_libvmafs_and_mismatches_are_found(master, tmp_path, model, name):
    video = transcode(master, tmp_path / "video.mkv", "-crf 32 -an -vf unsharp")
    report = framegauge.score(video, model, reference=master)
    assert report.score == pytest.approx(ffmpegs_figures(video, master, tmp_path, model=name)[0].mean(), abs=0.01)
    assert (report.comparison.vmaf_model, kinds(report)) == (name, {"audio"})
