"""How often the comparison of sound cries wolf, and how often it finds what a transcode got wrong.

    python benchmarks/sound.py --music FOLDER --speech FOLDER --programmes FOLDER --work FOLDER [--seed N]

Soundtracks are cut and mixed from the recordings and from espeak-ng's speech, under a tiny picture that is copied.
Then the sound of each programme is transcoded whole.
The files and their records are kept in --work, so a second run only judges.
"""

import argparse
import itertools
import subprocess
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from soundtracks import KINDS, LAYOUTS, RATE, Material, soundtrack

from framegauge.behaviours.catalogue import behaviour_of, wanted_for
from framegauge.judge.video import judge
from framegauge.measure.whole import measure_whole
from framegauge.media.ffmpeg.executable import find_ffmpeg
from framegauge.media.probe import probe
from framegauge.media.sources.opening import open_source
from framegauge.media.sources.reading import Reading
from framegauge.models.store import load_model
from framegauge.proto.v1.quality_pb2 import Comparison, Report
from framegauge.records.storage import read_records, write_records
from framegauge.request import Request

SECONDS = 12
PICTURE = f"-f lavfi -i life=size=64x64:rate=5:seed=1:ratio=0.4:stitch=1,trim=duration={SECONDS},format=yuv420p"
MODEL = "vmaf-v0"
"""It has the mismatches of the default, and takes a smaller picture."""
SOURCE_CODECS = ("flac", "flac", "ac3 -b:a 448k", "aac -b:a 320k", "pcm_s24le")
# Each with the bitrates of a channel from starved to clean in kb/s, the most channels, and containers that take it.
CODECS = (
    ("aac", (16, 24, 32, 48, 64, 96), 8, ("mp4", "mkv", "ts", "mov")),
    ("libopus", (8, 12, 16, 24, 48, 64), 8, ("mkv", "mp4")),
    ("ac3", (32, 48, 64, 96), 6, ("mp4", "mkv", "ts")),
    ("eac3", (24, 32, 64, 96), 6, ("mp4", "mkv", "ts")),
    ("libmp3lame", (16, 32, 48, 64, 128), 2, ("mp4", "mkv", "ts")),
    ("flac", (0,), 8, ("mkv", "mp4")),
)
STEREO, MONO = "aformat=channel_layouts=stereo", "aformat=channel_layouts=mono"
SAFE = "aresample=rematrix_maxval=1"
"""Scales a downmix so that it can't clip, as FFmpeg does by itself only for whole-number samples."""
# Each with the fewest and the most channels that it applies to.
HONEST = {
    "plain": ("anull", 1, 8),
    "stereo": (f"{SAFE},{STEREO}", 1, 8),
    "mono": (f"{SAFE},{MONO}", 2, 8),
    "Pro Logic II": (f"{SAFE}:matrix_encoding=dplii,{STEREO}", 6, 8),
    "dialogue boosted": ("pan=stereo|FL<FC+0.3*FL+0.3*BL|FR<FC+0.3*FR+0.3*BR", 6, 6),
    "LFE mixed in": (f"{SAFE}:lfe_mix_level=1,{STEREO}", 6, 8),
    "upmixed": ("aformat=channel_layouts=5.1", 1, 2),
    "telephone": (f"{SAFE},{MONO},aresample=8000", 1, 8),
    "22 kHz": ("aresample=22050", 1, 8),
    "44.1 kHz": ("aresample=44100", 1, 8),
    "loudnorm to -16": ("loudnorm=I=-16:LRA=7,aresample=48000", 1, 6),
    "loudnorm to -24": (f"{STEREO},loudnorm,aresample=48000", 1, 8),
    "dynaudnorm": ("dynaudnorm", 1, 8),
    "compressed and limited": ("acompressor=ratio=6:threshold=0.03:makeup=6,alimiter=limit=0.9:level=0", 1, 8),
    "8 dB down": ("volume=-8dB", 1, 8),
    "equalised": ("highpass=80,treble=gain=-5", 1, 8),
    "faded": (f"afade=in:d=1,afade=out:st={SECONDS - 1}:d=1", 1, 8),
    "20 ms late": ("adelay=20:all=1", 1, 8),
}
HALF = SECONDS // 2
HALVES = f"asplit[a][b];[a]atrim=end={HALF}[c];[b]atrim=start={{}},asetpts=N/SR/TB,{{}}[d];[c][d]concat=v=0:a=1"
MUTE = "asetnsamples=48,volume=0:enable='{}'"
JOINED = "joined"
# Each with its kind, and the fewest and the most channels that it applies to.
BROKEN = {
    "speakers scrambled": ("audio_channels", "pan=5.1|FL=FC|BL=FL|LFE=FR|FC=BL|FR=BR|BR=LFE", 6, 6),
    "in AAC's order": ("audio_channels", "pan=5.1|FL=FC|FR=FL|FC=FR|LFE=BL|BL=BR|BR=LFE", 6, 6),
    "centre and LFE swapped": ("audio_channels", "pan=5.1|FL=FL|FR=FR|FC=LFE|LFE=FC|BL=BL|BR=BR", 6, 6),
    "dialogue left out": ("audio_channels", "pan=stereo|FL=FL|FR=FR", 6, 8),
    "centre silent": ("audio_channels", "pan=5.1|FL=FL|FR=FR|LFE=LFE|BL=BL|BR=BR", 6, 6),
    "right silent": ("audio_channels", "pan=stereo|FL=c0", 1, 2),
    "a tone": ("audio_content", "aeval=0.2*sin(2*PI*1000*t):c=same", 1, 8),
    "white noise": ("audio_content", "aeval=0.3*(random(0)-0.5):c=same", 1, 8),
    "another programme": ("audio_content", "anull", 1, 8),
    "noise from half way": ("audio_content", HALVES.format(HALF, "aeval=0.3*(random(0)-0.5):c=same"), 1, 8),
    "clipped": ("audio_damage", "volume=30dB,aformat=s16", 1, 8),
    "a downmix clipped": ("audio_damage", f"{STEREO},volume=30dB,aformat=s16", 6, 8),
    JOINED: ("audio_damage", "anull", 1, 6),
    "holes of 30 ms": ("audio_damage", MUTE.format("between(mod(t,1.3),1,1.03)"), 1, 8),
    "holes of 400 ms": ("audio_damage", MUTE.format("between(mod(t,4),2,2.4)"), 1, 8),
    "clicks": ("audio_damage", "aeval='val(ch)+0.8*lt(mod(n+9000,70000),3)':c=same", 1, 8),
    "25 dB down": ("audio_level", "volume=-25dB", 1, 8),
    "25 dB down from half way": ("audio_level", f"volume=-25dB:enable='gt(t,{HALF})'", 1, 8),
    "drifts by 3%": ("audio_sync", "asetrate=46600,aresample=48000", 1, 8),
    "drifts by 1%": ("audio_sync", "asetrate=48480,aresample=48000", 1, 8),
    "jumps back": ("audio_sync", HALVES.format(HALF, "adelay=400:all=1"), 1, 8),
    "jumps ahead": ("audio_sync", HALVES.format(HALF + 0.15, "anull"), 1, 8),
    "200 ms late": ("audio_sync", "adelay=200:all=1", 1, 8),
    "silent from half way": ("audio", f"volume=0:enable='gt(t,{HALF})'", 1, 8),
}


@dataclass(frozen=True)
class Source:
    path: Path
    kind: str
    channels: int


def ffmpeg(*arguments: object, content: bytes = b"") -> None:
    """Run FFmpeg. Its last argument is the output, which appears only once it is whole."""
    *options, target = map(str, arguments)
    partial = Path(target).with_stem("partial")
    subprocess.run([find_ffmpeg(), "-v", "error", "-y", *options, partial], input=content, check=True)
    partial.replace(target)


def make_source(number: int, seed: int, material: Material, work: Path) -> Source:
    kind, path, random = KINDS[number % len(KINDS)], work / f"source{number}.mkv", np.random.default_rng((seed, number))
    channels = 8 if "7.1" in kind else 6 if "5.1" in kind else 1 if kind == "speech" else 2
    if not path.exists():
        sound = soundtrack(kind, random, material, SECONDS)
        codec = random.choice([each for each in SOURCE_CODECS if channels < 8 or "ac3" not in each])
        raw = f"-f f32le -ar {RATE} -ch_layout {LAYOUTS[channels]} -i - -qp 0 -c:a {codec}"
        ffmpeg(*PICTURE.split(), *raw.split(), path, content=sound.T.astype("<f4").tobytes())
    return Source(path, kind, channels)


def whole_programmes(material: Material, work: Path) -> Iterator[tuple[Source, float]]:
    """The sound of each programme, under a slow picture, and its length in seconds."""
    for number, programme in enumerate(material.programmes):
        with open_source(programme, Reading()) as opened:
            stream = probe(opened)
        path, seconds = work / f"programme{number}.mkv", stream.duration
        if not path.exists():
            picture = PICTURE.replace("rate=5", "rate=1").replace(f"duration={SECONDS}", f"duration={seconds}")
            options = "-qp 0 -af aresample=first_pts=0 -c:a flac"
            ffmpeg(*picture.split(), "-i", programme, "-map", 0, "-map", "1:a:0", *options.split(), path)
        yield Source(path, programme.name, stream.audio.channels), seconds


def encoding(random: np.random.Generator, filters: str, channels: int, *, is_starved: bool) -> tuple[list[str], str]:
    """The options of a codec that can hold the filters' output, and a container."""
    channels = 1 if MONO in filters else 2 if "stereo" in filters else 6 if "5.1" in filters else channels
    fit = [each for each in CODECS if each[2] >= channels]
    if "8000," in f"{filters}," and "48000" not in filters:
        fit = [each for each in fit if each[0] in ("aac", "libopus", "flac")]
    codec, rates, _, containers = fit[random.integers(len(fit))]
    rate = int(random.choice(rates if is_starved else rates[len(rates) // 2 :])) * channels
    # FFmpeg's `aeval` crashes if the layout after it is left open.
    filters = filters.replace(":c=same", f":c=same,aformat=channel_layouts={LAYOUTS[channels]},aresample")
    layouts = "aformat=channel_layouts=7.1|5.1|stereo|mono"
    options = [
        "-c:v",
        "copy",
        "-af",
        f"{layouts},{filters},{layouts}",
        "-c:a",
        codec,
        *(["-b:a", f"{rate}k"] if rate else []),
    ]
    container = str(random.choice(containers))
    # A transport stream can't state every layout of AAC.
    return options, "mkv" if (container, channels) == ("ts", 8) else container


def join_parts(source: Source, target: Path, container: str) -> None:
    """Code the sound as AAC two seconds at a time, and join the parts without coding again."""
    parts = [target.with_name(f"part{start}.{container}") for start in range(0, SECONDS, 2)]
    for number, part in enumerate(parts):
        ffmpeg("-ss", 2 * number, "-t", 2, "-i", source.path, "-vn", "-c:a", "aac", part)
    (listing := target.with_name("parts.txt")).write_text("".join(f"file {part.name}\n" for part in parts))
    ffmpeg("-i", source.path, "-f", "concat", "-i", listing, "-map", "0:v", "-map", "1:a", "-c", "copy", target)


def is_clear_case(name: str, source: Source) -> bool:
    """Whether a listener could tell. Nobody hears a steady tone's delay, or one hiss for another."""
    kind, _, least, most = BROKEN[name]
    is_hiss = source.kind.startswith("noise") and name in ("clicks", "white noise", "noise from half way")
    cannot_tell = is_hiss or (source.kind.startswith(("tones", "noise")) and kind == "audio_sync")
    return least <= source.channels <= most and not cannot_tell


def make_case(label: str, name: str, sources: list[Source], seed: int, work: Path) -> tuple[Source, Path, str]:
    """A source, its transcode by the recipe of this name, and the codec in words."""
    random = np.random.default_rng((seed, *label.encode()))
    if name in HONEST:
        filters, least, most = HONEST[name]
        fit = [source for source in sources if least <= source.channels <= most]
    else:
        filters, fit = BROKEN[name][1], [source for source in sources if is_clear_case(name, source)]
    source = sound = fit[random.integers(len(fit))]
    if name == "another programme":
        others = [each for each in sources if each != source and not each.kind.startswith(("tones", "noise"))]
        sound = others[random.integers(len(others))]
    options, container = encoding(random, filters, sound.channels, is_starved=name in HONEST)
    target = work / f"{label}.{'mkv' if name == JOINED else container}"
    if name == JOINED:
        options = ["aac in", str(random.choice(["m4a", "aac", "ts"]))]
    if not target.exists() and name == JOINED:
        join_parts(source, target, options[-1])
    elif not target.exists():
        ffmpeg("-i", source.path, "-i", sound.path, "-map", "0:v", "-map", "1:a", *options, target)
    return source, target, " ".join(options[5:] or options)


def compare(video: Path, reference: Path) -> Comparison:
    model, stored = load_model(MODEL), video.with_suffix(".npz")
    if not stored.exists():
        write_records(stored, measure_whole(Request(source=video, reference=reference), wanted_for(model.method)))
    *_, report = judge(read_records(stored), model, behaviour_of(model.method))
    assert isinstance(report, Report)
    return report.comparison


class Tally:
    """Counts the cases of each group, and prints those that were judged wrongly."""

    def __init__(self, seed: int, work: Path) -> None:
        self._seed, self._work = seed, work
        self.cases, self.right, self.unchecked = Counter[str](), Counter[str](), Counter[str]()

    def add(self, group: str, label: str, name: str, sources: list[Source]) -> None:
        source, video, codec = make_case(label, name, sources, self._seed, self._work)
        comparison = compare(video, source.path)
        kinds = {mismatch.kind for mismatch in comparison.mismatches}
        is_right = BROKEN[name][0] in kinds if name in BROKEN else not kinds
        self.cases[group] += 1
        self.right[group] += is_right
        self.unchecked[group] += bool(comparison.unchecked)
        if not is_right:
            print(f"{video.name} of {source.path.name} ({source.kind}), {name}, {codec}:", flush=True)
            print("".join(f"    {each.kind}: {each.message}\n" for each in comparison.mismatches), end="")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name in ("music", "speech", "programmes", "work"):
        parser.add_argument(f"--{name}", type=Path, required=True)
    for name, default in (("seed", 1), ("sources", 45), ("honest", 324), ("broken", 192)):
        parser.add_argument(f"--{name}", type=int, default=default)
    arguments = parser.parse_args()
    (work := arguments.work).mkdir(parents=True, exist_ok=True)
    folders = arguments.music, arguments.speech, arguments.programmes
    material = Material(*(sorted(path for path in folder.rglob("*") if path.is_file()) for folder in folders))
    sources = [make_source(number, arguments.seed, material, work) for number in range(arguments.sources)]
    tally = Tally(arguments.seed, work)
    for group, recipes, count in (("honest", HONEST, arguments.honest), ("broken", BROKEN, arguments.broken)):
        for number, name in zip(range(count), itertools.cycle(recipes), strict=False):
            tally.add(group if group == "honest" else BROKEN[name][0], f"{group}{number}", name, sources)
    # The fade is timed for a short source, and `loudnorm` takes long.
    names, minutes = (
        [name for name, (_, least, _) in HONEST.items() if least == 1 and not name.startswith(("faded", "loudnorm"))],
        0.0,
    )
    for number, (source, seconds) in enumerate(whole_programmes(material, work)):
        tally.add("whole", f"whole{number}", names[number % len(names)], [source])
        minutes += seconds / 60
    for group, count in tally.cases.items():
        print(f"{group}: {tally.right[group]} of {count} judged rightly, {tally.unchecked[group]} not checked in part")
    print(f"The whole programmes last {minutes:.0f} minutes.")


if __name__ == "__main__":
    main()
