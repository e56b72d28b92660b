"""Giving every error and warning in FFmpeg's log a line of its own, which begins with its level.

FFmpeg writes some lines in pieces, and puts `[h264 @ 0x1] [error] ` before a message only if the last piece, from any
thread, ended its line. So an error may land unmarked in the middle of another line. Its colour, though, always shows
its level, and no text from a file can imitate that, since FFmpeg blanks the escape character (libavutil/log.c).
"""

import re

COLOUR_VARIABLES = ("AV_LOG_FORCE_NOCOLOR", "AV_LOG_FORCE_256COLOR", "NO_COLOR", "TERM")
"""These would turn the colours off, or change them."""
FORCE_COLOUR = {"AV_LOG_FORCE_COLOR": "1"}
LEVELS = {b"\x1b[4;31m": b"[fatal] ", b"\x1b[1;31m": b"[error] ", b"\x1b[0;33m": b"[warning] "}
UNKNOWN_SOURCE = b"[unknown @ 0x0] "
MESSAGE = re.compile(rb"(\x1b\[(?:4;31|1;31|0;33)m)(?:(\[(?:panic|fatal|error|warning)\] )\x1b\[0m\1)?")
"""The start of an error or a warning, with its level if FFmpeg wrote that."""
COLOUR = re.compile(rb"\x1b\[[0-9;]*m")


def plain_lines(coloured: bytes) -> bytes:
    """Remove the colours from whole lines of the log, and mark the errors and warnings that FFmpeg left unmarked."""
    text = MESSAGE.sub(lambda found: found[2] or b"\n" + UNKNOWN_SOURCE + LEVELS[found[1]], coloured)
    # There are few colours and many lines, so this is quicker than one substitution.
    while colour := COLOUR.search(text):
        text = text.replace(colour[0], b"")
    return text
