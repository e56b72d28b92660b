import json
import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import dask
import pytest
from buckets import SECRET
from distributed import LocalCluster

from framegauge.cli.main import main
from framegauge.errors import StoreError
from framegauge.formats.json import as_dict
from framegauge.media.sources.reading import Reading
from framegauge.scan import workers
from framegauge.scan.listing import Listing, job_for
from framegauge.scan.outages import until_outage

ODD_KEYS = ["a b+c.mp4", "100%25 & ?x=1#y.mp4", "ü/映画 🎬.MP4", "line\nbreak.mp4", "-i/'quoted\"\\.mp4", "a@b:c.mp4"]


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch, request):
    """Score a scan's files one by one, and spare the start of its workers."""
    if "real_workers" not in request.node.name:
        run = lambda jobs, settings, _: ((job, workers.score_file(job, settings)) for job in jobs)  # noqa: E731
        monkeypatch.setattr(workers, "run_locally", run)


def scan(out, *arguments):
    status = main(["scan", *arguments, "--out", str(out)])
    text = out.read_text() if out.exists() else ""
    assert SECRET not in text
    return status, {row["path"]: row for row in map(json.loads, text.splitlines())}


def test_a_listing_follows_its_pages_and_asks_for_nothing_else(bucket, line):
    with ThreadPoolExecutor(4) as pool:
        names = list(pool.map(lambda number: bucket.put(f"many/{number:04}.mp4", b"."), range(1005)))
    for key in ("many/notes.txt", "many/.hidden/a.mp4", "many/folder.mp4/", "many-more/a.mp4"):
        bucket.put(key, b"")
    listing = Listing([bucket.address("many/")])
    line.requests.clear()
    assert [job.path for job in listing] == names
    assert (listing.passed_over, len(line.requests)) == (1, 2)


def test_real_workers_score_odd_keys_and_resume_by_etag(bucket, small, small_report, tmp_path, capsys):
    names = [bucket.put(f"odd ?/{key}", small) for key in ODD_KEYS]
    playlist = bucket.put("odd ?/film/master.m3u8", b"#EXTM3U")
    status, rows = scan(out := tmp_path / "out.jsonl", bucket.address("odd ?/"), "--jobs", "1")
    assert status == 0
    assert "without segments" in rows.pop(playlist)["error"]["message"]
    assert {name: row["report"] for name, row in rows.items()} == dict.fromkeys(names, as_dict(small_report))

    # The same bytes again keep their row, whether the object is listed or named.
    bucket.put(f"odd ?/{ODD_KEYS[0]}", small)
    assert scan(out, *names)[0] == scan(out, bucket.address("odd ?/"))[0] == 0
    assert capsys.readouterr().err.count("; 0 to score") == 2


def test_other_bytes_of_the_same_size_are_scored_again(bucket, small, tmp_path):
    name, out = bucket.put("a.mp4", bytes(small.stat().st_size)), tmp_path / "out.jsonl"
    assert "error" in scan(out, bucket.address())[1][name]
    bucket.put("a.mp4", small)
    assert "report" in scan(out, bucket.address())[1][name]


def test_a_scan_stops_when_the_store_is_killed_and_resumes_later(minio, bucket, line, small, tmp_path, capsys):
    names, out = [bucket.put(f"{number}.mp4", small) for number in range(6)], tmp_path / "out.jsonl"
    line.meddle = lambda _: minio.kill() if b"/2.mp4" in line.requests[-1] else None
    try:
        status, rows = scan(out, bucket.address(), "--stall-timeout", "1")
    finally:
        line.meddle = lambda _: None
        minio.kill()
        minio.start()
    assert status == 3
    assert "the same command resumes" in capsys.readouterr().err
    assert [row.get("error", {}).get("code") for row in rows.values()] == [None] * 2 + ["store_failed"] * 3

    status, rows = scan(out, bucket.address())
    assert "4 to score" in capsys.readouterr().err
    assert (status, [name for name, row in rows.items() if "report" in row]) == (0, names)


def test_objects_that_the_store_has_lost_do_not_stop_a_scan(bucket, line, small, tmp_path):
    for key in ("lost1", "lost2", "lost3", "mid", "z-lost"):
        bucket.put(f"{key}.mp4", small)
    line.meddle = lambda _: "busy" if b"lost" in line.requests[-1] else None
    status, rows = scan(tmp_path / "out.jsonl", bucket.address(), "--stall-timeout", "1")
    assert (status, [name for name, row in rows.items() if "report" in row]) == (0, [bucket.address("mid.mp4")])
    assert len(rows) == 5


def test_a_scan_stops_if_only_its_workers_cannot_use_the_store(bucket):
    rows = ((job_for(bucket.address("a.mp4")), {"error": {"code": "store_failed", "message": "Why"}}),) * 200
    with pytest.raises(StoreError, match=r"100 objects in a row failed\. Why"):
        list(until_outage((row for row in rows), Reading()))


def test_a_renamed_prefix_is_counted_once(bucket, small, tmp_path):
    out, _, kept = tmp_path / "out.jsonl", bucket.put("old/a b.mp4", small), bucket.put("old/c.mp4", small)
    scan(out, bucket.address("old/"))
    new = [bucket.put("new/a b.mp4", small), bucket.put("new/c.mp4", small)]
    bucket.delete("old/a b.mp4")
    assert list(scan(out, bucket.address("new/"))[1]) == [kept, *new]


def test_a_key_with_a_signature_gets_an_error_row_without_it(bucket, small, tmp_path):
    bucket.put(f"a.mp4?X-Amz-Signature={SECRET}", small)
    other = bucket.put("b.mp4", small)
    status, rows = scan(tmp_path / "out.jsonl", bucket.address(), "--include", "*")
    assert (status, "report" in rows[other]) == (0, True)
    assert "credentials or a signature" in rows[bucket.address("a.mp4")]["error"]["message"]


def test_a_scan_that_can_list_nothing_says_why(bucket, small, tmp_path, monkeypatch, capsys):
    bucket.put("films/a.mp4", small)
    assert scan(out := tmp_path / "out.jsonl", bucket.address("films")) == (3, {})
    assert "end it with /" in capsys.readouterr().err
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "wrong")
    assert scan(out, bucket.address("films/")) == (3, {})
    assert "refuses the credentials" in capsys.readouterr().err


def test_a_list_may_be_an_object(bucket, small):
    name = bucket.put("a.mp4", small)
    assert [job.path for job in Listing([bucket.put("week.txt", f"# new\n{name}\n".encode())])] == [name]


def test_videos_pair_with_references_in_buckets_and_on_disk(bucket, small, tmp_path):
    paired, alone = bucket.put("out/s 1/a.mp4", small), bucket.put("out/b.mp4", small)
    source, unused = bucket.put("out/sources/s 1/a.mov", small), bucket.put("out/sources/c.mov", small)
    jobs = {job.path: job for job in Listing([bucket.address("out/")], reference=bucket.address("out/sources/"))}
    assert {path: job.reference for path, job in jobs.items()} == {paired: source, alone: None, unused: None}
    assert jobs[alone].problem.endswith(f"has no reference {bucket.address('out/sources/b.*')}")
    assert "has no transcode" in jobs[unused].problem

    bucket.put("out/sources/s 1/a.mov", b"other")
    (again,) = Listing([paired], reference=bucket.address("out/sources/"))
    assert (again.reference, again.fingerprint != jobs[paired].fingerprint) == (source, True)

    local = str(shutil.copy(small, tmp_path / "b.mkv"))
    assert [job.reference for job in Listing([alone], reference=str(tmp_path))] == [os.path.realpath(local)]
    assert next(iter(Listing([str(tmp_path)], reference=bucket.address("out/")))).reference == alone


def test_a_gate_takes_prefixes_and_a_stored_baseline_and_policy(bucket, bad, source, with_libvmaf, capsys):
    name, _ = bucket.put("out/a.mp4", bad), bucket.put("sources/a.y4m", source)
    gate = ["gate", bucket.address("out/"), "--reference", bucket.address("sources/"), "--duration", "0.4", "--json"]
    assert main(gate) == 0
    (result,) = json.loads(printed := capsys.readouterr().out)["files"]
    assert (result["path"], result["report"]["comparison"]["frames_paired"]) == (name, 10)

    better = json.loads(printed)
    better["files"][0]["report"]["score"] += 5
    baseline = bucket.put("baseline.json", json.dumps(better).encode())
    assert main([*gate, "--baseline", baseline, "--policy", bucket.put("policy.toml", b"max_drop = 1")]) == 1
    assert main([*gate, "--policy", bucket.put("policy.toml", b'model = "ours/model.json"')]) == 2
    assert "a policy in a bucket takes a model's name" in capsys.readouterr().err


def test_a_cluster_reads_objects(bucket, small, small_report, tmp_path):
    name = bucket.put("a.mp4", small)
    with (
        dask.config.set({"distributed.scheduler.http.routes": [], "distributed.worker.http.routes": []}),
        LocalCluster(
            n_workers=1,
            threads_per_worker=1,
            processes=False,
            host="127.0.0.1",
            protocol="tcp://",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            local_directory=str(tmp_path),
        ) as cluster,
    ):
        status, rows = scan(tmp_path / "out.jsonl", bucket.address(), "--scheduler", cluster.scheduler_address)
    assert (status, rows[name]["report"]) == (0, as_dict(small_report))


def test_stored_rows_list_the_objects_that_are_unchanged(bucket, small, tmp_path):
    kept, _ = (bucket.put(f"library/{key}", small) for key in ("100%25 a#b.mp4", "replaced.mp4"))
    assert scan(out := tmp_path / "out.jsonl", bucket.address("library/"), "--min-score", "0")[0] == 0
    bucket.put("library/replaced.mp4", b"other bytes")
    assert main(["gate", "--from-scan", str(out), "--passed", str(passed := tmp_path / "passed.txt")]) == 3
    assert passed.read_text().splitlines() == [kept]
