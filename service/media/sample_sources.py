"""Which sources can be sampled, and how much of an object a sample fetches: the packets that it decodes, or all."""

import contextlib
import os
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

from framegauge.errors import UsageError
from framegauge.media.audio_spots import AudioSpots, hear_spots
from framegauge.media.bitstream.headers import STRIP_FILLER
from framegauge.media.containers.mp4 import has_whole_index
from framegauge.media.probe import probe
from framegauge.media.sources.opening import URL, open_source, source_name
from framegauge.media.sources.partners import is_read_once
from framegauge.media.sources.reading import Reading
from framegauge.media.sources.remote_opening import plain_suffix
from framegauge.media.sources.s3.addresses import is_s3
from framegauge.media.sources.s3.copies import ObjectCopy, copy_ranges
from framegauge.media.sources.s3.opening import hold_object
from framegauge.records.sample import CannotSampleError
from framegauge.request import Source

FETCHED_FOR_AUDIO = "The whole object was fetched, as its audio was measured. With --no-audio, a sample fetches little."


@dataclass(frozen=True)
class SampleSource:
    """A source that is ready to be read several times."""

    source: Source
    """The source itself, or a local copy of an object that would be read from end to end."""
    audio_spots: AudioSpots | None = None
    """What a few spots showed of the audio of an object that was not copied."""
    warnings: tuple[str, ...] = ()
    """Why the object was copied, if the user could have avoided that."""


def check_seekable(source: Source, name: str | None) -> None:
    """Raise UsageError unless the source is a file or an object, which can be read more than once."""
    if isinstance(source, str | os.PathLike):
        text = os.fsdecode(source)
        is_fetched = isinstance(source, str) and URL.match(text) and not text.lower().startswith(("file:", "s3:"))
        if not (is_fetched or is_read_once(text)):
            return
        name = name or source_name(text)
    raise UsageError(
        f"{name or 'the input'} can't be sampled, as it is a pipe, a URL or a stream, and a sample reads its file "
        "several times: name a file, or leave the sample out"
    )


def prepare_source(
    source: Source,
    reading: Reading,
    cleanup: contextlib.ExitStack,
    *,
    reads_headers: bool,
    reads_audio: bool,
    silent_decibels: float | None = None,
) -> SampleSource:
    """Copy an object to the temporary folder if a sample would read all of it. Any other source is left as it is.

    Args:
        source: The video or its reference.
        reading: How it is read.
        cleanup: What closes the object and removes the copy.
        reads_headers: Whether the headers of all its packets will be read.
        reads_audio: Whether its audio will be decoded.
        silent_decibels: If given, a few spots of the audio will do, provided that one is louder than this.
    """
    if not (isinstance(source, str) and is_s3(source)):
        return SampleSource(source)
    held = hold_object(source, reading, cleanup)
    warnings: tuple[str, ...] = ()
    if has_whole_index(held.stored.read_at):
        with open_source(held, replace(reading, size=None, pix_fmt=None)) as opened:
            stream = probe(opened)
            if not (reads_headers and stream.codec in STRIP_FILLER):
                if not (reads_audio and stream.audio):
                    return SampleSource(held)
                if silent_decibels is not None and (spots := hear_spots(opened, stream, silent_decibels)):
                    return SampleSource(held, spots)
                warnings = (FETCHED_FOR_AUDIO,)
    try:
        with contextlib.ExitStack() as copying:
            folder = copying.enter_context(tempfile.TemporaryDirectory(prefix="framegauge-"))
            path = Path(folder, f"input{plain_suffix(held)}")
            copy_ranges(held.stored, [range(held.stored.size)], path, reading.on_fetch)
            cleanup.enter_context(copying.pop_all())
    except OSError as error:
        raise CannotSampleError(f"an object can't be copied to the temporary folder ({error.strerror})") from error
    return SampleSource(ObjectCopy(path, str(held)), warnings=warnings)
