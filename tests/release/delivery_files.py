"""A film with several tracks, a library and an encoder's points, and commands that pin what a release says of them."""

import json

from clips import ffmpeg
from comparing import SPEECH, kinds, transcode
from release.records import set_times
from release.runs import run
from release.transcode_files import MISMATCHED, SMALL

import framegauge
from framegauge.gate.matching import REFERENCE_KINDS

WHOLE = f"-map 0 {SMALL} -b:a 48k -c:a aac -c:s copy"
OF_FILM = {
    "crop": "-vf crop=iw:ih*3/4",
    "audio_channels": "-filter:a:0 pan=stereo|c0=c0",
    "audio_content": "-filter:a:0 aeval=0.2*sin(2*PI*440*t):c=same",
    "audio_damage": "-filter:a:0 volume=30dB,aformat=s16",
    "audio_level": "-filter:a:0 volume=-25dB",
}
"""The options that cause each kind of mismatch. `fields` has a source of its own."""
LOSSY = "-map -0:a:1 -sn -map_chapters -1 -map_metadata -1 -ac 1 -ar 8000 -b:a 16k -vf scale=iw*3/4:-2,fps=20"
LOST = {"audio_tracks", "subtitles", "chapters", "metadata", "channels", "sample_rate", "resolution", "frame_rate"}
CHAPTERS = ";FFMETADATA1\ntitle=Film\n[CHAPTER]\nTIMEBASE=1/1\nSTART=0\nEND=3\ntitle=One\n"
CHANNELS = """[channels.news]
url = "udp://127.0.0.1:5000"
min_score = 70
loss_timeout = 3
max_delay = 5
program = 1
no_audio = true
"""
AUDIT = "scan new --reference old --min-score 20 --keep all --jobs 1 --out"


def make_files(folder, scratch):
    """Fill `folder`, which `transcode_files` has filled before."""
    assert {*MISMATCHED, *OF_FILM, "fields"} == set(REFERENCE_KINDS)
    for name in ("old", "new", "tracks", "sources", "encodes", "slower"):
        (folder / name).mkdir()
    film = _make_film(folder, scratch)
    for kind, options in OF_FILM.items():
        ffmpeg("-i", film, *f"{WHOLE} {options}".split(), video := folder / f"tracks/{kind}.mkv")
        assert kind in kinds(report := framegauge.score(video, reference=film)), f"no {kind} in\n{report}"
    woven = transcode(folder / "healthy.mp4", folder / "woven.mp4", f"{SMALL} -an -crf 20 -vf interlace -flags +ildct")
    flagless = transcode(woven, folder / "tracks/fields.mp4", f"{SMALL} -crf 24 -vf setfield=prog")
    assert "fields" in kinds(framegauge.score(flagless, reference=woven))
    _make_library(folder, film)
    _make_points(folder)
    (folder / "channels.toml").write_text(CHANNELS)


def _make_film(folder, scratch):
    (scratch / "chapters.txt").write_text(CHAPTERS)
    (scratch / "cues.srt").write_text("1\n00:00:00,500 --> 00:00:01,500\nHello\n")
    voices = [word for pitch in (17, 13, 11) for word in ("-f", "lavfi", "-i", SPEECH.replace("17*", f"{pitch}*"))]
    inputs = ["-i", folder / "source.mp4", *voices, "-i", scratch / "cues.srt", "-i", scratch / "chapters.txt"]
    tracks = "-filter_complex [1][2]amerge,aformat=cl=stereo[both] -map 0:v -map [both] -map 3 -map 4 -map_metadata 5"
    options = "-t 3 -c:v copy -c:a aac -b:a 64k -metadata:s:a:0 language=eng -metadata:s:a:1 language=ger"
    ffmpeg(*inputs, *f"{tracks} {options}".split(), folder / "old/film.mkv")
    return folder / "old/film.mkv"


def _make_library(folder, film):
    """A whole transcode, one that has lost much, and one that keeps its source's freeze."""
    transcode(film, folder / "new/film.mkv", WHOLE)
    (folder / "old/stripped.mkv").write_bytes(film.read_bytes())
    stripped = transcode(film, folder / "new/stripped.mkv", f"{WHOLE} {LOSSY}")
    assert {loss.kind for loss in framegauge.score(stripped, reference=film).comparison.losses} == LOST
    (frozen := folder / "old/frozen.mp4").write_bytes((folder / "archive/faulty.mp4").read_bytes())
    kept = transcode(frozen, folder / "new/frozen.mp4", "-preset veryfast -crf 26")
    assert any(event.in_reference for event in framegauge.score(kept, reference=frozen).events)
    set_times(folder)
    for out in (folder / "audit.jsonl", folder / "audit.csv"):
        assert run(f"{AUDIT} {out.name} --safe-to-delete safe.txt", folder)[0] == 1
        assert (folder / "safe.txt").read_text().split() == ["old/film.mkv", "old/frozen.mp4"]
        out.write_bytes(out.read_bytes().replace(folder.resolve().as_uri().encode(), b"file:///since-moved"))


def _make_points(folder):
    source = transcode(folder / "source.mp4", folder / "sources/clip.mp4", "-an -t 0.4 -preset veryfast -crf 18")
    for name, preset in {"encodes": "ultrafast", "slower": "veryfast"}.items():
        for crf in (30, 34, 38, 42):
            transcode(source, folder / f"{name}/clip_crf{crf}.mp4", f"-preset {preset} -crf {crf}")
    assert run("bdrate slower --reference sources --out points.json --jobs 1", folder)[0] == 0
    points = json.loads((folder / "points.json").read_text().replace(f"{folder.resolve()}/", ""))
    (folder / "points.json").write_text(json.dumps(points, indent=2) + "\n")


def pinned_lines(folder):
    """Commands that must always give the same results."""
    model = framegauge.score(folder / "new/film.mkv", reference=folder / "old/film.mkv").model
    compared = f"--model {model.name}@{model.version} --jobs 1 --json --reference"
    yield f"gate {' '.join(f'tracks/{kind}.mkv' for kind in OF_FILM)} {compared} old/film.mkv"
    yield f"gate tracks/fields.mp4 {compared} woven.mp4"
    rules = "--keep all --allow-loss chapters --forbid faults --max-size-ratio 0.5 --max-bitrate 50"
    yield f"gate new {compared} old {rules}"
    yield "gate --from-scan audit.jsonl --min-score 160:99 --keep subtitles --json"
    yield "bdrate encodes --baseline points.json --reference sources --max-bd-rate 1 --jobs 1 --json"
