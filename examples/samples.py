"""Make the tiny videos that a guide in docs/guides works on: `python examples/samples.py GUIDE` fills build/GUIDE."""

import os
import shlex
import subprocess
import sys
from pathlib import Path

import imageio_ffmpeg

PICTURE = "-f lavfi -i testsrc2=320x180:r=12:d=2"
TWO_LANGUAGES = (
    "-f lavfi -i anoisesrc=d=2:a=0.2:seed=1 -f lavfi -i anoisesrc=d=2:a=0.2:seed=2 -map 0 -map 1 -map 2 "
    "-metadata:s:a:0 language=eng -metadata:s:a:1 language=ger"
)
LOSSLESS = "-c:v libx264 -qp 0 -c:a aac"


def ffmpeg(options: str, target: str) -> None:
    Path(target.partition("%")[0]).parent.mkdir(parents=True, exist_ok=True)
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-v", "error", "-y", *shlex.split(options), "-threads", "1", target]
    subprocess.run(command, check=True, stdin=subprocess.DEVNULL)


def transcode() -> None:
    """A film, and three transcodes: a whole one, one without its second language, and one with a silent channel."""
    stereo = "-filter:a:0 pan=stereo|c0=c0|c1=c0,adelay=0|40"
    ffmpeg(f"{PICTURE} {TWO_LANGUAGES} {stereo} {LOSSLESS}", "source.mkv")
    ffmpeg("-i source.mkv -map 0 -crf 23 -c:a copy", "whole.mkv")
    ffmpeg("-i source.mkv -crf 23 -c:a copy", "default.mkv")
    ffmpeg("-i source.mkv -map 0 -crf 23 -c:a aac -filter:a:0 pan=stereo|c0=c0", "broken.mkv")


def library() -> None:
    """The concert gets too few bits, the film loses its second language, and the wedding is forgotten."""
    transcodes = {
        "birthday": "-map 0 -crf 23",
        "concert": "-map 0 -crf 45",
        "film": "-map 0:v -map 0:a:0 -crf 23",
        "holiday": "-map 0 -crf 18",
        "wedding": None,
    }
    for name, options in transcodes.items():
        ffmpeg(f"{PICTURE} {TWO_LANGUAGES} {LOSSLESS}", f"old/{name}.mkv")
        if options:
            ffmpeg(f"-i old/{name}.mkv {options} -c:v libx264 -c:a copy", f"new/{name}.mkv")


def ladder(folder: str = "film") -> None:
    """HLS in two sizes, with segments of a second."""
    ffmpeg(f"-f lavfi -i testsrc2=426x240:r=12:d=4 {LOSSLESS}", "source.mkv")
    sizes = "-map 0:v -map 0:v -s:v:0 426x240 -s:v:1 320x180 -crf 20 -g 12 -sc_threshold 0"
    packaging = "-f hls -hls_time 1 -hls_playlist_type vod -master_pl_name master.m3u8"
    names = "-var_stream_map 'v:0,name:240p v:1,name:180p'"
    ffmpeg(f"-i source.mkv {sizes} {packaging} {names}", f"{folder}/%v/index.m3u8")


def encoder() -> None:
    """One source, coded at four qualities by the main branch's settings and by a change that turns CABAC off."""
    ffmpeg(f"{PICTURE} -t 1 {LOSSLESS}", "sources/clip.mkv")
    for folder, settings in {"main": "", "change": "-coder 0"}.items():
        for crf in (26, 30, 34, 38):
            ffmpeg(f"-i sources/clip.mkv {settings} -crf {crf}", f"{folder}/clip_crf{crf}.mp4")


def pipeline() -> None:
    """A clip and a ladder, under a media root."""
    ladder("media/film")
    ffmpeg("-i source.mkv -crf 20", "media/clip.mp4")


def channels() -> None:
    """A programme that goes black for three seconds."""
    black = "drawbox=c=black:t=fill:enable='between(t,3,6)'"
    ffmpeg(f'-f lavfi -i "testsrc2=320x180:r=25:d=9,{black}" -c:v libx264 -g 25', "programme.ts")


if __name__ == "__main__":
    guides = {make.__name__: make for make in (transcode, library, ladder, encoder, pipeline, channels)}
    if len(sys.argv) != 2 or sys.argv[1] not in guides:
        sys.exit(f"Name one guide: {', '.join(guides)}")
    (folder := Path("build", sys.argv[1])).mkdir(parents=True, exist_ok=True)
    os.chdir(folder)
    guides[sys.argv[1]]()
