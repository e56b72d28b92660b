"""The losses of chapters, and of a file's title and its time and place of recording."""

import contextlib
import math
import re
from collections.abc import Iterator
from datetime import UTC, datetime

from framegauge.formats.words import counted
from framegauge.judge.losses.limits import LossLimits
from framegauge.proto.v1.quality_pb2 import Loss
from framegauge.records.tracks import Inventory

# FFmpeg repeats a tag of an MP4 with its language, as in `location-eng`.
TITLE_TAG = re.compile(r"(?:com\.apple\.quicktime\.)?title(?:-[a-z]{3})?")
TIME_TAG = re.compile(r"creation_time|com\.apple\.quicktime\.creationdate|date(?:_recorded)?(?:-[a-z]{3})?")
PLACE_TAG = re.compile(r"location(?:-[a-z]{3})?|com\.apple\.quicktime\.location\.iso6709")
COORDINATES = re.compile(r"([+-]\d{1,7}(?:\.\d+)?)([+-]\d{1,7}(?:\.\d+)?)")
"""Latitude and longitude, as ISO 6709 begins."""
UNSET_CLOCK_YEAR = 1970


def chapter_losses(ours: Inventory, theirs: Inventory) -> Iterator[Loss]:
    """Chapters that are missing, or else their titles."""
    if len(ours.chapters) < len(theirs.chapters):
        chapters = counted(len(theirs.chapters), "chapter")
        yield Loss(kind="chapters", message=f"the video has {len(ours.chapters)} of the reference's {chapters}")
    elif any(theirs.chapters) and not any(ours.chapters):
        yield Loss(kind="metadata", message="the chapters have lost their titles")


def tag_losses(ours: Inventory, theirs: Inventory, limits: LossLimits) -> Iterator[Loss]:
    """Each of the three is kept if any tag of the video says it, under any of its names and spellings."""
    if (titles := _values(theirs, TITLE_TAG)) and set(titles).isdisjoint(_values(ours, TITLE_TAG)):
        yield Loss(kind="metadata", message=f'the title "{titles[0]}" is lost')
    times, our_times = _times(theirs), _times(ours)
    differences = [abs((time - our).total_seconds()) for time in times for our in our_times]
    if times and min(differences, default=math.inf) > limits.max_time_difference_seconds:
        yield Loss(kind="metadata", message=f"the time of recording, {times[0].isoformat(' ', 'seconds')}, is lost")
    places, our_places = _values(theirs, PLACE_TAG), _values(ours, PLACE_TAG)
    distances = [_degrees_apart(place, our) for place in places for our in our_places]
    if places and min(distances, default=math.inf) > limits.max_place_difference_degrees:
        # The place itself stays out of reports, which are shared more widely than the file.
        yield Loss(kind="metadata", message="the place of recording is lost")


def _values(inventory: Inventory, names: re.Pattern[str]) -> list[str]:
    return [" ".join(value.split()) for name, value in inventory.tags if names.fullmatch(name) and value.strip()]


def _times(inventory: Inventory) -> list[datetime]:
    times = []
    # FFmpeg joins the values of an MP4 that states its time twice.
    for value in ";".join(_values(inventory, TIME_TAG)).split(";"):
        with contextlib.suppress(ValueError):
            time = datetime.fromisoformat(value)
            times.append(time if time.tzinfo else time.replace(tzinfo=UTC))
    return [time for time in times if time.year > UNSET_CLOCK_YEAR]


def _degrees_apart(place: str, other: str) -> float:
    first, second = COORDINATES.match(place), COORDINATES.match(other)
    if not (first and second):
        return 0.0 if place == other else math.inf
    return max(abs(float(first[axis]) - float(second[axis])) for axis in (1, 2))
