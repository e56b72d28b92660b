"""Beginning to decode at a keyframe, on the clock of the whole video."""

from dataclasses import dataclass

from framegauge.measure.compare.seeking import KEYFRAMES, first_frame_of
from framegauge.media.clock import Clock
from framegauge.media.excerpt import Excerpt
from framegauge.media.ffmpeg.description import VideoStream
from framegauge.media.ffmpeg.log import FrameInfo
from framegauge.media.ffmpeg.timestamps import closes_jumps, listed_tracks
from framegauge.media.sources.input import Input


@dataclass
class _FromKeyframe(Excerpt):
    def arguments(self) -> list[str]:
        return _seek_options(self.seek_seconds) if self.seek_seconds else []

    def holds(self, stamp: float | None) -> bool:
        return True


def from_keyframe(stream: VideoStream, seek_seconds: float) -> Excerpt:
    """Every frame from the keyframe before a time on, with the timestamps that it has in the whole video."""
    return _FromKeyframe(seek_seconds, 0.0, None, Clock(stream.frame_rate))


def _seek_options(seconds: float) -> list[str]:
    return ["-ss", f"{seconds:.6f}", "-noaccurate_seek", "-copyts", "-start_at_zero"]


def frame_seconds(opened: Input, stream: VideoStream, seek_seconds: float | None) -> float | None:
    """The time of the keyframe that a seek finds, or else of the first frame, on the clock of the whole video."""
    options, filters = ([], "null") if seek_seconds is None else (_seek_options(seek_seconds), KEYFRAMES)
    tracks = listed_tracks(stream) if closes_jumps(stream) else []
    # A track that is read moves the start of a transport stream's clock, even if none of it is kept.
    audio = [word for track in tracks for word in ("-map", f"0:{track}")]
    audio += ["-c", "copy", "-frames:a", "1", "-f", "null", "-"] if tracks else []
    frame = first_frame_of(opened, stream, [*audio, *options], filters)
    return frame.seconds if frame else None


def is_keyframe(info: FrameInfo) -> bool:
    """Whether decoding can begin here. A P-frame that is flagged as a keyframe only begins a gradual refresh."""
    return info.is_key and info.picture_type != "P"
