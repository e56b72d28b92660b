"""The server's log: lines of JSON without secrets."""

import json
import logging
import re
from datetime import UTC, datetime

log = logging.getLogger("framegauge.server")
URL_SECRETS = re.compile(r"(?<=://)[^/\s]*@|\?[^\s=]*=\S*|(?<=/)([^\s?]*)\?\S+")
MOST_LOGGED_CHARACTERS = 6000


class JsonFormatter(logging.Formatter):
    """Formats every record, other libraries' too, as one JSON object without secrets."""

    def __init__(self, token: str | None) -> None:
        super().__init__()
        self._token = token

    def format(self, record: logging.LogRecord) -> str:
        line = {"level": record.levelname.lower(), "message": record.getMessage(), **getattr(record, "fields", {})}
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        line = {key: redact(value, self._token) if isinstance(value, str) else value for key, value in line.items()}
        moment = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        return json.dumps({"time": moment, **line})


def redact(text: str, token: str | None) -> str:
    """The text without the token, and without the passwords and query strings of URLs."""
    text = text.replace(token, "[token]") if token else text
    # An error may quote megabytes of a request, and the pattern's time grows with the square of that.
    return URL_SECRETS.sub(r"\1", text[:MOST_LOGGED_CHARACTERS])
