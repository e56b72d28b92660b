"""The files at the top of a corpus: what it is made from, whom it credits, and its list of ratings."""

import csv
import hashlib
import json
from collections.abc import Sequence
from pathlib import Path

from framegauge.errors import UsageError
from framegauge.formats.files import write_whole
from framegauge.formats.versions import CORPUS_FORMAT
from framegauge.training.corpus.footage import Footage
from framegauge.training.corpus.manifest import Clip
from framegauge.training.corpus.origin import ORIGIN, check_corpus
from framegauge.training.ratings.videos import rated_clip

RATINGS, CREDITS, LOCK = "ratings.csv", "credits.txt", ".lock"
SAMPLED_BYTES = 2**20


def claim_folder(corpus: Path, footage: Sequence[Footage], *, seed: int, most_lines: int, design: str) -> None:
    """Note what a new corpus is made from. Raise if the folder holds anything else, which would mix with it."""
    origin = {"seed": seed, "max_lines": most_lines, "brief": design == "brief", "design": design}
    origin["footage"] = _fingerprint(footage)
    if not (earlier := check_corpus(corpus)):
        if any(not entry.name.startswith(".") for entry in corpus.iterdir()):
            raise UsageError(f"{corpus} is not empty, and has no {ORIGIN} to resume from: name another folder")
        with write_whole(corpus / ORIGIN) as file:
            json.dump({"format_version": CORPUS_FORMAT, **origin}, file, indent=2)
        return
    earlier.setdefault("design", "brief" if earlier.get("brief") else "full")
    if key := next((key for key, value in origin.items() if earlier.get(key) != value), None):
        phrases = {"footage": "with other footage", "brief": f"with{'' if earlier.get('brief') else 'out'} --brief"}
        was = phrases.get(key, f"with --{key.replace('_', '-')} {earlier.get(key)}")
        raise UsageError(f"{corpus} was begun {was}: resume it so, or name another folder")


def _fingerprint(footage: Sequence[Footage]) -> str:
    """Return a digest of the footage. It survives a move of the folder, and reads only the start of each file."""
    digest = hashlib.sha256()
    for source in footage:
        facts = [source.path.name, source.path.stat().st_size, source.scene, source.split, source.largest_scale]
        with source.path.open("rb") as file:
            digest.update(json.dumps(facts).encode() + file.read(SAMPLED_BYTES))
    return digest.hexdigest()


def write_credits(corpus: Path, credits: Sequence[str]) -> None:
    """Keep the footage's credits with the corpus, a line each."""
    with write_whole(corpus / CREDITS) as file:
        file.writelines(" ".join(credit.split()) + "\n" for credit in credits)


def read_credits(corpus: Path) -> list[str]:
    """The footage's credits, as a model's card gives them."""
    lines = (corpus / CREDITS).read_text("utf-8").splitlines() if (corpus / CREDITS).exists() else []
    return [f"Footage: {line}" for line in lines]


def write_ratings(corpus: Path, clips: Sequence[Clip]) -> Path:
    """List the clips as `train` and `evaluate` read them."""
    with write_whole(corpus / RATINGS) as file:
        rows = csv.writer(file)
        rows.writerow(["file", "vmaf", "scene", "reference", "display", "split", "kind", "codec"])
        for clip in clips:
            video, reference = (path.relative_to(corpus).as_posix() for path in (clip.file, clip.reference))
            # Scenes are named after the user's files, and a spreadsheet would run such a name as a formula.
            scene = f"'{clip.scene}" if clip.scene.lstrip().startswith(("=", "+", "-", "@")) else clip.scene
            display = "x".join(map(str, rated_clip(clip).display or ()))
            rows.writerow([video, f"{clip.vmaf:.3f}", scene, reference, display, clip.split, clip.kind, clip.codec])
    return corpus / RATINGS
