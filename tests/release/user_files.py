"""What a user of this release might keep: videos, ratings, models, baselines, a policy and scans, and the scripts."""

import json

import numpy as np
from clips import encode, moving_frames, write_y4m
from release.records import set_times
from release.runs import must_pass

import framegauge
from framegauge.behaviours.catalogue import needs_reference
from framegauge.formats.versions import POLICY_FORMAT
from framegauge.models.store import SHIPPED, list_models, load_named_model
from framegauge.training.corpus.transport import DatagramLoss

X264 = "-c:v libx264 -g 25 -sc_threshold 0"
OTHER_CODECS = {
    "hevc.mkv": "-c:v libx265 -crf 34 -x265-params log-level=error",
    "vp9.webm": "-c:v libvpx-vp9 -crf 50 -b:v 0",
    "av1.mkv": "-c:v libaom-av1 -crf 50 -cpu-used 8",
    "mpeg2.mkv": "-c:v mpeg2video -q:v 14",
}
MADE_UP_RATINGS = {24: 4.6, 34: 3.1, 44: 1.4}
"""By CRF."""
FAULTY = {
    "archive/faulty.mp4": {"freeze", "black"},
    "flashing.mp4": {"flashing"},
    "starved.mp4": {"quality_drop"},
    "lossy.mp4": {"packet_loss"},
}
"""The events that each must show, so that the record holds what they cost."""
TRAINED = ("fusion", "sigmoid")
POLICY = f"""format_version = {POLICY_FORMAT}
min_score = 60
min_gop_score = 50.5
max_drop = 2
forbid = ["freeze", "black"]
allow_incomplete = true
"""


def make_files(folder, scratch):
    """Fill `folder`. The videos are drawn from seeded noise."""
    for name in ("archive", "rated"):
        (folder / name).mkdir(parents=True)
    _make_videos(folder, scratch)
    _make_faulty_videos(folder, scratch)
    _make_ratings(folder / "rated", scratch)
    (folder / "policy.toml").write_text(POLICY)
    for name in TRAINED:
        must_pass(f"train --model {name} rated/ratings.csv --scale 1:5", folder)
    for name, line in {
        "report.json": "score archive/good.mp4 --json",
        "gate.json": "gate archive/good.mp4 archive/bad.mp4 --min-score 1 --json",
    }.items():
        (folder / name).write_text(json.dumps(must_pass(line, folder), indent=2) + "\n")
    set_times(folder)
    for scan in (folder / "scan.jsonl", folder / "scan.csv"):
        scan_and_move("archive", scan)


def scan_and_move(arguments, out):
    """Scan, and leave the rows as if the videos had since moved, which keeps this machine's folders out of them."""
    must_pass(f"scan {arguments} --out {out.name} --jobs 1", out.parent)
    out.write_bytes(out.read_bytes().replace(out.parent.resolve().as_uri().encode(), b"file:///since-moved"))


def _make_videos(folder, scratch):
    frames = moving_frames(50, 128, 192)
    source = write_y4m(scratch / "source.y4m", frames)
    encode(source, folder / "archive/good.mp4", f"{X264} -crf 26")
    encode(source, folder / "archive/bad.mp4", f"{X264} -crf 42")
    (folder / "archive/notes.mp4").write_text("This is not a video.\n")
    for name, options in OTHER_CODECS.items():
        encode(source, folder / name, f"-frames:v 16 {options}")
    encode(source, folder / "intra.mp4", "-frames:v 10 -c:v libx264 -g 1 -crf 38")


def _make_faulty_videos(folder, scratch):
    def finds(name):
        return FAULTY[name] <= {event.kind for event in framegauge.score(folder / name).events}

    def record(frames, name, options=""):
        encode(write_y4m(scratch / "faulty.y4m", frames), folder / name, f"{X264} -crf 30 {options}")

    frames = moving_frames(50, 128, 192)
    frozen, flashing = frames.copy(), frames.copy()
    frozen[14:28], frozen[36:42] = frames[13], 16
    flashing[10:40:2] = (frames[10:40:2] + np.int16(50)).clip(16, 235)
    record(frozen, "archive/faulty.mp4")
    record(flashing, "flashing.mp4")
    record(moving_frames(100, 128, 192), "starved.mp4", "-vf gblur=4:enable='gte(n,75)' -x264-params zones=75,99,q=50")
    source = write_y4m(scratch / "sent.y4m", moving_frames())
    sent = encode(source, scratch / "sent.ts", "-c:v mpeg2video -q:v 3 -g 25").read_bytes()
    # Not every loss can be seen.
    for seed in range(20):
        (scratch / "received.ts").write_bytes(DatagramLoss(0.05, 1, seed).apply(sent))
        encode(scratch / "received.ts", folder / "lossy.mp4", f"-vf fps=25 {X264} -crf 26")
        if finds("lossy.mp4"):
            break
    for name, kinds in FAULTY.items():
        assert finds(name), f"{name} must show {' and '.join(kinds)}: make its fault stronger"


def _make_ratings(folder, scratch):
    lines = ["file,rating,scene"]
    for scene in range(4):
        source = write_y4m(scratch / "scene.y4m", moving_frames(8, 64, 96, seed=10 * scene))
        for crf, rating in MADE_UP_RATINGS.items():
            encode(source, folder / f"{scene}-{crf}.h264", f"{X264} -crf {crf} -bsf:v filter_units=remove_types=6")
            lines.append(f"{scene}-{crf}.h264,{rating},scene {scene}")
    (folder / "ratings.csv").write_text("\n".join(lines) + "\n")


def pinned_lines(folder):
    """Commands that must always give the same results: each names its model, or a baseline does."""
    default = "{0.name}@{0.version}".format(framegauge.score(folder / "archive/good.mp4").model)
    yield from _with_every_shipped_model()
    for video in (*FAULTY, "intra.mp4", *(name for name in OTHER_CODECS if name != "mpeg2.mkv")):
        yield f"score {video} --json --features --model {default}"
    # MPEG-2 decodes a little differently on each kind of processor.
    yield "score mpeg2.mkv --json --features --model headers@1"
    yield f"score archive/bad.mp4 --json --model {default} --start 1 --duration 0.8 --stream 0 --threads 1"
    yield f"score archive/bad.mp4 --frames frames.csv --model {default} --duration 0.2"
    for name in TRAINED:
        yield f"score archive/bad.mp4 --json --model {name}"
        yield f"score intra.mp4 --json --model models/{name}@1001.joblib"
    videos = "archive/good.mp4 archive/bad.mp4"
    for baseline in ("report.json", "gate.json", "scan.jsonl"):
        yield f"gate {videos} --policy policy.toml --baseline {baseline} --json"
    yield "gate archive/faulty.mp4 --policy policy.toml --baseline report.json --json"
    yield f"gate archive/good.mp4 --model {default} --min-score 1 --json"
    yield f"gate archive/good.mp4 missing.mp4 archive/notes.mp4 --model {default} --min-score 1 --json"
    yield f"filter --model {default} --report gops.jsonl < archive/faulty.mp4"
    yield from ("score archive/good.mp4 --model none-such", "score --start", "score archive/notes.mp4")


def _with_every_shipped_model():
    shown = set()
    for (name, version), card in list_models().items():
        if card.parent == SHIPPED:
            method = load_named_model(card.stem).method
            flags = " --reference archive/good.mp4" * needs_reference(method)
            flags += " --features" * (not shown.issuperset(method.features))
            shown.update(method.features)
            yield f"score archive/bad.mp4 --json --model {name}@{version}{flags}"


SHAPE_LINES = (
    "score archive/good.mp4 --json",
    "gate archive/good.mp4 missing.mp4 --min-score 100 --junit quality.xml",
    "models --json",
    "models sigmoid@1001 --json",
    "train --model sigmoid rated/ratings.csv --out trained --json",
    "evaluate rated/ratings.csv --model sigmoid@1 --half-splits 2 --json",
)
"""Commands whose output must keep its fields, while its values may change."""
