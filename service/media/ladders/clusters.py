"""Segments that are clusters of WebM (RFC 9559): what they hold."""

import itertools
import statistics
from array import array

from framegauge.media.ladders.contents import REGULAR_RATIO, Contents
from framegauge.media.ladders.timeline import Keyframe

EBML, SEGMENT, CLUSTER, BLOCK_GROUP = 0x1A45DFA3, 0x18538067, 0x1F43B675, 0xA0
TIMESTAMP, SIMPLE_BLOCK, BLOCK = 0xE7, 0xA3, 0xA1
TICKS_PER_SECOND = 1000
"""WebM's guidelines ask for this scale."""


def is_webm(content: memoryview) -> bool:
    """Whether the bytes begin with a file's header or with a cluster."""
    return int.from_bytes(content[:4]) in (EBML, CLUSTER)


def inspect(content: memoryview, *, is_video: bool) -> Contents:
    """What a segment, or a whole file of one track, holds."""
    at = whole_bytes = claimed_bytes = cluster_end = cluster_time = whole_count = cluster_count = 0
    times, keyframe = array("q"), Keyframe.UNKNOWN
    while at < len(content):
        size_at = at + 9 - content[at].bit_length()
        width = 9 - content[size_at].bit_length() if size_at < len(content) else 1
        kind, body, unknown = int.from_bytes(content[at:size_at]), size_at + width, (1 << 7 * width) - 1
        size = int.from_bytes(content[size_at:body]) & unknown
        end = body if size == unknown else body + size
        claimed_bytes = max(claimed_bytes, end)
        at = body if kind in (SEGMENT, CLUSTER, BLOCK_GROUP) else end
        if at > len(content):
            break
        if kind in (CLUSTER, BLOCK_GROUP):
            cluster_end, cluster_count = max(cluster_end, end), cluster_count + (kind == CLUSTER)
        elif kind == TIMESTAMP:
            cluster_time = int.from_bytes(content[body:end][:6])
        elif kind in (SIMPLE_BLOCK, BLOCK) and size >= 4:
            if not times and is_video and kind == SIMPLE_BLOCK:
                keyframe = Keyframe(content[body + 3] >> 7)
            times.append(cluster_time + int.from_bytes(content[body + 1 : body + 3], signed=True))
        if at >= cluster_end:
            whole_bytes, whole_count = at, len(times)
    media, is_cut = content[:whole_bytes], claimed_bytes > len(content)
    if not (shown := sorted(times[:whole_count])):
        return Contents(media=media, is_cut=is_cut)
    steps = [later - earlier for earlier, later in itertools.pairwise(shown)] or [1]
    step = max(statistics.median(steps), 1) / TICKS_PER_SECOND
    return Contents(
        media=media,
        first=shown[0] / TICKS_PER_SECOND,
        seconds=(shown[-1] - shown[0]) / TICKS_PER_SECOND + step,
        step=step,
        is_regular=not is_video or max(steps) <= REGULAR_RATIO * min(steps),
        is_cut=is_cut,
        is_divisible=cluster_count > 1,
        keyframe=keyframe,
    )
