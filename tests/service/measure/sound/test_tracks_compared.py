"""The sound of every track against its reference, on transcodes of a film whose channels differ."""

import io
import wave

import numpy as np
import pytest
from clips import ffmpeg
from comparing import kinds
from pytest import approx

import framegauge
from framegauge.cli.main import main
from framegauge.render.tracks import account_lines

SECONDS, RATE = 6, 48000
PICTURE = f"-f lavfi -i life=size=64x64:rate=5:seed=1:ratio=0.4,trim=duration={SECONDS},format=yuv420p"
HALVES = "asplit[a][b];[a]atrim=end=2[c];[b]atrim=start=2,asetpts=N/SR/TB,{}[d];[c][d]concat=v=0:a=1"


def voice(seed):
    """Syllables of a buzz with a wandering pitch, over a faint hiss."""
    random, times = np.random.default_rng(seed), np.arange(SECONDS * RATE) / RATE

    def wandering(per_second):
        knots = np.arange(0, SECONDS + 1, 1 / per_second)
        return np.interp(times, knots, random.random(len(knots)))

    phase = 2 * np.pi * np.cumsum(110 + 140 * wandering(5)) / RATE
    buzz = sum(np.sin(harmonic * phase) * wandering(7) ** 2 for harmonic in range(1, 9))
    return 0.06 * buzz * wandering(8) + random.normal(0, 0.002, len(times))


def write_wave(path, channels):
    with wave.open(str(path), "wb") as file:
        file.setparams((len(channels), 2, RATE, 0, "NONE", ""))
        file.writeframes((np.array(channels).T * 32767).astype("<i2").tobytes())
    return path


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    """5.1 in English, and stereo in German."""
    folder = tmp_path_factory.mktemp("sound")
    english = [voice(seed) for seed in range(6)]
    english[3] = 0.05 * np.sin(2 * np.pi * 50 * np.arange(SECONDS * RATE) / RATE)
    inputs = ["-i", write_wave(folder / "eng.wav", english), "-i", write_wave(folder / "ger.wav", [voice(6), voice(7)])]
    options = "-map 0 -map 1 -map 2 -qp 0 -c:a flac -metadata:s:a:0 language=eng -metadata:s:a:1 language=ger"
    ffmpeg(*PICTURE.split(), *inputs, *options.split(), folder / "film.mkv")
    return folder / "film.mkv"


@pytest.fixture
def transcoded(film, tmp_path):
    def make(options, name="video.mkv", source=film):
        ffmpeg("-i", source, "-c:v", "copy", "-c:a", "ac3", *options.split(), tmp_path / name)
        return tmp_path / name

    return make


def compared(video, reference, **options):
    """VMAF 0.6.1 has the mismatches of the default, and takes so small a picture as it is."""
    return framegauge.score(video, reference=reference, model="vmaf-v0", **options)


# The kind, the filters, words of the message, and some of the mismatch's fields.
BROKEN = [
    ("audio_channels", "pan=5.1|FL=FC|BL=FL|LFE=FR|FC=BL|FR=BR|BR=LFE", "centre channel is in its front left", {}),
    ("audio_channels", "pan=stereo|FL=FL|FR=FR", "carries the dialogue, is left out", {}),
    ("audio_channels", "pan=5.1|FL=FL|FR=FR|FC=FC|LFE=LFE|BL=BL", "right channel is silent", {}),
    ("audio_damage", "volume=30dB,aformat=s16", "clips", {}),
    ("audio_damage", "asetnsamples=48,volume=0:enable='between(t,3,3.2)'", "1 hole", {"start_seconds": 3}),
    ("audio_damage", "aeval='val(ch)+0.7*eq(mod(n,96000),50000)':c=same", "3 clicks", {"start_seconds": 1}),
    ("audio_damage", "asetnsamples=1536,aselect='mod(n+20,64)'", "3 short gaps", {}),
    ("audio_content", "aeval=0.2*sin(2*PI*440*t):c=same", "other sound", {"start_seconds": 0}),
    ("audio_content", HALVES.format("aeval=0.2*random(0)-0.1:c=same"), "other sound", {"start_seconds": 2}),
    ("audio_level", "volume=-25dB", "25 LU quieter", {"value": -25}),
    ("audio_level", "volume=-25dB:enable='gte(t,2)'", "unlike the rest", {"start_seconds": 2}),
    ("audio_sync", "asetrate=46600,aresample=48000", "drifts", {"end_seconds": 6}),
    ("audio_sync", "asetrate=44100,aresample=48000", "drifts until", {}),
    ("audio_sync", HALVES.format("adelay=300:all=1"), "300 ms late", {"start_seconds": 2, "value": 0.3}),
]


@pytest.mark.parametrize(("kind", "filters", "words", "fields"), BROKEN, ids=[row[2] for row in BROKEN])
def test_broken_sound_is_found_under_its_kind(film, transcoded, kind, filters, words, fields):
    report = compared(transcoded(f"-map 0:v -map 0:a:0 -af {filters}"), film)
    (mismatch,) = report.comparison.mismatches
    assert (mismatch.kind, mismatch.track, words in mismatch.message) == (kind, 1, True), mismatch
    assert {name: getattr(mismatch, name) for name in fields} == approx(fields, abs=0.2, rel=0.02)
    assert account_lines(report)[0].startswith("1 audio track differs; lost: audio_tracks")


@pytest.mark.parametrize(
    ("options", "name", "losses"),
    [
        ("-c:a libopus -b:a 48k", "video.mkv", set()),
        ("-c:a aac -ac 1 -ar 8000", "video.mp4", {"channels", "sample_rate"}),
        ("-c:a libmp3lame -ac 2 -ar 48000 -af aresample=16000,loudnorm", "video.ts", {"channels"}),
        ("-c:a eac3 -af volume=20dB,alimiter=level=0", "video.mp4", set()),
    ],
)
def test_what_a_transcode_may_mean_is_no_mismatch(film, transcoded, options, name, losses):
    comparison = compared(transcoded(f"-map 0 {options}", name), film).comparison
    assert (list(comparison.mismatches), list(comparison.unchecked)) == ([], [])
    assert {loss.kind for loss in comparison.losses} == losses


@pytest.mark.parametrize("steady", ["sine=440", "anoisesrc=seed=1:a=0.1"])
def test_a_steady_sound_shows_a_wrong_speed_and_may_be_faded(tmp_path, transcoded, steady):
    ffmpeg(
        *PICTURE.split(), "-f", "lavfi", "-i", steady, "-shortest", "-c:a", "flac", source := tmp_path / "steady.mkv"
    )
    slow = transcoded("-af aresample=48000,asetrate=46560,aresample=48000", source=source)
    (mismatch,) = compared(slow, source).comparison.mismatches
    assert (mismatch.kind, "plays 3.0% too slowly" in mismatch.message) == ("audio_sync", True)
    assert not kinds(compared(transcoded("-af afade=in:d=1", source=source), source))


def test_a_loud_source_may_be_normalised_by_more_than_15_lu(transcoded):
    loud = transcoded("-map 0:v -map 0:a:0 -c:a pcm_f32le -af volume=22dB", "loud.mkv")
    assert not kinds(compared(transcoded("-af volume=-20dB", source=loud), loud))


def test_parts_that_were_coded_apart_leave_holes_at_their_joins(film, tmp_path):
    for start in (0, 2, 4):
        ffmpeg("-ss", start, "-t", 2, "-i", film, "-map", "0:a:0", tmp_path / f"{start}.m4a")
    (tmp_path / "parts.txt").write_text("file 0.m4a\nfile 2.m4a\nfile 4.m4a\n")
    joining = ["-i", film, "-f", "concat", "-i", tmp_path / "parts.txt", "-map", "0:v", "-map", 1, "-c", "copy"]
    ffmpeg(*joining, tmp_path / "video.mp4")
    (mismatch,) = compared(tmp_path / "video.mp4", film).comparison.mismatches
    assert (mismatch.kind, mismatch.value) == ("audio_damage", 2)


def test_tracks_without_tags_are_paired_by_their_sound(transcoded):
    source = transcoded("-map 0 -ac 2 -map_metadata -1", "source.mkv")
    report = compared(transcoded("-map 0:v -map 0:a:1 -map 0:a:0 -c copy", source=source), source)
    assert [track.reference_index for track in report.tracks[1:]] == [2, 1]
    assert account_lines(report) == ["2 audio tracks match; no loss found; 100% of the size"]


def test_swapped_language_tags_name_the_track_that_is_heard(film, transcoded):
    video = transcoded("-map 0 -metadata:s:a:0 language=ger -metadata:s:a:1 language=eng")
    mismatches = compared(video, film).comparison.mismatches
    assert [(each.kind, each.track) for each in mismatches] == [("audio_content", 2), ("audio_content", 1)]
    assert "the sound of the reference's track 2" in mismatches[0].message


def test_a_second_copy_of_a_track_is_checked_and_a_new_track_is_named(film, transcoded):
    copies = "-map 0 -map 0:a:0 -map 0:a:1 -filter:a:2 pan=stereo|FL=FL|FR=FR -filter:a:3 areverse"
    report = compared(transcoded(copies), film)
    assert [(each.kind, each.track) for each in report.comparison.mismatches] == [("audio_channels", 3)]
    assert "Audio track 4 is like none of the reference's, so it was not checked." in report.warnings


def test_a_second_copy_of_one_track_does_not_stand_for_another(transcoded):
    source = transcoded("-map 0 -map_metadata -1", "source.mkv")
    comparison = compared(transcoded("-map 0:v -map 0:a:0 -map 0:a:0 -ac:a:1 2", source=source), source).comparison
    assert (list(comparison.mismatches), [loss.message for loss in comparison.losses]) == (
        [],
        ["audio track 2 (stereo) is missing"],
    )


def test_pipes_are_compared_as_files_are(film, transcoded):
    video = transcoded("-map 0 -filter:a:1 adelay=200:all=1", "video.ts")
    from_files = compared(video, film).comparison
    from_pipes = compared(io.BytesIO(video.read_bytes()), io.BytesIO(film.read_bytes())).comparison
    for comparison in (from_files, from_pipes):
        assert [(each.kind, each.track) for each in comparison.mismatches] == [("audio_sync", 2)]
        assert comparison.mismatches[0].value == approx(0.2, abs=0.01)


def test_a_pipe_whose_sound_does_not_fit_on_disk_has_only_its_default_track_compared(film, transcoded, monkeypatch):
    monkeypatch.setattr("framegauge.media.track_samples.free_bytes", lambda: 0)
    video = transcoded("-map 0 -af adelay=200:all=1")
    comparison = compared(io.BytesIO(video.read_bytes()), film).comparison
    assert [(each.kind, each.HasField("track")) for each in comparison.mismatches] == [("audio_sync", False)]
    assert "audio_content" in {each.kind for each in comparison.unchecked}


def test_a_track_that_cannot_be_decoded_is_never_passed_in_silence(film, transcoded):
    unknown = transcoded("-map 0", "unknown.mkv")
    head, _, tail = unknown.read_bytes().rpartition(b"A_AC3")
    unknown.write_bytes(head + b"A_AAC" + tail)
    assert [(each.kind, each.track) for each in compared(unknown, film).comparison.mismatches] == [("audio", 2)]
    report = compared(film, unknown)
    assert not kinds(report)
    assert "audio track 2 (ger, stereo) can't be decoded" in account_lines(report)[1]


def test_what_is_not_compared_is_said(film, transcoded):
    video = transcoded("-map 0 -af pan=stereo|FL=FL|FR=FR")
    assert "audio_channels" in kinds(compared(io.BytesIO(video.read_bytes()), film, duration=4))
    assert "audio_channels" in {each.kind for each in compared(video, film, no_audio=True).comparison.unchecked}


def test_the_default_fails_a_film_without_its_dialogue_and_a_pinned_model_does_not(film, transcoded, capsys):
    gate = ["gate", str(transcoded("-af pan=stereo|FL=FL|FR=FR")), "--reference", str(film)]
    assert main(gate) == 1
    assert "audio_channels: from 0:00.00 to " in capsys.readouterr().out
    assert main([*gate, "--model", "vmaf@1"]) == 0
