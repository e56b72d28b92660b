"""Streams as a report describes them."""

from framegauge.media.ffmpeg.description import AudioStream, VideoStream
from framegauge.proto.v1.quality_pb2 import Audio, Video


def describe_video(
    stream: VideoStream,
    frame_count: int,
    seconds: float,
    *,
    size: tuple[int, int],
    judged_size: tuple[int, int],
    interlaced: bool,
) -> Video:
    """The stream, of which so many frames were read. `size` is that of its first coded picture."""
    return Video(
        codec=stream.codec,
        width=size[0],
        height=size[1],
        frame_count=frame_count,
        duration_seconds=round(seconds, 6),
        frame_rate=round(frame_count / seconds, 3),
        pixel_format=stream.pixel_format,
        interlaced=interlaced,
        hdr=stream.hdr,
        display_width=judged_size[0],
        display_height=judged_size[1],
        rotation=90 * stream.orientation.turns,
        full_range=stream.full_range,
        transfer=stream.transfer,
        bit_depth=stream.bit_depth,
    )


def describe_audio(track: AudioStream, seconds: float) -> Audio:
    """The track, of which so much was decoded."""
    return Audio(
        codec=track.codec, channels=track.channels, sample_rate=track.sample_rate, duration_seconds=round(seconds, 3)
    )
