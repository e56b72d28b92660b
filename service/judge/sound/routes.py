"""Which speakers of one layout a channel of another may go to, in a copy, a downmix or an upmix."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from framegauge.records.sound import Speakers

LEFT = frozenset({"FL", "FLC", "SL", "BL", "WL", "SDL", "TFL", "TSL", "TBL", "BFL", "SSL", "TTL"})
RIGHT = frozenset({"FR", "FRC", "SR", "BR", "WR", "SDR", "TFR", "TSR", "TBR", "BFR", "SSR", "TTR"})
STAND_INS = {"SL": "BL", "BL": "SL", "SR": "BR", "BR": "SR", "LFE2": "LFE"}
"""Codecs differ in what they call the surrounds of 5.1."""
SAME_AS = {"DL": "FL", "DR": "FR"}
WORDS = {
    "FL": "front left",
    "FR": "front right",
    "FC": "centre",
    "LFE": "LFE",
    "SL": "side left",
    "SR": "side right",
    "BL": "back left",
    "BR": "back right",
    "BC": "back centre",
}


class Routes(NamedTuple):
    """Each array has a row for each channel of the video, and a column for each of the reference."""

    allowed: NDArray[np.bool_]
    """Where a channel may be heard."""
    expected: NDArray[np.bool_]
    """Where it must be heard."""


def channel_name(speakers: Speakers, channel: int) -> str:
    """Such as "centre channel", or "channel 3" in a layout without speakers."""
    speaker = SAME_AS.get(speakers[channel], speakers[channel])
    return f"{WORDS.get(speaker, speaker)} channel" if speaker else f"channel {channel + 1}"


@functools.cache
def routes_between(ours: Speakers, theirs: Speakers) -> Routes | None:
    """The routes from the reference's speakers to the video's. None if the layouts say too little."""
    if not (all(ours) and all(theirs)):
        in_order = np.eye(len(ours), dtype=np.bool_)
        return Routes(in_order, in_order) if len(ours) == len(theirs) else None
    ours, theirs = (tuple(SAME_AS.get(name, name) for name in side) for side in (ours, theirs))
    # An upmix takes from the sides what it gives to its centre, or the reverse.
    is_upmix = len(ours) > max(len(theirs), 2)
    allowed, expected = np.zeros((2, len(ours), len(theirs)), np.bool_)
    for column, speaker in enumerate(theirs):
        side = next((each for each in (LEFT, RIGHT) if speaker in each), frozenset())
        if home := next((name for name in (speaker, STAND_INS.get(speaker)) if name in ours), None):
            must = {home} if not is_upmix else set()
            may = {home} if home == speaker and len(ours) == len(theirs) else _nearby(side, ours) | {home}
        elif speaker.startswith("LFE"):
            must, may = set(), set(ours)
        else:
            must, may = {"FL", "FR"} & set(ours) if speaker == "FC" else set(), _nearby(side, ours)
        allowed[:, column], expected[:, column] = [name in may for name in ours], [name in must for name in ours]
    return Routes(allowed, expected)


def _nearby(side: frozenset[str], speakers: Speakers) -> set[str]:
    """The speakers on a channel's side. A channel in the middle, or one whose side has no speaker, may go to any."""
    return set(side.intersection(speakers) or speakers)
