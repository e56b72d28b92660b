"""Every way of calling the server gives the command line's report."""

import base64
import io
import json
import shutil
import subprocess
import sys
from pathlib import Path

import grpc
import pytest
import requests
from clips import encode, run_cli
from google.protobuf import descriptor_pool, message_factory
from grpc_reflection.v1alpha import reflection_pb2, reflection_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase
from reports import judged

import framegauge
from framegauge import Policy
from framegauge.execute.defaults import DEFAULT_MODEL
from framegauge.formats.json import as_dict
from framegauge.models.store import list_models, load_named_model

SCHEMA = Path(__file__).parents[3] / "proto" / "v1" / "quality.proto"
STRANGER = """
import sys, grpc, quality_pb2, quality_pb2_grpc
from google.protobuf.json_format import MessageToJson
stub = quality_pb2_grpc.QualityServiceStub(grpc.insecure_channel(sys.argv[1]))
report = stub.Score(quality_pb2.ScoreRequest(path="good.mp4")).report
assert "framegauge" not in sys.modules
print(MessageToJson(report, always_print_fields_with_no_presence=True, preserving_proto_field_name=True))
"""


@pytest.fixture(scope="module")
def printed(good):
    return json.loads(run_cli("score", good, "--json").stdout)


def test_a_client_generated_from_the_schema_alone(server, printed, tmp_path):
    shutil.copy(SCHEMA, tmp_path)
    generate = ["-m", "grpc_tools.protoc", "-I.", "--python_out=.", "--grpc_python_out=.", "quality.proto"]
    subprocess.run([sys.executable, *generate], cwd=tmp_path, check=True)
    output = subprocess.check_output([sys.executable, "-c", STRANGER, server.grpc], cwd=tmp_path)
    assert json.loads(output) == printed


def test_a_client_that_knows_only_reflection(server, printed, good):
    with grpc.insecure_channel(server.grpc) as channel:
        database = ProtoReflectionDescriptorDatabase(channel)
        pool = descriptor_pool.DescriptorPool(database)
        services = {name: pool.FindServiceByName(name) for name in database.get_services()}
        assert "grpc.health.v1.Health" in services
        method = services["framegauge.v1.QualityService"].methods_by_name["Score"]
        request, response = map(message_factory.GetMessageClass, (method.input_type, method.output_type))
        call = channel.unary_unary(
            "/framegauge.v1.QualityService/Score", request.SerializeToString, response.FromString
        )
        assert as_dict(call(request(content=good.read_bytes())).report) == printed
        newer = channel.stream_stream("/grpc.reflection.v1.ServerReflection/ServerReflectionInfo")
        question = reflection_pb2.ServerReflectionRequest(list_services="").SerializeToString()
        assert b"framegauge.v1.QualityService" in b"".join(newer(iter([question])))


def test_reflection_finds_a_method_by_its_full_name_as_grpcurl_asks_for_it(server):
    symbols = ["framegauge.v1.QualityService.Score", "grpc.health.v1.Health.Check", "grpc.health.v1.Health.Guess"]
    questions = (reflection_pb2.ServerReflectionRequest(file_containing_symbol=symbol) for symbol in symbols)
    with grpc.insecure_channel(server.grpc) as channel:
        score, check, guess = reflection_pb2_grpc.ServerReflectionStub(channel).ServerReflectionInfo(questions)
    assert b"QualityService" in score.file_descriptor_response.file_descriptor_proto[0]
    assert b"HealthCheckRequest" in check.file_descriptor_response.file_descriptor_proto[0]
    assert guess.error_response.error_message == "not found"


@pytest.mark.skipif(not shutil.which("curl"), reason="needs curl")
@pytest.mark.parametrize("way", ["--data-binary @good.mp4", "-F video=@good.mp4", '-d {"path":"good.mp4"}'])
def test_curl(server, printed, root, way):
    output = subprocess.check_output(["curl", "-sS", *way.split(), f"{server.url}/v1/score"], cwd=root)
    assert json.loads(output) == {"report": printed}


def test_our_client_uploads_in_chunks(client, printed, good, monkeypatch):
    monkeypatch.setattr("framegauge.client.CHUNK_BYTES", 1000)
    result = client.score(good)
    assert as_dict(result.report) == printed
    assert not result.HasField("verdict")


def test_other_sources(server, client, tiny, tiny_report):
    assert client.score(io.BytesIO(tiny.read_bytes())).report == tiny_report
    assert client.score(path=tiny).report == tiny_report
    inline = {"content": base64.b64encode(tiny.read_bytes()).decode()}
    assert requests.post(f"{server.url}/v1/score", json=inline).json() == {"report": as_dict(tiny_report)}
    chunked = iter([tiny.read_bytes()[:100], tiny.read_bytes()[100:]])
    assert requests.post(f"{server.url}/v1/score", chunked).json() == {"report": as_dict(tiny_report)}


def test_watch_gives_the_steps_of_the_library(server, client, good):
    steps, policy = list(framegauge.watch(good)), Policy(min_score=1)
    verdict = judged(steps[-1], policy)
    assert list(client.watch(good, policy=policy)) == [*steps, verdict]
    lines = requests.post(f"{server.url}/v1/watch?min_score=1", good.read_bytes()).text.splitlines()
    expected = [{type(step).__name__.lower(): as_dict(step)} for step in steps]
    expected[-1]["verdict"] = as_dict(verdict)
    assert [json.loads(line) for line in lines] == expected


def test_options_mean_what_they_do_locally(server, client, good, tiny, tmp_path):
    asked = {"start": 0.4, "duration": 0.3, "display": (160, 90), "features": True, "stream": 0}
    local = framegauge.score(good, **asked)
    assert client.score(good, **asked).report == local
    query = "start_seconds=0.4&duration_seconds=0.3&display=160x90&features=true&stream=0"
    assert requests.post(f"{server.url}/v1/score?{query}", good.read_bytes()).json()["report"] == as_dict(local)
    raw = encode(tiny, tmp_path / "raw.yuv", "-pix_fmt yuv422p")
    asked = {"size": (128, 96), "pix_fmt": "yuv422p", "rate": 50}
    assert client.score(raw, **asked).report == framegauge.score(raw, **asked)
    with pytest.raises(framegauge.UsageError, match="give `size`, `pixel_format` and `frame_rate`"):
        client.score(raw)


def test_a_reference_reaches_the_model(server, client, tiny, tmp_path):
    from framegauge.filters.catalogue import filters_for

    models = [load_named_model(name) for name, _ in list_models()]
    name = next(m.name for m in models if any(kind.needs_reference for kind in filters_for(m.method.features)))
    worse = encode(tiny, tmp_path / "worse.mp4", "-c:v libx264 -crf 40")
    local = framegauge.score(worse, name, reference=tiny)
    assert client.score(worse, model=name, reference=tiny).report == local
    files = {"video": worse.read_bytes(), "reference": tiny.read_bytes()}
    for form in ({"files": files}, {"files": {"video": files["video"]}, "data": {"reference": '{"path": "tiny.mp4"}'}}):
        assert requests.post(f"{server.url}/v1/score?model={name}", **form).json()["report"] == as_dict(local)


def test_a_policy_gets_the_verdict_of_the_gate(server, client, tiny, tiny_report):
    baseline = framegauge.Report(score=100, model=tiny_report.model)
    policy = Policy(min_score=100, max_drop=0, forbid=["freeze", "black"])
    verdict = judged(tiny_report, policy, baseline)
    assert [failure.rule for failure in verdict.failures] == ["min_score", "max_drop"]
    assert client.score(tiny, policy=policy, baseline=baseline).verdict == verdict
    fields = {"min_score": 100, "max_drop": 0, "forbid": "freeze,black"}
    files = {"video": tiny.read_bytes(), "baseline": json.dumps(as_dict(baseline)).encode("utf-16")}
    assert requests.post(f"{server.url}/v1/score", fields, files=files).json()["verdict"] == as_dict(verdict)
    passed = requests.post(f"{server.url}/v1/score", json={"path": "tiny.mp4", "policy": {}}).json()
    assert passed["verdict"] == {"passed": True, "failures": []}


def test_models_come_with_their_cards(server, client):
    models = requests.get(f"{server.url}/v1/models").json()["models"]
    assert models == [as_dict(model) for model in client.models()]
    assert [(model["name"], model["version"]) for model in models] == list(list_models())
    assert [model["card"] for model in models if model["is_default"]] == [load_named_model(DEFAULT_MODEL).card]


def test_pages(server, tiny):
    assert "v1/score" in requests.get(server.url).text
    address = f"{server.url}/v1/score"
    page = requests.post(address, tiny.read_bytes(), params={"name": "<b>é.mp4"}, headers={"Accept": "text/html"})
    assert page.headers["Content-Type"] == "text/html; charset=utf-8"
    assert "&lt;b&gt;é.mp4" in page.text
    assert "report" in requests.post(address, tiny.read_bytes(), headers={"Accept": "text/html, */*; q=.2"}).json()


def test_a_sample_is_the_same_on_a_server_and_refuses_a_rule_that_needs_every_frame(client, root):
    report = client.score(path="minutes.ts", sample=0.02).report
    assert report == framegauge.score(root / "minutes.ts", sample=0.02)
    assert report.sampling.share == 0.02
    with pytest.raises(framegauge.UsageError, match="needs every frame"):
        client.score(path="minutes.ts", sample=0.02, policy=Policy(forbid=["freeze"]))
