"""Which frames are sampled: the few that the costly filters see whole."""

PERIOD, LATER_PERIOD = 7, 11
"""Frames between samples. They share no factor with the usual lengths of GOPs and of runs of B-frames."""
EARLY_FRAMES = 2 * PERIOD * LATER_PERIOD
"""These are sampled more densely, since a short clip has few samples to average."""


def frames_stood_for(number: int) -> int:
    """How many frames the `number`-th frame speaks for: 0 if it isn't sampled."""
    period = PERIOD if number < EARLY_FRAMES else LATER_PERIOD
    return 1 if number == 0 else period if number % period == period // 2 else 0


def samples_until(number: int) -> int:
    """How many frames after the first are sampled, up to and including the `number`-th."""
    early = (min(number, EARLY_FRAMES - 1) + PERIOD - PERIOD // 2) // PERIOD
    return early + (max(number, EARLY_FRAMES) - EARLY_FRAMES + LATER_PERIOD - LATER_PERIOD // 2) // LATER_PERIOD


def last_sampled(number: int) -> int:
    """The highest number of a sampled frame that is not above `number`, or 0."""
    return next((each for each in range(number, 0, -1) if frames_stood_for(each)), 0)
