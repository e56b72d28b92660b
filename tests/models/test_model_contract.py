"""What holds for every method in the catalogue, and for its shipped model."""

import subprocess
import sys

import numpy as np
import pytest
from clips import encode, moving_frames, write_y4m
from pytest import approx

import framegauge
from framegauge.behaviours.catalogue import needs_reference
from framegauge.filters.catalogue import filters_for
from framegauge.models import store
from framegauge.models.catalogue import METHODS, Revision
from framegauge.models.method import Examples
from framegauge.models.second_rows import HEADER_FEATURES
from framegauge.models.store import load_model, save_model
from framegauge.training.features import Workers, pooled_rows
from framegauge.training.ratings.videos import RatedVideo

SHIPPED = {card.stem: load_model(card.stem) for card in sorted(store.SHIPPED.glob("*.json"))}
PUBLISHED = [name for name, model in SHIPPED.items() if model.method.published and model.method.trainable]
TRAINABLE = [name for name, model in SHIPPED.items() if model.method.trainable]
every_method = pytest.mark.parametrize("name", TRAINABLE)


def rows_of(videos, names):
    found = pooled_rows(videos, {SHIPPED[name].revision for name in names}, Workers())
    return {name: found[SHIPPED[name].revision] for name in names}


def test_every_revision_of_every_method_has_a_shipped_model():
    revisions = {Revision(name, number + 1) for name, methods in METHODS.items() for number in range(len(methods))}
    assert {model.revision for model in SHIPPED.values()} == revisions


@pytest.fixture(scope="module")
def rows(good, bad, source):
    videos = [RatedVideo(clip, 0, "scene", clip.name, source) for clip in (good, bad)]
    return {name: np.array(found) for name, found in rows_of(videos, TRAINABLE).items()}


def score(video, name, reference):
    return framegauge.score(video, name, reference=reference if needs_reference(SHIPPED[name].method) else None)


@every_method
def test_the_shipped_model_has_a_whole_card_and_known_features(name):
    model = load_model(name)
    assert all(model.card[key] for key in ("summary", "training_data", "accuracy", "credits"))
    given = {feature for kind in filters_for(model.method.features) for feature in kind.features}
    assert set(model.method.features) <= {*given, *HEADER_FEATURES}


@every_method
def test_a_report_is_in_range_and_a_published_score_is_that_of_the_training_row(name, bad, source, rows):
    report, model = score(bad, name, source), load_model(name)
    assert f"{report.model.name}@{report.model.version}" == name
    assert 0 <= report.score_low <= report.score <= report.score_high <= 100
    assert report.score_low < report.score_high
    assert report.HasField("native_score") == model.method.published
    if model.method.published:
        estimate = model.method.predict(model.arrays, rows[name][1])
        assert report.score == approx(np.clip(estimate.score, 0, 100), abs=0.006)
        assert report.native_score == approx(estimate.native, rel=1e-5)


@pytest.mark.parametrize(
    "name", [name for name in PUBLISHED if not name.startswith(("packet-loss", "correlation", "nrvqm"))]
)
def test_a_method_for_coding_prefers_the_finer_quantiser(name, mpeg2_rows):
    model = load_model(name)
    fine, coarse = (model.method.predict(model.arrays, row).score for row in mpeg2_rows[name])
    assert fine > coarse


@pytest.fixture(scope="module")
def mpeg2_rows(source, tmp_path_factory):
    folder = tmp_path_factory.mktemp("mpeg2")
    clips = [encode(source, folder / f"{q}.mkv", f"-c:v mpeg2video -q:v {q}") for q in (3, 28)]
    return rows_of([RatedVideo(clip, 0, "scene", clip.name, source) for clip in clips], PUBLISHED)


@pytest.mark.parametrize("frames", [moving_frames(1, 64, 64), np.full((3, 64, 64), 16, np.uint8)], ids=["one", "black"])
def test_a_single_frame_and_a_black_video_have_a_score(frames, tmp_path):
    clip = write_y4m(tmp_path / "clip.y4m", frames)
    for name, (row,) in rows_of([RatedVideo(clip, 0, "scene", "clip", clip)], PUBLISHED).items():
        model = load_model(name)
        estimate = model.method.predict(model.arrays, row)
        assert np.isfinite([estimate.score, estimate.below, estimate.above, estimate.native]).all(), name


def blends(rows, count, seed):
    """Videos between the good and the bad one, labelled by their place with a little noise."""
    random = np.random.default_rng(seed)
    places = random.random((count, 1))
    labels = 90 - 60 * places[:, 0] + random.normal(0, 2, count)
    return Examples(rows[0] + places * (rows[1] - rows[0]), labels, np.array([f"scene {n % 8}" for n in range(count)]))


@every_method
def test_a_fit_repeats_survives_the_store_and_holds_for_new_videos(name, rows, tmp_path):
    method = SHIPPED[name].method
    ends = np.array([[4.9, 0], [3.0, 0.2]]) if name.startswith("nrvqm") else rows[name]
    arrays = method.fit(blends(ends, 80, seed=0))
    assert all(np.array_equal(array, arrays[key]) for key, array in method.fit(blends(ends, 80, seed=0)).items())
    model, unseen = save_model(SHIPPED[name].revision, arrays, {}, tmp_path), blends(ends, 100, seed=1)
    estimates = [method.predict(model.arrays, row) for row in unseen.rows]
    errors = unseen.labels - [estimate.score for estimate in estimates]
    assert np.sqrt(np.mean(errors**2)) < unseen.labels.std() / 2
    assert np.mean([-e.below <= error <= e.above for e, error in zip(estimates, errors, strict=True)]) > 0.75


@pytest.mark.parametrize("name", PUBLISHED)
def test_a_fit_to_equal_rows_of_two_scenes_gives_their_middle(name, rows):
    method, row = SHIPPED[name].method, rows[name][0]
    arrays = method.fit(Examples(np.tile(row, (10, 1)), np.linspace(40, 60, 10), np.array(["a"] + ["b"] * 9)))
    assert method.predict(arrays, row).score == approx(50, abs=2)


def test_loading_a_model_needs_neither_scikit_learn_nor_scipy():
    script = (
        "import sys; from framegauge.models import catalogue, store\n"
        "for name in catalogue.METHODS: store.load_model(name + '@1')\n"
        "print({'sklearn', 'scipy'} & set(sys.modules))"
    )
    assert (
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "set()\n"
    )
