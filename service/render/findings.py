"""A report boiled down to one sentence and the few places worth a look."""

from dataclasses import dataclass

from framegauge.formats.words import grade, in_track, missing_time, timecode
from framegauge.gate.outcomes import Cause
from framegauge.proto.v1.quality_pb2 import Artifacts, Comparison, Event, Gop, Report, Verdict

FINE = 75
"""The lowest score that is called good."""
NOTICEABLE = 0.1
DIP = 8
"""How far below the overall score a GOP must lie to be pointed out."""
MOST_FINDINGS = 4
MOST_PER_RULE = 5
TONES = {"excellent": "good", "good": "good", "fair": "fair", "poor": "poor", "bad": "poor"}
EVENT_PHRASES = {
    "freeze": "a freeze",
    "black": "a black picture",
    "decode_error": "a decoding error",
    "quality_drop": "a drop in quality",
    "chroma_fault": "wrong colours",
    "track_gap": "sound without a picture",
    "audio_error": "damaged sound",
    "gap": "a missing stretch",
}


@dataclass(frozen=True)
class Finding:
    """Where something is wrong, and what."""

    where: str
    what: str
    detail: str
    tone: str
    phrase: str
    """The headline, if this is the first finding."""
    cause: Cause | None = None
    """The cause under which a verdict would list it."""


def tone(score: float) -> str:
    """The colour of a score: good, fair or poor."""
    return TONES[grade(score)[0]]


def label(name: str) -> str:
    """The name of an artifact or a kind of event, for people."""
    return "HDR" if name == "hdr" else name.replace("_", " ").capitalize()


def strongest(artifacts: Artifacts, most: int = 2) -> list[tuple[str, float]]:
    """The artifacts that can be noticed, strongest first."""
    strengths = [(field.name, value) for field, value in artifacts.ListFields() if value >= NOTICEABLE]
    return sorted(strengths, key=lambda pair: -pair[1])[:most]


def headline(report: Report, found: list[Finding]) -> str:
    """Whether the video is fine, and if not, the first thing to know."""
    if kinds := dict.fromkeys(mismatch.kind for mismatch in report.comparison.mismatches):
        return f"Doesn't match its reference: {', '.join(label(kind).lower() for kind in kinds)}"
    if found:
        return found[0].phrase[0].upper() + found[0].phrase[1:]
    if report.comparison.losses:
        return f"The {'sample' if sample_in_words(report) else 'picture'} looks fine, but something was left out"
    return "The sample looks fine" if sample_in_words(report) else "Looks fine"


def findings(report: Report) -> list[Finding]:
    """The most important first. None means that the video is fine."""
    kinds: dict[str, list[Event]] = {}
    faults = filter(is_own_fault, report.events)
    for event in sorted(faults, key=lambda event: (event.kind != "packet_loss", -event.severity)):
        kinds.setdefault(event.kind, []).append(event)
    # One finding says that the file is damaged, and where its errors start.
    undecodable = [] if report.integrity.complete else kinds.pop("decode_error", [])
    events = [_of_events(report, alike) for alike in kinds.values()]
    general = _of_whole(report)
    # Where the picture is poor even between the events, that is the main news.
    ordered = [*general, *events, *_of_worst_gop(report), *_of_reference(report)]
    if not report.integrity.complete:
        errors = report.integrity.decode_errors
        causes = [missing_time(report.integrity), f"{errors} decoding error{'s' * (errors != 1)}" if errors else ""]
        detail = "; ".join(filter(None, causes)) or "it ends before its stated length"
        where = timecode(min(event.start_seconds for event in undecodable)) if undecodable else "The file"
        phrase = "the file is cut short or damaged"
        ordered.insert(0, Finding(where, "Cut short or damaged", detail, "poor", phrase, Cause("complete")))
    return [*_of_mismatches(report), *ordered][:MOST_FINDINGS]


def failure_lines(verdict: Verdict, most_per_rule: int | None = MOST_PER_RULE) -> list[str]:
    """The rules that were broken, a line for each breach."""
    lines: list[str] = []
    for rule in dict.fromkeys(failure.rule for failure in verdict.failures):
        messages = [failure.message for failure in verdict.failures if failure.rule == rule]
        shown = messages[:most_per_rule]
        if more := len(messages) - len(shown):
            shown.append(f"and {more} more, which the JSON lists")
        lines += [f"{rule}: {message}" for message in shown]
    return lines


def sample_in_words(report: Report) -> str:
    """How much was decoded and how sure that makes the score. Empty unless a sample was scored."""
    sampling = report.sampling
    if not 0 < sampling.share < 1:
        return ""
    decoded = f"{sampling.frames_decoded:,} of {report.video.frame_count:,} frames decoded"
    return f"{decoded}, standard error {sampling.standard_error:.1f}"


def comparison_lines(comparison: Comparison) -> list[str]:
    """The figures of a comparison that paired frames, in three lines."""
    reference, offset = comparison.reference, comparison.offset_frames
    pairing = f"{reference.codec} {reference.width}x{reference.height}, {comparison.frames_paired} frames paired"
    if offset:
        pairing += (
            f"; the video starts {abs(offset)} frame{'s' * (abs(offset) != 1)} {'later' if offset > 0 else 'earlier'}"
        )
    return [
        pairing,
        f"VMAF harmonic mean {comparison.vmaf_harmonic_mean:.1f}, 1% low {comparison.vmaf_p1:.1f}, "
        f"worst frame {comparison.vmaf_min:.1f}",
        f"PSNR Y {comparison.psnr_y:.2f}, Cb {comparison.psnr_cb:.2f}, Cr {comparison.psnr_cr:.2f} dB, "
        f"SSIM {comparison.ssim:.4f}",
    ]


def _of_mismatches(report: Report) -> list[Finding]:
    """The first of each kind."""
    first = {mismatch.kind: mismatch for mismatch in reversed(report.comparison.mismatches)}
    return [
        Finding(
            timecode(each.start_seconds) if each.HasField("start_seconds") else "Throughout",
            label(kind),
            each.message,
            "poor",
            "",
            Cause("matches", kind),
        )
        for kind, each in reversed(first.items())
    ]


def _of_events(report: Report, alike: list[Event]) -> Finding:
    worst = alike[0]
    seconds = worst.end_seconds - worst.start_seconds
    detail = f"{seconds:.2f} s, severity {worst.severity:.2f}"
    during = [gop for gop in report.gops if _overlap(gop, worst)]
    if worst.kind == "quality_drop" and during:
        lowest = min(during, key=lambda gop: gop.score)
        causes = _causes(lowest.artifacts, "")
        detail = f"{seconds:.2f} s, down to {lowest.score:.0f}{f', with {causes}' if causes else ''}"
    if len(alike) > 1:
        detail += f", the worst of {len(alike)}"
    phrase = EVENT_PHRASES.get(worst.kind, label(worst.kind).lower())
    start = timecode(worst.start_seconds)
    what, cause = label(worst.kind) + in_track(worst), Cause("forbid", worst.kind)
    return Finding(start, what, detail, event_tone(worst), f"{phrase} at {start[:-3]}", cause)


def _of_reference(report: Report) -> list[Finding]:
    """One finding for all the faults that the reference has too."""
    faults = [event for event in report.events if event.in_reference and not event.slight]
    if not faults:
        return []
    kinds = ", ".join(dict.fromkeys(label(event.kind).lower() for event in faults))
    detail, phrase = f"{kinds}; the transcode added none of this", "its only faults are those of its reference"
    return [Finding(timecode(faults[0].start_seconds), "Also in the reference", detail, "inherited", phrase)]


def is_own_fault(event: Event) -> bool:
    """Whether an event is neither slight nor the reference's."""
    return not (event.slight or event.in_reference)


def event_tone(event: Event) -> str:
    """The style of an event. Only the video's own faults get a warning colour."""
    if not is_own_fault(event):
        return "slight" if event.slight else "inherited"
    return "poor" if event.severity >= 0.3 else "fair"


def event_name(event: Event) -> str:
    """Such as "Freeze", "Silence in audio track 1" or "Flashing (slight)"."""
    marks = ["slight"] * event.slight + ["also in the reference"] * event.in_reference
    return label(event.kind) + in_track(event) + (f" ({', '.join(marks)})" if marks else "")


def _causes(artifacts: Artifacts, otherwise: str) -> str:
    return " and ".join(label(name).lower() for name, _ in strongest(artifacts)) or otherwise


def _overlap(gop: Gop, event: Event) -> bool:
    return event.start_seconds < gop.end_seconds and gop.start_seconds < event.end_seconds


def _in_event(report: Report, gop: Gop) -> bool:
    return any(_overlap(gop, event) for event in report.events if is_own_fault(event))


def _of_whole(report: Report) -> list[Finding]:
    if report.score >= FINE:
        return []
    low = [gop for gop in report.gops if gop.score < FINE]
    if low and all(_in_event(report, gop) for gop in low):
        return []
    share = sum(gop.end_seconds - gop.start_seconds for gop in low) / (report.video.duration_seconds or 1)
    where = "Throughout" if share > 0.9 or not low else f"{share:.0%} of it"
    pictorial = Artifacts(blockiness=report.artifacts.blockiness, blur=report.artifacts.blur)
    causes = _causes(pictorial, "low picture quality")
    detail = ", ".join(f"{label(name).lower()} {value:.2f}" for name, value in strongest(pictorial))
    phrase = f"{grade(report.score)[0]}, with {causes} {'throughout' if where == 'Throughout' else f'in {where}'}"
    return [Finding(where, causes.capitalize(), detail or grade(report.score)[1], tone(report.score), phrase)]


def _of_worst_gop(report: Report) -> list[Finding]:
    worst = min(report.gops, key=lambda gop: gop.score, default=None)
    if not worst or worst.score >= min(FINE, report.score - DIP):
        return []
    if _in_event(report, worst):
        return []
    start = timecode(worst.start_seconds)
    what = _causes(worst.artifacts, "the weakest stretch").capitalize()
    phrase = f"{grade(report.score)[0]}{' overall' * (report.score >= FINE)}, with a dip at {start[:-3]}"
    return [Finding(start, what, f"the score dips to {worst.score:.0f}", tone(worst.score), phrase)]


def timeline_seconds(report: Report) -> float:
    """How long a time axis must be: as long as the video, with any gap after its last frame."""
    return max([report.video.duration_seconds, *(event.end_seconds for event in report.events if event.kind == "gap")])
