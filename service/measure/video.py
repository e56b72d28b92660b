"""Opening the video that is to be measured."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from framegauge.errors import UsageError
from framegauge.measure.audio import AudioTrack
from framegauge.measure.display import fit_display
from framegauge.measure.inventory import Stocktaking
from framegauge.measure.observer import FrameObserver
from framegauge.measure.wanted import Wanted
from framegauge.media.audio import MAX_CHANNELS
from framegauge.media.decoder import Decoding
from framegauge.media.excerpt import Excerpt
from framegauge.media.probe import probe
from framegauge.media.sources.opening import open_source
from framegauge.media.sources.reading import Reading
from framegauge.records.pairs import Signalling
from framegauge.request import Request

if TYPE_CHECKING:
    from framegauge.measure.compare.pipes import PairedPipe
    from framegauge.measure.compare.reference import Reference
    from framegauge.measure.sound.comparing import SoundComparison


class OpenVideo:
    """An input that has been probed, with what is wanted of it and the warnings that reading it has given."""

    def __init__(
        self, request: Request, wanted: Wanted, observers: Sequence[FrameObserver], cleanup: contextlib.ExitStack
    ) -> None:
        """Open the request's source. It is closed with `cleanup`, as is all that is opened for it later."""
        self.request, self.wanted, self.observers, self.cleanup = request, wanted, observers, cleanup
        self.warnings: list[str] = []
        self.reference_pipe: PairedPipe | None = None
        """The reference, if it and the video are both pipes. It is read from the moment that the video is."""
        reading, pipe = Reading.of(request), None
        if request.reference is not None:
            from framegauge.measure.compare.pipes import pair_pipes
            from framegauge.measure.compare.reference import video_reading

            reading = video_reading(request.source, request.reference, reading, is_read=wanted.needs_reference)
            if wanted.needs_reference:
                pipe, self.reference_pipe = pair_pipes(request.source, request.reference, cleanup)
            else:
                self.warn("The reference was not read: this model scores without one. Use `vmaf`, which needs libvmaf.")
        elif wanted.needs_reference:
            raise UsageError("this model compares the video with its source: give that with --reference")
        self.input = cleanup.enter_context(pipe.open(reading) if pipe else open_source(request.source, reading))
        stream = probe(self.input)
        self.stream = replace(stream, audio=None) if request.no_audio else stream
        self.stock = Stocktaking(self.input, stream, request.source)
        self.reference: Reference | None = None
        """Set once it has been opened."""
        self.reference_stock: Stocktaking | None = None
        """Set once a reference has been opened for VMAF."""
        self.sound: SoundComparison | None = None
        """Set once a reference has been opened, if every audio track is compared with it."""
        self.signalling = Signalling(), Signalling()
        """What the video and its reference tell a player. It is read only for the models that look for losses."""
        if stream.rivals:
            self.warn(f"The input holds {stream.rivals + 1} videos, of which the largest was scored.")
        # VMAF scales for itself, and faults are plainest in the picture as it was coded.
        self.shown_size = fit_display((stream.width, stream.height), None if wanted.vmaf_model else request.display)
        """The size to which frames are scaled before they are measured, if they are."""

    @property
    def decoding(self) -> Decoding:
        """How the picture is decoded if it has no reference."""
        return Decoding(
            size=self.shown_size,
            coded_picture=True,
            quantisers=any(kind.needs_quantisers for kind in self.wanted.filters),
            narrows_range=any(kind.needs_ticks for kind in self.wanted.filters),
        )

    @property
    def needs_whole_frames(self) -> bool:
        """Whether an observer or a filter must be shown every frame whole, and not the sampled ones alone."""
        is_observed = any(observer.needs_pictures for observer in self.observers)
        return is_observed or any(kind.view == "luma" for kind in self.wanted.filters)

    def audio_track(self, excerpt: Excerpt) -> AudioTrack | None:
        """The default audio track, if there is one and it is wanted."""
        track = self.stream.audio
        if not (track and self.wanted.audio):
            return None
        if track.channels > MAX_CHANNELS:
            self.warn(f"The audio was not checked: it has {track.channels} channels, and FFmpeg mixes {MAX_CHANNELS}.")
            return None
        if track.rivals and not self.sound:
            self.warn(
                f"The input holds {track.rivals + 1} audio tracks, of which only the default one "
                f"(stream {track.index}) was decoded."
            )
        return AudioTrack(track, self.request, excerpt)

    def announce(self) -> None:
        """Tell the observers that frames of this video will follow."""
        for observer in self.observers:
            observer.opened(self.stream)

    def warn(self, warning: str) -> None:
        """Add a warning for the report, once."""
        if warning not in self.warnings:
            self.warnings.append(warning)
