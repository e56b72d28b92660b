"""Version 3 of the default models, and version 2 of VMAF."""

import json

import pytest
from reports import judged, make_report

from framegauge import Policy, UsageError
from framegauge.behaviours.catalogue import event_kinds, wanted_for
from framegauge.cli.main import main
from framegauge.execute.defaults import choose_model
from framegauge.filters.catalogue import filters_for
from framegauge.models.store import SHIPPED, load_model, read_card
from framegauge.render.findings import findings
from framegauge.request import NO_SOURCE, Request
from framegauge.training.shipped import vmaf

NEW = ["fusion@3", "pixels@3", "headers@3", *(f"{name}@2" for name in vmaf.VIEWING)]
RELEASED = ["fusion@1", "fusion@2", "pixels@2", "headers@1", "headers@2", "vmaf@1", "sigmoid@1"]


def with_gap(model, track=None):
    """A report of 20 seconds, of which those from 3 to 15 are missing."""
    name, version = model.split("@")
    report = make_report([90] * 20, [("gap", 3, 15)], model=(name, int(version)), complete=False)
    report.integrity.expected_seconds, report.integrity.missing_seconds = 20, 12
    if track is not None:
        report.events[0].track = track
    return report


@pytest.mark.parametrize(
    ("earlier", "chosen"),
    [
        (None, "fusion@3"),
        *((f"{name}@{version}", f"fusion@{version}") for name in ("fusion", "pixels") for version in (1, 2, 3)),
        ("vmaf@1", "vmaf@1"),
        ("vmaf@2", "vmaf@2"),
    ],
)
def test_stored_results_keep_the_default_that_made_them(earlier, chosen):
    model = choose_model(Request(NO_SOURCE), earlier)
    assert f"{model.name}@{model.version}" == chosen


def test_the_rebuild_of_vmaf_gives_the_shipped_cards(tmp_path):
    vmaf.rebuild(tmp_path, tmp_path)
    first_versions = [f"{name}@1" for name in vmaf.VIEWING | vmaf.VIEWING_V0]
    assert {path.stem for path in tmp_path.iterdir()} == {*(name for name in NEW if "vmaf" in name), *first_versions}
    for path in tmp_path.glob("*.json"):
        assert read_card(path) == read_card(SHIPPED / path.name)


def test_headers_decodes_nothing_even_where_features_are_shown():
    wanted = wanted_for(load_model("headers@3").method, shows_features=True)
    assert not (filters_for(wanted.features) or wanted.audio)


@pytest.mark.parametrize("kind", ["gap", "faults"])
@pytest.mark.parametrize("model", NEW)
def test_a_gap_can_be_forbidden(model, kind):
    (failure,) = judged(with_gap(model), Policy(forbid=[kind], allow_incomplete=True)).failures
    assert (failure.kind, failure.start_seconds, failure.end_seconds) == ("gap", 3, 15)
    assert "a missing or empty segment" in failure.message


@pytest.mark.parametrize("model", RELEASED)
def test_a_released_model_knows_no_gap(model):
    assert "gap" not in event_kinds(load_model(model).method)
    with pytest.raises(UsageError, match="use --model fusion@3"):
        judged(with_gap(model), Policy(forbid=["gap"]))


@pytest.mark.parametrize("policy", [Policy(forbid=["freeze"]), Policy(require_audio=True)])
def test_headers_refuses_what_needs_decoding(policy):
    with pytest.raises(UsageError, match="decode"):
        judged(with_gap("headers@3"), policy)


def test_the_gate_says_which_faults_headers_can_find(good, capsys):
    assert main(["gate", str(good), "--model", "headers@3", "--forbid", "faults", "--json"]) == 0
    assert "gaps are the only faults" in json.loads(capsys.readouterr().out)["files"][0]["notes"][0]


def test_an_incomplete_video_says_how_much_is_missing_and_where():
    report = with_gap("fusion@3")
    (failure,) = judged(report, Policy()).failures
    assert (failure.rule, failure.start_seconds, failure.end_seconds) == ("complete", 3, 15)
    assert "12 s of the stated 20 s did not arrive, the first gap is from 0:03.00 to 0:15.00, and" in failure.message
    assert findings(report)[0].detail == "12 s of the stated 20 s did not arrive"

    report.ClearField("events")
    report.integrity.ClearField("expected_seconds")
    assert "damaged: 12 s did not arrive, and what can be decoded" in judged(report, Policy()).failures[0].message


def test_a_gap_in_the_audio_names_its_track():
    report = with_gap("fusion@3", track=0)
    assert "gap in audio track 0 from" in judged(report, Policy(forbid=["gap"])).failures[1].message
    assert "Gap in audio track 0" in [finding.what for finding in findings(report)]
