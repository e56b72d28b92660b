"""Soundtracks for `sound.py`: films, music, speech, published programmes, noise and tones, in several layouts."""

import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from audio_sounds import RATE, SENTENCES
from numpy.typing import NDArray

from framegauge.media.ffmpeg.executable import file_url, find_ffmpeg

Channels = NDArray[np.float32]
"""A row for each channel, at RATE."""
VOICES = ("en-gb", "en-us+f3", "de", "fr+f2", "es", "it+m3")
LAYOUTS = {1: "mono", 2: "stereo", 6: "5.1", 8: "7.1"}


@dataclass(frozen=True)
class Material:
    """Recordings to cut from."""

    music: list[Path]
    speech: list[Path]
    programmes: list[Path]


def decode(path: Path, channels: int, content: bytes | None = None) -> Channels:
    """The first two minutes of a file's sound, or of `content`. It is empty if there is none."""
    command = [find_ffmpeg(), "-v", "error", "-i", "-" if content else file_url(path), "-vn", "-t", "120"]
    command += ["-ac", str(channels), "-ar", str(RATE), "-f", "f32le", "-"]
    output = subprocess.run(command, input=content or b"", capture_output=True, check=False).stdout
    return np.frombuffer(output, np.float32).reshape(-1, channels).T


def at_level(sound: Channels, decibels: float) -> Channels:
    return sound * np.float32(10 ** (decibels / 20) / (np.sqrt(np.square(sound).mean()) + 1e-9))


def excerpt(random: np.random.Generator, paths: list[Path], length: int) -> Channels:
    """Stereo from one of the files, which can be heard for most of its length."""
    for _ in range(200):
        sound = decode(paths[random.integers(len(paths))], 2)
        if sound.shape[1] > length:
            start = random.integers(sound.shape[1] - length)
            part = sound[:, start : start + length]
            if np.median(np.square(part).reshape(2, -1, RATE).mean(axis=(0, 2))) > 1e-4:
                return part
    raise SystemExit(f"Too few of these files have sound that is long enough: {paths[0]} and others")


def speech(random: np.random.Generator, material: Material, length: int) -> Channels:
    """Sentences with pauses, from the recordings or from espeak-ng."""
    parts, voice = [np.zeros((1, RATE // 5), np.float32)], random.choice(VOICES) if random.random() < 0.5 else None
    while sum(part.shape[1] for part in parts) < length:
        if voice:
            command = ["espeak-ng", "-v", voice, "-s", str(random.integers(130, 200)), "--stdout"]
            spoken = subprocess.run([*command, random.choice(SENTENCES)], capture_output=True, check=True).stdout
            parts.append(decode(Path(), 1, spoken))
        else:
            parts.append(decode(material.speech[random.integers(len(material.speech))], 1))
        parts.append(np.zeros((1, int(random.uniform(0.05, 0.7) * RATE)), np.float32))
    return at_level(np.concatenate(parts, axis=1)[:, :length], 0)


def bass(sound: Channels) -> Channels:
    spectrum = np.fft.rfft(sound.mean(axis=0))
    spectrum[np.fft.rfftfreq(sound.shape[1], 1 / RATE) > 100] = 0
    return np.fft.irfft(spectrum, sound.shape[1])[None].astype(np.float32)


def film(random: np.random.Generator, material: Material, length: int, surround_pairs: int) -> Channels:
    """Dialogue in the centre, music in front, and its echo with other sound behind."""
    front = at_level(excerpt(random, material.music, length), random.uniform(-14, 0))
    centre = speech(random, material, length) + 0.2 * front.mean(axis=0)
    behind = [
        at_level(excerpt(random, material.music, length), random.uniform(-26, -8)) + 0.3 * np.roll(front, 960 * n, 1)
        for n in range(1, surround_pairs + 1)
    ]
    return np.concatenate((front, centre, bass(front), *behind))


def noise(random: np.random.Generator, channels: int, length: int, *, is_steady: bool) -> Channels:
    """White or pink, steady or in bursts, and another in each channel."""
    spectra = np.fft.rfft(random.standard_normal((channels, length)))
    spectra /= np.maximum(np.fft.rfftfreq(length, 1 / RATE), 20) ** random.choice([0, 0.5])
    steps = np.interp(np.arange(length), np.arange(0, length, RATE // 8), random.random(length * 8 // RATE) ** 2)
    return (np.fft.irfft(spectra, length) * (1 if is_steady else steps)).astype(np.float32)


def soundtrack(kind: str, random: np.random.Generator, material: Material, seconds: int) -> Channels:
    """A soundtrack of one of KINDS, at a usual level and without clipping."""
    length = seconds * RATE
    makers = {
        "film 5.1": lambda: film(random, material, length, 1),
        "film 7.1": lambda: film(random, material, length, 2),
        "music": lambda: excerpt(random, material.music, length),
        "speech": lambda: speech(random, material, length),
        "voice-over": lambda: speech(random, material, length) + at_level(excerpt(random, material.music, length), -12),
        "programme": lambda: excerpt(random, material.programmes, length),
        "bursts 5.1": lambda: noise(random, 6, length, is_steady=False),
        "noise 5.1": lambda: noise(random, 6, length, is_steady=True),
        "tones 5.1": lambda: np.sin(
            random.permutation(np.arange(200, 1500, 110))[:6, None] * 2 * np.pi / RATE * np.arange(length)
        ).astype(np.float32),
    }
    sound = at_level(makers[kind](), random.uniform(-30, -14))
    return sound / max(float(np.abs(sound).max()) / 0.98, 1)


KINDS = (
    *["film 5.1"] * 4,
    *["programme"] * 3,
    *("film 7.1", "music", "music", "speech", "voice-over", "bursts 5.1", "noise 5.1", "tones 5.1"),
)
