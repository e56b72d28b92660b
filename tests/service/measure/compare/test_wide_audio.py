"""Audio of any layout leaves the picture alone, and is compared as far as FFmpeg can mix it."""

import wave

import pytest
from clips import ffmpeg
from comparing import kinds, transcode

import framegauge

OPUS = "-ar 48000 -c:a libopus -mapping_family 2"


@pytest.fixture(scope="module")
def short(master):
    return transcode(master, master.with_name("narrow.mkv"), "-t 1 -c:a pcm_s16le")


def widened(source, target, layout, channels, options, more="anull"):
    spread = "|".join(f"c{number}=c0" for number in range(channels))
    ffmpeg("-i", source, "-c:v", "copy", "-af", f"{more},pan={layout}|{spread}", *options.split(), target)
    return target


@pytest.mark.parametrize(
    ("layout", "channels", "options"),
    [("9C", 9, "-c:a pcm_s16le"), ("32C", 32, "-c:a pcm_s24le"), ("ambisonic 1+stereo", 6, OPUS)],
)
def test_a_layout_without_speakers_is_compared_on_either_side(short, tmp_path, layout, channels, options):
    wide = widened(short, tmp_path / "wide.mkv", layout, channels, options)
    report = framegauge.score(wide, reference=short)
    assert (report.comparison.frames_paired, kinds(report), list(report.warnings)) == (25, set(), [])
    assert (report.integrity.complete, report.audio.channels) == (True, channels)
    muted = framegauge.score(transcode(short, tmp_path / "muted.mkv", "-af volume=0"), reference=wide)
    assert (muted.comparison.frames_paired, kinds(muted)) == (25, {"audio"})


def test_more_channels_than_ffmpeg_mixes_get_a_warning(short, tmp_path):
    with wave.open(str(sound := tmp_path / "wide.wav"), "wb") as file:
        file.setparams((80, 2, 8000, 0, "NONE", ""))
        file.writeframes(bytes(range(160)) * 8000)
    ffmpeg("-i", short, "-i", sound, "-map", "0:v", "-map", 1, "-c", "copy", wide := tmp_path / "wide.mkv")
    for video, reference, words in ((wide, short, "the video has more"), (short, wide, "the reference has more")):
        report = framegauge.score(video, reference=reference)
        assert (report.comparison.frames_paired, kinds(report), report.integrity.complete) == (25, set(), True)
        assert words in " ".join(report.warnings)
    alone = framegauge.score(wide)
    assert (alone.video.frame_count, alone.integrity.complete) == (25, True)
    assert "80 channels" in " ".join(alone.warnings)
