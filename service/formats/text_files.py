"""Reading the text files that users write, in whatever encoding their editor or spreadsheet chose."""

import codecs
from pathlib import Path

from framegauge.errors import UsageError

MOST_BYTES = 64 * 2**20
# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
ZIP_MARK = b"PK\x03\x04"


def read_text(path: Path) -> str:
    """The file's text, without a byte-order mark and with plain line feeds.

    UTF-8, UTF-16 and UTF-32 are read. A legacy code page is refused: nothing in a file says which one it is, and a
    wrong guess would silently change a name.
    """
    try:
        with path.open("rb") as file:
            content = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise UsageError(f"{path} can't be read ({error.strerror})") from error
    return decode_text(content, str(path))


def decode_text(content: bytes, name: str) -> str:
    """The text in the bytes of the file called `name`, as for `read_text`."""
    if len(content) > MOST_BYTES:
        raise UsageError(f"{name} is over {MOST_BYTES // 2**20} MB, too large for the text file that is needed here")
    if content.startswith(ZIP_MARK):
        raise UsageError(f"{name} is a workbook or an archive, not text: save it as text in UTF-8, such as CSV UTF-8")
    encoding = _encoding(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = _plain_lines(content[: error.start].decode(encoding, "replace")).count("\n") + 1
        raise UsageError(
            f"{name}, line {line}: the byte 0x{content[error.start]:02X} is not {encoding.upper()}, and means "
            "different letters in different code pages: save the file as UTF-8"
        ) from error
    # DOS tools end a file with Ctrl-Z, and a file that was saved twice can have two marks.
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise UsageError(f"{name} is not a text file")
    return _plain_lines(text)


def _encoding(content: bytes) -> str:
    for mark, encoding in MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero that is half of every ASCII character.
    even, odd = content[0::2].count(0), content[1::2].count(0)
    if max(even, odd) > len(content) / 4 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _plain_lines(text: str) -> str:
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
