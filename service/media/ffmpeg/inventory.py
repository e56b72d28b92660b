"""An input's tracks, tags and chapters, from the description that the probe has already got.

FFmpeg's structured outputs, `ffmetadata` and `framecrc`, lack a stream's flags, so they can't take its place.
"""

import re

from framegauge.media.ffmpeg.description import SAMPLE_RATE_AND_LAYOUT, STREAM, parse_audio_stream
from framegauge.records.tracks import Inventory, Tags, TrackKind, TrackRecord

KINDS: dict[str, TrackKind] = {"Video": "video", "Audio": "audio", "Subtitle": "subtitle", "Attachment": "attachment"}
"""Any other stream is data."""
PLAYLISTS = ("hls", "dash", "concat")
# Each further line of a value begins with spaces and a colon, so no value can pose as a tag, a chapter or a stream.
TAG = re.compile(r"^\[info\] {4,9}(\S[^\n]*?) *: ([^\n]*(?:\n(?:\[info\])? {16,}: [^\n]*)*)", re.M)
LINE_BREAK = re.compile(r"\n(?:\[info\])? {16,}: ")
CHAPTER = re.compile(r"^\[info\] {5}Chapter #0:\d+: start ", re.M)
LANGUAGE = re.compile(r"Stream #0:\d+(?:\[\w+\])?\(([^\n)]*)\): ")
DOLBY_VISION = re.compile(r"^\[info\] {7,9}DOVI configuration record: ", re.M)
STATED_LENGTH = re.compile(r"(\d{1,6}):(\d\d):(\d\d(?:\.\d{1,9})?)")
TITLE_TAGS = ("title", "name", "filename")
"""FFmpeg calls the title of an MP4's track its name."""
MAX_TEXT_CHARACTERS = 500
"""Longer tags are cut, so that they can't swell a report."""


def parse_inventory(log: str, container: str) -> Inventory:
    """Read the description of an input that FFmpeg could open."""
    head, _, body = log.rpartition("\n[info]   Duration: ")
    lines = list(STREAM.finditer(body))
    ends = [*(line.start() for line in lines[1:]), len(body)]
    # A stream is listed under each programme that it belongs to.
    tracks = {int(line[1]): _track(line, body[line.end() : end]) for line, end in zip(lines, ends, strict=False)}
    chapters = CHAPTER.split(body[: lines[0].start()] if lines else "")[1:]
    return Inventory(
        tracks=tuple(tracks[index] for index in sorted(tracks)),
        tags=_tags(head.partition("[info] Input #0, ")[2]),
        chapters=tuple(dict(_tags(chapter)).get("title", "") for chapter in chapters),
        is_playlist=container in PLAYLISTS,
    )


def _track(line: re.Match[str], notes: str) -> TrackRecord:
    index, kind, details, tags = int(line[1]), KINDS.get(line[2], "data"), line[3], dict(_tags(notes))
    is_cover = "(attached pic)" in details or (kind == "attachment" and tags.get("mimetype", "").startswith("image/"))
    audio = parse_audio_stream(index, details, rivals=0) if kind == "audio" else None
    layout = SAMPLE_RATE_AND_LAYOUT.search(details) if audio and audio.channels else None
    language = found[1] if (found := LANGUAGE.search(line[0])) else ""
    length = STATED_LENGTH.fullmatch(tags.get("duration") or tags.get("duration-eng", ""))
    codec = re.split("[ ,]", details)[0]
    return TrackRecord(
        index=index,
        kind="attachment" if is_cover else kind,
        codec="" if codec == "none" else _text(codec),
        language="" if language == "und" else _text(language),
        title=next((tags[name] for name in TITLE_TAGS if name in tags), ""),
        is_default="(default)" in details,
        is_forced="(forced)" in details,
        is_cover=is_cover,
        has_dolby_vision=bool(DOLBY_VISION.search(notes)),
        channel_layout=_text(layout[2]) if layout else "",
        channels=audio.channels if audio else 0,
        sample_rate=audio.sample_rate if audio else 0,
        stated_seconds=int(length[1]) * 3600 + int(length[2]) * 60 + float(length[3]) if length else None,
    )


def _tags(text: str) -> Tags:
    return tuple((_text(name).lower(), _text(LINE_BREAK.sub("\n", value))) for name, value in TAG.findall(text))


def _text(logged: str) -> str:
    """Text that a report can hold: bytes that aren't UTF-8 are spelt out."""
    return logged[:MAX_TEXT_CHARACTERS].encode(errors="surrogateescape").decode(errors="backslashreplace")
