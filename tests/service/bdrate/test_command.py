"""`framegauge bdrate` on real encodes, and on points that were stored from them."""

import json
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pytest
from clips import encode, ffmpeg, moving_frames, write_y4m
from comparing import ffmpegs_figures
from pytest import approx

import framegauge
from framegauge.bdrate import collecting
from framegauge.bdrate.points import read_points
from framegauge.bdrate.worst_frame import encode_picture, find_worst_frame
from framegauge.cli.main import main
from framegauge.request import Request

CRFS = (20, 26, 32, 38)
ODD = "<b>&'a"
FOLDERS = ("new", "--baseline", "old", "--reference", "sources")


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """Two sources, with encodes that are named in both ways. Only `clip` is coded worse in `new`."""
    top = tmp_path_factory.mktemp("encoders")
    for folder in ("sources", "old", f"new/{ODD}"):
        (top / folder).mkdir(parents=True)
    for seed, name in enumerate(("clip", ODD)):
        source = write_y4m(top / "sources" / f"{name}.y4m", moving_frames(12, 96, 128, seed))
        for crf in CRFS:
            old = encode(source, top / "old" / f"{name}_crf{crf}.mp4", f"-crf {crf}")
            if name == ODD:
                shutil.copy(old, top / "new" / name / f"{crf}.mp4")
            else:
                encode(source, top / "new" / f"clip-{crf}.mkv", f"-crf {crf} -g 4")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(top)
        patch.delenv("GITHUB_STEP_SUMMARY", raising=False)
        assert main(["bdrate", *FOLDERS, "--model", "vmaf-v0", "--out", "new.json"]) == 0
    return top


@pytest.fixture
def run(made, tmp_path, monkeypatch, capsys):
    """Run in a fresh copy, whose files have other times. Returns the status, the JSON and the log."""
    monkeypatch.chdir(shutil.copytree(made, tmp_path / "copy", copy_function=shutil.copy))
    monkeypatch.delenv("GITHUB_STEP_SUMMARY", raising=False)

    def run(*arguments):
        capsys.readouterr()
        status = main(["bdrate", *map(str, arguments or (*FOLDERS, "--out", "new.json")), "--json"])
        out, err = capsys.readouterr()
        return status, json.loads(out) if out else None, err

    return run


def stored_sides(change=lambda points: None):
    """Write each side of new.json to a file of its own. `change` may alter the new points of `clip`."""
    document = json.loads(Path("new.json").read_text())
    change(document["sources"][1]["points"])
    Path("ours.json").write_text(json.dumps(document))
    for source in document["sources"]:
        source["points"] = source["baseline_points"]
    Path("main.json").write_text(json.dumps(document))
    return "ours.json", "--baseline", "main.json"


def test_the_figures_are_those_of_libvmaf_and_of_the_pictures_bits(run, tmp_path):
    status, document, log = run()
    worse, same = document["sources"]
    assert (status, worse["name"], same["bd_rate"]) == (0, "clip", {"vmaf": 0, "psnr_y": 0, "ssim": 0})
    assert "found 16 encodes; 0 to measure" in log
    for metric in ("vmaf", "psnr_y"):
        curves = [[(p["kilobits_per_second"], p[metric]) for p in worse[key]] for key in ("baseline_points", "points")]
        assert 20 < worse["bd_rate"][metric] == approx(framegauge.bd_rate(*curves), abs=1e-6)
        assert document["bd_rate"][metric] == approx(worse["bd_rate"][metric] / 2, abs=1e-6)
    point = worse["baseline_points"][0]
    vmafs, psnrs, ssim = ffmpegs_figures(
        *map(Path.absolute, (Path(point["path"]), Path("sources/clip.y4m"))), tmp_path, model="vmaf_v0.6.1"
    )
    assert (point["vmaf"], point["psnr_y"], point["ssim"]) == approx((vmafs.mean(), psnrs[0], ssim), abs=0.005)
    report = framegauge.score(point["path"], "headers")
    assert point["kilobits_per_second"] == approx(report.video.kilobits_per_second, abs=0.05)


def test_sound_and_container_cost_no_bits_in_any_codec(run):
    Path("other").mkdir()
    silent = encode("sources/clip.y4m", Path("other/clip_silent.avi"), "-c:v mpeg4")
    ffmpeg("-i", silent, "-f", "lavfi", "-i", "sine=d=0.48", "-c:v", "copy", "-c:a", "pcm_s16le", "other/clip_loud.mkv")
    bare = encode(silent, Path("bare.m4v"), "-c copy -f m4v")
    _, document, _ = run("other", "--reference", "sources/clip.y4m", "--model", "vmaf-v0")
    rates = [point["kilobits_per_second"] for point in document["sources"][0]["points"]]
    assert rates == approx([bare.stat().st_size * 8 / 1000 / 0.48] * 2)


def test_a_raw_stream_has_the_bitrate_of_its_copy_in_a_container(run):
    Path("other").mkdir()
    source = write_y4m(Path("fast.y4m"), moving_frames(12, 96, 128), rate=60)
    for suffix in ("264", "mkv"):
        encode(source, f"other/fast.{suffix}", "-c:v libx264")
    _, document, _ = run("other", "--reference", source, "--model", "vmaf-v0")
    assert [point["duration_seconds"] for point in document["sources"][0]["points"]] == [0.2, 0.2]


def test_each_limit_fails_in_every_format(run, monkeypatch):
    sides, worst = stored_sides(), run()[1]["sources"][0]["bd_rate"]
    assert run(*sides, "--max-bd-rate", worst["vmaf"] / 2 + 0.01, "--max-source-bd-rate", worst["vmaf"])[0] == 0
    for metric, figure in worst.items():
        statuses = [run(*sides, "--metric", metric, "--max-bd-rate", figure / 2 + step)[0] for step in (-0.01, 0.01)]
        assert statuses == [1, 0]
    monkeypatch.setenv("GITHUB_STEP_SUMMARY", "summary.md")
    status, document, log = run(*sides, "--max-bd-rate", "1%", "--max-source-bd-rate", 1, "--junit", "junit.xml")
    assert (status, document["passed"], log.count("FAIL"), log.count("PASS")) == (1, False, 2, 1)
    cases = {case.get("name"): case.find("failure") for case in ElementTree.parse("junit.xml").iter("testcase")}
    kinds = {name: failure is not None and failure.get("type") for name, failure in cases.items()}
    assert kinds == {"the mean": "max_bd_rate", "clip": "max_source_bd_rate", ODD: False}
    summary = Path("summary.md").read_text()
    assert (summary.count("FAIL"), ODD in summary, "more bits for the same VMAF" in summary) == (2, False, True)


def test_only_a_changed_file_is_measured_again_and_a_copy_never(run):
    encode("sources/clip.y4m", Path("new/clip-20.mkv"), "-crf 19 -g 4")
    assert "1 to measure" in run()[2]
    stored_sides()
    status, document, log = run("old", "--baseline", "main.json", "--reference", "sources", "--max-bd-rate", 0)
    assert (status, document["bd_rate"]["vmaf"], "0 to measure" in log) == (0, 0, True)
    Path("printed.json").write_text(json.dumps(document))
    assert run("new.json", "--baseline", "printed.json")[1]["bd_rate"] == run()[1]["bd_rate"]


def test_a_stopped_run_keeps_its_points_and_is_no_baseline(run, monkeypatch):
    known, calls = read_points("new.json").known, []

    def measure(request, model, checksum):
        calls.append(checksum)
        if len(calls) > 1:
            request.host.cancel.wait(0.2)
            raise KeyboardInterrupt
        return next(point for (_, own), point in known.items() if own == checksum)

    monkeypatch.setattr(collecting, "measure_point", measure)
    assert run("old", "--reference", "sources", "--model", "vmaf-v0", "--out", "part.json", "--jobs", 1)[0] == 130
    assert len(read_points("part.json").known) == 1
    status, _, log = run("new.json", "--baseline", "part.json")
    assert (status, log.count("was stopped before it was measured")) == (3, 7)


@pytest.mark.parametrize(
    ("spoil", "code", "named"),
    [
        (lambda: shutil.rmtree(f"new/{ODD}"), "no_partner", f"{ODD}_crf20.mp4"),
        (lambda: shutil.copy("new/clip-20.mkv", "new/stray.mkv"), "no_partner", "stray.mkv"),
        (lambda: Path("new/clip-20.mkv").write_bytes(b"nothing"), "input_unreadable", "clip-20.mkv"),
        (lambda: shutil.copy(f"new/{ODD}/20.mp4", "old/clip_other.mp4"), "input_unreadable", "other.mp4: content"),
        (lambda: encode("sources/clip.y4m", "new/clip_a.mkv", "-frames:v 6"), "mismatch", "clip_a.mkv: length"),
        (lambda: encode("sources/clip.y4m", "new/clip_a.mkv", "-vf framestep=2"), "mismatch", "a.mkv: frame_rate"),
    ],
)
def test_a_file_that_does_not_fit_is_named_and_leaves_no_mean(run, spoil, code, named):
    spoil()
    status, document, _ = run()
    errors = [error for each in (*document["sources"], document) for error in each["errors"]]
    assert (status, document["passed"], document["bd_rate"]["vmaf"]) == (3, False, None)
    assert (errors[0]["code"], named in errors[0]["message"]) == (code, True)


def test_a_stored_mismatch_is_an_error_until_it_is_allowed(run):
    sides = stored_sides(lambda points: points[0].update(mismatches=[{"kind": "levels", "message": "too bright"}]))
    assert (run(*sides)[0], run(*sides, "--allow-mismatch", "levels")[0]) == (3, 0)


def test_points_of_another_source_are_not_compared(run):
    sides = stored_sides()
    Path("main.json").write_text(Path("main.json").read_text().replace("sha256:", "sha256:0"))
    status, document, _ = run(*sides)
    assert (status, document["sources"][0]["errors"][0]["code"]) == (3, "source_changed")


def test_a_falling_curve_is_an_error_in_the_chosen_metric_and_a_warning_in_another(run):
    sides = stored_sides(lambda points: points[1].update(ssim=points[0]["ssim"]))
    for metric, expected in (("ssim", 2), ("vmaf", 0)):
        status, document, log = run(*sides, "--metric", metric)
        assert (status, document["bd_rate"]["ssim"]) == (expected, None)
        assert re.search(r"clip-32.mkv has more bits than \S+clip-38.mkv", log)


def test_a_smaller_encode_is_measured_at_its_sources_size_and_may_lie_below_the_hull(run):
    before = run()[1]["bd_rate"]
    encode("sources/clip.y4m", Path("new/clip_small.mkv"), "-vf scale=86:64 -qp 4")
    status, document, _ = run()
    (small,) = [point for point in document["sources"][0]["points"] if point["width"] == 86]
    assert (status, document["bd_rate"]["psnr_y"]) == (0, before["psnr_y"])
    pair = Path(small["path"]).absolute(), Path("sources/clip.y4m").absolute()
    vmafs, _, _ = ffmpegs_figures(*pair, Path.cwd(), ours="scale=128:96:flags=bicubic", model="vmaf_v0.6.1")
    assert small["vmaf"] == approx(vmafs.mean(), abs=0.001)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("new", "--reference", "sources", "--max-bd-rate", 1), "give --baseline"),
        (("new", "--baseline", "old"), "give --reference"),
        ((*FOLDERS, "--max-bd-rate", "nan"), "must be a number"),
        ((*FOLDERS, "--model", "fusion"), "is not VMAF"),
        ((*FOLDERS, "--model", "vmaf", "--out", "new.json"), "were measured with --model vmaf-v0@1"),
        ((*FOLDERS, "--out", "old/clip_crf20.mp4"), "is not a file of points"),
        ((*FOLDERS, "--html", "sources/clip.y4m"), "is also an input"),
        (("new", "--baseline", "new.json", "--reference", "sources", "--out", "new.json"), "is also an input"),
    ],
)
def test_wrong_usage_is_refused_and_no_file_changes(run, arguments, words):
    before = {path: path.read_bytes() for path in Path().rglob("*.*")}
    status, _, log = run(*arguments)
    assert (status, words in log) == (2, True)
    assert {path: path.read_bytes() for path in Path().rglob("*.*")} == before


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"format_version": 1', '"format_version": 2', "upgrade framegauge"),
        ('"vmaf": ', '"vmaf": NaN, "was": ', "vmaf can't be nan"),
        ('"kilobits_per_second": ', '"kilobits_per_second": -', "not above 0"),
        ('"points"', '"other"', "points is missing"),
        ('"unmeasured": []\n}', "", "not JSON"),
    ],
)
def test_a_file_of_points_that_cannot_be_read_is_refused(run, old, new, words):
    Path("other.json").write_text(Path("new.json").read_text().replace(old, new))
    status, _, log = run("new.json", "--baseline", "other.json")
    assert (status, words in log) == (2, True)


def test_the_first_format_opens_with_keys_that_a_later_release_adds(tmp_path):
    point = """{"path": "a_1.mp4", "checksum": "sha256:1", "codec": "av1", "width": 2, "height": 2, "frame_count": 3,
        "duration_seconds": 1, "kilobits_per_second": 9.5, "vmaf": 80, "psnr_y": 40, "ssim": 0.9, "mismatches": [],
        "warnings": [], "frame_vmaf": [null, 70, 90], "source_frames": [null, 0, 1], "later": 1}"""
    (path := tmp_path / "points.json").write_text(
        """{"kind": "framegauge-points", "format_version": 1, "settings": {"model": "vmaf@2"}, "later": 1, "sources":
        [{"name": "a", "path": "a.y4m", "checksum": "sha256:0", "points": [POINT], "baseline_points": []}],
        "unmeasured": [{"path": "b.mp4", "source": null, "code": "no_partner", "message": "none"}]}""".replace(
            "POINT", point
        )
    )
    stored = read_points(str(path))
    (found,) = stored.encodes.sources["a"].points
    assert (found.kilobits_per_second, found.frames_by_partner()) == (9.5, {0: (1, 70), 1: (2, 90)})
    assert (stored.known, stored.encodes.unmeasured[0].path) == ({("sha256:0", "sha256:1"): found}, "b.mp4")


def test_the_worst_frame_is_the_one_that_was_spoilt(run):
    shutil.copy("old/clip_crf20.mp4", "new/clip_same.mp4")
    encode("sources/clip.y4m", Path("new/clip_spoilt.mp4"), r"-crf 20 -vf gblur=2:enable=eq(n\,7)")
    run()
    points = {Path(point.path).stem: point for point in read_points("new.json").encodes.sources["clip"].points}
    worst = find_worst_frame([points["clip_spoilt"]], [points["clip_same"], points["clip-38"]])
    assert (worst.source_number, worst.baseline.point, worst.loss > 20) == (7, points["clip_same"], True)
    lumas = [encode_picture(Request("new/clip_spoilt.mp4"), number).planes[0] for number in (6, 7, 8)]
    assert min(lumas, key=lambda luma: luma.std()) is lumas[1]


def test_the_page_has_the_worst_source_first_and_shows_what_is_at_hand(run):
    sides = stored_sides()
    run(*sides, "--html", "page.html")
    page = Path("page.html").read_text()
    assert (ODD in page, page.index(">clip<") < page.index("&lt;b&gt;")) == (False, True)
    assert (page.count("<polyline"), page.count("<img"), page.count("<b>Baseline</b>")) == (12, 8, 2)
    for path in Path("old").glob("clip*"):
        shutil.copy("new/clip-20.mkv", path)
    run(*sides, "--html", "page.html")
    assert Path("page.html").read_text().count("<b>Source</b>") == 1
