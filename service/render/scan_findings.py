"""What is wrong with a video of a scan, and its timeline, from its row alone."""

from typing import Any

from framegauge.formats.words import printable, timecode
from framegauge.proto.v1.quality_pb2 import Artifacts
from framegauge.render.findings import DIP, FINE, label, strongest
from framegauge.render.timeline import ARTIFACTS
from framegauge.scan.outline import read_faults, read_gop_scores
from framegauge.scan.rows import Brief


def row_findings(brief: Brief) -> str:
    """Why the video is low or wrong, in a few words. Empty if it looks fine."""
    found = [f"{kind} mismatch" for kind in brief.mismatches.split()] + ["incomplete"] * (not brief.complete)
    # Backwards, so that the first of each kind stays.
    starts = {kind: start for kind, start, _ in reversed(read_faults(brief.faults))}
    found += [f"{kind} at {timecode(starts[kind])[:-3]}" if kind in starts else kind for kind in brief.events.split()]
    if brief.score < FINE:
        pictorial = strongest(Artifacts(blockiness=brief.blockiness, blur=brief.blur))
        found += [f"{name} {strength:.2f}" for name, strength in pictorial]
    if not starts and 0 < brief.worst_gop_score < min(FINE, brief.score - DIP):
        found.append(f"a dip to {brief.worst_gop_score:.0f} at {timecode(brief.worst_gop_seconds)[:-3]}")
    if brief.score < FINE and not found:
        found.append("low picture quality")
    return ", ".join(found).replace("_", " ")


def row_details(brief: Brief) -> dict[str, Any]:
    """What overview.js draws once a row is opened. `bars` are start and score, and `faults` name, start and end."""
    strengths = Artifacts(**{name: getattr(brief, name) for name in ARTIFACTS})
    facts = [
        f"model {printable(brief.model)}",
        *[f"90% interval {brief.score_low:.0f} to {brief.score_high:.0f}"] * (brief.score_low < brief.score_high),
        f"{brief.frame_rate:g} fps",
        *(f"{label(name).lower()} {strength:.2f}" for name, strength in strongest(strengths, len(ARTIFACTS))),
    ]
    return {
        "facts": facts,
        "seconds": brief.duration_seconds,
        "bars": read_gop_scores(brief.gop_scores),
        "faults": [(label(kind), start, end) for kind, start, end in read_faults(brief.faults)],
    }
