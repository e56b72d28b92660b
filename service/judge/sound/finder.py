"""Judging all audio tracks: the blocks go in, and mismatches, the tracks' fits and what was not checked come out."""

from collections.abc import Callable, Iterator, Sequence

from framegauge.judge.losses.pairing import TrackFits, TrackPair
from framegauge.judge.losses.tracks import named
from framegauge.judge.mismatches.limits import TimeMismatchLimits
from framegauge.judge.mismatches.timing import Timing
from framegauge.judge.sound.limits import SOUND_KINDS, SoundLimits
from framegauge.judge.sound.streaks import track_mismatch
from framegauge.judge.sound.track_pair import TrackPairJudge
from framegauge.proto.v1.quality_pb2 import Comparison, Unchecked
from framegauge.records.pairs import FrameSteps, PairRecord
from framegauge.records.sound import SoundBlock, SoundEnd
from framegauge.records.tracks import Inventory, TrackRecord

NOT_READ = "only the default track was compared, for silence and delay; the rest needs two whole files"
QUIET_SHARE = 0.8
"""The reference is quiet in a stretch if it is for this share of it. The rest allows for the edges."""


class SoundFinder:
    """Give every pair of frames and every record of sound to `add`. Then ask for the `fits`, and call `add_to`."""

    def __init__(self, limits: SoundLimits, time_limits: TimeMismatchLimits, steps: FrameSteps) -> None:
        self._limits, self._timing = limits, Timing(time_limits, steps)
        self._judges: dict[tuple[int, int], TrackPairJudge] = {}
        self._partners: dict[int, int] = {}
        self._picture_seconds = 0.0
        self._end: SoundEnd | None = None

    @property
    def has_compared(self) -> bool:
        """Whether the tracks were read. If they weren't, only the default one's loudness over time is compared."""
        return self._end is not None

    def add(self, record: PairRecord | SoundBlock | SoundEnd) -> None:
        """Take in the next record. All pairs of frames come first."""
        if isinstance(record, PairRecord):
            self._timing.add(record)
            self._picture_seconds = record.seconds
        elif isinstance(record, SoundEnd):
            self._end = record
        else:
            key = record.track, record.reference_track
            judge = self._judges[key] = self._judges.get(key) or TrackPairJudge(self._limits, record)
            picture_lags = self._timing.lag_bounds(record.start_seconds, record.end_seconds)
            judge.add(record, picture_lags, has_picture=record.start_seconds <= self._picture_seconds)

    def fits(self) -> TrackFits:
        """How alike the tracks sound."""
        by_pair = {key: judge.fit for key, judge in self._judges.items()}
        return TrackFits(by_pair, self._limits.min_copy_fit, self._limits.max_fit_difference)

    def reference_is_quiet(self, track: int, start_seconds: float, end_seconds: float) -> bool:
        """After `add_to`: whether the partner of a track of the video can't be heard either in a stretch."""
        judge = self._judges.get((track, self._partners.get(track, -1)))
        return judge is not None and judge.lost.quiet_share(start_seconds, end_seconds) >= QUIET_SHARE

    def add_to(self, comparison: Comparison, ours: Inventory, pairs: Sequence[TrackPair]) -> list[str]:
        """Add the mismatches of the paired tracks, and what was not checked. Return warnings."""
        paired = [(their, our) for their, our in pairs if our]
        self._partners = {our.index: their.index for their, our in paired}

        def skip(reason: str, kinds: Sequence[str] = SOUND_KINDS) -> None:
            comparison.unchecked.extend(Unchecked(kind=kind, message=reason) for kind in kinds)

        if not self._end:
            if ours.of_kind("audio") and any(track.kind == "audio" for track in comparison.reference_tracks):
                skip("the audio was skipped" if ours.is_audio_skipped else NOT_READ)
            return []
        if not comparison.frames_paired:
            skip("the video shows something else")
            return []
        for their, our in paired:
            self._judge(comparison, their, our, skip)
        others = [track for track in ours.of_kind("audio") if track.index not in self._partners and track.sample_rate]
        return list(self._judge_others(comparison, others, [their for their, _ in pairs], skip))

    def _judge(self, comparison: Comparison, their: TrackRecord, our: TrackRecord, skip: Callable[..., None]) -> None:
        assert self._end
        judge = self._judges.get((our.index, their.index))
        decoded = next((each for each in self._end.tracks if each.index == our.index), None)
        if not self._was_decoded(their):
            skip(f"the reference's {named(their)} can't be decoded")
        elif not decoded:
            skip(f"audio track {our.index} can't be decoded")
        elif not judge:
            what = "is empty or can't be decoded, and its reference can: check its encoder"
            comparison.mismatches.append(track_mismatch("audio", our.index, None, what, 0, 1))
        elif silence := judge.silence():
            comparison.mismatches.extend(silence)
        elif self._timing.speed():
            skip("the video plays at another speed", (*SOUND_KINDS, "audio_sync"))
        elif (original := self.fits().rather_copies(our.index, their.index)) is not None:
            what = f"has the sound of the reference's track {original}: check the tracks' order and their languages"
            comparison.mismatches.append(track_mismatch("audio_content", our.index, None, what))
        else:
            comparison.mismatches.extend(judge.mismatches())
            if reason := judge.channels.unchecked_reason:
                skip(f"audio track {our.index} {reason}", ("audio_channels",))

    def _judge_others(
        self,
        comparison: Comparison,
        others: Sequence[TrackRecord],
        theirs: Sequence[TrackRecord],
        skip: Callable[..., None],
    ) -> Iterator[str]:
        """Judge each further copy of a track, such as a downmix beside its original, and warn of any other track."""
        for our in others:
            copied = self.fits().copied_by(our.index)
            if their := next((track for track in theirs if track.index == copied), None):
                self._judge(comparison, their, our, skip)
            else:
                yield f"Audio track {our.index} is like none of the reference's, so it was not checked."

    def _was_decoded(self, their: TrackRecord) -> bool:
        assert self._end
        decoded = next((each for each in self._end.reference_tracks if each.index == their.index), None)
        if not decoded or decoded.has_failed or not decoded.seconds:
            return False
        stated_seconds = their.extent.seconds if their.extent and decoded.was_read_to_end else 0
        return decoded.seconds >= self._limits.min_decoded_share * stated_seconds
