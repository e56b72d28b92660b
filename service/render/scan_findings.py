"""What is wrong with a video of a scan, from its row alone."""

from framegauge.formats.words import timecode
from framegauge.gate.outcomes import Cause
from framegauge.proto.v1.quality_pb2 import Artifacts
from framegauge.render.findings import DIP, FINE, strongest
from framegauge.scan.outline import MOST_FAULTS, read_faults
from framegauge.scan.rows import Brief


def row_findings(brief: Brief) -> str:
    """Why the video is low or wrong, in a few words. Empty if it looks fine."""
    found = [f"{kind} mismatch" for kind in brief.mismatches.split()] + ["incomplete"] * (not brief.complete)
    # Backwards, so that the first of each kind stays.
    starts = {kind: start for kind, start, _ in reversed(read_faults(brief.faults))}
    found += [f"{kind} at {timecode(starts[kind])[:-3]}" if kind in starts else kind for kind in fault_kinds(brief)]
    if brief.score < FINE:
        pictorial = strongest(Artifacts(blockiness=brief.blockiness, blur=brief.blur))
        found += [f"{name} {strength:.2f}" for name, strength in pictorial]
    if not starts and _has_dip(brief):
        found.append(f"a dip to {brief.worst_gop_score:.0f} at {timecode(brief.worst_gop_seconds)[:-3]}")
    if brief.score < FINE and not found:
        found.append("low picture quality")
    return ", ".join(found).replace("_", " ")


def row_cause(brief: Brief) -> Cause | None:
    """Where no rule judges the row: the first reason to look at its video, if there is one."""
    if brief.error_code:
        return Cause("error", brief.error_code)
    if not brief.complete:
        return Cause("complete")
    if brief.mismatches:
        return Cause("matches", brief.mismatches.partition(" ")[0])
    if kinds := fault_kinds(brief):
        return Cause("forbid", kinds[0])
    if brief.score < FINE:
        return Cause("min_score")
    return Cause("min_gop_score") if _has_dip(brief) else None


def fault_kinds(brief: Brief) -> list[str]:
    """The kinds of the events that are neither slight nor the reference's. If the row can't tell, all count."""
    kinds, faults = brief.events.split(), read_faults(brief.faults)
    if not brief.gop_scores or len(faults) >= MOST_FAULTS:
        return kinds
    return [kind for kind in kinds if any(kind == fault for fault, _, _ in faults)]


def _has_dip(brief: Brief) -> bool:
    return 0 < brief.worst_gop_score < min(FINE, brief.score - DIP)
