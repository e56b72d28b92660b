"""Measuring one audio track of the video against one of the reference."""

from framegauge.measure.sound.alignment import SURE_COHERENCE, Aligner
from framegauge.measure.sound.speed import find_speed
from framegauge.measure.sound.steps import measure_steps
from framegauge.measure.sound.tracks import HeardTrack
from framegauge.records.sound import STEP_SECONDS, SoundBlock

SPEED_SEARCHES = 5
"""In how many blocks another speed is looked for. Later, the sound would have drifted too far."""
MIN_SEARCHED_POWER = 1e-6


class TrackPairMeter:
    """Makes the record of each block in turn."""

    def __init__(self, video: HeardTrack, reference: HeardTrack) -> None:
        self._aligner, self._speed_searches = Aligner(video, reference), 0

    def measure(self, start: float, seconds: float, picture_lag: float) -> SoundBlock:
        """The next block, which both tracks must hold with all that is searched."""
        video, reference = self._aligner.video, self._aligner.reference
        best, with_picture = self._aligner.align(start, seconds, picture_lag)
        lag = best.lag_seconds
        our_delay, their_delay = video.delay_seconds.take(start, 1), reference.delay_seconds.take(start + lag, 1)
        their_gaps = reference.gaps.take(start + lag - 1, seconds + 2).sum()
        their_start, their_end = reference.samples.first_seconds, reference.samples.end_seconds
        speed = None
        if (
            self._speed_searches < SPEED_SEARCHES
            and best.coherence < SURE_COHERENCE
            and best.mix.power.sum() > MIN_SEARCHED_POWER
        ):
            self._speed_searches += 1
            speed = find_speed(video, reference, start, seconds, picture_lag)
        return SoundBlock(
            track=video.index,
            reference_track=reference.index,
            start_seconds=float(start),
            end_seconds=float(start + seconds),
            lag_seconds=lag,
            stated_lag_seconds=lag + float(our_delay[0] - their_delay[0]),
            lag_lead=best.fit - with_picture.fit,
            likeness=best.likeness,
            coherence=best.coherence,
            has_reference=their_start - STEP_SECONDS <= start + picture_lag <= their_end + STEP_SECONDS - seconds,
            new_gaps=max(int(video.gaps.take(start, seconds).sum() - their_gaps), 0),
            weighted_power=video.weighted_power(start, seconds),
            speed=speed,
            mix=best.mix,
            steps=measure_steps(video, reference, start, seconds, lag),
        )
