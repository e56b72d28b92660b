"""Copying a segment's packets into a container that can be joined to the segments around it.

FFmpeg reads one header for each track. A transport stream needs none, so its segments may come from different encodes.
"""

import os
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from framegauge.errors import FFmpegError, InputError, InputLimitError
from framegauge.formats.files import FULL_DISK
from framegauge.media.ffmpeg.errors import LogTail
from framegauge.media.ffmpeg.executable import file_url
from framegauge.media.ffmpeg.process import Process
from framegauge.media.ladders.fetching import Fetcher, read_file
from framegauge.media.sources.input import POLL_SECONDS

SEGMENT_FORMATS = "aac,ac3,eac3,flv,matroska,mov,mp3,mpeg,mpegts"
"""None of these can point FFmpeg at another file."""
TRANSPORT_CODECS = (b"avc1", b"avc3", b"hvc1", b"hev1", b"dvh1", b"dvhe", b"mp4a", b"ac-3", b"ec-3")
"""By their names in MP4. The others have their settings in their packets, or have no place in a transport stream."""
AS_TRANSPORT = ("-f", "mpegts", "-mpegts_copyts", "1", "-muxdelay", "0")
AS_FRAGMENTS = (
    *("-f", "mp4", "-video_track_timescale", "90000", "-use_editlist", "0", "-strict", "experimental"),
    *("-movflags", "frag_keyframe+empty_moov+default_base_moof+frag_discont+skip_trailer"),
)
MOST_BYTES = 1 << 40
STOPPING_SIGNALS = (2, 9, 15)
"""SIGINT, SIGKILL and SIGTERM, which come from outside. Windows has no name for the second."""


class Rewriting(NamedTuple):
    """How to rewrite a segment."""

    as_transport: bool
    added_seconds: float = 0.0
    """What is added to its timestamps."""
    kept: tuple[float, float] | None = None
    """The seconds from its first packet between which packets are kept."""
    cuts_pictures: bool = False
    """Whether a keyframe begins what is kept. If not, the video's start stays, as later frames need it."""
    sample_key: tuple[bytes, bytes] | None = None
    """The key and the vector of SAMPLE-AES, which FFmpeg decrypts only as it reads a playlist."""
    suffix: str = ""
    """That of its format, by which FFmpeg checks the segments of a playlist."""


def rewrite(header: memoryview, content: memoryview, how: Rewriting, name: str, fetcher: Fetcher) -> memoryview:
    """The segment's video and audio in the other container. Raise InputError if FFmpeg can't read it."""
    try:
        with tempfile.TemporaryDirectory(prefix="framegauge-", ignore_cleanup_errors=True) as folder:
            source, target = Path(folder, f"segment{how.suffix}"), Path(folder, "rewritten")
            with source.open("wb") as file:
                file.writelines((header, content))
            log = LogTail()
            with Process([*_input(source, how), *_output(how), file_url(target)], log.read) as process:
                while (status := process.wait(POLL_SECONDS)) is None:
                    fetcher.check_wanted(name)
                    fetcher.last_arrival = time.monotonic()
            # Neither a full disk nor a signal says anything of the segment. FFmpeg exits with 255 after one it caught.
            if number := next((number for number in FULL_DISK if os.strerror(number) in log.text), None):
                raise OSError(number, os.strerror(number))
            if status == 255 or -status in STOPPING_SIGNALS:
                raise FFmpegError(f"FFmpeg was stopped while it read {name}")
            if status:
                raise InputError(f"{name} is too damaged to read")
            return read_file(str(target), name, MOST_BYTES)
    except OSError as error:
        raise InputLimitError(f"{name} can't be read without the temporary folder ({error.strerror})") from error


def _input(source: Path, how: Rewriting) -> list[str]:
    formats = SEGMENT_FORMATS
    if how.sample_key:
        (key, vector), formats = how.sample_key, f"{formats},hls"
        source.with_name("key.ts").write_bytes(key)
        tag = f'#EXT-X-KEY:METHOD=SAMPLE-AES,URI="key.ts",IV=0x{vector.hex()}'
        text = f"#EXTM3U\n#EXT-X-TARGETDURATION:1\n{tag}\n#EXTINF:1,\n{source.name}\n#EXT-X-ENDLIST\n"
        (source := source.with_name("list.m3u8")).write_text(text)
    return ["-copyts", "-threads", "1", "-format_whitelist", formats, "-i", file_url(source)]


def _output(how: Rewriting) -> list[str]:
    arguments = ["-map", "0:V:0?", "-map", "0:a?", "-map_metadata", "-1", "-c", "copy", "-copyinkf"]
    if how.kept:
        # FFmpeg 5 filters packets in the muxer's time base, but tells the filter the one that it had before.
        arguments += ["-time_base:v", "1/90000", "-time_base:a", "1/90000" if how.as_transport else "1/48000"]
        early, late = f"lt((pts-startpts)*tb\\,{how.kept[0]:.6f})", f"gte((dts-startdts)*tb\\,{how.kept[1]:.6f})"
        dropped = {"v": f"{early}+{late}" if how.cuts_pictures else late, "a": f"{early}+{late}"}
        arguments += [word for kind in "va" for word in (f"-bsf:{kind}", f"noise=amount=0:drop={dropped[kind]}")]
    arguments += ["-avoid_negative_ts", "disabled", "-output_ts_offset", f"{how.added_seconds:.6f}"]
    return [*arguments, *(AS_TRANSPORT if how.as_transport else AS_FRAGMENTS)]
