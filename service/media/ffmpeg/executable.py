"""Finding FFmpeg, and running it for jobs that need no streaming."""

import functools
import importlib.util
import os
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path

from framegauge.errors import FFmpegError

WITHOUT_TAGS = ("-map_metadata", "-1", "-map_chapters", "-1")
"""Keeps the user's text out of an output, and so out of the log."""


def find_ffmpeg() -> str:
    """The FFmpeg named by FRAMEGAUGE_FFMPEG, or else the one that imageio-ffmpeg ships."""
    chosen = os.environ.get("FRAMEGAUGE_FFMPEG")
    if not chosen:
        return bundled_ffmpeg()
    found = shutil.which(chosen)
    if found is None:
        raise FFmpegError(f"FRAMEGAUGE_FFMPEG names {chosen}, which is not a program that can be run")
    # Some jobs run in another folder.
    return str(Path(found).absolute())


@functools.cache
def bundled_ffmpeg() -> str:
    """The FFmpeg that imageio-ffmpeg ships."""
    # The package's own search is kept for installs without a binary: it costs an import and a run of FFmpeg.
    package = importlib.util.find_spec("imageio_ffmpeg")
    if package and package.origin:
        for binary in Path(package.origin).parent.glob("binaries/ffmpeg*"):
            if os.access(binary, os.X_OK):
                return str(binary)
    import imageio_ffmpeg

    try:
        return str(imageio_ffmpeg.get_ffmpeg_exe())
    except RuntimeError as error:
        raise FFmpegError("no FFmpeg was found: install 5.1 or later and name it in FRAMEGAUGE_FFMPEG") from error


def file_url(path: Path) -> str:
    """A path in the form that FFmpeg can't mistake for an option or a protocol."""
    return f"file:{path.absolute()}"


def run_ffmpeg(arguments: Sequence[str], *, cwd: Path | None = None) -> bytes:
    """Run FFmpeg to its end and return its standard output."""
    command = [find_ffmpeg(), "-nostdin", "-y", "-loglevel", "error", *arguments]
    try:
        done = subprocess.run(command, capture_output=True, cwd=cwd, env={**os.environ, "SVT_LOG": "1"}, check=False)
    except OSError as error:
        raise FFmpegError(f"FFmpeg ({command[0]}) can't be started: {error.strerror}") from error
    if done.returncode != 0:
        lines = done.stderr.decode(errors="replace").strip().splitlines()
        raise FFmpegError(f"FFmpeg failed: {'; '.join(lines[:3]) or f'exit status {done.returncode}'}")
    return done.stdout


@functools.cache
def filter_has_option(program: str, name: str, option: str) -> bool:
    """Whether a filter of this FFmpeg takes `option`. That holds for builds whose version says nothing."""
    try:
        done = subprocess.run([program, "-nostdin", "-h", f"filter={name}"], capture_output=True, check=False)
    except OSError:
        return False
    return f" {option} ".encode() in done.stdout
