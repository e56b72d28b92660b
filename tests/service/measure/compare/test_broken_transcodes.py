"""What a transcode got wrong fails under its own kind."""

import numpy as np
import pytest
from clips import texture
from comparing import ffmpegs_figures, kinds, panning, transcode, write_source
from pytest import approx
from reports import judged

import framegauge

RETIMED = "setpts=N/FRAME_RATE/TB"
HLG = "setparams=colorspace=bt2020nc:color_primaries=bt2020:color_trc=arib-std-b67"
SDR = "setparams=color_trc=bt709:color_primaries=bt709:colorspace=bt709"
# The kind, the options, the words that name the cause, and some of the mismatch's fields.
BROKEN = [
    ("length", "-t 0.5", "stopped early", {"value": 0.5, "expected": 2.4}),
    ("length", "-vf tpad=stop=10 -af apad=pad_dur=0.4", "goes on", {"start_seconds": 2.4, "end_seconds": 2.8}),
    ("speed", "-vf setpts=3*PTS -fps_mode passthrough", "slower", {"value": 1 / 3}),
    ("speed", "-vf setpts=3*PTS -fps_mode cfr", "slower", {"value": 1 / 3}),
    ("speed", "-vf setpts=PTS/2 -fps_mode cfr", "faster", {"value": 2}),
    ("frames", f"-vf select='not(eq(n,30))',{RETIMED}", "drops 1 frame", {"value": 1, "start_seconds": 1.16}),
    ("frames", "-vf select='not(between(n,30,34))' -fps_mode vfr", "drops 5", {"value": 5, "end_seconds": 1.4}),
    ("frames", f"-vf loop=1:1:20,{RETIMED}", "behind by 1", {"value": 1}),
    ("frames", "-vf shuffleframes=1|0", "reorders", {}),
    ("orientation", "-vf transpose=clock", "turned clockwise", {"value": 90}),
    ("orientation", "-vf hflip", "mirrored", {}),
    ("aspect", "-vf scale=168:160,setsar=1", "aspect ratio", {"value": 1.05, "expected": 1.4}),
    ("levels", "-vf scale=in_range=tv:out_range=pc,setparams=range=tv", "tagged as limited", {"value": 255 / 219}),
    ("levels", "-vf setparams=range=pc", "tagged as full", {"value": 219 / 255}),
    ("levels", "-vf lutyuv=y=val+12:enable='gte(t,1)'", "brighter", {"start_seconds": 1}),
    ("chroma", "-vf swapuv", "swapped", {}),
    ("chroma", "-vf lutyuv=u=128:v=128", "lost its colour", {}),
    ("chroma", "-vf lutyuv=u=0:v=0:enable='eq(n,25)'", "green", {"start_seconds": 1, "end_seconds": 1.04}),
    ("chroma", "-vf drawbox=y=ih-4:h=4:c=0x008700:t=fill", "green", {}),
    ("chroma", "-vf setparams=colorspace=smpte170m", "BT.601", {}),
    ("hdr", f"-vf {HLG}", "tagged HLG", {}),
    ("audio", "-an", "no audio track", {}),
    ("audio", "-af volume=0", "silent", {}),
    ("audio", "-af atrim=end=1", "ends early", {}),
    ("audio_sync", "-af adelay=1000:all=1", "late", {"value": 1}),
    ("audio_sync", "-af adelay=150:all=1", "late", {"value": 0.15}),
    ("audio_sync", "-af atrim=start=0.07,asetpts=PTS-STARTPTS", "early", {"value": -0.07}),
    ("crop", "-vf crop=168:160", "cuts off", {"value": 0.75}),
    ("content", "-vf drawbox=c=black:t=fill:enable='between(n,25,49)'", "doesn't have", {"start_seconds": 1}),
]


@pytest.mark.parametrize(("kind", "options", "cause", "fields"), BROKEN, ids=[row[1] for row in BROKEN])
def test_a_broken_transcode_fails_under_its_kind_unless_that_is_allowed(master, tmp_path, kind, options, cause, fields):
    report = framegauge.score(transcode(master, tmp_path / "video.mp4", options), reference=master)
    (mismatch,) = report.comparison.mismatches
    assert (mismatch.kind, cause in mismatch.message) == (kind, True), mismatch
    assert {name: getattr(mismatch, name) for name in fields} == approx(fields, abs=0.03, rel=0.03)
    (failure,) = judged(report, framegauge.Policy()).failures
    assert (failure.rule, failure.kind, failure.value) == ("matches", kind, mismatch.value)
    assert judged(report, framegauge.Policy(allow_mismatch=[kind])).passed


def test_a_freeze_is_scored_against_the_frames_that_should_have_been_shown(master, tmp_path):
    video = transcode(master, tmp_path / "video.mp4", "-vf trim=end_frame=7,tpad=stop_mode=clone:stop=53")
    report = framegauge.score(video, reference=master)
    assert kinds(report) == {"frames"}
    assert report.score == approx(ffmpegs_figures(video, master, tmp_path)[0].mean(), abs=0.01)
    assert report.score < 30


def test_a_freeze_at_the_start_of_a_slow_fade_is_not_taken_for_a_leader(tmp_path):
    first, second = texture(160, 224, 1), texture(160, 224, 2)
    shares = np.linspace(-0.03, 0.3, 100).clip(0)[:, None, None]
    source = write_source(tmp_path / "fade.mp4", (first * (1 - shares) + second * shares).astype(np.uint8), sound=None)
    video = transcode(source, tmp_path / "video.mp4", "-vf trim=end_frame=5,tpad=stop_mode=clone:stop=95")
    report = framegauge.score(video, reference=source)
    assert report.comparison.frames_paired == 100
    assert "frames" in kinds(report)


def test_hdr_may_be_tone_mapped_but_not_relabelled(master, tmp_path):
    source = transcode(master, tmp_path / "hlg.mp4", f"-vf {HLG},format=yuv420p10le -crf 8")
    assert kinds(framegauge.score(transcode(source, tmp_path / "same.mp4", f"-vf {SDR}"), reference=source)) == {"hdr"}
    mapping = "zscale=t=linear:npl=100,format=gbrpf32le,zscale=p=bt709,tonemap=hable,zscale=t=bt709:m=bt709:r=tv"
    mapped = framegauge.score(
        transcode(source, tmp_path / "sdr.mp4", f"-vf {mapping},format=yuv420p"), reference=source
    )
    assert not mapped.comparison.mismatches
    assert any("VMAF means little" in warning for warning in mapped.warnings)


@pytest.mark.parametrize(
    ("options", "expected"),
    [("", set()), ("-af adelay=1000:all=1 -shortest", {"audio_sync"}), ("-af atrim=end=1", {"audio"})],
)
def test_a_steady_tone_shows_a_delay_and_an_early_end(tmp_path, options, expected):
    source = write_source(tmp_path / "tone.mp4", panning(), sound="sine=440")
    assert kinds(framegauge.score(transcode(source, tmp_path / "video.mp4", options), reference=source)) == expected


def test_a_silent_track_may_be_dropped(tmp_path):
    source = write_source(tmp_path / "quiet.mp4", panning(20), sound="anullsrc")
    assert not kinds(framegauge.score(transcode(source, tmp_path / "video.mp4", "-an"), reference=source))


@pytest.mark.parametrize("container", ["mp4", "ts"])
def test_damaged_audio_leaves_the_picture_whole(master, tmp_path, container):
    report = framegauge.score(
        transcode(master, tmp_path / f"noisy.{container}", "-c copy -bsf:a noise=3"), reference=master
    )
    assert report.integrity.complete
    assert (report.comparison.frames_paired, report.comparison.psnr_y) == (60, 100)


def test_unrelated_videos_get_no_figures(master, tmp_path):
    report = framegauge.score(write_source(tmp_path / "other.mp4", panning(seed=40), seed=40), reference=master)
    assert (kinds(report), report.score, report.comparison.frames_paired) == ({"content"}, 0, 0)
    assert not report.comparison.HasField("vmaf")


def test_audio_that_runs_far_past_the_picture_is_read_to_its_end(master, tmp_path):
    video = transcode(master, tmp_path / "video.mp4", "-vf trim=end_frame=10 -af apad=whole_dur=120")
    # Whether FFmpeg pauses the audio's filters for good is a race, which one run in five would lose.
    for _ in range(6):
        assert framegauge.score(video, reference=master).audio.duration_seconds == approx(120, abs=0.1)
