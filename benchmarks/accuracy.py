"""The figures of docs/accuracy.md, on a corpus of test footage and against people's ratings.

    python benchmarks/accuracy.py CORPUS [--rated FOLDER] [--only PART]...

Every score comes from `framegauge.score`. Results are kept in --folder: empty it after changing a model.
"""

import argparse
import csv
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
from framegauge.training.corpus.footage import in_hash_order
from framegauge.training.corpus.labels import measure_vmaf
from framegauge.training.corpus.manifest import Clip, read_corpus
from framegauge.training.corpus.mishaps import MISHAPS
from framegauge.training.evaluation.orderings import ladders_in_order
from framegauge.training.shipped.i_frames import count_detections, trace_clips

MODELS = tuple(f"{name}@{version}" for name in ("fusion", "pixels", "headers") for version in (3, 2, 1))
CODECS = ("h264", "hevc", "vp9", "av1", "mpeg2video")
KINDS = ("encode", "unusual_encode", "rung", "upscaled", "second_generation")
TOP, HD_LINES = 90, 720
PARTS = ("vmaf", "mishaps", "blur", "formats", "scaler", "laundering", "people", "i-frames")
SIGMAS = (0, 1, 2, 4, 8, 12, 20, 40)
PIXEL_FORMATS = ("yuv420p", "yuv422p", "yuv422p10le", "yuv444p")
SHORT_FRAMES = 12
"""Of the clips that are made here, and not by the corpus."""
DRAWS = 1000

Run = Callable[..., list]
"""Calls a function with each tuple of arguments in a list, or reads the results that were kept."""


def score(path: Path, model: str, display: tuple[int, int] | None) -> tuple[float, float, float]:
    report = framegauge.score(path, model, display=display, threads=1)
    return report.score, report.score_low, report.score_high


def scores_of(clips: list[Clip], model: str, run: Run) -> np.ndarray:
    """Each clip's score and the ends of its interval, as (clips, 3)."""
    return np.array(run(score, [(clip.file, model, (clip.width, clip.height)) for clip in clips]))


def within_scenes(clips: list[Clip], scores: np.ndarray) -> float:
    """The mean SROCC among the versions of one reference, where it has four or more."""
    references, labels = np.array([str(clip.reference) for clip in clips]), np.array([clip.vmaf for clip in clips])
    groups = [references == reference for reference in set(references) if (references == reference).sum() >= 4]
    return float(np.nanmean([spearmanr(scores[group], labels[group])[0] for group in groups])) if groups else np.nan


def rmse_noise(clips: list[Clip], errors: np.ndarray, other_errors: np.ndarray) -> float:
    """The standard error of the difference between two models' RMSEs, from draws of whole scenes."""
    _, scenes = np.unique([clip.scene for clip in clips], return_inverse=True)
    count = scenes.max() + 1
    weights = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), DRAWS)[:, scenes]
    one, other = (np.sqrt(weights @ each**2 / weights.sum(axis=1)) for each in (errors, other_errors))
    return float(np.std(one - other))


def against_vmaf(test: list[Clip], models: list[str], run: Run) -> None:
    """Print a row per group of clips and model. The noise is against the first model of the same name."""
    clips = [clip for clip in test if clip.kind in KINDS and clip.codec in CODECS]
    groups = {kind: [clip for clip in clips if clip.kind == kind] for kind in KINDS} | {"all kinds": clips}
    groups["HD encode"] = [clip for clip in groups["encode"] if min(clip.width, clip.height) >= HD_LINES]
    large = {clip.scene for clip in groups["HD encode"]}
    small = in_hash_order({clip.scene for clip in groups["encode"]} - large)[: len(large)]
    groups["encode, half of the scenes in HD"] = [clip for clip in groups["encode"] if clip.scene in {*large, *small}]
    print("| Clips | Count | Scenes | Model | PLCC | RMSE | Its noise | Bias | SROCC within a scene ", end="")
    print(f"| Ladders in order | Bias above {TOP} | In the interval |")
    for group, members in groups.items():
        labels, first_errors = np.array([clip.vmaf for clip in members]), {}
        for model in models:
            scores, lows, highs = scores_of(members, model, run).T
            errors, top = scores - labels, labels > TOP
            noise = rmse_noise(members, errors, first_errors.setdefault(model.partition("@")[0], errors))
            cells = [group, len(members), len({clip.scene for clip in members}), model]
            cells += [f"{np.corrcoef(scores, labels)[0, 1]:.3f}", f"{np.sqrt(np.mean(errors**2)):.2f}", f"{noise:.2f}"]
            cells += [f"{errors.mean():+.1f}", f"{within_scenes(members, scores):.3f}"]
            cells += ["{}/{}".format(*ladders_in_order(members, scores))]
            cells += [f"{errors[top].mean():+.1f} ({top.sum()})" if top.any() else ""]
            print("|", *(f"{cell} |" for cell in cells), f"{np.mean((lows <= labels) & (labels <= highs)):.0%} |")


def mishaps(test: list[Clip], models: list[str], run: Run) -> None:
    """Print the median change of the label and of each model's score, against the clean encode of the same view."""
    clean = {clip.reference: clip for clip in test if clip.kind == "clean"}
    print("| Mishap | Count | VMAF |", " | ".join(models), "|")
    for kind in MISHAPS:
        spoilt = [clip for clip in test if clip.kind == kind and clip.reference in clean]
        twins = [clean[clip.reference] for clip in spoilt]
        changes = [[bad.vmaf - good.vmaf for bad, good in zip(spoilt, twins, strict=True)]]
        changes += [(scores_of(spoilt, model, run) - scores_of(twins, model, run))[:, 0] for model in models]
        print(f"| {kind} | {len(spoilt)} |", " | ".join(f"{np.median(each):+.1f}" for each in changes), "|")


def code(source: Path, target: Path, filters: str = "null", crf: int = 20) -> Path:
    """Write the first SHORT_FRAMES frames through x264, or uncompressed to a Y4M file."""
    encoder = [] if target.suffix == ".y4m" else ["-c:v", "libx264", "-preset", "veryfast", "-crf", str(crf)]
    output = ["-vf", filters, "-frames:v", str(SHORT_FRAMES), "-threads", "1", *encoder, file_url(target)]
    run_ffmpeg(["-threads", "1", "-i", file_url(source), "-filter_threads", "1", *output])
    return target


def variants(reference: Path, graphs: list[str], crf: int, models: list[str], truth: str | None) -> list[list[float]]:
    """Code a reference through each of `graphs`, and return each clip's scores.

    With `truth`, the filters that make a faultless clip, they are followed by its VMAF against that.
    """
    with tempfile.TemporaryDirectory() as folder:
        clips = [code(reference, Path(folder, f"{number}.mp4"), graph, crf) for number, graph in enumerate(graphs)]
        rows = [[score(clip, model, None)[0] for model in models] for clip in clips]
        if truth:
            original = code(reference, Path(folder, "truth.y4m"), truth)
            video = framegauge.score(clips[0], "headers").video
            for row, clip in zip(rows, clips, strict=True):
                row.append(float(np.mean(measure_vmaf(clip, original, (video.width, video.height)))))
    return rows


def blur(references: list[Path], models: list[str], run: Run) -> None:
    graphs = [f"gblur=sigma={sigma}" if sigma else "null" for sigma in SIGMAS]
    scores = np.array(run(variants, [(path, graphs, 20, models, None) for path in references]))
    for model, ladders in zip(models, scores.transpose(2, 0, 1), strict=True):
        rises = np.diff(ladders, axis=1).max(axis=1)
        print(f"Blur of {SIGMAS}, {model}: medians {np.median(ladders, axis=0).round(1)}; ", end="")
        print(f"{(rises < 0).sum()} of {len(rises)} fall at every step, and the largest rise is {rises.max():+.1f}")


def formats(references: list[Path], models: list[str], run: Run) -> None:
    graphs = [f"format={name}" for name in PIXEL_FORMATS]
    scores = np.array(run(variants, [(path, graphs, 23, models, "null") for path in references]))
    for model, columns in zip([*models, "VMAF"], scores.transpose(2, 1, 0), strict=True):
        for name, changes in zip(PIXEL_FORMATS[1:], columns[1:] - columns[0], strict=True):
            print(f"{name} against yuv420p, {model}: mean {changes.mean():+.2f}, ", end="")
            print(f"largest {np.abs(changes).max():.1f}, {(np.abs(changes) < 1).sum()} of {len(changes)} under a point")


def scaler(references: list[Path], models: list[str], run: Run) -> None:
    graphs = [f"scale=trunc(iw/3)*2:trunc(ih/3)*2:flags={flags}" for flags in ("lanczos", "bilinear")]
    scores = np.array(run(variants, [(path, graphs, 20, models, graphs[0]) for path in references]))
    for model, change in zip([*models, "VMAF"], np.median(scores[:, 1] - scores[:, 0], axis=0), strict=True):
        print(f"Bilinear in place of Lanczos, {model}: median {change:+.1f} of {len(scores)}")


def launder(reference: Path, models: list[str]) -> list[list[float]]:
    """Each model's scores of a reference at CRF 14, at CRF 40, and at CRF 40 and then 14."""
    with tempfile.TemporaryDirectory() as folder:
        good, bad = (code(reference, Path(folder, f"{crf}.mp4"), crf=crf) for crf in (14, 40))
        laundered = code(bad, Path(folder, "laundered.mp4"), crf=14)
        return [[score(clip, model, None)[0] for clip in (good, bad, laundered)] for model in models]


def laundering(references: list[Path], models: list[str], run: Run) -> None:
    scores = np.array(run(launder, [(path, models) for path in references]))
    for model, (good, bad, laundered) in zip(models, scores.transpose(1, 2, 0), strict=True):
        kept = (good - laundered) / (good - bad)
        print(f"Loss kept, of {len(kept)}, {model}: mean {kept.mean():.0%}, least {kept.min():.0%}")


def against_people(rated: Path, models: list[str], run: Run) -> None:
    sets = {"live_jpeg": ("dmos", -1), "live_gblur": ("dmos", -1), "inrs_loss": ("mos", 1)}
    for name, (column, sign) in sets.items():
        rows = list(csv.DictReader((rated / name / "ratings.csv").read_text().splitlines()))
        ratings = sign * np.array([float(row[column]) for row in rows])
        draws = np.random.default_rng(0).integers(len(rows), size=(DRAWS // 5, len(rows)))
        for model in models:
            scores = np.array(run(score, [(rated / name / row["file"], model, None) for row in rows]))[:, 0]
            noise = np.std([spearmanr(scores[drawn], ratings[drawn])[0] for drawn in draws])
            print(f"{name}, {model}: SROCC {spearmanr(scores, ratings)[0]:.3f}, noise {noise:.3f}, {len(rows)} files")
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
    parser.add_argument("corpus", type=Path, help="a folder made by `framegauge corpus --design test-hd`")
    parser.add_argument("--rated", type=Path, help="a folder with live_jpeg, live_gblur, inrs_loss and tables")
    parser.add_argument("--only", action="append", choices=PARTS)
    parser.add_argument("--model", action="append", help="may be repeated (default: each version of all three)")
    parser.add_argument("--folder", type=Path, default=Path("build/accuracy"))
    arguments = parser.parse_args()
    test = [clip for clip in read_corpus(arguments.corpus) if clip.split == "test"]
    memory, models = joblib.Memory(arguments.folder, verbose=0), arguments.model or list(MODELS)
    defaults = [model for model in models if model.startswith("fusion")] or models
    references = list(dict.fromkeys(clip.reference for clip in test))

    def run(function: Callable[..., object], calls: list[tuple]) -> list:
        cached = joblib.delayed(memory.cache(function))
        return joblib.Parallel(-1, prefer="threads")(cached(*call) for call in calls)

    parts = {
        "vmaf": lambda: against_vmaf(test, models, run),
        "mishaps": lambda: mishaps(test, defaults, run),
        "blur": lambda: blur(references, defaults, run),
        "formats": lambda: formats(references, defaults, run),
        "scaler": lambda: scaler(references, defaults, run),
        "laundering": lambda: laundering(references, defaults, run),
        "people": lambda: arguments.rated and against_people(arguments.rated, defaults, run),
        "i-frames": lambda: i_frames(test),
    }
    for name in arguments.only or parts:
        parts[name]()


if __name__ == "__main__":
    main()
