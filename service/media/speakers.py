"""Which speaker each channel of a layout is meant for, by FFmpeg's own table."""

import functools
import re
import subprocess

from framegauge.media.ffmpeg.executable import find_ffmpeg
from framegauge.records.sound import Speakers

LISTED_LAYOUT = re.compile(r"^(\S+) +([A-Z0-9+]+)\s*$", re.MULTILINE)
"""A line of `ffmpeg -layouts`, such as `2.1    FL+FR+LFE`."""
SPELT_OUT = re.compile(r"\d+ channels \(([A-Z0-9+]+)\)")
"""How FFmpeg describes a layout that has no name."""


def speakers_of(layout: str, channels: int) -> Speakers:
    """The speakers of a layout such as `5.1(side)`. They are empty if it names none, or not so many."""
    spelt_out = SPELT_OUT.fullmatch(layout)
    names = (spelt_out[1] if spelt_out else _named_layouts(find_ffmpeg()).get(layout, "")).split("+")
    return tuple(names) if len(names) == channels else ("",) * channels


@functools.cache
def _named_layouts(program: str) -> dict[str, str]:
    listing = subprocess.run([program, "-hide_banner", "-layouts"], capture_output=True, text=True, check=False).stdout
    return dict(LISTED_LAYOUT.findall(listing.rpartition("DECOMPOSITION")[2]))
