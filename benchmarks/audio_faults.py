"""Precision and recall of `silence`, `track_gap` and `audio_error`, and false alarms on their look-alikes.

python benchmarks/audio_faults.py --footage FOLDER --edited FOLDER [--flite FFMPEG] [--tuning]

Pictures are tiny copies of the footage. Sounds are synthesised, or taken from the edited videos, which are also scored
as they are. `--tuning` takes the voices, codecs and seed on which the thresholds were chosen.
"""

import argparse
import subprocess
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import audio_sounds as sounds
import numpy as np
from audio_sounds import RATE, Sound, times

import framegauge
from framegauge.judge.audio.finder import AudioRules
from framegauge.media.ffmpeg.executable import find_ffmpeg

TUNING_FORMS = (("mp4", "aac"), ("mkv", "libopus"), ("ts", "mp2"), ("mov", "pcm_s16le"))
TEST_FORMS = (
    *(("ts", "aac -b:a 48k"), ("mp4", "libopus -b:a 32k"), ("mkv", "ac3 -ac 6"), ("flv", "libmp3lame -ar 44100")),
    *(("mkv", "libvorbis -ac 2"), ("mkv", "flac -ar 96000"), ("mov", "aac -ar 22050 -ac 2"), ("ts", "eac3")),
)
LENGTHS = (3, 4, 6, 10, 20)
PICTURES = 10
SECONDS_OFF = 0.35
"""How far each end of a silence or a gap may be from the truth."""
SOUNDS = ("tone", "noise", "music", "speech", "edited")


@dataclass(frozen=True)
class Case:
    name: str
    sound: Sound
    seconds: float
    kind: str = ""
    """Of its fault, if it has one."""
    start: float = 0
    end: float = 0
    picture_filter: str = ""
    audio_filter: str = "anull"


class Material:
    """Makes the cases."""

    def __init__(self, random: np.random.Generator, voices: list[list[Sound]], recorded: list[Sound]) -> None:
        self.random, self._voices, self._recorded = random, voices, recorded

    def sound(self, name: str, seconds: float) -> Sound:
        random = self.random
        if name == "speech":
            return sounds.in_a_room(random, self.synthetic_speech(seconds, 0.6))
        if name == "edited":
            track = self._recorded[random.integers(len(self._recorded))]
            return np.resize(track[random.integers(max(len(track) - seconds * RATE, 1)) :], round(seconds * RATE))
        return {"tone": sounds.tone, "noise": sounds.noise, "music": sounds.music}[name](random, seconds)

    def synthetic_speech(self, seconds: float, longest_pause: float) -> Sound:
        voice = self._voices[self.random.integers(len(self._voices))]
        return sounds.sentences(self.random, seconds, voice, longest_pause)

    def faults(self, name: str) -> Iterator[Case]:
        """Each fault on one sound. A silence must take away something that is plainly heard, and follow such."""
        uniform, seconds = self.random.uniform, float(self.random.choice(LENGTHS))
        whole = Case(name, self.sound(name, seconds), seconds)
        stop, start = uniform(0.2, 0.45) * seconds, uniform(0.2, 0.3) * seconds
        end = start + uniform(1.6, max(min(0.5 * seconds, 6), 1.7))
        for title, first, last, audio_filter in (
            ("muted", stop, seconds, f"volume=0:enable='gt(t,{stop})'"),
            ("ends early", stop, seconds, f"atrim=end={stop}"),
            ("drops out", start, end, f"volume=0:enable='between(t,{start},{end})'"),
        ):
            if is_heard(whole.sound, first, last) and is_heard(whole.sound, 0, first):
                yield Case(f"{title}, {name}", whole.sound, seconds, "silence", first, last, audio_filter=audio_filter)
        gap = replace(whole, kind="track_gap")
        if is_heard(whole.sound, seconds - 1, seconds):
            yield replace(gap, name="picture stops", start=stop, end=seconds, picture_filter=f"trim=end={stop}")
        if is_heard(whole.sound, 0, 0.5):
            late = uniform(1.2, 0.6 * seconds)
            yield replace(gap, name="picture starts late", end=late, picture_filter=f"trim=start={late}")
        yield replace(whole, name="damaged", kind="audio_error", end=seconds)

    def look_alikes(self) -> Iterator[Case]:
        random, seconds = self.random, float(self.random.choice(LENGTHS[2:]))
        time, tune = times(seconds), self.sound(str(random.choice(["music", "noise", "edited"])), seconds)
        stop, fade = seconds - random.uniform(1.5, 0.4 * seconds), random.uniform(0.5, 3)
        faded, card = tune * np.clip((stop - time) / fade, 0, 1), f"trim=end={stop},tpad=stop=-1:stop_mode=clone"
        yield Case("synthetic speech", self.synthetic_speech(seconds, 2.5), seconds)
        yield Case("fade", faded, seconds)
        yield Case("fade, and the track ends", faded[: round(stop * RATE)], seconds)
        yield Case("music ends before a card", tune * (time < stop), seconds, picture_filter=card)
        yield Case("silent intro", tune * (time > seconds - stop), seconds)
        speech = sounds.in_a_room(random, self.synthetic_speech(seconds, 2.5))
        yield Case("quiet room", sounds.in_a_room(random, tune * (time < seconds - stop)), seconds)
        yield Case("noise gate", speech, seconds, audio_filter="agate=threshold=0.03:ratio=20:range=0:release=100")
        yield Case("silent throughout", 0 * time, seconds)
        yield Case(
            "sound a little longer", tune, seconds, picture_filter=f"trim=end={seconds - random.uniform(0, 0.5)}"
        )
        yield Case("held last slide", tune, seconds, picture_filter=f"fps=0.5,trim=end={stop}")


def is_heard(sound: Sound, start: float, end: float) -> bool:
    """Whether half of the tenths of a second between these times peak above -40 dB."""
    part = sound[round(start * RATE) : round(end * RATE)]
    tenths = np.abs(part[: len(part) // (RATE // 10) * (RATE // 10)]).reshape(-1, RATE // 10)
    return bool(np.median(tenths.max(axis=1)) > 0.01)


def ffmpeg(*arguments: object, sound: Sound | None = None) -> bool:
    command = [find_ffmpeg(), "-v", "error", "-y", *map(str, arguments)]
    content = b"" if sound is None else sound.tobytes()
    return not subprocess.run(command, input=content, capture_output=True, check=False).returncode


def make_pictures(footage: Path, folder: Path, random: np.random.Generator) -> list[Path]:
    """Two seconds of some clips, played to and fro."""
    clips, made = sorted(footage.glob("*.mp4")), []
    to_and_fro = "fps=25,scale=128:96,format=yuv420p,split[a][b];[b]reverse[c];[a][c]concat,loop=-1:100,setpts=N/25/TB"
    for number in random.permutation(len(clips))[:PICTURES]:
        made.append(folder / f"{number}.y4m")
        ffmpeg("-t", 2, "-i", clips[number], "-an", "-vf", to_and_fro, "-t", max(LENGTHS), made[-1])
    return made


def encode(case: Case, picture: Path, form: tuple[str, str], folder: Path, *, twice: bool) -> Path | None:
    """The case as a file, or None if its muxer refuses the damaged packets."""
    path, other = folder / f"case.{form[0]}", folder / f"other.{form[0]}"
    inputs = ["-i", picture, "-f", "f64le", "-ar", RATE, "-i", "-", "-af", case.audio_filter]
    shown = ["-vf", f"{case.picture_filter or 'null'},trim=end={case.seconds}", "-fps_mode", "vfr"]
    codecs = ["-c:v", "libx264", "-preset", "ultrafast", "-threads", 1, "-c:a", *form[1].split()]
    assert ffmpeg(*inputs, *shown, *codecs, path, sound=case.sound)
    if case.kind == "audio_error":
        is_made = ffmpeg("-i", path, "-c", "copy", "-bsf:a", "noise=100" if twice else "noise=20", other)
        return other if is_made and not form[1].startswith("pcm") else None
    assert not twice or ffmpeg("-i", path, "-fps_mode", "vfr", *codecs, other)
    return other if twice else path


def audio_faults(path: Path) -> list[framegauge.Event]:
    return [event for event in framegauge.score(path).events if event.kind in AudioRules.kinds]


def finds(event: framegauge.Event, case: Case) -> bool:
    off = max(abs(event.start_seconds - case.start), abs(event.end_seconds - case.end))
    return event.kind == case.kind and (case.kind == "audio_error" or off <= SECONDS_OFF)


def run(cases: list[Case], make: Callable[[Case], Path | None]) -> None:
    """Score the cases, and print the counts."""
    counts: dict[tuple[str, str], Counter[str]] = {}
    true, given = Counter[str](), Counter[str]()
    for case in cases:
        if not (path := make(case)):
            continue
        events = audio_faults(path)
        faults = [event for event in events if not event.slight]
        given.update(event.kind for event in faults)
        true.update(event.kind for event in faults if event.kind == case.kind)
        is_found = any(finds(event, case) for event in faults)
        outcome = "found" if is_found else "other fault" if faults else "slight" if events else "nothing"
        for name in (case.name, "(all)"):
            counts.setdefault((case.kind or "look-alike", name), Counter()).update(["cases", outcome])
    for (kind, name), count in sorted(counts.items()):
        print(f"{kind:12} {name:26} {dict(count.most_common())}")
    for kind in AudioRules.kinds:
        count = counts[kind, "(all)"]
        print(f"{kind}: precision {true[kind]}/{given[kind]}, recall {count['found']}/{count['cases']}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--footage", type=Path, required=True)
    parser.add_argument("--edited", type=Path, required=True)
    parser.add_argument("--flite", default="ffmpeg", help="an FFmpeg with the flite filter")
    parser.add_argument("--rounds", type=int, default=8)
    parser.add_argument("--tuning", action="store_true")
    arguments = parser.parse_args()
    random = np.random.default_rng(0 if arguments.tuning else 1)
    forms, voices = (TUNING_FORMS, ("slt", "kal16")) if arguments.tuning else (TEST_FORMS, ("awb", "rms"))
    tracks = {path: sounds.decode(find_ffmpeg(), "-i", str(path)) for path in sorted(arguments.edited.iterdir())}
    tracks = {path: track for path, track in tracks.items() if len(track)}
    recorded = [track for track in tracks.values() if is_heard(track, 0, len(track) / RATE)]
    material = Material(random, sounds.speak(arguments.flite, voices), recorded)
    cases = [case for _ in range(arguments.rounds) for name in SOUNDS for case in material.faults(name)]
    cases += [case for _ in range(2 * arguments.rounds) for case in material.look_alikes()]
    with tempfile.TemporaryDirectory() as name:
        pictures = make_pictures(arguments.footage, Path(name), random)

        def make(case: Case) -> Path | None:
            picture, form = pictures[random.integers(len(pictures))], forms[random.integers(len(forms))]
            return encode(case, picture, form, Path(name), twice=random.random() < 1 / 3)

        run(cases, make)
    for path, track in tracks.items():
        events = [
            (e.kind, e.start_seconds, e.end_seconds, "slight" if e.slight else "fault") for e in audio_faults(path)
        ]
        print(f"{path.name}, {len(track) / RATE:.0f} s: {events or 'no event'}")


if __name__ == "__main__":
    main()
