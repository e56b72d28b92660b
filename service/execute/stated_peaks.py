"""A rendition's peak bitrate, beside the one that its playlist states."""

from dataclasses import dataclass

from framegauge.formats.words import seconds_in_words
from framegauge.judge.ladder.peaks import Peak, dash_peak, hls_peak
from framegauge.media.ladders.timeline import StatedPeak, Timeline, TrackTimeline


@dataclass(frozen=True)
class PeakComparison:
    """The bitrate that a rendition needs, and the one that is stated."""

    stated: StatedPeak
    picture: Peak
    """The peak of the rendition's own segments, which may hold its audio too."""
    audio_bits_per_second: float
    """The peak of the audio group, where the stated bitrate must cover that too. Otherwise 0."""

    @property
    def bits_per_second(self) -> float:
        """What should be stated. HLS adds the peaks of the tracks, wherever each lies (RFC 8216, 4.3.4.2)."""
        return self.picture.bits_per_second + self.audio_bits_per_second

    def in_words(self) -> str:
        """Such as "needs 900 kb/s, with 100 kb/s of audio, which is 50% above the 600 kb/s that is stated"."""
        stated, words = self.stated, f"needs {_in_kilobits(self.bits_per_second)}"
        if self.audio_bits_per_second:
            words += f", with {_in_kilobits(self.audio_bits_per_second)} of audio"
        if stated.buffer_seconds:
            words += f" after a buffer of {seconds_in_words(stated.buffer_seconds)}"
        excess = self.bits_per_second / stated.bits_per_second - 1
        return f"{words}, which is {excess:.0%} above the {_in_kilobits(stated.bits_per_second)} that is stated"


def compare_peak(timeline: Timeline) -> PeakComparison | None:
    """The comparison, or None if no bitrate is stated or the rendition is too short to have a peak."""
    if not ((stated := timeline.peak) and (picture := _peak(timeline.picture, stated))):
        return None
    audio = _peak(timeline.audio, stated) if timeline.audio and stated.includes_audio else None
    return PeakComparison(stated, picture, audio.bits_per_second if audio else 0)


def _peak(track: TrackTimeline, stated: StatedPeak) -> Peak | None:
    """A track's peak, as its standard defines it. The longest segment stands in for a time that is not stated."""
    table = track.segments
    longest_seconds = max(table.seconds, default=0)
    if stated.includes_audio:
        return hls_peak(table.seconds, table.sizes, track.target_seconds or longest_seconds)
    buffer_seconds = longest_seconds if stated.buffer_seconds is None else stated.buffer_seconds
    return dash_peak(table.seconds, table.sizes, buffer_seconds)


def _in_kilobits(bits_per_second: float) -> str:
    return f"{bits_per_second / 1000:,.0f} kb/s"
