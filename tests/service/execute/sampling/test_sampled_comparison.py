import pytest
from comparing import kinds, panning, transcode, write_source

import framegauge

pytestmark = pytest.mark.usefixtures("with_libvmaf")
FRAMES, SHARE = 400, 0.3
GOPS = "-g 20 -sc_threshold 0 -crf 30"


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    """Its keyframes lie elsewhere than those of its transcodes."""
    lossless = write_source(tmp_path_factory.mktemp("compared") / "lossless.mp4", panning(FRAMES))
    return transcode(lossless, lossless.with_name("reference.mkv"), "-crf 12 -g 33 -bf 2 -c:a copy")


def test_each_sampled_gop_has_the_vmaf_of_the_whole_run_at_the_same_offset(reference, tmp_path):
    video = transcode(reference, tmp_path / "late.mp4", f"{GOPS} -ss 1 -an")
    whole, sample = (framegauge.score(video, reference=reference, sample=share) for share in (None, SHARE))
    assert sample.sampling.share == SHARE
    assert sample.score == sample.comparison.vmaf == pytest.approx(whole.score, abs=1.5)
    assert sample.score_low < sample.score < sample.score_high
    for ours, theirs in zip(sample.gops, whole.gops, strict=True):
        assert ours.estimated or ours.score == pytest.approx(theirs.score, abs=3)
    assert sample.comparison.offset_frames == whole.comparison.offset_frames == 25
    assert sample.comparison.reference == whole.comparison.reference
    assert kinds(sample) == kinds(whole) == {"length", "audio"}


@pytest.mark.parametrize(
    ("options", "expected"),
    [("-vf fps=20,pad=iw:ih+32:0:16", set()), ("-vf hflip -af adelay=300:all=1", {"orientation", "audio_sync"})],
)
def test_a_sample_finds_what_holds_throughout(reference, tmp_path, options, expected):
    video = transcode(reference, tmp_path / "video.mp4", f"{GOPS} {options}")
    report = framegauge.score(video, reference=reference, sample=0.4)
    assert (report.sampling.share, kinds(report)) == (0.4, expected), report.warnings


def test_a_video_that_falls_out_of_step_is_scored_whole(reference, tmp_path):
    video = transcode(reference, tmp_path / "drop.mp4", f"{GOPS} -an -vf select=n-150,setpts=N/25/TB")
    report = framegauge.score(video, reference=reference, sample=SHARE)
    assert report.sampling.share == 1
    assert "frames" in kinds(report)
    assert "scored whole" in report.warnings[-1]


def test_a_published_model_is_sampled_with_its_reference(tmp_path):
    reference = write_source(tmp_path / "long.mp4", panning(800, height=64, width=96), sound=None)
    video = transcode(reference, tmp_path / "video.mp4", f"{GOPS} -g 24")
    whole, sample = (framegauge.score(video, "linear-4", reference=reference, sample=share) for share in (None, 0.6))
    assert sample.sampling.share == 0.6
    assert sample.score == pytest.approx(whole.score, abs=2)
