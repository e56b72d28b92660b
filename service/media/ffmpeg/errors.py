"""FFmpeg's failures, in plain words."""

import re

from framegauge.errors import (
    FFmpegError,
    FramegaugeError,
    InputError,
    InputLimitError,
    InputNotFoundError,
    InputTimeoutError,
    UsageError,
)

ERROR_LINE = re.compile(r"^(?:\[[^\]\n]* @ [0-9a-fx]+\] )*\[(?:error|fatal|panic)\] *(\S.*)", re.M | re.I)
SIGNALLED = re.compile(r"^\[info\] Exiting normally, received signal", re.M)
GUESSED_FORMAT = re.compile(r"^\[[^\]\n]+\] \[warning\] Format \S+ detected only with low score of 1,", re.M)
URL_SECRETS = re.compile(r"(?<=://)[^/\s]*@|\?\S+=\S*")
KEPT_LOG_BYTES = 8192
ENCRYPTED = "is encrypted: score a copy that has been decrypted"
PAST_LIMIT = "has frames past the limit of {most_pixels:,} pixels"
NOT_A_VIDEO = "is not a video, or is too damaged to read"
# The first pattern that an error line matches decides.
FFMPEG_ERRORS: tuple[tuple[str, type[FramegaugeError], str], ...] = (
    (r"exceeds specified max pixel count|Picture size [1-9]\d*x[1-9]\d* is invalid", InputLimitError, PAST_LIMIT),
    ("moov atom not found", InputError, "is an MP4 without its index: it was cut short, or is still being written"),
    ("Unable to open key file", InputError, "is encrypted, and its key can't be read"),
    ("Format not on whitelist", InputError, "is not a self-contained video: playlists and lists are not read here"),
    ("Protocol .* not on whitelist", InputError, "names parts on the network: give the playlist's own URL"),
    ("Error when loading first segment", InputError, "is a playlist whose first segment can't be read"),
    (
        "Not detecting m3u8|Failed to open an initialization",
        InputError,
        "is not a self-contained video, and its parts can't be found",
    ),
    ("404 Not Found|410 Gone|No such file or dir|Could find no file", InputNotFoundError, "does not exist"),
    ("401 Unauthorized|403 Forbidden|Permission denied", InputError, "can't be read (access was denied)"),
    ("Connection refused", InputError, "can't be reached (the connection was refused)"),
    ("Failed to resolve", InputError, "can't be reached (its host is unknown)"),
    ("Protocol not found", InputError, "can't be read: this FFmpeg doesn't know the URL's scheme"),
    ("timed out", InputTimeoutError, "can't be reached (the connection timed out)"),
    (
        "(No such|Unable to parse.*) pixel format",
        UsageError,
        "can't be read with that --pix-fmt: FFmpeg knows none such",
    ),
    ("Unrecognized option", FFmpegError, "can't be read with this FFmpeg: framegauge needs 5.1 or later"),
    ("Cannot allocate memory|pthread_create", FFmpegError, "can't be decoded: FFmpeg ran out of memory"),
    ("no decoder found|Decoder .* not found", InputError, "is in a codec that this FFmpeg can't decode"),
    ("Invalid data found when processing input|dimensions not set", InputError, NOT_A_VIDEO),
)


class LogTail:
    """The end of a log, for a process of which only a failure is of interest."""

    def __init__(self) -> None:
        self._kept = b""

    def read(self, lines: bytes) -> None:
        self._kept = (self._kept + lines)[-KEPT_LOG_BYTES:]

    @property
    def text(self) -> str:
        return self._kept.decode(errors="replace")


def first_error(log: str) -> str:
    """Return FFmpeg's first error, without the passwords and signatures of URLs. Later ones only follow from it."""
    error = ERROR_LINE.search(log)
    return URL_SECRETS.sub("", error[1].strip()[:500]) if error else "FFmpeg gave no reason"


def explain(name: str, log: str, status: int, most_pixels: int) -> FramegaugeError:
    """The error for an FFmpeg that ended with `status` and this log, having read the input called `name`."""
    if status < 0 or SIGNALLED.search(log):
        return FFmpegError(f"FFmpeg was stopped by a signal while it read {name}")
    errors = "\n".join(ERROR_LINE.findall(log))
    if GUESSED_FORMAT.search(log) and "moov atom" in errors:
        # Only the name spoke for MP4.
        return InputError(f"{name} {NOT_A_VIDEO}")
    for pattern, kind, cause in FFMPEG_ERRORS:
        if re.search(pattern, errors):
            return kind(f"{name} {cause.format(most_pixels=most_pixels)}")
    if not errors:
        return InputError(f"{name} has no frame that can be decoded")
    return InputError(f"{name} can't be read ({first_error(log)})")
