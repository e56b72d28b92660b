"""The gate's rules give one verdict over both ports."""

import pytest
import requests
from clips import encode

from framegauge import Policy, UsageError
from framegauge.formats.json import as_dict, as_json


def test_grpc_and_rest_check_the_same_rules(server, client, tiny):
    policy = Policy(
        forbid=["faults"], tolerate={"faults": 1}, require_audio=True, min_height=97, min_duration_seconds=1
    )
    verdict = client.score(tiny, policy=policy).verdict
    assert [failure.rule for failure in verdict.failures] == ["require_audio", "min_height", "min_duration_seconds"]
    query = "forbid=faults&tolerate=faults=1&require_audio=true&min_height=97&min_duration_seconds=1"
    answer = requests.post(f"{server.url}/v1/score?{query}", tiny.read_bytes(), timeout=60)
    assert answer.json()["verdict"] == as_dict(verdict)


@pytest.mark.parametrize(
    ("height", "passed", "words"), [(96, "true", "meets every rule"), (97, "false", "min_height:")]
)
def test_a_page_shows_the_verdict_and_a_header_states_it(server, tiny, height, passed, words):
    address = f"{server.url}/v1/score?min_height={height}"
    page = requests.post(address, tiny.read_bytes(), headers={"Accept": "text/html"}, timeout=60)
    assert (page.status_code, page.headers["Framegauge-Passed"]) == (200, passed)
    assert words in page.text


@pytest.mark.parametrize("keywords", [{"no_audio": True}, {"model": "fusion@1"}])
def test_a_rule_that_cannot_be_checked_is_refused(client, tiny, keywords):
    with pytest.raises(UsageError, match="require_audio"):
        client.score(tiny, policy=Policy(require_audio=True), **keywords)


def test_grpc_and_rest_hold_a_video_to_the_score_for_its_height(server, client, tiny):
    verdict = client.score(tiny, policy=Policy(min_score_by_height={96: 100, 97: 1})).verdict
    assert [(failure.rule, failure.limit) for failure in verdict.failures] == [("min_score_by_height", 100)]
    answer = requests.post(f"{server.url}/v1/score?min_score_by_height=96:100,97:1", tiny.read_bytes(), timeout=60)
    assert answer.json()["verdict"] == as_dict(verdict)


def test_grpc_and_rest_hold_a_video_to_what_its_reference_has(server, client, tiny, tmp_path):
    titled = encode(tiny, tmp_path / "titled.mkv", "-c copy -metadata title=Film")
    policy = Policy(keep=["all"], allow_loss=["hdr"], max_size_ratio=0.1)
    verdict = client.score(tiny, reference=titled, policy=policy).verdict
    assert [(each.rule, each.kind) for each in verdict.failures] == [("keep", "metadata"), ("max_size_ratio", "")]
    files = {"video": tiny.read_bytes(), "reference": titled.read_bytes()}
    address = f"{server.url}/v1/score?keep=all&allow_loss=hdr&max_size_ratio=0.1"
    answer = requests.post(address, files=files, timeout=60).json()
    assert (answer["verdict"], answer["report"]["file_bytes"]) == (as_dict(verdict), tiny.stat().st_size)
    with pytest.raises(UsageError, match="can't check keep"):
        client.score(tiny, policy=policy)


def test_grpc_and_rest_hold_a_video_to_its_bitrate_under_vmaf_v0(server, client, tiny):
    baseline = client.score(tiny, model="headers").report
    baseline.video.kilobits_per_second /= 3
    policy = Policy(max_kilobits_per_second=1, max_bitrate_rise=10)
    verdict = client.score(tiny, model="vmaf-v0", reference=tiny, policy=policy, baseline=baseline).verdict
    assert [failure.rule for failure in verdict.failures] == ["max_kilobits_per_second", "max_bitrate_rise"]
    assert verdict.failures[1].value == pytest.approx(200)
    files = {"baseline": (None, as_json(baseline)), "video": tiny.read_bytes(), "reference": tiny.read_bytes()}
    address = f"{server.url}/v1/score?model=vmaf-v0&max_kilobits_per_second=1&max_bitrate_rise=10"
    assert requests.post(address, files=files, timeout=60).json()["verdict"] == as_dict(verdict)
    with pytest.raises(UsageError, match="can't check max_kilobits_per_second"):
        client.score(tiny, model="pixels", policy=policy, baseline=baseline)
