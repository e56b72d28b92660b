"""Adding the tracks of a video and of its reference to a report, with what was lost and what can't be told."""

from collections.abc import Iterator, Sequence

from framegauge.formats.words import counted
from framegauge.judge.losses.limits import AUDIO_KINDS, CONTAINER_KINDS, LOSS_KINDS, LossLimits
from framegauge.judge.losses.pairing import TrackFits, TrackPair, pair_tracks
from framegauge.judge.losses.picture import dynamic_hdr_losses, may_lack_only_bars, picture_losses
from framegauge.judge.losses.tags import chapter_losses, tag_losses
from framegauge.judge.losses.tracks import attachment_losses, audio_losses, covers, label_losses, subtitle_losses
from framegauge.proto.v1.quality_pb2 import Report, Track, Unchecked
from framegauge.records.pairs import PictureShape
from framegauge.records.tracks import Inventory, TrackKind, TrackRecord


def add_tracks(report: Report, ours: Inventory, theirs: Inventory | None) -> None:
    """Add the video's tracks, and the size of each file."""
    report.tracks.extend(map(_describe, ours.tracks))
    if ours.file_bytes is not None:
        report.file_bytes = ours.file_bytes
    if theirs and theirs.file_bytes is not None:
        report.comparison.reference_bytes = theirs.file_bytes


def add_losses(
    report: Report,
    ours: Inventory,
    theirs: Inventory,
    shape: PictureShape | None,
    limits: LossLimits,
    fits: TrackFits | None = None,
) -> list[TrackPair]:
    """Add the reference's tracks, their partners and the losses to a report that has its tracks and its comparison.

    Return the pairs of audio tracks. `fits` says how alike they sound.
    """
    comparison = report.comparison
    comparison.reference_tracks.extend(map(_describe, theirs.tracks))
    audio: list[TrackPair] = []
    subtitles: list[TrackPair] = []
    losses = [*picture_losses(report.video, comparison.reference, shape, limits), *dynamic_hdr_losses(ours, theirs)]
    if ours.is_playlist or theirs.is_playlist:
        unchecked = dict.fromkeys(CONTAINER_KINDS, "a playlist's other tracks are not read")
    else:
        audio, subtitles = (
            [] if ours.is_audio_skipped else _pairs(ours, theirs, "audio", fits),
            _pairs(ours, theirs, "subtitle"),
        )
        shortfall_seconds = max(comparison.reference.duration_seconds - report.video.duration_seconds, 0)
        losses += [*audio_losses(audio, shortfall_seconds, limits), *subtitle_losses(subtitles, limits)]
        losses += [*attachment_losses(ours, theirs), *chapter_losses(ours, theirs)]
        losses += [*label_losses([*audio, *subtitles]), *tag_losses(ours, theirs, limits)]
        unchecked = dict(_unread(audio, subtitles))
        if ours.is_audio_skipped and theirs.of_kind("audio"):
            unchecked |= dict.fromkeys(AUDIO_KINDS, "the audio was skipped")
        report.warnings.extend(_other_tracks(ours, theirs))
    if may_lack_only_bars(report.video, comparison.reference, shape, limits):
        unchecked["resolution"] = "the opening frames don't show whether the picture was scaled or lost its bars"
    comparison.losses.extend(sorted(losses, key=lambda loss: LOSS_KINDS.index(loss.kind)))
    comparison.unchecked.extend(Unchecked(kind=kind, message=reason) for kind, reason in unchecked.items())
    partners = {our.index: their.index for their, our in (*audio, *subtitles) if our}
    for track in (track for track in report.tracks if track.index in partners):
        track.reference_index = partners[track.index]
    return audio


def _describe(track: TrackRecord) -> Track:
    return Track(
        index=track.index,
        kind=track.kind,
        codec=track.codec,
        language=track.language,
        title=track.title,
        default=track.is_default,
        forced=track.is_forced,
        channel_layout=track.channel_layout or None,
        duration_seconds=track.stated_seconds,
        cues=track.extent.count if track.extent and track.kind == "subtitle" else None,
    )


def _pairs(ours: Inventory, theirs: Inventory, kind: TrackKind, fits: TrackFits | None = None) -> list[TrackPair]:
    """Pair the tracks of a kind. One that is empty in the reference can't be lost, and one never sent is not there."""
    sent = [[each for each in side.of_kind(kind) if each.sample_rate or kind != "audio"] for side in (ours, theirs)]
    return pair_tracks(sent[0], [track for track in sent[1] if not track.extent or track.extent.count], fits)


def _unread(audio: Sequence[TrackPair], subtitles: Sequence[TrackPair]) -> Iterator[tuple[str, str]]:
    """The kinds whose tracks are there and may yet be empty or short, as in an excerpt."""
    for kind, pairs in (("audio_tracks", audio), ("subtitles", subtitles)):
        if any(our and not (our.extent and their.extent) for their, our in pairs):
            yield kind, "the tracks were not read from start to end"


def _other_tracks(ours: Inventory, theirs: Inventory) -> Iterator[str]:
    """Warnings of missing tracks that no kind of loss covers."""

    def count(side: Inventory, kind: TrackKind) -> int:
        tracks = [track for track in side.of_kind(kind) if track not in covers(side)]
        # MP4 keeps its chapters in a track.
        return len(tracks) - bool(side.chapters and any(track.codec == "bin_data" for track in tracks))

    kinds: tuple[TrackKind, ...] = ("video", "data")
    for kind in kinds:
        if (lacking := count(theirs, kind) - count(ours, kind)) > 0:
            yield f"The video lacks {counted(lacking, f'{kind} track')} of its reference. No rule checks that."
