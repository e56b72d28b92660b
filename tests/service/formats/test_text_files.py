import pytest

from framegauge.errors import UsageError
from framegauge.formats.text_files import read_text

TEXT = "file,rating\ncafé 東京.mp4,3\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_every_unicode_encoding_and_line_end_reads_the_same(tmp_path, encoding, newline):
    (tmp_path / "a").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert read_text(tmp_path / "a") == TEXT


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("a\r\nb\r\ncafé".encode("cp1252"), "line 3: the byte 0xE9"),
        (b"PK\x03\x04", "workbook"),
        (b"abcdefg\0h", "not a text"),
    ],
)
def test_what_would_be_a_guess_is_refused(tmp_path, content, cause):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(UsageError, match=cause):
        read_text(tmp_path / "a")


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(UsageError, match=r"absent\.csv can't be read"):
        read_text(tmp_path / "absent.csv")
