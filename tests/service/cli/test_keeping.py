"""Tracks and losses, on transcodes of one tiny film."""

import json
from pathlib import Path

import pytest
from clips import ffmpeg
from comparing import transcode

import framegauge
from framegauge.behaviours.catalogue import wanted_for
from framegauge.cli.main import main
from framegauge.measure.whole import measure_whole
from framegauge.media.probe import has_hdr10_plus, probe
from framegauge.media.sources.opening import open_source
from framegauge.media.sources.reading import Reading
from framegauge.models.store import load_model
from framegauge.records.storage import read_records, write_records
from framegauge.request import Request

TITLE = "<b>Ton</b>\n[info]   Stream #0:9(fre): Audio: aac, 8000 Hz, mono\n[info]       title           : x"
COPY = "-map 0 -map_metadata 0 -c copy"
CUES = [f"{n + 1}\n00:00:00,{n}00 --> 00:00:00,{n}50\nCue {n}\n\n" for n in range(4)]


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    """Half a second, with 5.1 sound, a second language, two subtitle tracks, a chapter, a cover, a date and a place."""
    folder = tmp_path_factory.mktemp("film")
    (folder / "all.srt").write_text("".join(CUES))
    (folder / "half.srt").write_text("".join(CUES[:2]))
    tags = "title=Film\nlocation=+48.85837+002.29448/\n[CHAPTER]\nTIMEBASE=1/10\nSTART=0\nEND=4\ntitle=One\n"
    (folder / "tags.txt").write_text(f";FFMETADATA1\n{tags}")
    ffmpeg("-f", "lavfi", "-i", "color=s=32x32", "-frames:v", 1, folder / "cover.jpg")
    inputs = "-f lavfi -i testsrc2=224x160:r=12:d=0.5 -f lavfi -i anoisesrc=d=0.5:seed=1"
    options = (
        "-map 0 -map 1 -map 1 -map 2 -map 2 -map_metadata 3 -metadata creation_time=2020-01-02T03:04:05Z -crf 30 "
        "-c:a ac3 -b:a 96k -ac:a:0 6 -ac:a:1 2 -c:s srt -metadata:s:a:0 language=eng -metadata:s:a:1 language=ger "
        "-metadata:s:s:0 language=eng -metadata:s:s:1 language=fre -disposition:a:0 default -disposition:s:1 forced "
        "-metadata:s:t mimetype=image/jpeg"
    )
    files = ["-i", folder / "all.srt", "-i", folder / "tags.txt", "-attach", folder / "cover.jpg"]
    ffmpeg(*inputs.split(), *files, *options.split(), "-metadata:s:a:1", f"title={TITLE}", folder / "film.mkv")
    return folder / "film.mkv"


@pytest.fixture(autouse=True)
def beside_the_film(film, monkeypatch):
    monkeypatch.chdir(film.parent)
    monkeypatch.delenv("GITHUB_STEP_SUMMARY", raising=False)


def made(name, options):
    ffmpeg("-i", "film.mkv", *options.split(), name)
    return name


def gate(capsys, *arguments):
    status = main(["gate", "--json", "--reference", "film.mkv", *arguments])
    return status, json.loads(capsys.readouterr().out)["files"][0]


def test_every_stream_is_listed_and_a_title_stays_text(film):
    report = framegauge.score(film, model="headers")
    assert [(track.index, track.kind, track.codec, track.language) for track in report.tracks] == [
        (0, "video", "h264", ""),
        (1, "audio", "ac3", "eng"),
        (2, "audio", "ac3", "ger"),
        (3, "subtitle", "subrip", "eng"),
        (4, "subtitle", "subrip", "fre"),
        (5, "attachment", "mjpeg", ""),
    ]
    main_sound, dubbed, _, signs = report.tracks[1:5]
    assert (main_sound.default, main_sound.channel_layout, dubbed.default) == (True, "5.1(side)", False)
    assert (dubbed.title, signs.forced, report.file_bytes) == (TITLE, True, film.stat().st_size)
    assert dubbed.duration_seconds == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize(
    ("options", "kinds"),
    [
        (f"{COPY} -map -0:a:1 -sn", {"audio_tracks", "subtitles"}),
        (f"{COPY} -map_chapters -1 -map -0:5", {"chapters", "attachments"}),
        ("-map 0 -c copy -map_metadata -1 -map -0:5", {"metadata", "attachments"}),
        (f"{COPY} -c:a flac -ac 1 -ar 8000", {"channels", "sample_rate"}),
        (f"-i half.srt {COPY} -map -0:s:1 -map 1 -metadata:s:s:1 language=fre -disposition:s:1 forced", {"subtitles"}),
    ],
)
def test_a_loss_fails_keep_all(capsys, options, kinds):
    status, entry = gate(capsys, made("lossy.mkv", options), "--keep", "all")
    assert {loss["kind"] for loss in entry["report"]["comparison"]["losses"]} == kinds
    assert status == 1
    assert {failure["kind"] for failure in entry["verdict"]["failures"] if failure["rule"] == "keep"} == kinds


def test_another_container_and_order_lose_nothing_even_through_pipes(film, tmp_path):
    order = "-map 0:0 -map 0:2 -map 0:1 -map 0:4 -map 0:3 -map 0:5 -metadata:s:a:0 language=deu"
    video = made("other.mp4", f"{order} -map_metadata 0 -c copy -c:a aac -c:s mov_text -movflags faststart")
    with Path(video).open("rb") as ours, film.open("rb") as theirs:
        report = framegauge.score(as_pipe(ours), reference=as_pipe(theirs))
    assert not (report.comparison.losses or report.comparison.unchecked)
    partners = [(track.reference_index, track.cues) for track in report.tracks[1:5]]
    assert partners == [(2, 0), (1, 0), (4, 4), (3, 4)]
    assert report.comparison.reference_bytes == film.stat().st_size


def as_pipe(file):
    """The file as one that can be read only once."""
    return type("Pipe", (), {"read": staticmethod(file.read)})()


def test_a_phone_clip_loses_its_date_and_place():
    clip = made("phone.mp4", "-map 0:0 -map_metadata 0 -map_chapters -1 -metadata title= -c copy")
    bare = transcode(clip, "bare.mp4", "-map_metadata -1")
    assert [(loss.kind, loss.message) for loss in framegauge.score(bare, reference=clip).comparison.losses] == [
        ("metadata", "the time of recording, 2020-01-02 03:04:05+00:00, is lost"),
        ("metadata", "the place of recording is lost"),
    ]


def test_a_larger_file_fails_the_size_ratio(capsys, film):
    status, entry = gate(capsys, made("large.mkv", f"{COPY} -c:v:0 libx264 -crf 1"), "--max-size-ratio", "1")
    (failure,) = entry["verdict"]["failures"]
    assert (status, failure["rule"], entry["report"]["file_bytes"]) == (
        1,
        "max_size_ratio",
        Path("large.mkv").stat().st_size,
    )
    assert failure["value"] == entry["report"]["file_bytes"] / film.stat().st_size


def test_every_output_of_a_pass_names_the_loss(capsys, monkeypatch):
    monkeypatch.setenv("GITHUB_STEP_SUMMARY", "summary.md")
    Path("policy.toml").write_text('keep = ["all"]\nallow_loss = ["chapters"]\nmax_size_ratio = 1.5')
    video = made("plain.mkv", f"{COPY} -map_chapters -1")
    assert main(f"gate {video} --reference film.mkv --policy policy.toml --junit out.xml --html out.html".split()) == 0
    outputs = [capsys.readouterr().out, *(Path(name).read_text() for name in ("summary.md", "out.xml", "out.html"))]
    for output in outputs:
        assert "2 audio tracks and 2 subtitle tracks match; lost: chapters; " in output
        assert "the video has 0 of the reference" in output
    assert "&lt;b&gt;Ton" in outputs[-1]
    assert "<b>Ton" not in outputs[-1]


@pytest.mark.parametrize("flags", ["", "--reference film.mkv --no-audio", "--reference film.mkv --duration 0.3"])
def test_keep_all_is_refused_where_it_cannot_be_checked(capsys, flags):
    assert main(f"gate film.mkv --keep all {flags}".split()) == 2
    assert " keep" in capsys.readouterr().err


def test_a_released_model_lists_no_loss():
    report = framegauge.score(made("mute.mkv", "-map 0:0 -map 0:1 -c copy"), reference="film.mkv", model="vmaf@1")
    assert (len(report.tracks), list(report.comparison.losses)) == (2, [])


def test_what_both_files_hold_can_be_stored():
    records = list(measure_whole(Request("film.mkv", reference="film.mkv"), wanted_for(load_model("vmaf").method)))
    write_records(Path("records.npz"), records)
    *_, end = read_records(Path("records.npz"))
    assert (end.inventory, end.reference_inventory) == (records[-1].inventory, records[-1].reference_inventory)
    assert end.reference_inventory.tracks[3].extent.count == 4


def test_hdr10_plus_is_found_in_the_first_frame():
    plain = Path(made("plain.hevc", "-map 0:0 -frames:v 1 -c:v libx265 -preset ultrafast -x265-params log-level=0"))
    # An SEI message of ITU-T T.35 with the data of ST 2094-40: one window, and no curve.
    bits = "01" + f"{400:027b}" + "0" + "1" * 17 * 4 + "0000" + "1" * 10 + "000"
    payload = bytes.fromhex("b5003c00010401") + int(bits.ljust(120, "0"), 2).to_bytes(15)
    message = b"\0\0\1\x4e\1\4" + bytes([len(payload)]) + payload + b"\x80"
    content = plain.read_bytes()
    first_slice = content.index(b"\0\0\1\x28\1")
    Path("plus.hevc").write_bytes(content[:first_slice] + message + content[first_slice:])
    for name, expected in (("plain.hevc", False), ("plus.hevc", True)):
        with open_source(name, Reading()) as opened:
            assert has_hdr10_plus(opened, probe(opened)) is expected


def test_an_empty_second_language_and_empty_subtitles_are_lost():
    video = made("hollow.mkv", f"{COPY} -bsf:a:1 noise=drop=1 -bsf:s:0 noise=drop=1")
    audio, subtitles = framegauge.score(video, reference="film.mkv").comparison.losses
    assert (audio.kind, audio.message.endswith(" is empty")) == ("audio_tracks", True)
    assert (subtitles.kind, subtitles.message) == ("subtitles", "subtitle track 3 (eng) has 0 of its 4 cues")


def test_a_second_language_that_ends_half_way_is_lost_and_stalls_no_pipe():
    sources = "-f lavfi -i testsrc2=224x160:r=2:d=25 -f lavfi -i anoisesrc=d=25:r=16000:seed=1 -map 0 -map 1 -map 1"
    ffmpeg(*sources.split(), "-preset", "ultrafast", "-c:a", "mp2", "long.mkv")
    ffmpeg(
        *[
            "-i",
            "long.mkv",
            "-t",
            "12",
            "-i",
            "long.mkv",
            "-map",
            "0:0",
            "-map",
            "0:1",
            "-map",
            "1:2",
            "-c",
            "copy",
            "short.mkv",
        ]
    )
    (loss,) = framegauge.score(Path("short.mkv").read_bytes(), reference="long.mkv").comparison.losses
    assert (loss.kind, "track 2 (mono) has only about 0:11" in loss.message) == ("audio_tracks", True)
