"""The record of a corpus: a folder per reference, each with a clips.json that is written when all else is."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

from framegauge.errors import UsageError
from framegauge.training.corpus.origin import check_corpus

RECORD = "clips.json"


@dataclass(frozen=True)
class Clip:
    """A degraded clip and its labels. `width` and `height` are the reference's, at which it was labelled."""

    file: Path
    reference: Path
    scene: str
    content: str
    split: str
    kind: str
    codec: str
    ladder: int | None
    settings: str
    width: int
    height: int
    frame_vmaf: list[float]

    @property
    def vmaf(self) -> float:
        return sum(self.frame_vmaf) / len(self.frame_vmaf)


def write_record(folder: Path, clips: list[Clip]) -> None:
    """Mark a reference's folder as finished."""
    rows = [asdict(clip) | {"file": clip.file.name, "reference": clip.reference.name} for clip in clips]
    partial = folder / f"{RECORD}.partial"
    partial.write_text(json.dumps(rows))
    partial.replace(folder / RECORD)


def holds_corpus(folder: Path) -> bool:
    """Whether a corpus was begun in the folder."""
    return bool(check_corpus(folder)) or any(folder.glob(f"*/{RECORD}"))


def read_corpus(corpus: Path) -> list[Clip]:
    """The clips of every finished reference."""
    check_corpus(corpus)
    clips = []
    for record in sorted(corpus.glob(f"*/{RECORD}")):
        try:
            for row in json.loads(record.read_text()):
                clips.append(Clip(**row | {name: record.parent / row[name] for name in ("file", "reference")}))
        except (ValueError, TypeError, KeyError) as error:
            raise UsageError(f"{record} is damaged: delete it, and `framegauge corpus` makes it again") from error
    if not clips:
        raise UsageError(f"{corpus} holds no corpus: make one with `framegauge corpus FOOTAGE --out {corpus}`")
    return clips
