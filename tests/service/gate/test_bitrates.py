"""The limits on a video's bitrate, and on its rise from a baseline."""

import json
import math

import pytest
from clips import encode
from hypothesis import given
from hypothesis import strategies as st
from reports import judged, make_report

from framegauge import Policy, UsageError
from framegauge.cli.main import main
from framegauge.formats.json import as_dict
from framegauge.gate.baselines import StoredBaselines
from framegauge.gate.verdicts import check_policy
from framegauge.models.store import load_model


def report(kilobits, model=("fusion", 3)):
    made = make_report(model=model)
    if kilobits:
        made.video.kilobits_per_second = kilobits
    return made


def broken(made, baseline=None, **rules):
    return [(each.rule, each.value, each.limit) for each in judged(made, Policy(**rules), baseline).failures]


def test_a_bitrate_at_the_limit_passes():
    assert broken(report(800), max_kilobits_per_second=800) == []
    assert broken(report(800.1), max_kilobits_per_second=800) == [("max_kilobits_per_second", 800.1, 800)]


@given(st.integers(1, 10_000), st.integers(0, 500))
def test_a_rise_at_the_limit_passes_and_any_more_fails(tens, percent):
    baseline, kilobits = report(10 * tens), tens * (100 + percent) / 10
    assert broken(report(kilobits), baseline, max_bitrate_rise=percent) == []
    assert len(broken(report(kilobits + 0.1), baseline, max_bitrate_rise=percent)) == 1


def test_a_rise_alone_may_be_measured_from_another_models_report():
    assert broken(report(300), report(100, ("headers", 1)), max_bitrate_rise=10) == [("max_bitrate_rise", 200, 10)]


@pytest.mark.parametrize(
    ("made", "baseline", "rules", "words"),
    [
        (report(None), None, {"max_kilobits_per_second": 1}, "this h264 video was not measured"),
        (report(None), report(100), {"max_bitrate_rise": 1}, "this h264 video was not measured"),
        (report(100), report(None), {"max_bitrate_rise": 1}, "the baseline has no bitrate"),
        (report(100), None, {"max_bitrate_rise": 1}, "needs a baseline"),
        (report(100), None, {"max_kilobits_per_second": math.nan}, "must be a number"),
        (report(100), report(100), {"max_bitrate_rise": -1}, "must be a number"),
    ],
)
def test_a_rule_that_cannot_be_checked_never_passes(made, baseline, rules, words):
    with pytest.raises(UsageError, match=words):
        broken(made, baseline, **rules)


@pytest.mark.parametrize("model", ["pixels", "sigmoid"])
def test_a_model_that_reads_no_headers_is_refused_at_once(model):
    with pytest.raises(UsageError, match="doesn't measure the bitrate"):
        check_policy(Policy(max_kilobits_per_second=1), load_model(model))


def test_an_encoder_that_tripled_its_bitrate_fails(good, source, tmp_path, capsys):
    wasteful = encode(source, tmp_path / "new.mp4", "-c:v libx264 -preset ultrafast -crf 18 -g 1")
    gate = ["gate", str(wasteful), "--model", "headers", "--baseline", str(good), "--json"]
    assert main([*gate, "--max-bitrate-rise", "10", "--max-bitrate", "100"]) == 1
    too_high, risen = json.loads(capsys.readouterr().out)["files"][0]["verdict"]["failures"]
    assert too_high["value"] == pytest.approx(wasteful.stat().st_size * 8 / 1000 / 2, rel=0.01)
    assert (risen["rule"], risen["value"] > 200) == ("max_bitrate_rise", True)
    (policy := tmp_path / "policy.toml").write_text("max_kilobits_per_second = 100\nmax_bitrate_rise = 10_000\n")
    assert main([*gate, "--policy", str(policy)]) == 1
    assert main([*gate, "--policy", str(policy), "--max-bitrate", "100000"]) == 0


def test_encodes_of_one_name_find_their_baselines_by_their_folders(tmp_path):
    files = [{"path": f"old/{name}/22.mp4", "report": as_dict(report(rate))} for name, rate in (("a", 1), ("b", 2))]
    (stored := tmp_path / "old.json").write_text(json.dumps({"files": files}))
    assert StoredBaselines(stored).find("new/b/22.mp4").video.kilobits_per_second == 2
    with pytest.raises(UsageError, match="has 2 reports"):
        StoredBaselines(stored).find("new/c/22.mp4")
