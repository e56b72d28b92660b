"""Make a tiny library to try `framegauge scan` on: originals in old/, and their transcodes in new/."""

import subprocess
from pathlib import Path

import imageio_ffmpeg

TRANSCODES = {
    "birthday": "-map 0 -crf 23",
    "concert": "-map 0 -crf 45",
    "film": "-map 0:v -map 0:a:0 -crf 23",
    "holiday": "-map 0 -crf 18",
    "wedding": None,
}
"""The concert gets too few bits, the film loses its second language, and the wedding is forgotten."""
SOURCES = (
    "-f lavfi -i testsrc2=320x180:r=12:d=2 -f lavfi -i anoisesrc=d=2:a=0.2:seed=1 "
    "-f lavfi -i anoisesrc=d=2:a=0.2:seed=2 -map 0 -map 1 -map 2 "
    "-metadata:s:a:0 language=eng -metadata:s:a:1 language=ger"
)


def ffmpeg(options: str, target: str) -> None:
    Path(target).parent.mkdir(exist_ok=True)
    # Without -y, FFmpeg overwrites no file of yours.
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-v", "error", "-nostdin", *options.split(), "-threads", "1", target]
    subprocess.run(command, check=True)


if __name__ == "__main__":
    for name, options in TRANSCODES.items():
        ffmpeg(f"{SOURCES} -c:v libx264 -qp 0 -c:a aac", f"old/{name}.mkv")
        if options:
            ffmpeg(f"-i old/{name}.mkv {options} -c:v libx264 -c:a copy", f"new/{name}.mkv")
