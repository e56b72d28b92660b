"""Going through the audio tracks of both files side by side, once the pictures have been paired."""

import bisect
import contextlib
import itertools
import math
from collections.abc import Iterator

from framegauge.measure.sound.alignment import SEARCH_SECONDS
from framegauge.measure.sound.track_pair import TrackPairMeter
from framegauge.measure.sound.tracks import HeardTrack
from framegauge.media.audio import MAX_CHANNELS
from framegauge.media.ffmpeg.description import VideoStream
from framegauge.media.sources.input import Input
from framegauge.media.track_packets import can_read_beside
from framegauge.media.track_samples import TrackSamples, TrackSource
from framegauge.records.pairs import PairRecord
from framegauge.records.sound import STEP_SECONDS, SoundBlock, SoundEnd
from framegauge.request import Request

BLOCK_SECONDS = 2
"""The last block takes in what is left, if that is less than half of this."""
MARGIN_SECONDS = 0.5
"""More than any measurement reads outside its block."""


def open_sound(
    request: Request,
    video: tuple[Input, VideoStream],
    reference: tuple[Input, VideoStream],
    cleanup: contextlib.ExitStack,
) -> "SoundComparison | None":
    """Get ready to compare the tracks, before either input is decoded. None if there are none that can be read."""
    sides = video, reference
    tracks = [
        [track for track in stream.inventory.of_kind("audio") if track.codec and 0 < track.channels <= MAX_CHANNELS]
        for _, stream in sides
    ]
    if request.no_audio or request.sample or request.start or request.rate or not all(tracks):
        return None
    if not all(can_read_beside(*side) for side in sides):
        return None
    ours, theirs = (TrackSource(*side, own, cleanup) for side, own in zip(sides, tracks, strict=True))
    return SoundComparison(ours, theirs, stops_with_picture=bool(request.duration))


class SoundComparison:
    """Give each pair of frames to `follow`, and then ask for the `records`."""

    def __init__(self, video: TrackSource, reference: TrackSource, *, stops_with_picture: bool) -> None:
        """Without `stops_with_picture`, sound that outlasts the picture is compared too."""
        self._sources, self._stops_with_picture = (video, reference), stops_with_picture
        self.reads_files = bool(video.opened.path and reference.opened.path)
        """Whether it is sure to run. Other inputs are copied first, which FFmpeg can't do with every codec."""
        self._times: list[float] = []
        self._picture_lags: list[float] = []
        """The lag of one frame in each block that has a frame with a partner."""
        self._picture_seconds = 0.0

    def follow(self, pair: PairRecord) -> None:
        """Note where the reference has a frame, since its sound is looked for near there."""
        self._picture_seconds = pair.seconds
        if pair.partner_seconds is not None and not (self._times and pair.seconds < self._times[-1] + BLOCK_SECONDS):
            self._times.append(pair.seconds)
            self._picture_lags.append(pair.partner_seconds - pair.seconds)

    def records(self, origin_seconds: tuple[float, float]) -> Iterator[SoundBlock | SoundEnd]:
        """Decode and compare all tracks. `origin_seconds` is the time of each file's first frame on FFmpeg's clock."""
        if not all(source.finish() for source in self._sources):
            return
        with contextlib.ExitStack() as cleanup:
            samples = [
                {track: TrackSamples(source, track, origin, cleanup) for track in source.tracks}
                for source, origin in zip(self._sources, origin_seconds, strict=True)
            ]
            ours, theirs = ([HeardTrack(*each) for each in side.items() if each[1].channels] for side in samples)
            if ours and theirs:
                yield from self._blocks(ours, theirs)
            outcomes = [tuple(each.outcome() for each in side.values()) for side in samples]
        yield SoundEnd(tracks=outcomes[0], reference_tracks=outcomes[1])

    def _blocks(self, ours: list[HeardTrack], theirs: list[HeardTrack]) -> Iterator[SoundBlock]:
        pairs = [TrackPairMeter(*pair) for pair in itertools.product(ours, theirs)]
        for start in itertools.count(0, BLOCK_SECONDS):
            picture_lag, longest = self._picture_lag(start + BLOCK_SECONDS / 2), 1.5 * BLOCK_SECONDS
            for track in ours:
                track.hold(start - MARGIN_SECONDS, start + longest + MARGIN_SECONDS)
            for track in theirs:
                # The picture's lag may step back as far as the search reaches.
                middle = start + picture_lag
                track.hold(middle - 2 * SEARCH_SECONDS, middle + longest + SEARCH_SECONDS + MARGIN_SECONDS)
            left_seconds = self._end_seconds(ours, theirs, picture_lag) - start
            is_last = left_seconds < longest
            seconds = max(math.floor(left_seconds / STEP_SECONDS), 1) * STEP_SECONDS if is_last else BLOCK_SECONDS
            yield from (pair.measure(start, seconds, picture_lag) for pair in pairs)
            if is_last:
                return

    def _picture_lag(self, seconds: float) -> float:
        return self._picture_lags[max(bisect.bisect(self._times, seconds) - 1, 0)] if self._times else 0.0

    def _end_seconds(self, ours: list[HeardTrack], theirs: list[HeardTrack], picture_lag: float) -> float:
        if self._stops_with_picture:
            return self._picture_seconds
        our_end, their_end = (max(track.samples.end_seconds for track in side) for side in (ours, theirs))
        return max(self._picture_seconds, min(our_end, their_end - picture_lag))
