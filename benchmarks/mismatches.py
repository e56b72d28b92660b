"""How often a comparison with the reference cries wolf, and how often it finds what a transcode got wrong.

    python benchmarks/mismatches.py FOLDER... --work FOLDER [--honest N] [--broken N] [--seed N]

Each FOLDER holds videos, from which short sources are cut. Clips are kept in --work, so a second run only scores.
"""

import argparse
import random
import re
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import framegauge
from framegauge.media.ffmpeg.executable import file_url, run_ffmpeg
from framegauge.media.probe import probe
from framegauge.media.sources.folders import Folders
from framegauge.media.sources.opening import open_source
from framegauge.media.sources.reading import Reading

SECONDS, LONG_SECONDS = 4, 8
"""Of a source: from a clip, and from a whole video, which has more stills and cuts."""
# Bursts of noise and a tone, as uneven as speech, for footage that has no sound.
SPEECH = "aevalsrc='0.3*(random(0)-0.5+sin(1400*t))*max(0,sin(17*t+3*sin(2.3*t))*sin(1.9*t+sin(5*t)))':s=48000"
TAGS = "setparams=range=tv:colorspace=bt709:color_primaries=bt709:color_trc=bt709"
# Each with its range of quality, from clean to as starved as it goes, and a container that takes it.
ENCODERS = (
    ("-c:v libx264 -preset veryfast -crf {}", (18, 51), ("mp4", "mkv", "ts", "mov", "flv")),
    ("-c:v libx264 -preset ultrafast -b:v {0}k -maxrate {0}k -bufsize {0}k", (40, 900), ("mp4", "ts")),
    ("-c:v libx265 -preset superfast -x265-params log-level=error -crf {}", (20, 51), ("mp4", "mkv", "ts")),
    ("-c:v libvpx-vp9 -deadline realtime -cpu-used 8 -b:v 0 -crf {}", (25, 63), ("webm", "mkv")),
    ("-c:v libsvtav1 -preset 12 -crf {}", (25, 63), ("mp4", "mkv", "webm")),
    ("-c:v mpeg2video -bf 2 -q:v {}", (3, 31), ("ts", "mkv")),
    ("-c:v mpeg4 -q:v {}", (3, 31), ("mp4", "mkv")),
)
HONEST = {
    "plain": "null",
    "smaller": "scale=-2:trunc(ih/4)*2",
    "tiny": "scale=-2:144",
    "larger": "scale=-2:trunc(ih*0.625)*2:flags=lanczos",
    "anamorphic": "scale=trunc(iw*0.375)*2:ih",
    "half the rate": "fps=source_fps/2",
    "24 fps": "fps=24",
    "25 fps": "fps=25",
    "29.97 fps": "fps=30000/1001",
    "60 fps": "fps=60",
    "10 fps, smaller": "fps=10,scale=-2:240",
    "variable rate": "select='not(eq(mod(n,7),2)+eq(mod(n,5),3))'",
    "repeats dropped": "mpdecimate=max=2",
    "10 bits": "format=yuv420p10le",
    "full range": "scale=out_range=pc,setparams=range=pc",
    "BT.601": "scale=in_color_matrix=bt709:out_color_matrix=bt601,setparams=colorspace=smpte170m",
    "letterbox": "pad=iw:trunc(ih*2/3)*2:0:(oh-ih)/2",
    "pillarbox, smaller": "scale=-2:270,pad=trunc(iw*0.6)*2:ih:(ow-iw)/2:0",
    "denoised": "hqdn3d=6",
    "sharpened": "unsharp",
    "a frame late": "tpad=start=1:start_mode=clone",
}
UNFIT = {"mpeg4": "10le|=pc", "mpeg2video": "10le|=pc|fps|0.375"}
"""The filters whose result a codec can't state: MPEG-2 has few frame rates and few aspect ratios."""
AUDIO = ("-b:a 96k", "-b:a 32k -ac 1", "-b:a 64k -af volume=-8dB", "-b:a 64k -af dynaudnorm", "-b:a 48k -ar 24000")
BROKEN = {
    "cut short": ("length", "-t 1"),
    "start lost": ("length", "-ss 0.6"),
    "leader added": ("length", "-vf tpad=start_duration=1 -af adelay=1000:all=1"),
    "a third of the speed": ("speed", "-vf setpts=3*PTS"),
    "slowed, frames repeated": ("speed", "-vf setpts=1.5*PTS -fps_mode cfr"),
    "twice the speed": ("speed", "-vf setpts=PTS/2 -fps_mode cfr"),
    "frames dropped": ("frames", "-vf select='not(between(n,14,19))',setpts=N/FRAME_RATE/TB"),
    "a frame repeated": ("frames", "-vf loop=1:1:15,setpts=N/FRAME_RATE/TB"),
    "frozen for good": ("frames", "-vf split[a][b];[a][b]freezeframes=first=7:last=9999:replace=6"),
    "swapped in pairs": ("frames", "-vf shuffleframes=1|0"),
    "sideways": ("orientation", "-vf transpose=1"),
    "mirrored": ("orientation", "-vf hflip"),
    "stretched": ("aspect", "-vf scale=trunc(iw*0.375)*2:ih,setsar=1"),
    "full range as limited": ("levels", "-vf scale=in_range=tv:out_range=pc,setparams=range=tv"),
    "limited range as full": ("levels", "-vf setparams=range=pc"),
    "chroma swapped": ("chroma", "-vf swapuv"),
    "chroma lost": ("chroma", "-vf lutyuv=u=128:v=128"),
    "half green": ("chroma", "-vf drawbox=y=ih/2:h=ih/2:c=0x008700:t=fill"),
    "a green line": ("chroma", "-vf drawbox=y=ih-8:h=8:c=0x008700:t=fill"),
    "the wrong matrix": ("chroma", "-vf setparams=colorspace=smpte170m"),
    "tagged as HDR": ("hdr", "-vf setparams=colorspace=bt2020nc:color_primaries=bt2020:color_trc=arib-std-b67"),
    "no audio": ("audio", "-an"),
    "audio drops out": ("audio", "-af volume=0:enable='gt(t,0.5)'"),
    "audio a second late": ("audio_sync", "-af adelay=1000:all=1"),
    "audio 120 ms early": ("audio_sync", "-af atrim=start=0.12,asetpts=PTS-STARTPTS"),
    "cropped": ("content", "-vf crop=trunc(iw*0.375)*2:ih"),
}


@dataclass(frozen=True)
class Case:
    title: str
    expected: str | None
    source: Path
    options: str
    clip: Path


def _encode(arguments: list[str], target: Path) -> Path:
    if not target.exists():
        partial = target.with_stem(f"{target.stem}.partial")
        run_ffmpeg([*arguments, "-threads", "1", file_url(partial)])
        partial.rename(target)
    return target


def make_source(video: Path, lines: int, target: Path) -> Path:
    """A clean, tagged and short cut of the video with sound, no higher than `lines`."""
    with open_source(video, Reading()) as opened:
        stream = probe(opened)
    is_long = (stream.duration or 0) > 2 * LONG_SECONDS
    start, seconds = ((stream.duration or 0) / 3, LONG_SECONDS) if is_long else (0, SECONDS)
    inputs = [*["-ss", f"{start:.2f}"] * is_long, "-i", file_url(video), "-f", "lavfi", "-i", SPEECH]
    picture = f"scale=-2:'trunc(min(ih,{lines})/2)*2':out_range=tv,setsar=1,format=yuv420p,{TAGS}"
    output = ["-map", "0:v:0", "-map", "0:a:0" if stream.audio else "1:a", "-vf", picture, "-fps_mode", "cfr"]
    coding = ["-t", str(seconds), "-shortest", "-c:v", "libx264", "-preset", "veryfast", "-crf", "12", "-ac", "2"]
    return _encode([*inputs, *output, *coding], target)


def cases(sources: list[Path], honest: int, broken: int, seed: int, work: Path) -> Iterator[Case]:
    """Every source and every recipe comes about equally often."""
    for number in range(honest):
        chance = random.Random(f"{seed} {number}")
        title, source = list(HONEST)[number % len(HONEST)], sources[number * 5 // 4 % len(sources)]
        fitting = [each for each in ENCODERS if not re.search(UNFIT.get(each[0].split()[1], "^$"), HONEST[title])]
        encoder, (best, worst), containers = chance.choice(fitting)
        quality = chance.choice(
            [worst if "-b:v {0}" not in encoder else best, chance.randint(best, worst), chance.randint(best, worst)]
        )
        container = chance.choice(containers)
        audio = f"-c:a {'libopus' if container == 'webm' else 'aac'} {chance.choice(AUDIO)}"
        mode = "vfr" if "select" in HONEST[title] or "decimate" in HONEST[title] else "cfr"
        options = f"-vf {HONEST[title]} -fps_mode {mode} {encoder.format(quality)} {audio}"
        yield Case(title, None, source, options, work / f"honest-{seed}-{number}-{source.stem}.{container}")
    for number in range(broken):
        chance = random.Random(f"{seed} broken {number}")
        title, source = list(BROKEN)[number % len(BROKEN)], chance.choice(sources)
        options = f"{BROKEN[title][1]} -c:v libx264 -preset veryfast -crf {chance.randint(20, 32)}"
        yield Case(title, BROKEN[title][0], source, options, work / f"broken-{seed}-{number}-{source.stem}.mp4")


def mismatches_of(case: Case) -> list[tuple[str, str]]:
    """The kind and the message of each mismatch."""
    options = [word.replace("|", " ") for word in case.options.split()]
    clip = _encode(["-i", file_url(case.source), *options], case.clip)
    comparison = framegauge.score(clip, reference=case.source, threads=1).comparison
    return [(mismatch.kind, mismatch.message) for mismatch in comparison.mismatches]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--work", type=Path, required=True)
    parser.add_argument("--honest", type=int, default=315)
    parser.add_argument("--broken", type=int, default=130)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    (work := arguments.work).mkdir(parents=True, exist_ok=True)
    videos = [Path(video) for folder in arguments.folders for video in Folders().walk(str(folder))]
    heights = [(360, 270, 480, 360, 720, 360, 540)[number % 7] for number in range(len(videos))]
    targets = [work / f"{video.parent.name}-{video.stem}.mp4" for video in videos]
    counts, hits = Counter[str](), Counter[str]()
    with ProcessPoolExecutor() as pool:
        sources = list(pool.map(make_source, videos, heights, targets))
        chosen = list(cases(sources, arguments.honest, arguments.broken, arguments.seed, work))
        for case, found in zip(chosen, pool.map(mismatches_of, chosen), strict=True):
            is_right = case.expected in dict(found) if case.expected else not found
            counts[case.expected or "honest"] += 1
            hits[case.expected or "honest"] += is_right
            if not is_right:
                print(f"{case.clip.name}, {case.title} ({case.options}): {found[:3] or 'no mismatch'}", flush=True)
    print(f"\n{len(sources)} sources. False mismatches: {counts['honest'] - hits['honest']} of {counts['honest']}")
    for kind in (kind for kind in counts if kind != "honest"):
        print(f"{kind:12} found in {hits[kind]} of {counts[kind]}")


if __name__ == "__main__":
    main()
