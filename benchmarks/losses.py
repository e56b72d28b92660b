"""How often a loss is listed under its kind, and how often one is listed that didn't happen.

    python benchmarks/losses.py --work FOLDER [--cases N] [--seed N]

Each case is a tiny film of its own, with a container, codecs, layouts and languages that are drawn at random.
"""

import argparse
import random
import shlex
from collections import Counter
from pathlib import Path

import framegauge
from framegauge.media.ffmpeg.executable import run_ffmpeg

SECONDS = 4
AUDIO_CODECS = {"mkv": ("aac", "ac3", "eac3", "flac", "libvorbis"), "mp4": ("aac", "ac3", "eac3")}
SUBTITLE_CODECS = {"mkv": ("srt", "ass", "webvtt"), "mp4": ("mov_text",)}
LANGUAGES = ("eng", "ger", "fre", "spa", "jpn", "ita")
PQ = "setparams=colorspace=bt2020nc:color_primaries=bt2020:color_trc=smpte2084"
TONE_MAPPING = "zscale=t=linear,tonemap=hable,zscale=t=bt709:m=bt709:p=bt709:r=tv,format=yuv420p10le"
RECIPES = {
    "audio_tracks": ("-map -0:a:1", "-map -0:a:0", "-an", "-filter:a:1 atrim=end=1.5"),
    "channels": ("-ac:a:0 2", "-ac 1"),
    "sample_rate": ("-ar 32000 -c:a aac", "-ar:a:1 16000 -c:a aac"),
    "subtitles": ("-sn", "-map -0:s:0", "-c:s copy -bsf:s:1 noise=drop=gte(n\\\\,3)"),
    "attachments": ("-map -0:v:1",),
    "chapters": ("-map_chapters -1",),
    "metadata": ("-map_metadata -1", "-metadata title=", "-metadata:s:a:1 language=und"),
    "resolution": ("-filter:v:0 scale=iw*3/4:-2", "-filter:v:0 scale=iw*0.9:-2"),
    "frame_rate": ("-filter:v:0 fps=5", "-filter:v:0 fps=8"),
    "bit_depth": ("-pix_fmt:v:0 yuv420p",),
    "hdr": (f"-filter:v:0 {TONE_MAPPING}",),
    "nothing": ("", "-map -0:a:0 -map 0:a:0", "-filter:a loudnorm -ar 48000", "-filter:v:0 scale=iw*2:-2"),
}


def ffmpeg(options: str, target: Path) -> Path:
    run_ffmpeg([*shlex.split(options), "-threads", "1", str(target)])
    return target


def codecs(container: str, chance: random.Random) -> str:
    audio, subtitles = (chance.choice(each[container]) for each in (AUDIO_CODECS, SUBTITLE_CODECS))
    return f"-c:v:0 libx264 -preset veryfast -c:v:1 copy -c:a {audio} -c:s {subtitles}"


def make_film(work: Path, container: str, chance: random.Random, *, is_hdr: bool) -> Path:
    """Ten bits, 5.1 and stereo, two subtitle tracks, chapters, a title and a cover."""
    cues = [f"{n + 1}\n00:00:0{n // 2},{n % 2 * 5}00 --> 00:00:0{n // 2},{n % 2 * 5 + 4}00\nLine\n" for n in range(8)]
    (work / "cues.srt").write_text("\n".join(cues))
    (work / "tags.txt").write_text(";FFMETADATA1\ntitle=Film\n[CHAPTER]\nTIMEBASE=1/1\nSTART=0\nEND=4\ntitle=One\n")
    ffmpeg("-f lavfi -i color=s=32x32 -frames:v 1", work / "cover.jpg")
    graph = [f"anoisesrc=c=pink:a=0.3:d={SECONDS}:seed={chance.randrange(9999)}[{n}n]" for n in range(8)]
    graph += ["[0n][1n][2n][3n][4n][5n]join=6:5.1[surround]", "[6n][7n]join=2:stereo[stereo]"]
    graph.append(f"testsrc2=160x96:r=10:d={SECONDS},format=yuv420p10le,{PQ if is_hdr else 'null'}[picture]")
    inputs = " ".join(f"-i {shlex.quote(str(work / name))}" for name in ("cues.srt", "tags.txt", "cover.jpg"))
    maps = "-map [picture] -map [surround] -map [stereo] -map 0 -map 0 -map 2 -map_metadata 1"
    languages = chance.sample(LANGUAGES, 2)
    tags = " ".join(f"-metadata:s:{kind}:{n} language={languages[n]}" for kind in "as" for n in range(2))
    tags += " -disposition:v:1 attached_pic"
    options = f"{inputs} -filter_complex '{';'.join(graph)}' {maps} {tags} {codecs(container, chance)} -crf 12"
    return ffmpeg(options, work / f"film.{container}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--work", type=Path, required=True)
    parser.add_argument("--cases", type=int, default=120)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    (work := arguments.work).mkdir(parents=True, exist_ok=True)
    counts = Counter[str]()
    for number in range(arguments.cases):
        chance, kind = random.Random(f"{arguments.seed} {number}"), list(RECIPES)[number % len(RECIPES)]
        recipe, containers = chance.choice(RECIPES[kind]), chance.choices(list(AUDIO_CODECS), k=2)
        film = make_film(work, containers[0], chance, is_hdr=kind == "hdr")
        # Subtitles that are copied need their own container.
        container = containers[0 if "copy" in recipe else 1]
        options = f"-i {shlex.quote(str(film))} -map 0 -map -0:d -map_metadata 0 {codecs(container, chance)} {recipe}"
        video = ffmpeg(options, work / f"video.{container}")
        found = {loss.kind for loss in framegauge.score(video, "vmaf-v0", reference=film).comparison.losses}
        expected = {kind} - {"nothing"}
        counts.update(lossy=len(expected), found=len(expected & found), other=bool(found - expected))
        if found != expected:
            print(f"{number}: {film.name} to {video.name} with `{recipe}` has lost {sorted(found)}", flush=True)
    print(f"Found {counts['found']} of {counts['lossy']}. {counts['other']} of {arguments.cases} got another kind.")


if __name__ == "__main__":
    main()
