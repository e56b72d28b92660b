"""Sounds for `audio_faults.py`: mono samples at RATE, as shares of full scale."""

import subprocess
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Sound = NDArray[np.float64]
RATE = 48_000
SENTENCES = (
    "Welcome to the tour.",
    "This is where your files are kept, and how you share them with other people.",
    "Press the button at the top to begin.",
    "The weather will stay dry until Thursday, when rain moves in from the west.",
    "Thanks for watching.",
    "Next, choose a name for the project and pick a colour.",
)


def decode(program: str, *source: str) -> Sound:
    """The sound of an FFmpeg input. It is empty if there is none."""
    command = [program, "-v", "error", *source, "-vn", "-ac", "1", "-ar", str(RATE), "-f", "f64le", "-"]
    return np.frombuffer(subprocess.run(command, capture_output=True, check=False).stdout)


def speak(program: str, voices: Sequence[str]) -> list[list[Sound]]:
    """The sentences in each of these voices of flite."""
    spoken = [[decode(program, "-f", "lavfi", "-i", f"flite=text='{t}':voice={v}") for t in SENTENCES] for v in voices]
    if not len(spoken[0][0]):
        raise SystemExit(f"{program} has no flite filter: name an FFmpeg that has, such as Debian's, with --flite")
    return spoken


def tone(random: np.random.Generator, seconds: float) -> Sound:
    return random.uniform(0.05, 0.6) * np.sin(random.uniform(100, 2000) * 2 * np.pi * times(seconds))


def noise(random: np.random.Generator, seconds: float) -> Sound:
    width = int(random.choice([1, 4, 16]))
    return np.convolve(
        random.normal(0, random.uniform(0.02, 0.2), round(seconds * RATE)), np.ones(width) / width, "same"
    )


def music(random: np.random.Generator, seconds: float) -> Sound:
    """Plucked notes that ring into each other, with a drum on every second beat."""
    sound, beat, ring = np.zeros(round((seconds + 2) * RATE)), random.uniform(0.2, 0.6), times(1.5)
    decay = np.exp(-ring * random.uniform(1.5, 6))
    for number, start in enumerate(np.arange(0, seconds, beat)):
        pitch = 220 * 2 ** (random.choice([0, 2, 4, 7, 9, 12]) / 12)
        note = sum(np.sin(2 * np.pi * pitch * partial * ring) / partial for partial in (1, 2, 3)) * decay
        note += (number % 2) * random.normal(0, 0.5, len(ring)) * np.exp(-30 * ring)
        sound[round(start * RATE) :][: len(ring)] += random.uniform(0.08, 0.2) * note
    return sound[: round(seconds * RATE)]


def sentences(random: np.random.Generator, seconds: float, voice: Sequence[Sound], longest_pause: float) -> Sound:
    """Sentences with digital silence between them."""
    parts: list[Sound] = []
    while sum(map(len, parts)) < seconds * RATE:
        parts += [0.6 * voice[random.integers(len(voice))], np.zeros(round(random.uniform(0.1, longest_pause) * RATE))]
    return np.concatenate(parts)[: round(seconds * RATE)]


def in_a_room(random: np.random.Generator, sound: Sound) -> Sound:
    """With a microphone's noise, from 50 to 72 dB below full scale."""
    return sound + random.normal(0, 10 ** (random.uniform(-72, -50) / 20), len(sound))


def times(seconds: float) -> Sound:
    return np.arange(round(seconds * RATE)) / RATE
