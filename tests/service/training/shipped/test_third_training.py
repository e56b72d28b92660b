"""Training version 3 on from the versions before it."""

import json
from dataclasses import replace

import numpy as np
import pytest
from clips import moving_frames, write_y4m

from framegauge.cli.main import main
from framegauge.models import ensemble
from framegauge.models.array_files import unpack
from framegauge.models.catalogue import Revision
from framegauge.models.method import Span
from framegauge.models.store import load_named_model
from framegauge.models.third_rows import STAND_INS
from framegauge.training.corpus import references
from framegauge.training.corpus.manifest import Clip
from framegauge.training.fitting import store_model
from framegauge.training.networks import measured_spans
from framegauge.training.networks.priors import joined_prior
from framegauge.training.networks.span_table import LabelledSpan
from framegauge.training.shipped import rebuilds

pytest.importorskip("torch", reason="PyTorch is not installed: `make torch` adds it")
from framegauge.training.shipped import third


def labelled(kind, vmaf, settings=""):
    clip = Clip("file", "reference", "scene", "video", "train", kind, "vp9", None, settings, 64, 64, [vmaf])
    return LabelledSpan(clip, Span({}, {}, 1, 25, "vp9", 1, 1), range(1))


def test_a_prior_scores_as_the_versions_that_it_joins():
    second, first = (load_named_model(f"headers@{version}").arrays for version in (2, 1))
    rows = np.random.default_rng(0).normal(0, 0.1, (20, len(second["centre"]) + 3))
    rows[:, :-3] = second["centre"] + second["unit"] * rows[:, :-3]
    apart = [ensemble.member_scores(each, rows[:, : len(each["centre"])]) for each in (second, first)]
    prior = joined_prior([(each, range(len(each["centre"]))) for each in (second, first)], rows)
    assert ensemble.member_scores(prior, rows) == pytest.approx(np.concatenate(apart), abs=1e-3)
    assert ensemble.strangeness(prior, rows) == pytest.approx(ensemble.strangeness(second, rows[:, :-3]))


@pytest.mark.parametrize("name", ["fusion", "pixels"])
def test_earlier_versions_find_their_own_rows_in_that_of_version_3(name):
    models = [load_named_model(f"{name}@{version}") for version in (3, 2, 1)]
    random = np.random.default_rng(0)
    columns = {feature: random.uniform(0.5, 1, 6) for feature in models[0].method.features}
    columns["patch2.picture_share"] = columns["patch.picture_share"] = np.full(6, 0.8)
    span = Span(columns, {}, 6, 25, "h264", 640 * 360, 1280 * 720)
    row, former = models[0].method.pool(span), span.with_stand_ins(STAND_INS)
    for model, (_, places) in zip(models[1:], third.with_columns(models[1].arrays, models[2].arrays), strict=True):
        assert row[places] == pytest.approx(model.method.pool(former))


def test_only_blur_that_vmaf_no_longer_orders_is_taught_below_zero():
    spans = [labelled("blurred", 1), labelled("blurred", 30), labelled("encode", 1)]
    assert [each.vmaf for each in third.as_taught(spans)] == [third.LOST_LABEL, 30, 1]


def test_another_pixel_format_is_paired_with_the_same_encode():
    spans = [labelled("encode", 90, f"-pix_fmt yuv420p -crf {crf}") for crf in (20, 30)]
    assert third.format_twins([*spans, labelled("other_format", 90, "-pix_fmt yuv422p -crf 30")]) == {2: 1}


def test_one_command_rebuilds_from_footage_and_resumes(tmp_path, monkeypatch, with_libvmaf):
    (further := (footage := tmp_path / "footage") / "further").mkdir(parents=True)
    write_y4m(further / "new.y4m", moving_frames(24, seed=2))
    for number in range(2):
        write_y4m(footage / f"{number}.y4m", moving_frames(24, seed=number))
    (footage / "sources.csv").write_text("file,credit,licence\n0.y4m,The tests,CC0-1.0\n")
    monkeypatch.setattr(references, "LARGE_FORMATS", {240: (1.0, 5, 5)})
    monkeypatch.setattr("framegauge.training.corpus.designs.DRAWINGS", {})
    monkeypatch.setitem(rebuilds.REFERENCES, "large", 2)
    monkeypatch.setitem(rebuilds.SUPPLEMENTS, "third", {"further": rebuilds.Supplement("further", "delivered", 1)})
    quick = {name: replace(plan, regimen=replace(plan.regimen, steps=20)) for name, plan in third.PLANS.items()}
    monkeypatch.setattr(third, "PLANS", quick)
    shipped, out = load_named_model("headers@2"), tmp_path / "out"
    about = {"training_data": "none", "training_scenes": [], "credits": []}
    store_model(Revision("headers", 2), {**shipped.arrays, "reach": np.full(2, 7.0)}, about, out, 2)

    def store_until_stopped(revision, *arguments, **keywords):
        if revision.name == "pixels":
            raise InterruptedError
        return store_model(revision, *arguments, **keywords)

    command = ["train", "--shipped", str(footage), "--only=third", "--out", str(out)]
    monkeypatch.setattr(third, "store_model", store_until_stopped)
    assert main(command) != 0
    monkeypatch.setattr(third, "store_model", store_model)
    monkeypatch.setattr(measured_spans, "measure_whole", None)
    assert main(command) == 0
    assert sorted(path.stem for path in out.glob("*.json")) == ["fusion@3", "headers@2", "headers@3", "pixels@3"]
    card = json.loads((out / "fusion@3.json").read_text())
    assert "Footage: The tests: CC0-1.0" in card["credits"] and "new" in card["training_scenes"]
    fusion, headers = (unpack((out / f"{name}@3.joblib").read_bytes()) for name in ("fusion", "headers"))
    assert headers["reach"].tolist() == [7, 7]
    earlier = np.concatenate([load_named_model(f"fusion@{version}").arrays["weights_2"] for version in (2, 1)])
    assert 0 < np.abs(fusion["weights_2"] - earlier).max() < 0.1
