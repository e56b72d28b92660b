"""Names and errors as plain values that every JSON parser takes."""

import re

from framegauge.errors import FramegaugeError
from framegauge.formats.words import printable


def valid_unicode(text: str) -> str:
    """The text unchanged, but for the bytes of a file name that aren't UTF-8: those are spelt as \\xNN."""
    return re.sub("[\ud800-\udfff]", lambda found: printable(found[0]), text)


def error_as_dict(error: FramegaugeError) -> dict[str, str]:
    """The `error` of a line or an entry."""
    return {"code": error.code, "message": valid_unicode(str(error))}
