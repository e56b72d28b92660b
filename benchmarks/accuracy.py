"""The figures of docs/accuracy.md, on a corpus of test footage and against people's ratings.

    python benchmarks/accuracy.py CORPUS [--rated FOLDER] [--only PART]...

Every score comes from `framegauge.score`. Results are kept in --folder: empty it after changing a model.
"""

import argparse
import csv
import itertools
import re
import tempfile
from collections.abc import Callable
from pathlib import Path

import joblib
import numpy as np
from scipy.stats import spearmanr

import framegauge
from framegauge.media.ffmpeg.executable import file_url, run_ffmpeg
from framegauge.models.i_frames import WEIGHTS_NAME
from framegauge.models.store import load_weights
from framegauge.training.corpus.manifest import Clip, read_corpus
from framegauge.training.corpus.mishaps import MISHAPS
from framegauge.training.evaluation.orderings import ladders_in_order
from framegauge.training.shipped.i_frames import count_detections, trace_clips

MODELS = ("fusion@2", "fusion@1", "pixels@2", "pixels@1", "headers@2", "headers@1")
CODECS = ("h264", "hevc", "vp9", "av1", "mpeg2video")
KINDS = ("encode", "unusual_encode", "rung", "upscaled", "second_generation")
TOP = 90
PARTS = ("vmaf", "baselines", "mishaps", "laundering", "people", "i-frames")
LAUNDERED_REFERENCES = 24
HEADINGS = (
    "| Evidence, clips | Count | PLCC | RMSE | Bias | SROCC within a scene | Ladders in order | In the interval |"
)


def score(path: Path, model: str, display: tuple[int, int] | None) -> tuple[float, float, float]:
    report = framegauge.score(path, model, display=display, threads=1)
    return report.score, report.score_low, report.score_high


def detect(path: Path) -> dict[str, float]:
    """FFmpeg's own no-reference measures on every fourth frame, and bits per pixel. More is better in each."""
    graph = "framestep=4,blockdetect,blurdetect,metadata=print:file=-"
    printed = run_ffmpeg(["-threads", "1", "-i", file_url(path), "-vf", graph, "-f", "null", "-"]).decode()
    video = framegauge.score(path, "headers").video
    measures = {"bits per pixel": np.log(video.kilobits_per_second / video.frame_rate / video.width / video.height)}
    for name in ("block", "blur"):
        values = [float(value) for value in re.findall(rf"lavfi\.{name}=([\d.]+)", printed)]
        measures[f"{name}detect"] = -np.log(np.mean(values or [1]))
    return measures


def within_scenes(clips: list[Clip], scores: np.ndarray) -> float:
    """The mean SROCC among the versions of one reference, where it has four or more."""
    references, labels = np.array([str(clip.reference) for clip in clips]), np.array([clip.vmaf for clip in clips])
    groups = [references == reference for reference in set(references) if (references == reference).sum() >= 4]
    return float(np.nanmean([spearmanr(scores[group], labels[group])[0] for group in groups])) if groups else np.nan


def print_row(name: str, clips: list[Clip], results: dict[Path, tuple[float, ...]]) -> None:
    labels, values = np.array([clip.vmaf for clip in clips]), np.array([results[clip.file] for clip in clips])
    scores, covered = values[:, 0], ""
    if values.shape[1] == 3:
        covered = f"{np.mean((values[:, 1] <= labels) & (labels <= values[:, 2])):.0%}"
        errors = scores - labels
    else:
        errors = np.polyval(np.polyfit(scores, labels, 1), scores) - labels
    figures = f"{np.corrcoef(scores, labels)[0, 1]:.3f} | {np.sqrt(np.mean(errors**2)):.1f} | {errors.mean():+.1f}"
    ranking = f"{within_scenes(clips, scores):.3f}".replace("nan", "") + " | {}/{}".format(
        *ladders_in_order(clips, scores)
    )
    print(f"| {name} | {len(clips)} | {figures} | {ranking} | {covered} |", flush=True)


def scores_of(clips: list[Clip], model: str, run: Callable[..., list]) -> dict[Path, tuple[float, ...]]:
    scored = run(score, [(clip.file, model, (clip.width, clip.height)) for clip in clips])
    return dict(zip((clip.file for clip in clips), scored, strict=True))


def against_vmaf(test: list[Clip], models: list[str], run: Callable[..., list]) -> None:
    clips = [clip for clip in test if clip.kind in KINDS and clip.codec in CODECS]
    groups = {kind: [clip for clip in clips if clip.kind == kind] for kind in KINDS} | {"all kinds": clips}
    groups |= {codec: [clip for clip in groups["encode"] if clip.codec == codec] for codec in CODECS}
    groups[f"encodes above {TOP}"] = [clip for clip in groups["encode"] if clip.vmaf > TOP]
    print(f"{len({clip.scene for clip in clips})} scenes, {len({clip.reference for clip in clips})} references\n")
    print(HEADINGS)
    for model in models:
        scored = scores_of(clips, model, run)
        for group, members in groups.items():
            if len(members) > 2:
                print_row(f"{model}, {group}", members, scored)


def baselines(test: list[Clip], run: Callable[..., list]) -> None:
    plain = [clip for clip in test if clip.kind == "encode" and clip.codec in CODECS]
    measured = run(detect, [(clip.file,) for clip in plain])
    print(HEADINGS)
    for name in measured[0]:
        print_row(name, plain, {clip.file: (each[name],) for clip, each in zip(plain, measured, strict=True)})


def mishaps(test: list[Clip], models: list[str], run: Callable[..., list]) -> None:
    """Print the median change of the label and of each model's score, against the clean encode of the same view."""
    clean = {clip.reference: clip for clip in test if clip.kind == "clean"}
    clips = [clip for clip in test if clip.kind in MISHAPS and clip.reference in clean]
    everything = [*clips, *clean.values()]
    columns = {"VMAF": {clip.file: (clip.vmaf,) for clip in everything}}
    columns |= {model: scores_of(everything, model, run) for model in models if not model.startswith("headers")}
    print("| Mishap | Count |", " | ".join(columns), "|")
    for kind in MISHAPS:
        pairs = [(clip.file, clean[clip.reference].file) for clip in clips if clip.kind == kind]
        changes = (np.median([column[bad][0] - column[good][0] for bad, good in pairs]) for column in columns.values())
        print(f"| {kind} | {len(pairs)} |", " | ".join(f"{change:+.1f}" for change in changes), "|")


def launder(reference: Path) -> list[float]:
    """The default scores of a reference at CRF 14, at CRF 40, and at CRF 40 and then 14."""
    with tempfile.TemporaryDirectory() as folder:
        good, bad, laundered = (Path(folder, f"{name}.mp4") for name in ("good", "bad", "laundered"))
        for source, crf, target in ((reference, "14", good), (reference, "40", bad), (bad, "14", laundered)):
            run_ffmpeg(["-i", file_url(source), "-c:v", "libx264", "-threads", "1", "-crf", crf, file_url(target)])
        return [framegauge.score(clip, threads=1).score for clip in (good, bad, laundered)]


def laundering(test: list[Clip], run: Callable[..., list]) -> None:
    references = list(dict.fromkeys(clip.reference for clip in test if clip.width * clip.height <= 1280 * 720))
    good, bad, laundered = np.array(run(launder, [(path,) for path in references[:LAUNDERED_REFERENCES]])).T
    kept = (good - laundered) / (good - bad)
    print(f"Loss kept, of {len(kept)}: mean {kept.mean():.0%}, least {kept.min():.0%}, {(kept >= 0.7).sum()} keep 70%")


def against_people(rated: Path, models: list[str], run: Callable[..., list]) -> None:
    sets = {"live_jpeg": ("dmos", -1), "live_gblur": ("dmos", -1), "inrs_loss": ("mos", 1)}
    for (name, (column, sign)), model in itertools.product(sets.items(), models):
        if model.startswith("fusion"):
            rows = list(csv.DictReader((rated / name / "ratings.csv").read_text().splitlines()))
            scores = [result[0] for result in run(score, [(rated / name / row["file"], model, None) for row in rows])]
            agreement = sign * spearmanr(scores, [float(row[column]) for row in rows])[0]
            print(f"{name}, {model}: SROCC {agreement:.3f} on {len(rows)} files")
    rows = list(csv.DictReader((rated / "tables" / "avt_vmaf_mos.csv").read_text().splitlines()))
    vmaf, opinions = (np.array([float(row[column]) for row in rows]) for column in ("vmaf", "score"))
    cubic = np.polyfit(vmaf / 100, opinions, 3)
    print(f"MOS from VMAF / 100: cubic {cubic.round(3)}, RMSE {np.std(np.polyval(cubic, vmaf / 100) - opinions):.2f}")


def i_frames(test: list[Clip]) -> None:
    for kind, tally in sorted(count_detections(load_weights(WEIGHTS_NAME), list(trace_clips(test))).items()):
        f1 = 2 * tally["found"] / max(2 * tally["found"] + tally["missed"] + tally["false"], 1)
        print(f"I-frames from pixels, {kind}: {tally}, F1 {f1:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("corpus", type=Path, help="a folder made by `framegauge corpus --design test`")
    parser.add_argument("--rated", type=Path, help="a folder with live_jpeg, live_gblur, inrs_loss and tables")
    parser.add_argument("--only", action="append", choices=PARTS)
    parser.add_argument("--model", action="append", help="may be repeated (default: both versions of all three)")
    parser.add_argument("--folder", type=Path, default=Path("build/accuracy"))
    arguments = parser.parse_args()
    test = [clip for clip in read_corpus(arguments.corpus) if clip.split == "test"]
    memory, models = joblib.Memory(arguments.folder, verbose=0), arguments.model or list(MODELS)

    def run(function: Callable[..., object], calls: list[tuple]) -> list:
        cached = joblib.delayed(memory.cache(function))
        return joblib.Parallel(-1, prefer="threads")(cached(*call) for call in calls)

    parts = {
        "vmaf": lambda: against_vmaf(test, models, run),
        "baselines": lambda: baselines(test, run),
        "mishaps": lambda: mishaps(test, models, run),
        "laundering": lambda: laundering(test, run),
        "people": lambda: arguments.rated and against_people(arguments.rated, models, run),
        "i-frames": lambda: i_frames(test),
    }
    for name in arguments.only or parts:
        parts[name]()


if __name__ == "__main__":
    main()
