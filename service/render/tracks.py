"""What a video has kept and lost of its reference, in words."""

from collections import Counter, defaultdict

from framegauge.formats.words import counted, printable, timecode
from framegauge.gate.keeping import size_ratio
from framegauge.proto.v1.quality_pb2 import Report, Track

KIND_ORDER = ("video", "audio", "subtitle", "attachment", "data")


def account_lines(report: Report) -> list[str]:
    """A line on what is there and what is lost, and one on what was not checked, if losses were looked for."""
    comparison = report.comparison
    if not comparison.reference_tracks:
        return []
    paired = Counter(track.kind for track in report.tracks if track.HasField("reference_index"))
    parts = []
    if there := " and ".join(counted(paired[kind], f"{kind} track") for kind in KIND_ORDER if paired[kind]):
        parts.append(f"{there} {'is' if paired.total() == 1 else 'are'} there")
    lost = ", ".join(dict.fromkeys(loss.kind for loss in comparison.losses))
    parts.append(f"lost: {lost}" if lost else "no loss found")
    if ratio := size_ratio(report):
        parts.append(f"{ratio:.0%} of the size" if ratio >= 0.01 else "under 1% of the size")
    kinds_by_reason = defaultdict(list)
    for each in comparison.unchecked:
        kinds_by_reason[each.message].append(each.kind)
    unchecked = [f"{', '.join(kinds)} ({reason})" for reason, kinds in kinds_by_reason.items()]
    if paired["audio"]:
        unchecked.append("the sound, except for silence and delay in the default track")
    if paired["subtitle"]:
        unchecked.append("what the subtitles say")
    return ["; ".join(parts), *([f"not checked: {'; '.join(unchecked)}"] if unchecked else [])]


def loss_lines(report: Report) -> list[str]:
    """A line for each loss."""
    return [printable(f"{loss.kind}: {loss.message}") for loss in report.comparison.losses]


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
