"""How close `--sample` comes to the full score, on ten-minute programmes that are cut from short clips.

    python benchmarks/sampling.py FOLDER... [--vmaf] [--only ENCODE]... [--draws N] [--work FOLDER]

Each programme has its own order of scenes and its own encoder. Some have a starved stretch of two seconds.
"""

import argparse
import itertools
import json
import subprocess
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import framegauge
from framegauge.behaviours.catalogue import behaviour_of
from framegauge.execute.observer import Observer
from framegauge.execute.run import final_report, run
from framegauge.judge.span_scores import GopScorer
from framegauge.media.ffmpeg.executable import file_url, find_ffmpeg, run_ffmpeg
from framegauge.models.pooling import SoftMinimum
from framegauge.models.store import load_model
from framegauge.records.frames import FrameRecord
from framegauge.records.stream import Start
from framegauge.request import Request

WIDTH, HEIGHT, RATE, FRAMES = 426, 240, 25, 15_000
FRAME_BYTES = WIDTH * HEIGHT * 3 // 2
CLIP_FRAMES, SCENE_SECONDS = 250, (2, 10)
SHARE, SHARE_STEP, CLOSE_POINTS = 0.05, 0.02, 1.5
STARVED_FRAMES = 2 * RATE
X264 = "-c:v libx264 -preset veryfast"
STARVE = "zones={first},{last},q=48"
ENCODES = {
    "crf-long.mp4": f"{X264} -crf 27 -x264-params {STARVE}",
    "crf-2s.mkv": f"{X264} -crf 31 -g 50 -x264-params {STARVE}",
    "capped-2s.mp4": f"{X264} -crf 23 -maxrate 350k -bufsize 700k -g 50 -sc_threshold 0",
    "abr-4s.mp4": f"{X264} -b:v 300k -g 100 -x264-params {STARVE}",
    "open-gop.ts": f"{X264} -crf 25 -g 25 -x264-params open-gop=1:{STARVE}",
    "live.flv": f"{X264} -tune zerolatency -b:v 500k -maxrate 500k -bufsize 500k -g 50",
    "hevc.mp4": f"-c:v libx265 -preset ultrafast -crf 26 -g 125 -x265-params log-level=none:pools=1:{STARVE}",
    "vp9.webm": "-c:v libvpx-vp9 -deadline realtime -cpu-used 8 -crf 36 -b:v 0 -g 120",
    "mpeg2.ts": "-c:v mpeg2video -q:v 5 -g 15 -bf 2 -rc_override {first},{last},31",
    "mpeg4.avi": "-c:v mpeg4 -q:v 6 -g 100",
}
REFERENCE = "-c:v libx264 -preset ultrafast -crf 10 -g 73"


def scale_clips(folders: list[Path], work: Path) -> list[Path]:
    """The opening of each video in the folders, as small raw frames."""
    clips = []
    for video in sorted(path for folder in folders for path in folder.iterdir() if path.suffix in (".mp4", ".webm")):
        clips.append(clip := work / f"{video.name}.yuv")
        if not clip.exists():
            fill = f"scale={WIDTH}:{HEIGHT}:force_original_aspect_ratio=increase,crop={WIDTH}:{HEIGHT}"
            output = f"-vf {fill} -fps_mode passthrough -frames:v {CLIP_FRAMES} -pix_fmt yuv420p -f rawvideo"
            run_ffmpeg(["-threads", "1", "-i", file_url(video), *output.split(), file_url(clip)])
    return clips


def programme_frames(clips: list[Path], seed: int) -> Iterator[bytes]:
    """Scenes from random places of the clips, which take turns in a random order."""
    random, left = np.random.default_rng(seed), FRAMES
    for number in itertools.cycle(random.permutation(len(clips))):
        frames = np.fromfile(clips[number], np.uint8).reshape(-1, FRAME_BYTES)
        count = min(round(random.uniform(*SCENE_SECONDS) * RATE), len(frames), left)
        yield frames[random.integers(len(frames) - count + 1) :][:count].tobytes()
        if not (left := left - count):
            return


def starved_frame(seed: int) -> int:
    """Where a programme's starved stretch begins, if its encoder is told of one."""
    return int(np.random.default_rng(seed).integers(FRAMES - STARVED_FRAMES))


def encode(clips: list[Path], seed: int, options: str, target: Path) -> Path:
    """Encode a programme, unless that was done before."""
    if not target.exists():
        first, partial = starved_frame(seed), target.with_stem(f"{target.stem}-partial")
        raw = f"-y -loglevel error -f rawvideo -video_size {WIDTH}x{HEIGHT} -framerate {RATE} -i pipe:0 -threads 1"
        output = options.format(first=first, last=first + STARVED_FRAMES - 1)
        with subprocess.Popen([find_ffmpeg(), *f"{raw} {output}".split(), partial], stdin=subprocess.PIPE) as encoder:
            assert encoder.stdin
            encoder.stdin.writelines(programme_frames(clips, seed))
        partial.replace(target)
    return target


class Records(Observer):
    """Keeps every frame's record."""

    def __init__(self) -> None:
        self.kept: list[FrameRecord] = []

    def recorded(self, record: FrameRecord) -> None:
        self.kept.append(record)


def is_starved_worst(report: framegauge.Report, seed: int) -> bool:
    """Whether the report's worst GOP holds a part of the starved stretch."""
    worst = min(report.gops, key=lambda gop: gop.score)
    return -worst.frame_count < worst.first_frame - starved_frame(seed) < STARVED_FRAMES


def full_scores(video: Path, reference: Path | None, seed: int) -> dict[str, float]:
    """The score of the whole video, the same before faults lower it, and whether the starved stretch is its worst."""
    stored = video.with_name(f"{video.name}-{'vmaf' if reference else 'default'}.json")
    if not stored.exists():
        records = Records()
        report = final_report(run(Request(video, reference=reference), [records]))
        model = load_model(f"{report.model.name}@{report.model.version}")
        behaviour = behaviour_of(model.method)
        start = Start(name=video.name, codec=report.video.codec, features=(), has_partners=reference is not None)
        pooled = SoftMinimum(behaviour.softness)
        for spans in GopScorer(model, behaviour, start).score_range(records.kept, faults=None):
            for span in spans:
                pooled.add(span.score, span.weight(behaviour.softness))
        stored.write_text(
            json.dumps({"score": report.score, "unlowered": pooled.value, "starved": is_starved_worst(report, seed)})
        )
    return dict(json.loads(stored.read_text()))


def summarise(name: str, errors: list[tuple[float, float]]) -> None:
    """Print how far the samples were off. Each of `errors` comes with its standard error."""
    off, stated = np.array(errors).T
    print(
        f"{name}: {np.sum(abs(off) <= CLOSE_POINTS)} of {len(off)} within {CLOSE_POINTS}, bias {off.mean():+.2f}, "
        f"RMSE {np.sqrt(np.mean(off**2)):.2f}, RMS standard error {np.sqrt(np.mean(stated**2)):.2f}, "
        f"{np.sum(abs(off) <= 1.645 * stated)} within 1.645 standard errors"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folders", nargs="+", type=Path, metavar="FOLDER", help="of videos to cut scenes from")
    parser.add_argument("--vmaf", action="store_true", help="score against the programme's source")
    parser.add_argument("--only", action="append", choices=ENCODES, help="make only this programme")
    parser.add_argument("--draws", type=int, default=1, help="samples of each, at slightly different shares")
    parser.add_argument("--work", type=Path, default=Path("build/sampling"), help="where programmes are kept")
    arguments = parser.parse_args()
    arguments.work.mkdir(parents=True, exist_ok=True)
    clips = scale_clips(arguments.folders, arguments.work)
    errors: dict[str, list[tuple[float, float]]] = {"score": [], "unlowered": []}
    for name in arguments.only or ENCODES:
        seed, path = list(ENCODES).index(name), arguments.work / name
        video = encode(clips, seed, ENCODES[name], path)
        reference = encode(clips, seed, REFERENCE, path.with_name(f"{name}-source.mkv")) if arguments.vmaf else None
        full = full_scores(video, reference, seed)
        for draw in range(arguments.draws):
            report = framegauge.score(video, reference=reference, sample=SHARE * (1 - SHARE_STEP * draw))
            sampling = report.sampling
            for kind, found in errors.items():
                found.append((report.score - full[kind], sampling.standard_error))
            line = f"{name:14} full {full['score']:.2f} ({full['unlowered']:.2f} before faults), "
            line += f"sample {report.score:.2f} +- {sampling.standard_error:.2f} of {sampling.frames_decoded} frames"
            # A still scene may survive being starved.
            if "{first}" in ENCODES[name] and full["starved"]:
                line += f"; the starved stretch is {'' if is_starved_worst(report, seed) else 'not '}the worst GOP"
            print(line, flush=True)
    if arguments.draws:
        summarise("Against the full score", errors["score"])
        summarise("Against the full score before faults", errors["unlowered"])


if __name__ == "__main__":
    main()
