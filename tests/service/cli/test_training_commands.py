"""`corpus`, `train`, `evaluate` and `models`, run in this process."""

import json
import shutil
import signal

import numpy as np
import pytest
from clips import texture
from PIL import Image
from pytest import approx

import framegauge
from framegauge.cli.main import main
from framegauge.execute.defaults import choose_model
from framegauge.models.catalogue import METHODS, Revision
from framegauge.models.store import load_model
from framegauge.request import NO_SOURCE, Request
from framegauge.training import features
from framegauge.training.corpus.manifest import read_corpus
from framegauge.training.ratings.reading import Choices, read_ratings

QUALITIES = {4: 1.25, 12: 2.5, 60: 4.5}


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Gives the exit status, the output and the messages. The user's models are this test's own."""
    monkeypatch.setenv("FRAMEGAUGE_MODELS", str(tmp_path / "models"))
    handler = signal.getsignal(signal.SIGTERM)
    yield lambda *arguments: (main(list(map(str, arguments))), *capsys.readouterr())
    signal.signal(signal.SIGTERM, handler)


@pytest.fixture(scope="module")
def ratings(tmp_path_factory):
    """Four scenes at three JPEG qualities."""
    folder, lines = tmp_path_factory.mktemp("rated"), ["file,rating,scene,reference"]
    for scene in range(4):
        picture = Image.fromarray(texture(96, 128, scene))
        picture.save(folder / f"{scene}.png")
        for quality, rating in QUALITIES.items():
            picture.save(folder / f"{scene}-{quality}.jpg", quality=quality)
            lines.append(f"{scene}-{quality}.jpg,{rating},scene {scene},{scene}.png")
    (folder / "ratings.csv").write_text("\n".join(lines))
    return folder / "ratings.csv"


def rewritten(ratings, change, encoding="utf-8"):
    (path := ratings.with_name("other.csv")).write_text(change(ratings.read_text()), encoding)
    return path


def forbid_decoding(monkeypatch):
    monkeypatch.setattr(features, "measure_whole", lambda *_: pytest.fail("a video was decoded"))


@pytest.mark.parametrize("name", ["dct-blockiness", "fuzzy-4"])
def test_a_trained_model_is_stored_listed_and_scores_as_rated(run, ratings, name):
    status, output, _ = run("train", "--model", name, ratings)
    assert status == 0
    assert f"Stored {name}@1001" in output
    assert "1 (worst) to 5 (best)" in output
    reference = ratings.with_name("0.png") if name == "fuzzy-4" else None
    report = framegauge.score(ratings.with_name("0-4.jpg"), name, reference=reference)
    assert (report.model.version, report.score) == (1001, approx(6, abs=15))
    listed = [(e["version"], e["shipped"]) for e in json.loads(run("models", "--json")[1]) if e["name"] == name]
    assert listed == [(1, True), (1001, False)]
    assert json.loads(run("models", name, "--json")[1])["accuracy"]["cross_validation"]["plcc"] > 0.8
    assert "was trained on 4 of these 4 scenes" in run("evaluate", "--model", name, ratings)[2]


def test_a_spreadsheets_file_and_a_reversed_scale_train_the_same_model_from_the_cache(run, ratings, monkeypatch):
    def as_saved(text):
        header, *rows = text.replace(",", ";").replace(".25;", ",25;").replace(".5;", ",5;").splitlines()
        return "\r\n".join(["Panel 2", header.upper(), ";;;", *reversed(rows)])

    def reverse(text):
        return text.replace(",1.25,", ",4.75,").replace(",2.5,", ",3.5,").replace(",4.5,", ",1.5,")

    def train(path, *options):
        status, output, messages = run("train", "--model", "dct-blockiness", "--json", path, *options)
        assert status == 0
        return json.loads(output)["sha256"], messages

    clean = train(ratings)
    forbid_decoding(monkeypatch)
    assert train(rewritten(ratings, as_saved, "utf-16")) == clean
    assert train(rewritten(ratings, reverse), "--scale", "5:1") == clean
    assert "run against dct-blockiness@1" in train(rewritten(ratings, reverse))[1]


def test_a_changed_video_or_a_damaged_cache_is_measured_again(ratings, tmp_path, monkeypatch):
    monkeypatch.setenv("FRAMEGAUGE_CACHE", str(tmp_path / "cache"))
    copy = shutil.copytree(ratings.parent, tmp_path / "copy")
    video = read_ratings(copy / ratings.name, Choices(), "train").videos[0]

    def row():
        [(row,)] = features.pooled_rows([video], [Revision("sigmoid", 1)], features.Workers()).values()
        return row.tolist()

    first = row()
    next((tmp_path / "cache").rglob("*.json")).write_text("[1.0,")
    assert row() == first
    shutil.copyfile(copy / "3-60.jpg", video.file)
    assert row() != first


@pytest.mark.parametrize(
    ("change", "name", "cause"),
    [
        (lambda text: text.replace("3-60.jpg", "gone.jpg"), "sigmoid", "line 13: the video"),
        (lambda text: text.replace("2-12.jpg,2.5", "2-12.jpg,2.5.1"), "sigmoid", "line 9: the rating"),
        (lambda text: "\n".join(text.splitlines()[:6]), "sigmoid", "lines 2 to 6: training needs at least 10"),
        (lambda text: text.replace("reference", "note"), "fuzzy-8", "needs the video's source"),
        (str, "sigmoidal", "no model called sigmoidal"),
    ],
)
def test_faults_are_reported_before_any_decoding(run, ratings, monkeypatch, tmp_path, change, name, cause):
    monkeypatch.setenv("FRAMEGAUGE_CACHE", str(tmp_path / "cache"))
    forbid_decoding(monkeypatch)
    status, output, messages = run("train", "--model", name, rewritten(ratings, change))
    assert (status, output) == (2, "")
    assert cause in messages


def test_a_file_that_is_no_video_is_named_with_its_line(run, ratings):
    status, _, messages = run(
        "train", "--model", "sigmoid", rewritten(ratings, lambda t: t.replace("0-4.jpg", ratings.name))
    )
    assert status == 3
    assert "line 2" in messages
    assert load_model("sigmoid").version == 1


def test_evaluate_compares_models_as_they_score_and_draws_plots(run, ratings, tmp_path):
    plots = ["--scatter", tmp_path / "scatter.png", "--box", tmp_path / "box.svg"]
    status, output, _ = run(
        "evaluate", ratings, "--model=dct-blockiness", "--model=linear-4", "--half-splits=9", "--json", *plots
    )
    first, second = json.loads(output)["models"]
    assert (status, first["model"], second["model"]) == (0, "dct-blockiness@1", "linear-4@1")
    scores = [
        framegauge.score(ratings.with_name(f"{s}-{q}.jpg"), "dct-blockiness").score for s in range(4) for q in QUALITIES
    ]
    assert first["plcc"] == approx(np.corrcoef(scores, [*QUALITIES.values()] * 4)[0, 1], abs=1e-3)
    assert first["intervals"]["plcc"][0] < first["plcc"] < first["intervals"]["plcc"][1]
    assert first["half_splits"]["median"] > 0.9
    assert Image.open(tmp_path / "scatter.png").size == (960, 480)
    assert "9 half splits" in (tmp_path / "box.svg").read_text()
    assert (
        "dct-blockiness, cross-validated" in run("evaluate", ratings, "--model=dct-blockiness", "--cross-validate")[1]
    )


def test_a_plot_is_not_written_over_a_rated_picture(run, ratings):
    status, _, messages = run("evaluate", ratings, "--model=linear-4", "--scatter", ratings.with_name("0.png"))
    assert status == 2
    assert "also an input" in messages


def test_models_lists_every_method_and_marks_a_damaged_one(run, tmp_path):
    (tmp_path / "models").mkdir()
    (tmp_path / "models" / "sigmoid@1001.json").write_text("{")
    status, output, _ = run("models")
    assert status == 0
    assert all(f"{name}@1 " in output for name in METHODS)
    assert output.count("UNUSABLE") == 1
    assert [line.split()[1] for line in output.splitlines() if line].count("default") == 1
    assert run("models", "sigmoid")[0] == 2
    assert "Silva" in run("models", "sigmoid@1")[1]


def test_a_corpus_is_made_listed_resumed_and_kept_apart_from_another(run, tmp_path, with_libvmaf):
    (footage := tmp_path / "footage").mkdir()
    Image.fromarray(texture(400, 600)).save(footage / "=wall.png")
    command = ["corpus", footage, "--out", corpus := tmp_path / "corpus", "--references=1", "--max-lines=240"]
    assert run(*command)[0] == 0
    clips, videos = read_corpus(corpus), read_ratings(corpus / "ratings.csv", Choices(), "train").videos
    assert {v.file: v.rating for v in videos} == approx({clip.file: clip.vmaf for clip in clips}, abs=1e-3)
    assert ",=" not in (corpus / "ratings.csv").read_text()
    made = clips[0].file.stat().st_mtime_ns
    assert "making 0 of 1" in run(*command)[2]
    assert clips[0].file.stat().st_mtime_ns == made
    figures = json.loads(run("evaluate", corpus, "--split=train", "--model=sigmoid", "--json")[1])["models"][0]
    assert figures["videos"] == len(clips)
    assert "interval_coverage" in figures
    assert "add references" in run("train", "--shipped", "--only=published", corpus, "--out", tmp_path / "out")[2]
    assert "was begun with --seed 1" in run(*command, "--seed=2")[2]
    assert "is not empty" in run("corpus", footage, "--out", footage)[2]
    Image.fromarray(texture(400, 600, 1)).save(footage / "=wall.png")
    assert "other footage" in run(*command)[2]


def test_the_default_model_is_evaluated_by_the_scores_of_its_reports(run, ratings):
    videos = read_ratings(ratings, Choices(), "test").videos
    scores = [framegauge.score(video.file).score for video in videos]
    assert features.reported_scores(videos, choose_model(Request(NO_SOURCE)), features.Workers())[:, 0] == approx(
        scores
    )
    found = json.loads(run("evaluate", ratings, "--json")[1])["models"][0]
    assert found["plcc"] == approx(np.corrcoef(scores, [video.rating for video in videos])[0, 1], abs=2e-3)


def test_a_model_that_reads_headers_refuses_pictures_and_names_one_that_fits(run, ratings):
    status, _, messages = run("train", "--model", "headers", ratings)
    assert status == 2
    assert "finds no headers to read in 12 of 12 videos" in messages
    assert "train --model pixels" in messages
