"""A corpus's corpus.json: the version of its format, and what it was made from."""

import json
from pathlib import Path
from typing import Any

from framegauge.errors import UsageError
from framegauge.formats.versions import CORPUS_FORMAT, check_format

ORIGIN = "corpus.json"


def check_corpus(corpus: Path) -> dict[str, Any]:
    """What the corpus says of itself, if anything. Raise if that is damaged, or in a format that is too new."""
    path = corpus / ORIGIN
    try:
        origin = dict(json.loads(path.read_bytes()))
    except (FileNotFoundError, NotADirectoryError):
        return {}
    except OSError as error:
        raise UsageError(f"{path} can't be read ({error.strerror})") from error
    except (ValueError, TypeError, RecursionError) as error:
        raise UsageError(f"{path} is damaged: delete it to use the clips, or make the corpus again") from error
    check_format(origin.get("format_version", 1), CORPUS_FORMAT, str(corpus))
    return origin
