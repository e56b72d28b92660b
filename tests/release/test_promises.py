"""Every release's programs and files still work. docs/stability.md says what to do when one of these fails."""

import json
import shutil
import tomllib
from dataclasses import replace

import grpc
import pytest
import requests
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from release.delivery_files import AUDIT
from release.interface import interface
from release.job_files import KEEP_SECONDS, POLICY
from release.records import RECORDS, SUPPLEMENTS, buf, checksums, copy_files, read_facts, set_times
from release.runs import differences, read_lines, read_rows, run, shape
from servers import serving

import framegauge
from framegauge.cli.main import main
from framegauge.formats.json import as_dict
from framegauge.gate.baselines import StoredBaselines
from framegauge.gate.policies import read_policy
from framegauge.monitor import channels
from framegauge.training.corpus.manifest import read_corpus
from framegauge.training.networks import evidence
from framegauge.training.networks.generations import FIRST_GENERATION, SECOND_GENERATION

every_record = pytest.mark.parametrize("record", RECORDS, ids=lambda record: record.name)
records_with_jobs = pytest.mark.parametrize(
    "record", [record for record in RECORDS if (record / "files/state").exists()], ids=lambda record: record.name
)
CORPORA = [folder / "corpus" for folder in RECORDS + SUPPLEMENTS if (folder / "corpus").exists()]
RUNS = [
    pytest.param(record, then, id=f"{record.name}: {then['line']}")
    for record in RECORDS + SUPPLEMENTS
    for then in read_lines(record / "runs.jsonl")
]


def assert_none(broken):
    """Fail with every broken promise, where pytest would show only the first."""
    lines = sorted(broken)
    assert not lines, "\n".join(["Broken since the release:", *lines])


@pytest.fixture
def files(record, tmp_path):
    return copy_files(record, tmp_path / "files")


@pytest.fixture(scope="module")
def facts(good):
    return interface(good)


def test_this_version_has_a_record_unless_it_is_in_development():
    assert RECORDS
    assert ".dev" in framegauge.__version__ or framegauge.__version__ in [record.name for record in RECORDS]


@every_record
def test_no_public_name_flag_route_or_code_is_gone_or_changed(record, facts):
    assert_none(read_facts(record / "interface.txt") - facts)


@every_record
def test_the_schema_breaks_no_client(record):
    done = buf("breaking", "--against", record / "schema.binpb")
    assert done.returncode == 0, done.stdout + done.stderr


@every_record
def test_a_client_that_knows_only_the_released_schema_makes_every_call(record, files):
    image = descriptor_pb2.FileDescriptorSet.FromString((record / "schema.binpb").read_bytes())
    messages = message_factory.GetMessages(image.file, descriptor_pool.DescriptorPool())
    stored, content = json.loads((files / "report.json").read_text()), (files / "archive/good.mp4").read_bytes()
    fields = {"model": "{name}@{version}".format(**stored["model"]), "policy": {"min_score": 100}}

    def call(kind, name, *requests):
        asking, answering = (messages[f"framegauge.v1.{name}{part}"] for part in ("Request", "Response"))
        method = kind(f"/framegauge.v1.QualityService/{name}", asking.SerializeToString, answering.FromString)
        sent = [asking(**request) for request in requests]
        return method(iter(sent) if len(sent) > 1 else sent[0])

    with serving() as server, grpc.insecure_channel(server.grpc) as channel:
        scored = call(channel.unary_unary, "Score", fields | {"content": content})
        uploaded = call(channel.stream_unary, "ScoreUpload", fields, {"chunk": content})
        *_, watched = call(channel.unary_stream, "Watch", fields | {"content": content})
        listed = call(channel.unary_unary, "ListModels", {})
    for answer in (scored, uploaded, watched):
        assert_none(differences(stored, as_dict(answer.report)))
        assert [failure.rule for failure in answer.verdict.failures] == ["min_score"]
    assert fields["model"] in [f"{model.name}@{model.version}" for model in listed.models]


@every_record
def test_no_shipped_model_or_weight_is_gone_or_changed(record):
    assert_none(read_facts(record / "shipped.txt") - checksums())


@pytest.mark.parametrize(("record", "then"), RUNS)
def test_a_command_gives_what_it_gave(then, files):
    status, output = run(then["line"], files)
    assert status == then["status"]
    if "shape" in then:
        assert_none(set(then["shape"]) - shape(output))
    else:
        assert_none(differences(then["output"], output))


@every_record
def test_baselines_open_whole(files):
    stored = {
        "report.json": [{"path": "any.mp4", "report": json.loads((files / "report.json").read_text())}],
        "gate.json": json.loads((files / "gate.json").read_text())["files"],
        "scan.jsonl": [row for row in read_lines(files / "scan.jsonl") if "report" in row],
    }
    for name, entries in stored.items():
        for entry in entries:
            opened = as_dict(StoredBaselines(files / name).find(entry["path"]))
            assert_none(differences(entry["report"], opened))


@every_record
def test_a_server_judges_by_a_stored_baseline_as_the_gate_did(record, files):
    line = "gate archive/faulty.mp4 --policy policy.toml --baseline report.json --json"
    (then,) = next(then for then in read_lines(record / "runs.jsonl") if then["line"] == line)["output"]["files"]
    video, baseline, policy = files / "archive/faulty.mp4", files / "report.json", read_policy(files / "policy.toml")
    form = {"video": video.read_bytes(), "baseline": baseline.read_bytes(), "policy": json.dumps(as_dict(policy))}
    with serving() as server, framegauge.Client(server.grpc) as client:
        by_rest = requests.post(f"{server.url}/v1/score", files=form).json()
        by_grpc = as_dict(client.score(video, policy=policy, baseline=StoredBaselines(baseline).find("")))
    for answer in (by_rest, by_grpc):
        assert_none(differences({"report": then["report"], "verdict": then["verdict"]}, answer))


@every_record
@pytest.mark.parametrize(("name", "read"), [("scan.jsonl", read_lines), ("scan.csv", read_rows)])
def test_a_scan_resumes_with_all_its_rows_and_adds_the_same_for_the_same_video(files, name, read, monkeypatch, capsys):
    monkeypatch.chdir(files)
    content, rows = (files / name).read_bytes(), read(files / name)
    shutil.copy2("archive/faulty.mp4", "archive/twin.mp4")
    assert main(["scan", "archive", "--out", name, "--jobs", "1"]) == 0
    assert f"{len(rows)} scored, 1 not scored" in capsys.readouterr().out
    assert (files / name).read_bytes().startswith(content)
    (added,) = read(files / name)[len(rows) :]
    (twin,) = (row for row in rows if row["path"].endswith("faulty.mp4"))
    moved = [difference.split()[0] for difference in differences(twin, added)]
    assert moved in ([".path", ".uri"], [".path", ".scan.uri"])


@records_with_jobs
def test_a_server_goes_on_with_the_stored_jobs(files):
    stored = json.loads((files / "jobs.json").read_text())
    ids, video = stored["ids"], files / "archive/good.mp4"
    with serving(state=files / "state", keep_jobs=KEEP_SECONDS) as server, framegauge.Client(server.grpc) as client:
        assert {job.id for job in client.jobs()} == set(ids.values())
        for name in ("done", "queued"):
            assert_none(differences(stored["result"], as_dict(client.job(ids[name]).wait())))
        assert client.job(ids["failed"]).status().error.code == "input_unreadable"
        assert client.submit(video, policy=POLICY, request_id="done").id == ids["done"]


@records_with_jobs
@pytest.mark.parametrize("name", ["audit.jsonl", "audit.csv"])
def test_an_audit_resumes_without_scoring_and_frees_the_same_originals(files, name, monkeypatch):
    monkeypatch.delattr("framegauge.scan.workers.run_locally")
    assert run(f"{AUDIT} {name} --safe-to-delete now.txt", files)[0] == 1
    assert (files / "now.txt").read_text() == (files / "safe.txt").read_text()


@records_with_jobs
def test_stored_points_open_whole(files):
    assert run("bdrate slower --baseline points.json --reference sources --out again.json --jobs 1", files)[0] == 0
    (then,), (now,) = (json.loads((files / name).read_text())["sources"] for name in ("points.json", "again.json"))
    assert_none(differences(then["points"], now["baseline_points"]))


@records_with_jobs
def test_a_list_of_channels_opens_whole(files):
    (channel,) = channels.from_file(files / "channels.toml", {})
    settings = tomllib.loads((files / "channels.toml").read_text())["channels"][channel.name]
    assert {key: getattr(channel, key) for key in settings} == settings


@pytest.mark.parametrize("stored", CORPORA, ids=lambda stored: stored.parent.name)
def test_a_corpus_opens_with_the_evidence_that_it_has_pickled(stored, tmp_path, monkeypatch):
    set_times(corpus := shutil.copytree(stored, tmp_path / "corpus"))
    clips, (pickled,) = read_corpus(corpus), corpus.glob("*/*.evidence*")
    (clip,) = (clip for clip in clips if clip.file.stem == pickled.stem)
    (generation,) = (each for each in (FIRST_GENERATION, SECOND_GENERATION) if each.evidence_suffix == pickled.suffix)
    with monkeypatch.context() as patch:
        patch.delattr(evidence, "measure_whole")
        kept = evidence.gather_evidence(clip, generation)
    pickled.unlink()
    fresh = evidence.gather_evidence(clip, generation)
    assert len(clips) == len(read_rows(corpus / "ratings.csv")) > 2
    assert [record.values for record in kept.records] == [pytest.approx(r.values, 1e-3) for r in fresh.records]
    assert [replace(record, values={}) for record in kept.records] == [replace(r, values={}) for r in fresh.records]
    assert kept.samples[0].labels == pytest.approx(fresh.samples[0].labels, abs=1e-3)
