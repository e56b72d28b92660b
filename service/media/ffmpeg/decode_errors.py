"""The decode errors in FFmpeg's log, and the frames that they concern."""

import math
import re
import sys
from collections import Counter, deque

from framegauge.media.audio_meter import AudioMeter
from framegauge.media.ffmpeg.log_levels import UNKNOWN_SOURCE

KEPT_LINES = 20
MOST_UNTRACED_PACKETS = 64
AT_THE_END = sys.maxsize
MARKS = (b"[error]", b"[fatal]", b"[panic]", b"[warning]", b"conceal", b"received signal")
"""Searching for the rare errors is skipped where none of these is present."""
DECODE_ERROR = re.compile(
    rb"\[(?:error|fatal|panic)\] |corrupt (?:decoded frame|input packet)"
    rb"|\] (?:Packet corrupt|Failed to open (?:segment|fragment)|Exiting normally, received signal)"
    # This is neither an error nor a warning to FFmpeg, so it may stand anywhere in a line.
    rb"|concealing \d+ DC"
)
AUDIO_DECODERS = (
    rb"aac\w*|ac3|eac3|mp[123]\w*|(?:lib)?opus|vorbis|flac|dca|alac|truehd|mlp|wma\w*|amr\w*|(?:ad)?pcm_\w+"
)
UNSIGNED_FRAMES = 3
"""For so many frames, an error without a source waits for the next that has one."""
# These say nothing of the pictures, or say it again.
HARMLESS = re.compile(
    rb"trace_headers|filter_units|bitstream filter|monoton|mmco: unref|number of reference frames|SEI|co located POCs|"
    rb"APP fields|EXIF|Missing key frame while|Invalid frame dimensions 0x0|Packet corrupt|"
    rb"\[(?:null|rawvideo|framecrc|unknown) @.* dts|"
    rb"\[(?:" + AUDIO_DECODERS + rb") @|"
    rb"\[(?:aist#|aost#|af#|out#\d/f32le|f32le @|SWR @)|"
    rb"\[Parsed_(?:a(?:resample|format|split|multiply|stats)|ebur|channelmap)"
)
LOST_SYNC = b"max resync size reached"
"""A transport stream had no packet for 64 KiB. That may be only padding after its end."""
NO_KEYFRAME_YET = re.compile(rb"\[error\] (?:non-existing PPS|PPS id out of range|Invalid frame dimensions 0x0)")
CUT_OFF = rb"partial file|File ended prematurely"


def _audio_errors(meter: AudioMeter) -> re.Pattern[bytes]:
    """The pattern of the errors of this track's decoder."""
    sources = rb"\[(?:lib)?(?:%s|%s) @|\[aist#" % (
        AUDIO_DECODERS,
        re.escape(meter.track.codec.encode(errors="replace")),
    )
    return re.compile(
        sources + rb"|(?:corrupt decoded frame in stream |while decoding stream #0:)%d\b" % meter.track.index
    )


class DecodeErrors:
    """Counts a stream's decode errors by frame.

    FFmpeg's threads log an error some frames before the frame in question comes out, and not always as many. So an
    error goes by the time of its packet if the trace shows that, and to the last frame once the input has been cut
    off. Only otherwise does its place in the log count.
    """

    def __init__(self, stream: int, meter: AudioMeter | None = None) -> None:
        """`stream` is the video's index in the input. Damage to the others is not counted, but `meter` is told."""
        self.lines: deque[str] = deque(maxlen=KEPT_LINES)
        """The latest, harmless or not."""
        self.counted = self.past_limit = self.lost_sync = self.is_cut_off = False
        self.expects_signal = False
        """Set once FFmpeg has been asked to end. What it logs of that is no error of the video's."""
        self.began_midway = False
        """Whether probing met pictures that build on what came before the input's start."""
        self._lost_data = self._saw_corrupt_packet = False
        self._loss = re.compile(
            rb"^\[[^\]\n]+\] \[(?:warning\] Packet corrupt \(stream = %d,|error\] .*(?:%s))" % (stream, CUT_OFF), re.M
        )
        self._others = re.compile(rb"(?:corrupt \w+ \w+ in stream |while decoding stream #0:)(?!%d\b)" % stream)
        self._by_frame: Counter[int] = Counter()
        self._by_pts: Counter[int] = Counter()
        self._untraced: deque[int] = deque(maxlen=MOST_UNTRACED_PACKETS)
        self._meter = meter
        self._of_audio = _audio_errors(meter) if meter else None
        self._unsigned: list[tuple[bytes, int]] = []
        self._audio_erred_at = -math.inf

    @property
    def unplaced_loss(self) -> bool:
        """Whether the demuxer missed data, and said so only while probing or of no packet that came out."""
        return self._lost_data and not self._saw_corrupt_packet

    def read_probing(self, lines: bytes) -> None:
        """Take in what FFmpeg logged as it opened the input."""
        self.look_for_losses(lines)
        self.began_midway = bool(NO_KEYFRAME_YET.search(lines))
        if self._meter and self._of_audio and not self._meter.arguments():
            # Nothing more will be heard of a track whose format wasn't found.
            self._meter.is_given_up = any(map(self._of_audio.search, re.findall(rb".*\[error\].*", lines)))

    def look_for_losses(self, lines: bytes) -> None:
        """Note whether any part of the log says that the demuxer missed data."""
        for loss in self._loss.findall(lines):
            self._lost_data, self.is_cut_off = True, self.is_cut_off or b"Packet corrupt" not in loss

    def read(self, line: bytes, frames: int) -> None:
        """Take in a line that DECODE_ERROR matches, logged when this many frames had come out."""
        if self.expects_signal:
            return
        self.lines.append(line.decode(errors="replace"))
        self.look_for_losses(line)
        self.past_limit |= b"exceeds specified max pixel count" in line
        self.lost_sync |= LOST_SYNC in line
        if self._meter and self._of_audio and self._of_audio.search(line):
            self._meter.note_error()
            self._audio_erred_at = frames
            self._unsigned = [each for each in self._unsigned if frames - each[1] > UNSIGNED_FRAMES]
        elif LOST_SYNC in line or HARMLESS.search(line) or self._others.search(line):
            return
        elif not (self._meter and line.startswith(UNKNOWN_SOURCE)):
            self._count(line, frames)
        elif frames - self._audio_erred_at > UNSIGNED_FRAMES:
            self._unsigned.append((line, frames))

    def settle(self, frames: float) -> None:
        """Count the errors without a source that the audio hasn't claimed by the time that so many frames are out.

        One that lands inside another line loses its source. It is the audio's if another of the audio's is near.
        """
        while self._unsigned and frames - self._unsigned[0][1] > UNSIGNED_FRAMES:
            self._count(*self._unsigned.pop(0))

    def _count(self, line: bytes, frames: int) -> None:
        if AT_THE_END in self._by_frame or re.search(CUT_OFF, line):
            frames = AT_THE_END
        if b"corrupt input packet" in line:
            self._saw_corrupt_packet = True
            self._untraced.append(frames)
        self.add(1, frames)

    def add(self, count: int, frame: int = AT_THE_END) -> None:
        """Count errors of a frame, by default the last."""
        self.counted = True
        self._by_frame[frame] += count

    def place_corrupt_packet(self, pts: int) -> None:
        """Move the error of the packet that was last called corrupt to the time that the trace gives it."""
        if self._untraced and self._by_frame[frame := self._untraced.popleft()]:
            self._by_frame[frame] -= 1
            self._by_pts[pts] += 1

    def withdraw(self, pts: int) -> None:
        """Drop the errors of the packet with this time, which was whole after all."""
        self._by_pts.pop(pts, None)

    def take(self, frame: float = math.inf, pts: float = math.inf) -> int:
        """Remove and count the errors of this frame, which is stamped `pts`, and of earlier ones."""
        if not (self._by_frame or self._by_pts):
            return 0
        frames = [number for number in self._by_frame if number <= frame]
        stamps = [stamp for stamp in self._by_pts if stamp <= pts]
        return sum(map(self._by_frame.pop, frames)) + sum(map(self._by_pts.pop, stamps))
