"""The words and notation that every rendering of a report shares."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from framegauge.proto.v1.quality_pb2 import Event, Integrity

# The lowest score of each grade, and what viewers are likely to see.
GRADES = (
    (90, "excellent", "most viewers will see nothing wrong"),
    (75, "good", "flaws show on a close look"),
    (55, "fair", "flaws are plain to see"),
    (35, "poor", "flaws are annoying"),
    (0, "bad", "flaws dominate the picture"),
)


def grade(score: float) -> tuple[str, str]:
    """A word for the score, and what it means."""
    return next((word, meaning) for lowest, word, meaning in GRADES if score >= lowest)


def timecode(seconds: float) -> str:
    """Such as 0:07.50 or 1:02:03.04."""
    minutes, hundredths = divmod(round(seconds * 100), 6000)
    hours, minutes = divmod(minutes, 60)
    return (f"{hours}:{minutes:02d}" if hours else str(minutes)) + f":{hundredths / 100:05.2f}"


def stretch(start_seconds: float, end_seconds: float) -> str:
    """Such as 0:02.00 to 0:04.00."""
    return f"{timecode(start_seconds)} to {timecode(end_seconds)}"


def in_track(event: "Event") -> str:
    """Such as " in audio track 1", to follow the event's kind. Empty for an event of the picture."""
    return f" in audio track {event.track}" if event.HasField("track") else ""


def missing_time(integrity: "Integrity") -> str:
    """Such as "12 s of the stated 60 s did not arrive". Empty if nothing is missing."""
    if not integrity.missing_seconds > 0:
        return ""
    stated = f" of the stated {seconds_in_words(integrity.expected_seconds)}" if integrity.expected_seconds else ""
    return f"{seconds_in_words(integrity.missing_seconds)}{stated} did not arrive"


def seconds_in_words(seconds: float) -> str:
    """A length to the millisecond, such as 12 s or 7,200.04 s."""
    return f"{seconds:,.3f}".rstrip("0").rstrip(".") + " s"


def counted(count: int, noun: str) -> str:
    """Such as "1 cue" or "2 cues"."""
    return f"{count} {noun}{'s' * (count != 1)}"


def printable(text: str) -> str:
    """Users' text on one line, with control characters and bytes that aren't UTF-8 spelt out."""

    def spell(character: str) -> str:
        if "\udc80" <= character <= "\udcff":
            return f"\\x{ord(character) - 0xDC00:02x}"
        return character if character.isprintable() else ascii(character)[1:-1]

    return text if text.isprintable() else "".join(map(spell, text))
