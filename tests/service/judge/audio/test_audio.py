import io
import re
import subprocess
import tempfile
import time
from types import SimpleNamespace

import numpy as np
import pytest
from clips import encode, ffmpeg, run_cli
from pytest import approx

import framegauge
from framegauge.judge.audio.finder import AudioRules
from framegauge.media import decoder
from framegauge.media.ffmpeg.executable import find_ffmpeg

MUTE = "volume=0:enable='gt(t,1)'"
WORDS = "volume='if(lt(mod(t,2.6),0.9),pow(sin(t*9),4),0)':eval=frame"
"""Syllables, with 1.7 seconds of digital silence between the sentences."""


def make(path, seconds):
    ffmpeg("-f", "lavfi", "-i", "testsrc2=s=96x64", "-f", "lavfi", "-i", "anoisesrc=c=pink:seed=1", "-t", seconds, path)
    return path


@pytest.fixture(scope="module")
def short(tmp_path_factory):
    return make(tmp_path_factory.mktemp("audio") / "short.mp4", 3)


@pytest.fixture(scope="module")
def longer(short):
    return make(short.with_name("longer.mp4"), 7)


@pytest.fixture(scope="module")
def muted(short):
    return encode(short, short.with_name("muted.mp4"), f"-c:v copy -af {MUTE}")


def heard(report):
    """The audio's events."""
    events = (event for event in report.events if event.kind in AudioRules.kinds)
    return [(event.kind, event.start_seconds, event.end_seconds, event.slight) for event in events]


def fault(kind, start, end, within=0.15):
    return [(kind, approx(start, abs=within), approx(end, abs=within), False)]


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("muted.mkv", f"-af {MUTE} -c:a libopus", fault("silence", 1, 3)),
        ("ends.ts", "-af atrim=end=1", fault("silence", 1, 3)),
        ("hole.mov", "-af volume=0:enable='between(t,1,2)' -c:a pcm_s16le", fault("silence", 1, 2)),
        ("damaged.mp4", "-c:a copy -bsf:a noise=20", fault("audio_error", 0, 3, 0.5)),
        ("damaged.mkv", "-c:a ac3 -bsf:a noise=50", fault("audio_error", 0, 3, 0.5)),
    ],
)
def test_broken_audio_is_found_and_leaves_the_picture_alone(short, tmp_path, name, options, expected):
    path = encode(short, tmp_path / name, f"-c:v copy {options}")
    report, deaf = framegauge.score(path), framegauge.score(path, no_audio=True)
    assert heard(report) == expected
    assert (report.score, report.gops, report.integrity) == (deaf.score, deaf.gops, deaf.integrity)
    assert report.integrity.complete
    assert not (deaf.HasField("audio") or heard(deaf))


def test_a_picture_that_stops_is_not_complete(short, tmp_path):
    report = framegauge.score(encode(short, tmp_path / "stops.mp4", "-vf trim=end=0.5 -c:a copy"))
    assert (heard(report), report.integrity.complete) == (fault("track_gap", 0.5, 3), False)


def test_a_picture_that_starts_late_is_a_gap(short, tmp_path):
    path = encode(short, tmp_path / "late.mkv", "-vf trim=start=1.5 -fps_mode vfr -c:a copy")
    assert heard(framegauge.score(path)) == fault("track_gap", 0, 1.5)


@pytest.mark.parametrize(
    "options",
    [
        f"-c:v copy -af {WORDS}",
        "-c:v copy -af volume=0.001:enable='gt(t,1)'",
        "-c:v copy -af volume=0",
        "-vf trim=end=6.7 -c:a libopus",
        "-vf fps=0.5,trim=end=3 -c:a copy",
    ],
    ids=["speech", "room", "silent", "longer", "slides"],
)
def test_what_an_editor_meant_is_no_event(longer, tmp_path, options):
    report = framegauge.score(encode(longer, tmp_path / "edited.mp4", options))
    assert (heard(report), report.integrity.complete) == ([], True)
    assert report.audio.silent == options.endswith("volume=0")


def test_a_still_picture_that_ends_first_is_slight(longer, tmp_path):
    path = encode(longer, tmp_path / "slide.mp4", "-vf trim=end=1,tpad=stop=75:stop_mode=clone -c:a copy")
    report = framegauge.score(path)
    assert (heard(report), report.integrity.complete) == ([("track_gap", 4, approx(7, abs=0.1), True)], True)


def test_a_track_in_an_unknown_codec_is_an_error_also_on_a_pipe(short, tmp_path):
    path = encode(short, tmp_path / "known.mkv", "-c:v copy -c:a flac")
    report = framegauge.score(io.BytesIO(path.read_bytes().replace(b"A_FLAC", b"A_NONE")))
    assert heard(report) == fault("audio_error", 0, 3)
    assert report.score == framegauge.score(path).score


def test_the_default_track_is_checked_and_named(short, tmp_path):
    options = f"-map 0:v -map 0:a -map 0:a -c:v copy -filter:a:1 {MUTE} -disposition:a:0 0 -disposition:a:1 default"
    report = framegauge.score(encode(short, tmp_path / "two.mkv", options))
    assert heard(report) == fault("silence", 1, 3)
    assert any("2 audio tracks" in warning and "stream 2" in warning for warning in report.warnings)


def test_times_hold_in_an_excerpt_and_in_a_playlist_with_an_audio_group(muted, tmp_path):
    assert heard(framegauge.score(muted, start=0.4, duration=2.4)) == fault("silence", 0.6, 2.4)
    groups = ["-var_stream_map", "v:0,agroup:a a:0,agroup:a", "-master_pl_name", "master.m3u8"]
    ffmpeg("-i", muted, "-map", "0:v", "-map", "0:a", "-c", "copy", *groups, tmp_path / "%v.m3u8")
    assert heard(framegauge.score(tmp_path / "master.m3u8")) == fault("silence", 1, 3)


def test_an_excerpt_of_an_endless_stream_ends_though_its_audio_has_stopped(longer, tmp_path, monkeypatch):
    monkeypatch.setattr(decoder, "AUDIO_PATIENCE_SECONDS", 0.5)
    ffmpeg("-stream_loop", 40, "-i", longer, "-c:v", "copy", "-af", "atrim=end=1", tmp_path / "stops.ts")
    content = io.BytesIO((tmp_path / "stops.ts").read_bytes())

    def read_slowly(_):
        time.sleep(0.02)
        return content.read(8192)

    report = framegauge.score(SimpleNamespace(read=read_slowly), duration=3)
    assert content.read(1)
    assert (heard(report), report.integrity.complete) == (fault("silence", 1, 3), True)
    # An FFmpeg whose read is broken off doesn't write the frame that it still holds.
    assert report.video.frame_count in (74, 75)


def test_audio_needs_no_temporary_folder(muted, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(muted / "none"))
    assert heard(framegauge.score(muted)) == fault("silence", 1, 3)


@pytest.mark.parametrize("options", ["-ac 1 -af volume=-30dB", f"-ac 6 -ar 44100 -af {WORDS}"])
def test_loudness_is_that_of_ebur128(longer, tmp_path, options):
    path = encode(longer, tmp_path / "loud.mp4", f"-c:v copy {options}")
    command = [find_ffmpeg(), "-i", path, "-vn", "-af", "ebur128=peak=true", "-f", "null", "-"]
    summary = subprocess.run(command, capture_output=True, text=True, check=True).stderr.rpartition("Summary")[2]
    expected = [float(figure) for figure in re.findall(r" (?:I|Peak): +(\S+)", summary)]
    audio = framegauge.score(path, loudness=True).audio
    assert [audio.loudness_lufs, audio.true_peak_dbtp] == approx(expected, abs=0.1)
    assert (audio.codec, audio.channels, audio.duration_seconds) == ("aac", int(options[4]), approx(7, abs=0.05))


def test_a_sample_describes_all_the_audio(tmp_path):
    path = encode(make(tmp_path / "long.mp4", 24), tmp_path / "gops.mp4", "-g 12 -c:a copy")
    whole, sample = (framegauge.score(path, sample=share, loudness=True) for share in (None, 0.3))
    assert (sample.sampling.share, sample.audio) == (0.3, whole.audio)
    report = framegauge.score(encode(path, tmp_path / "stops.mp4", "-vf trim=end=20 -g 12 -c:a copy"), sample=0.3)
    assert (report.sampling.share, report.integrity.complete) == (1, False)


def test_a_model_of_the_first_release_hears_nothing(muted):
    report = framegauge.score(muted, "fusion@1")
    assert not (report.HasField("audio") or heard(report))
    with pytest.raises(framegauge.UsageError, match="decodes no audio"):
        framegauge.score(muted, "fusion@1", loudness=True)
    with pytest.raises(framegauge.UsageError, match="leave out one"):
        framegauge.score(muted, no_audio=True, loudness=True)


def test_the_terminal_shows_the_track(muted):
    shown = run_cli("score", muted, "--loudness").stdout
    assert re.search(r"Audio +aac, 1 channel, 48 kHz, .* -\d+\.\d LUFS, true peak -\d+\.\d dBTP", shown)


def test_blocks_that_a_dv_deck_concealed_are_errors_of_their_frames(short, tmp_path):
    tape = encode(short, tmp_path / "tape.dv", "-an -frames:v 10 -s 720x576 -pix_fmt yuv420p")
    blocks = np.fromfile(tape, np.uint8).reshape(10, -1, 80)
    for frame in blocks[4:6]:
        frame[np.flatnonzero(frame[:, 0] >> 5 == 4)[:135], 3] |= 0xA0
    blocks.tofile(tape)
    report = framegauge.score(tape)
    errors = [(event.start_seconds, event.end_seconds) for event in report.events if event.kind == "decode_error"]
    assert (errors, report.integrity.decode_errors) == ([(0.16, 0.24)], 2)
    assert framegauge.score(tape, "fusion@1").integrity.complete
