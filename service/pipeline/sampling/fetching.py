"""How much of an object a sample fetches: the packets that it decodes, or else all, once."""

import contextlib
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from framegauge.behaviours.catalogue import behaviour_of, features_measured, hears, needs_reference
from framegauge.media.audio_spots import AudioSpots, hear_spots
from framegauge.media.bitstream.headers import STRIP_FILLER
from framegauge.media.containers.mp4 import has_whole_index
from framegauge.media.probe import probe
from framegauge.media.sources.opening import open_source
from framegauge.media.sources.reading import Reading, Source
from framegauge.media.sources.s3.addresses import is_s3
from framegauge.media.sources.s3.copies import ObjectCopy, copy_ranges
from framegauge.media.sources.s3.opening import hold_object, plain_suffix
from framegauge.media.stretches import CannotSampleError
from framegauge.models.method import Method
from framegauge.pipeline.measure import Observer
from framegauge.pipeline.options import Options

FETCHED_FOR_AUDIO = "The whole object was fetched, as its audio was measured. With --no-audio, a sample fetches little."


class Fetching:
    """Copies the objects that a sample would read from end to end, since it would do so several times."""

    def __init__(self, source: Source, options: Options, cleanup: contextlib.ExitStack) -> None:
        """The copies are removed with `cleanup`."""
        self.source, self.options = source, options
        """With each copy in place of its object."""
        self.warnings: list[str] = []
        self.audio_spots: AudioSpots | None = None
        """What is known of the audio of an object that is not copied."""
        self._cleanup = cleanup

    def fetch(self, method: Method, observers: Sequence[Observer]) -> None:
        """Make the copies. Raises CannotSampleError if there is no room for them."""

        def on_fetch() -> None:
            for observer in observers:
                observer.progressed(0)

        options, reading = self.options, replace(self.options.reading, on_fetch=on_fetch)
        self.options = replace(options, reading=reading)
        features = [*features_measured(method, are_shown=options.features), *(f for o in observers for f in o.features)]
        reads_headers = any(feature.startswith("header.") for feature in features)
        listens = not options.no_audio and (hears(method) or needs_reference(method))
        rules = behaviour_of(method).audio
        # Without these, a sample's report holds only the track's length, and whether it is silent.
        needs_all_audio = options.loudness or needs_reference(method) or reading.start or reading.duration
        silent_level = rules.silent_below_dbfs if rules and not needs_all_audio else None
        self.source = self._prepared(
            self.source, reading, reads_headers=reads_headers, listens=listens, silent_level=silent_level
        )
        if options.reference is not None and needs_reference(method):
            reading = replace(reading, name=None, stream=None)
            reference = self._prepared(options.reference, reading, reads_headers=False, listens=listens)
            self.options = replace(self.options, reference=reference)

    def _prepared(
        self, source: Source, reading: Reading, *, reads_headers: bool, listens: bool, silent_level: float | None = None
    ) -> Source:
        """The source itself, unless it is an object that must be fetched whole.

        With a `silent_level`, a few spots of the audio will do, if one is louder than that.
        """
        if not (isinstance(source, str) and is_s3(source)):
            return source
        source = hold_object(source, reading, self._cleanup)
        stored = source.stored
        if has_whole_index(stored.read_at):
            with open_source(source, replace(reading, size=None, pix_fmt=None)) as opened:
                stream = probe(opened)
                if not (reads_headers and stream.codec in STRIP_FILLER):
                    if not (listens and stream.audio):
                        return source
                    if silent_level is not None and (spots := hear_spots(opened, stream, silent_level)):
                        self.audio_spots = spots
                        return source
                    self.warnings = [FETCHED_FOR_AUDIO]
        try:
            with contextlib.ExitStack() as copying:
                folder = copying.enter_context(tempfile.TemporaryDirectory(prefix="framegauge-"))
                path = Path(folder, f"input{plain_suffix(source)}")
                copy_ranges(stored, [range(stored.size)], path, reading.on_fetch)
                self._cleanup.enter_context(copying.pop_all())
        except OSError as error:
            raise CannotSampleError(f"an object can't be copied to the temporary folder ({error.strerror})") from error
        return ObjectCopy(path, str(source))
