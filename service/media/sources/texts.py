"""Reading a file of text, on disk or in a bucket."""

from pathlib import Path

from framegauge.formats.text_files import read_text
from framegauge.media.sources.reading import Reading
from framegauge.media.sources.s3.addresses import is_s3


def text_of(name: Path | str) -> str:
    """The text of a file or an object. Only a string can name an object, as a Path loses one of its slashes."""
    if not is_s3(name):
        return read_text(Path(name))
    from framegauge.media.sources.s3.opening import read_object_text

    return read_object_text(str(name), Reading())
