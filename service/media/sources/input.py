"""A source that has been opened, as the rest of the reader sees it."""

import contextlib
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from framegauge.errors import CancelledError, InputError, InputTimeoutError
from framegauge.media.ladders.timeline import Timeline
from framegauge.media.sources.feed import Feed
from framegauge.media.sources.reading import Reading

if TYPE_CHECKING:
    from framegauge.media.sources.remote_file import RemoteFile

POLL_SECONDS = 0.1
FILE_STALL_FACTOR = 4
"""A regular file doesn't stall, but a huge frame on a busy machine may take long."""
PIXEL_SLACK = 1.125, 1 << 16
"""A factor and a sum. FFmpeg counts the padding of frames as pixels, so its limit lies a little above ours."""
SELF_CONTAINED_FORMATS = (
    "apng,apv,asf,av1,avi,avs2,avs3,bmp_pipe,dirac,dnxhd,dpx_pipe,dv,evc,exr_pipe,flv,gif,gif_pipe,gxf,h261,h263,h264,"
    "hevc,ivf,j2k_pipe,jpeg_pipe,jpegxl_anim,jpegxl_pipe,live_flv,m4v,matroska,mjpeg,mov,mpeg,mpegts,mpegvideo,mpjpeg,"
    "mxf,nut,obu,ogg,pam_pipe,pgm_pipe,png_pipe,ppm_pipe,qoi_pipe,rawvideo,rm,sgi_pipe,tiff_pipe,vc1,vvc,webp_anim,"
    "webp_pipe,wtv,yuv4mpegpipe"
)
AUDIO_FORMATS = "aac,ac3,aiff,amr,caf,dts,eac3,flac,mp3,w64,wav"
"""As harmless, and opened so that their refusal can say what they are."""
RELAY_PROTOCOLS = "concatf,file,http,tcp"
ReadAt = Callable[[int, int], bytes]
"""Takes an offset and a count. It gives fewer bytes, or none, where they can't be had."""


class Relay(Protocol):
    """A server on loopback, from which FFmpeg gets what we fetch."""

    @property
    def error(self) -> BaseException | None:
        """What fetching raised."""

    @property
    def last_arrival(self) -> float:
        """When something last came, by the monotonic clock."""


@dataclass(frozen=True)
class Input:
    """An address for FFmpeg: that of a file, of its standard input with a feed for it, or of something it fetches."""

    name: str
    """What messages call it. It holds no password and no query string."""
    url: str
    reading: Reading
    options: tuple[str, ...] = ()
    feed: Feed | None = None
    path: Path | None = None
    picture_count: int = 0
    """For images, how many frames their numbers promise."""
    stored: "RemoteFile | None" = None
    """The object in a bucket, or the file on the web, that the feed or the relay reads."""
    relay: Relay | None = None
    timeline: Timeline | None = None
    """For a playlist, what it states and what has arrived."""

    def arguments(self) -> list[str]:
        """FFmpeg's arguments for opening it."""
        reading = self.reading
        most_pixels = int(reading.most_pixels * PIXEL_SLACK[0]) + PIXEL_SLACK[1]
        arguments = [*self.options, "-noautorotate", "-max_pixels", str(most_pixels)]
        if reading.size:
            arguments += ["-f", "rawvideo", "-video_size", "{}x{}".format(*reading.size)]
            arguments += ["-pixel_format", reading.pix_fmt or "yuv420p", "-framerate", str(reading.rate or 25)]
        elif reading.rate:
            arguments += ["-r", str(reading.rate)]
        if reading.confined:
            # One image is opened so that its name is no pattern, and image2 then reads no other file.
            formats = f"{SELF_CONTAINED_FORMATS},{AUDIO_FORMATS}" + ",image2" * (self.picture_count == 1)
            protocols = RELAY_PROTOCOLS if self.relay else self.url.partition(":")[0]
            arguments += ["-format_whitelist", formats, "-protocol_whitelist", protocols]
        return [*arguments, "-i", self.url]

    @property
    def size(self) -> int | None:
        """In bytes. That of a feed is known once it has all arrived."""
        if self.timeline:
            return None
        if self.stored:
            return self.stored.size
        if self.feed:
            return self.feed.total_bytes if self.feed.exhausted else None
        with contextlib.suppress(OSError):
            return self.path.stat().st_size if self.path else None
        return None

    @contextlib.contextmanager
    def contents(self) -> Iterator[ReadAt]:
        """Access to the bytes: all of a file's or an object's, and a feed's first and last, for which it may wait."""
        if self.path is None:
            yield self.stored.read_at if self.stored else self._peek
            return
        try:
            with self.path.open("rb", buffering=0) as file:

                def read_at(offset: int, count: int) -> bytes:
                    file.seek(offset)
                    return file.read(count)

                yield read_at
        except OSError as error:
            raise InputError(f"{self.name} can't be read ({error.strerror})") from error

    def _peek(self, offset: int, count: int) -> bytes:
        if self.feed is None:
            return b""
        since = time.monotonic()
        while (content := self.feed.peek(offset, count, POLL_SECONDS)) is None:
            self.keep_waiting(since)
        return content

    def keep_waiting(self, since: float) -> None:
        """Raise if the caller has cancelled, or if nothing has arrived for too long after the time `since`."""
        if self.reading.cancel.is_set():
            raise CancelledError(f"scoring {self.name} was cancelled")
        # A store or a playlist's host that stalls is given up by our own reader, which can say more of the cause.
        is_file = self.path or self.picture_count or self.stored or self.relay
        limit = self.reading.stall_seconds * (FILE_STALL_FACTOR if is_file else 1)
        arriving = self.stored or self.relay or self.feed
        idle_seconds = time.monotonic() - max(since, arriving.last_arrival if arriving else since)
        if self.reading.on_wait:
            self.reading.on_wait(idle_seconds)
        if idle_seconds > limit:
            raise InputTimeoutError(f"{self.name} has stalled: nothing came for {limit:g} seconds")

    def raise_source_error(self) -> None:
        """Raise what reading the source raised, if anything."""
        error = reader.error if (reader := self.relay or self.feed) else None
        if isinstance(error, OSError):
            raise InputError(f"{self.name} can't be read ({error.strerror or error})") from error
        if error:
            raise error
