"""Lines that have colours on a terminal, and are plain text anywhere else."""

import os
from collections.abc import Iterable, Sequence
from typing import TextIO

Line = Sequence[tuple[str, str]]
"""Pieces of text, each with the name of its style in Rich."""


def print_styled(lines: Iterable[Line], file: TextIO | None) -> None:
    """Rich is imported only where its colours would show, since that takes a twentieth of a second."""
    if file is None:
        return
    if file.isatty() or os.environ.get("FORCE_COLOR"):
        from rich.console import Console
        from rich.text import Text

        console = Console(file=file, highlight=False)
        with console.capture() as captured:
            for line in lines:
                console.print(Text.assemble(*line), soft_wrap=True)
        text = captured.get()
    else:
        text = "".join("".join(piece for piece, _ in line) + "\n" for line in lines)
    # Not through Rich, which on a closed pipe exits 1, the status of a failed gate.
    print(text, end="", file=file, flush=True)
