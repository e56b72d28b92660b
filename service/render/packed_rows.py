"""The rows of an overview's table, compressed as they come. The page's script unpacks them and draws a few."""

import base64
import json
import zlib

from framegauge.render.entries import Entry

MOST_ROWS = 250_000


class PackedRows:
    """Holds a line for each row: its cells and its details, as two pieces of JSON with a tab between."""

    def __init__(self, most_timelines: int) -> None:
        """A timeline takes more room than the rest of its row, so only the first rows keep theirs."""
        self.count = self.left_out = 0
        self._most_timelines = most_timelines
        self._compressor, self._packed = zlib.compressobj(), bytearray()
        self._spell = json.JSONEncoder(separators=(",", ":")).encode

    def add(self, entry: Entry) -> None:
        """Pack one more row, or count it if there are too many."""
        if self.count >= MOST_ROWS:
            self.left_out += 1
            return
        details = entry.details(with_timeline=self.count < self._most_timelines)
        self._packed += self._compressor.compress(f"{self._spell(entry.cells())}\t{self._spell(details)}\n".encode())
        self.count += 1

    def text(self) -> str:
        """The rows so far, in zlib's format and base64."""
        return base64.b64encode(self._packed + self._compressor.copy().flush()).decode()
