"""A later revision, with other thresholds and penalties, leaves what 1.0.0 says as it was."""

import shutil
from dataclasses import replace

import pytest
from release.records import RECORDS, SUPPLEMENTS, copy_files, read_facts
from release.runs import differences, read_lines, run

import framegauge
from framegauge.behaviours.catalogue import BEHAVIOURS, V1
from framegauge.gate.verdicts import check_policy
from framegauge.judge.artifacts import ArtifactScale
from framegauge.models import catalogue, fusion, store
from framegauge.training.features import Workers, pooled_rows
from framegauge.training.fitting import store_model
from framegauge.training.ratings.videos import RatedVideo

LOSS, BLACK, FREEZES, FLASHING = V1.faults.detectors
NO_STUTTER = replace(FREEZES.limits, stutter=replace(FREEZES.limits.stutter, min_jump_ratio=9))
DETECTORS = (
    replace(LOSS, unseen_seconds=1),
    replace(BLACK, min_leader_seconds=2),
    replace(FREEZES, limits=NO_STUTTER),
    FLASHING,
)
STEEPER = {name: ArtifactScale(f"patch.{name}", 0, 0.1) for name in ("blockiness", "blur")}
HEAVIER = tuple(replace(penalty, weight=3 * penalty.weight) for penalty in V1.faults.penalties)
CHANGES = {
    "thresholds": {"faults": replace(V1.faults, detectors=DETECTORS, drops=replace(V1.faults.drops, start_points=90))},
    "penalties": {"faults": replace(V1.faults, penalties=HEAVIER)},
    "gops": {"gops": replace(V1.gops, min_log_odds=1e9)},
    "spans": {"span_frames": 9},
    "pooling": {"softness": 3.0},
    "artifacts": {"artifacts": replace(V1.artifacts, scales=STEEPER)},
}
EVERYTHING = {key: value for change in CHANGES.values() for key, value in change.items()} | {
    "faults": replace(CHANGES["thresholds"]["faults"], penalties=HEAVIER),
    "default_rules": frozenset(),
}


@pytest.fixture
def files(tmp_path):
    return copy_files(SUPPLEMENTS[0], tmp_path / "files")


@pytest.fixture
def ship(tmp_path, monkeypatch):
    """Ships the next revision of `fusion` and `pixels`: the same arrays, under a behaviour with these changes."""

    def ship(changes):
        monkeypatch.setitem(BEHAVIOURS, "later", replace(V1, **changes))
        monkeypatch.setattr(store, "SHIPPED", shutil.copytree(store.SHIPPED, tmp_path / "shipped"))
        for name in ("fusion", "pixels"):
            first = store.load_model(f"{name}@1")
            monkeypatch.setattr(fusion, f"later_{name}", later := type(first.method)(), raising=False)
            later.behaviour = "later"
            monkeypatch.setitem(catalogue.METHODS, name, [*catalogue.METHODS[name], f"fusion.later_{name}"])
            model = store_model(catalogue.newest_revision(name), first.arrays, {}, store.SHIPPED, first_version=1)
        return store.load_model(f"pixels@{model.version}")

    return ship


def test_the_record_holds_beside_a_revision_that_changes_everything(ship, files):
    ship(EVERYTHING)
    for then in read_lines(SUPPLEMENTS[0] / "runs.jsonl"):
        status, output = run(then["line"], files)
        assert (status, list(differences(then["output"], output))) == (then["status"], []), then["line"]


@pytest.mark.parametrize(
    ("change", "video"),
    [
        *(("thresholds", video) for video in ("stutter.mp4", "frame_lost.ts", "leader.mp4", "drop.mp4")),
        *(("penalties", video) for video in ("stutter.mp4", "pulsing.mp4", "cut.mkv", "dropout.mp4")),
        ("gops", "copy.mkv"),
        *((change, "drop.mp4") for change in ("spans", "pooling", "artifacts")),
    ],
)
def test_each_part_of_a_behaviour_reaches_the_report(ship, files, change, video):
    later = framegauge.score(files / video, ship(CHANGES[change]))
    first = framegauge.score(files / video, "pixels@1")
    later.model.CopyFrom(first.model)
    assert later != first


def test_the_gate_asks_the_model_what_it_finds_and_which_rules_are_on(ship, files):
    later = ship({"faults": replace(V1.faults, detectors=(BLACK,)), "default_rules": frozenset()})
    check_policy(framegauge.Policy(forbid=["freeze"]), store.load_model("pixels@1"))
    with pytest.raises(framegauge.UsageError, match="can't find freeze"):
        check_policy(framegauge.Policy(forbid=["freeze"]), later)
    assert [run(f"gate cut.mkv --model pixels@{version}", files)[0] for version in (1, later.version)] == [1, 0]


def test_training_rows_are_those_of_the_revision_asked_for(ship, files):
    video, first = RatedVideo(files / "drop.mp4", 0, "scene", "clip"), catalogue.Revision("pixels", 1)
    [(before,)] = pooled_rows([video], [first], Workers()).values()
    later = ship(CHANGES["spans"]).revision
    video.file.touch()
    rows = pooled_rows([video], [later, first], Workers())
    assert rows[first][0].tolist() == before.tolist() != rows[later][0].tolist()


def test_a_new_card_names_the_checksums_of_its_weights(ship):
    named = {f"weights/{name}.npz {checksum}" for name, checksum in ship({}).card["weights"].items()}
    assert named == {line for line in read_facts(RECORDS[0] / "shipped.txt") if line.startswith("weights/")}
