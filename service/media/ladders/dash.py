"""The renditions of a DASH manifest."""

import contextlib
import functools
import itertools
import os
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from xml.etree.ElementTree import Element

from framegauge.errors import InputError
from framegauge.media.ffmpeg.errors import ENCRYPTED
from framegauge.media.ladders.account import SPARE_SECONDS
from framegauge.media.ladders.addresses import WEB, is_local
from framegauge.media.ladders.dash_segments import segments_of, too_many_segments
from framegauge.media.ladders.fetching import Fetcher
from framegauge.media.ladders.manifests import Track, all_tracks, is_live, parse, periods_of, seconds_in
from framegauge.media.ladders.other_audio import OtherTrack
from framegauge.media.ladders.playlists import Playlist, load_playlist, unless_unreadable
from framegauge.media.ladders.presentation import PICTURE, Presentation, audio_track_name, open_presentation
from framegauge.media.ladders.rendition import Rendition
from framegauge.media.ladders.segments import MOST_SEGMENTS, ListedTrack, SegmentList
from framegauge.media.ladders.timeline import StatedPeak
from framegauge.media.sources.input import Input
from framegauge.media.sources.reading import Reading

LIST_NAME = "in the manifest"
"""What messages call a track's list of segments, after the word "list"."""


@dataclass(frozen=True, kw_only=True)
class Representation(Rendition):
    """A representation of video, with the main one of its period's audio."""

    address: str
    """The manifest's."""
    place: int
    """Which of its period's videos it is, from 0."""
    identifier: str = ""
    joins_periods: bool = False
    """Whether it goes on through the other periods, in the representation of each that is most like it."""

    def open(self, reading: Reading, cleanup: contextlib.ExitStack, loaded: Playlist | None = None) -> Input:
        """`loaded` is its manifest, if that has just been fetched."""
        name, fetcher = reading.name or self.name, Fetcher(reading, self.cookies, self.bounds)
        root = parse(manifest := loaded or load_playlist(self.address, name, fetcher))
        videos, sounds = self._chosen(root)
        if any(video.nearest("ContentProtection") is not None for video in videos):
            raise InputError(f"{name} {ENCRYPTED}")

        def listed(name: str, kind: int) -> ListedTrack:
            segments = _segment_list(manifest, (videos, sounds)[kind], fetcher)
            return ListedTrack(name, segments, functools.partial(self._reload, kind))

        bits_per_second, buffer_seconds = (
            max(video.bits_per_second for video in videos),
            seconds_in(root.get("minBufferTime")),
        )
        shown = Presentation(
            name=name,
            address=manifest.address,
            form="dash",
            picture=listed(PICTURE, 0),
            peak=StatedPeak(bits_per_second, False, buffer_seconds) if bits_per_second else None,
        )
        if sounds:
            groups = {
                track.group for track in all_tracks(root) if track.kind == "audio" and track.period is sounds[0].period
            }
            others = [self._other_track(manifest, *each) for each in enumerate(_other_audio(sounds))]
            shown = replace(shown, other_audio_tracks=len(groups) - 1, other_audio=others, known_audio=self.known_audio)
            track = audio_track_name(_language(sounds[0]) or sounds[0].representation.get("id", ""))
            try:
                shown = replace(shown, audio=listed(track, 1))
            except InputError as error:
                if self.strict:
                    raise
                shown = replace(shown, unreadable_audio=(track, LIST_NAME, f"can't be read ({error})"))
        return open_presentation(shown, fetcher, cleanup, strict=self.strict)

    def listed(self, reading: Reading) -> SegmentList:
        return self._reload(0, Fetcher(reading, self.cookies, self.bounds))

    def files(self, reading: Reading) -> Iterator[str]:
        with unless_unreadable():
            if not WEB.match(self.address):
                manifest = load_playlist(self.address, self.name, Fetcher(reading))
                videos, sounds = self._chosen(parse(manifest))
                for track in itertools.chain(videos, sounds, *_other_audio(sounds)):
                    yield from _files(manifest, track)

    def _other_track(self, manifest: Playlist, place: int, tracks: list[Track]) -> OtherTrack:
        def load(fetcher: Fetcher) -> SegmentList:
            return _segment_list(replace(manifest, name=LIST_NAME), tracks, fetcher)

        language, identifier = _language(tracks[0]), tracks[0].representation.get("id", "")
        label = f"{language} ({identifier})" if language and identifier else language or identifier
        return OtherTrack(audio_track_name(label), (self.period, place), LIST_NAME, load)

    def _reload(self, kind: int, fetcher: Fetcher) -> SegmentList:
        manifest = load_playlist(self.address, self.name, fetcher)
        return _segment_list(manifest, self._chosen(parse(manifest))[kind], fetcher)

    def _chosen(self, root: Element) -> tuple[list[Track], list[Track]]:
        """Its video in each period that it runs through, and its audio in each of those that has any."""
        videos: list[Track] = []
        sounds: list[Track] = []
        for number, tracks in periods_of(root):
            offered = [track for track in tracks if track.is_video]
            if self.joins_periods and offered:
                videos.append(min(enumerate(offered), key=lambda each: self._distance(*each))[1])
            elif number == self.period and self.place < len(offered):
                videos.append(offered[self.place])
            else:
                continue
            if self.with_audio and (heard := [track for track in tracks if track.kind == "audio"]):
                language = sounds[0].stated("lang") if sounds else None
                sounds.append(max(heard, key=lambda track: (track.stated("lang") == language, track.is_main)))
        if not videos:
            raise InputError(f"{self.name} is no longer in its manifest")
        return videos, sounds

    def _distance(self, place: int, track: Track) -> tuple[float, ...]:
        """How unlike it another representation is. Packagers number those of each period anew, so size comes first."""
        ours, theirs = (width * height for width, height in (self.size or (0, 0), track.size or (0, 0)))
        is_other = track.representation.get("id", "") != self.identifier
        return abs(ours - theirs), is_other, abs(track.bits_per_second - self.bits_per_second), abs(place - self.place)


def representations(manifest: Playlist, root: Element, *, joins_periods: bool = False) -> list[Rendition]:
    """The representations of video in every period, but for those of trick modes.

    With `joins_periods` they are those of the longest period, and each runs through all the periods.
    """
    periods = [
        (number, videos)
        for number, tracks in periods_of(root)
        if (videos := [track for track in tracks if track.is_video])
    ]
    has_prefix = len(root.findall("Period")) > 1 and not joins_periods
    if joins_periods and periods:
        periods = [periods[-1] if is_live(root) else max(periods, key=lambda period: period[1][0].seconds or 0)]
    return [
        Representation(
            playlist=manifest.name,
            label=f"{track.period.get('id') or number}/" * has_prefix + (track.representation.get("id") or "video"),
            size=track.size,
            bits_per_second=track.bits_per_second,
            period=number,
            codec_family=track.stated("codecs")[:3],
            address=manifest.address,
            place=place,
            identifier=track.representation.get("id", ""),
            joins_periods=joins_periods,
        )
        for number, videos in periods
        for place, track in enumerate(videos)
    ]


def named_files(manifest: Playlist, root: Element) -> Iterator[str]:
    """Yield the addresses of all the files that a manifest names."""
    for track in all_tracks(root):
        with contextlib.suppress(InputError):
            yield from _files(manifest, track)


def _files(manifest: Playlist, track: Track) -> Iterator[str]:
    """Yield the addresses of a track's header and segments. A last one that is too short to be needed may not exist."""
    last = None
    for place, segment in enumerate(segments_of(manifest, track)()):
        if not place and segment.header:
            yield (last := segment.header.part.address(manifest.name))
        path = segment.part.address(manifest.name)
        is_spare = place and segment.is_inferred and segment.seconds < SPARE_SECONDS and is_local(path)
        if path != last and (not is_spare or os.path.exists(path)):  # noqa: PTH110 - it never raises
            yield (last := path)


def _segment_list(manifest: Playlist, tracks: list[Track], fetcher: Fetcher) -> SegmentList:
    """The segments of one track after another."""
    if not tracks:
        raise InputError(f"{manifest.name} no longer has the track")
    root = tracks[0].root
    now = _live_seconds(root) if is_live(root) else None
    passes, count = [], 0
    for track in tracks:
        passes.append(segments_of(manifest, track, fetcher, now))
        if len(tracks) > 1 and (count := count + sum(1 for _ in passes[-1]())) > MOST_SEGMENTS:
            raise too_many_segments(manifest)
    starts = {track.stated("startWithSAP") or track.stated("subsegmentStartsWithSAP") for track in tracks}
    return SegmentList(
        segments=lambda: itertools.chain.from_iterable(each() for each in passes),
        is_live=is_live(root) and not _has_ended(tracks[-1], now),
        target_seconds=seconds_in(root.get("maxSegmentDuration") or root.get("maxSubsegmentDuration")),
        promises_keyframes=starts <= {"1", "2", "3"},
    )


def _has_ended(last: Track, now: float | None) -> bool:
    """Whether a live manifest states an end, which has passed, and will not change again."""
    is_final = last.root.get("minimumUpdatePeriod") is None and last.seconds is not None
    return is_final and now is not None and now > last.start + (last.seconds or 0)


def _live_seconds(root: Element) -> float:
    """How long ago a live presentation began, by this machine's clock."""
    try:
        began = datetime.fromisoformat(root.get("availabilityStartTime", ""))
    except ValueError:
        return 0
    return time.time() - began.replace(tzinfo=began.tzinfo or UTC).timestamp()


def _other_audio(sounds: list[Track]) -> list[list[Track]]:
    """The audio representations that are not played, in the periods of those that are.

    Each list is one track: it runs through the periods, in the representations that have its language and its place
    among those of that language.
    """
    if not sounds:
        return []
    played = {track.period: track.representation for track in sounds}
    others: dict[tuple[str, int], list[Track]] = {}
    for _, tracks in periods_of(sounds[0].root):
        seen: Counter[str] = Counter()
        for track in tracks:
            if track.kind == "audio" and played.get(track.period, track.representation) is not track.representation:
                seen[language := _language(track)] += 1
                others.setdefault((language, seen[language]), []).append(track)
    return list(others.values())


def _language(track: Track) -> str:
    return track.stated("lang").removeprefix("und")
