"""How loud an audio track is over time, from the FFmpeg that decodes the picture."""

import tempfile
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from framegauge.errors import InputError
from framegauge.media.ffmpeg.description import AudioStream
from framegauge.media.ffmpeg.executable import WITHOUT_TAGS, file_url
from framegauge.media.temporary_folder import check_room

POWER_RATE = 200
"""Samples of power in a second."""
MAX_CHANNELS = 64
"""FFmpeg's resampler, through which every measurement of audio goes, takes no more."""
# Gaps are filled, so that a sample's number is its time. Each channel is squared before they are mixed, so that none
# cancels another, and a short filter then averages without ringing.
SQUARE = "aresample=async=1:min_hard_comp=0.02:first_pts=0,aformat=sample_fmts=fltp,asplit,amultiply"
AVERAGE = f"aresample={POWER_RATE}:filter_size=1:cutoff=0.5:rematrix_maxval=1,aformat=channel_layouts=mono"
ALWAYS_BEHIND = "asetpts=PTS-1e6/TB"
"""Stamps an output that is thrown away as days old, so that FFmpeg never pauses its graph for being ahead.

FFmpeg 9 may never resume a paused graph whose track is also copied to another output.
"""
MIX_EVENLY = "pan=mono|c0<" + "+".join(f"c{number}" for number in range(MAX_CHANNELS))
"""The mean of as many channels as there are. FFmpeg mixes down by itself only the layouts of speakers that it knows."""


class AudioPower:
    """A temporary file to which FFmpeg writes a track's mean square, as a share of full scale."""

    def __init__(self, track: AudioStream) -> None:
        self.track = track
        check_room()
        try:
            self._folder = tempfile.TemporaryDirectory(prefix="framegauge-", ignore_cleanup_errors=True)
        except OSError as error:
            raise InputError(
                "audio is measured in a temporary folder: name one that may be written in TMPDIR"
            ) from error
        self._path = Path(self._folder.name, "power.f32")

    def arguments(self, beside: str | None = None) -> list[str]:
        """FFmpeg's arguments for one more output. There are none for a track that is never sent, or is too wide.

        `beside` is other filters to run on the track. They share one graph, since FFmpeg 9 may wait for ever if two
        graphs read one decoder and the picture ends first.
        """
        if not 0 < self.track.channels <= MAX_CHANNELS:
            return []
        filters = ",".join((SQUARE, AVERAGE) if self.track.has_known_speakers else (SQUARE, MIX_EVENLY, AVERAGE))
        output = ["-map", f"0:{self.track.index}", *WITHOUT_TAGS, "-af", filters]
        if beside:
            graph = f"[0:{self.track.index}]asplit[ours][theirs];[ours]{filters}[power];[theirs]{beside}"
            graph += f",{ALWAYS_BEHIND}[other]"
            output = ["-filter_complex_threads", "1", "-filter_complex", graph]
            output += ["-map", "[other]", *WITHOUT_TAGS, "-f", "null", "-", "-map", "[power]", *WITHOUT_TAGS]
        return ["-max_error_rate", "1", *output, "-f", "f32le", "-y", file_url(self._path)]

    def read(self, start_seconds: float) -> NDArray[np.float32]:
        """The power from a time on the input's clock, as far as FFmpeg has written it."""
        check_room()
        power = np.fromfile(self._path, "<f4") if self._path.exists() else np.empty(0, np.float32)
        return np.nan_to_num(power[max(round(start_seconds * POWER_RATE), 0) :], copy=False, posinf=0, neginf=0)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._folder.cleanup()
