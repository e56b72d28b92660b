"""What a video has kept and lost of its reference, in words."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from framegauge.formats.words import counted, printable, timecode
from framegauge.gate.keeping import size_ratio
from framegauge.judge.sound.limits import SOUND_KINDS
from framegauge.proto.v1.quality_pb2 import Loss, Report, Track, Verdict

KIND_ORDER = ("video", "audio", "subtitle", "attachment", "data")
DOUBTED_TRACKS = {"subtitles": "subtitle", "audio_tracks": "audio", **dict.fromkeys(SOUND_KINDS, "audio")}
"""The kind of track that can't be said to match, if a kind of loss or mismatch was not checked."""


def account_lines(report: Report) -> list[str]:
    """A line on what matches and what is lost, and one on what was not checked, if losses were looked for."""
    comparison = report.comparison
    if not comparison.reference_tracks:
        return []
    paired = [track for track in report.tracks if track.HasField("reference_index")]
    faulty = {each.track for each in comparison.mismatches if each.HasField("track")}
    doubted = {DOUBTED_TRACKS.get(each.kind) for each in comparison.unchecked}
    if any(each.kind == "subtitles" for each in comparison.losses):
        doubted.add("subtitle")
    if any(each.kind.startswith("audio") and not each.HasField("track") for each in comparison.mismatches):
        doubted.add("audio")
    parts = [
        *_tally([each for each in paired if each.kind not in doubted and each.index not in faulty], "matches", "match"),
        *_tally([each for each in paired if each.index in faulty], "differs", "differ"),
        *_tally(
            [each for each in paired if each.kind in doubted and each.index not in faulty], "is there", "are there"
        ),
    ]
    lost = ", ".join(dict.fromkeys(loss.kind for loss in comparison.losses))
    parts.append(f"lost: {lost}" if lost else "no loss found")
    if ratio := size_ratio(report):
        parts.append(f"{ratio:.0%} of the size" if ratio >= 0.01 else "under 1% of the size")
    kinds_by_reason = defaultdict(list)
    for each in comparison.unchecked:
        kinds_by_reason[each.message].append(each.kind)
    unchecked = [
        printable(f"{', '.join(dict.fromkeys(kinds))} ({reason})") for reason, kinds in kinds_by_reason.items()
    ]
    if any(track.kind == "subtitle" for track in paired):
        unchecked.append("what the subtitles say")
    return ["; ".join(parts), *([f"not checked: {'; '.join(unchecked)}"] if unchecked else [])]


def _tally(tracks: Sequence[Track], singular: str, plural: str) -> list[str]:
    """Such as "2 audio tracks and 1 subtitle track match", or nothing without tracks."""
    counts = Counter(track.kind for track in tracks)
    listed = " and ".join(counted(counts[kind], f"{kind} track") for kind in KIND_ORDER if counts[kind])
    return [f"{listed} {singular if len(tracks) == 1 else plural}"] if tracks else []


def loss_lines(report: Report) -> list[str]:
    """A line for each loss."""
    return [printable(f"{loss.kind}: {loss.message}") for loss in report.comparison.losses]


def passing_losses(report: Report, verdict: Verdict | None) -> list[Loss]:
    """The losses that are not among the verdict's failures."""
    failed = {failure.kind for failure in verdict.failures if failure.rule == "keep"} if verdict else ()
    return [loss for loss in report.comparison.losses if loss.kind not in failed]


def side_by_side(report: Report) -> list[tuple[str, str, str]]:
    """The rows of a table: a kind, a track of the reference and the video's, either of which may be empty.

    Audio and subtitles stand beside their partners, and other tracks beside the next of their kind.
    """
    rows = []
    for kind in KIND_ORDER:
        ours = [track for track in report.tracks if track.kind == kind]
        partners = {track.reference_index: track for track in ours if track.HasField("reference_index")}
        others = [track for track in ours if not track.HasField("reference_index")]
        for their in (track for track in report.comparison.reference_tracks if track.kind == kind):
            is_next = others and kind not in ("audio", "subtitle")
            our = others.pop(0) if is_next else partners.get(their.index)
            rows.append((kind, _in_words(their), _in_words(our) if our else ""))
        rows += [(kind, "", _in_words(our)) for our in others]
    return rows


def _in_words(track: Track) -> str:
    facts = [
        track.codec,
        track.language,
        track.channel_layout,
        track.title and f'"{track.title}"',
        counted(track.cues, "cue") if track.HasField("cues") else "",
        timecode(track.duration_seconds) if track.duration_seconds else "",
        "default" if track.default else "",
        "forced" if track.forced else "",
    ]
    return printable(f"{track.index}: {', '.join(filter(None, facts))}")
