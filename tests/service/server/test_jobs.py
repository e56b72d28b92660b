"""Jobs by gRPC, REST and the client: their life, their keys, their queue, and their share of the workers."""

import io
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest
import requests
from servers import PATIENCE, Held, ffmpegs, hosting, metric, serving, wait_until

import framegauge
from framegauge import Policy, Reference
from framegauge.errors import CancelledError
from framegauge.formats.json import as_dict
from framegauge.proto.v1.quality_pb2 import CreateJobRequest
from framegauge.proto.v1.quality_pb2_grpc import QualityServiceStub
from framegauge.remote import ConflictError, DeadlineError, JobNotFoundError
from framegauge.server import job_run

TINY, LONG = {"path": "tiny.mp4"}, {"path": "long.mp4"}


def ended(server, response):
    assert response.status_code == 202, response.text
    return requests.get(server.url + response.headers["Location"], params={"wait": PATIENCE}).json()


def test_every_body_of_score_makes_a_job_with_its_answer(server, tiny):
    video = tiny.read_bytes()
    expected = requests.post(f"{server.url}/v1/score?min_score=100", video).json()
    for body in ({"json": TINY}, {"data": video}, {"files": {"video": video}}):
        job = ended(server, requests.post(f"{server.url}/v1/jobs?min_score=100", **body))
        assert (job["state"], job["progress"], job["passed"], job["result"]) == ("done", 1, False, expected)
        assert job["create_time"] < job["expire_time"]


def test_the_client_submits_what_it_scores(client, tiny, tiny_report):
    assert client.submit(**TINY).wait().report == tiny_report
    asked = {"reference": tiny, "policy": Policy(), "display": (320, 240)}
    job = client.submit(tiny, **asked)
    assert client.job(job.id).wait() == client.score(tiny, **asked)
    assert job.status().result.report.comparison.frames_paired == 6
    assert job.cancel().state == "done"


def test_a_job_fails_with_the_error_of_score(client):
    with pytest.raises(framegauge.InputError) as scoring:
        client.score(io.BytesIO(b"text"))
    job = client.submit(io.BytesIO(b"text"))
    with pytest.raises(framegauge.InputError) as waiting:
        job.wait()
    assert (type(waiting.value), str(waiting.value)) == (type(scoring.value), str(scoring.value))
    assert (job.status().state, job.status().error.code) == ("failed", "input_unreadable")
    with pytest.raises(JobNotFoundError):
        client.job("gone").wait()


def test_a_key_gives_one_job_for_one_request(media):
    video = (media / "clip.mp4").read_bytes()
    with serving(media_root=media) as server, framegauge.Client(server.grpc) as client:

        def post(key, **body):
            return requests.post(f"{server.url}/v1/jobs?model=headers", headers={"Idempotency-Key": key}, **body)

        with ThreadPoolExecutor(4) as threads:
            (uploaded,) = {each.json()["id"] for each in threads.map(lambda _: post("a", data=video), range(4))}
        assert client.submit(io.BytesIO(video), model="headers", request_id="a").id == uploaded
        for other in ({"data": video[:-1] + b"x"}, {"json": {"path": "clip.mp4"}}):
            assert (post("a", **other).status_code, post("a", **other).json()["error"]["code"]) == (409, "conflict")
        with pytest.raises(ConflictError):
            client.submit(io.BytesIO(video), model="headers", policy=Policy(), request_id="a")
        assert post("b", json={"path": "clip.mp4", "request_id": "c"}).status_code == 400

        named = ended(server, post("b", json={"path": "clip.mp4"}))
        (media / "clip.mp4").unlink()
        assert post("b", json={"path": "clip.mp4"}).json() == named, "though the video has been published since"
        assert [job.request_id for job in client.jobs()] == ["b", "a"]


def test_a_full_queue_turns_away_new_jobs_and_no_call(root, tiny, tiny_report):
    held = Held(tiny.read_bytes())
    with (
        hosting({"/a.mp4": held}) as host,
        serving(media_root=root, allow_url=(host.url,), workers=1, queue=2) as server,
        framegauge.Client(server.grpc) as client,
    ):
        first = client.submit(f"{host.url}/a.mp4")
        second, third = client.submit(tiny, request_id="b"), client.submit(**TINY, request_id="c")
        for body in ({"json": TINY}, {"data": b"video"}):
            refused = requests.post(f"{server.url}/v1/jobs", **body)
            assert (refused.status_code, refused.headers["Retry-After"]) == (429, "1")
        with grpc.insecure_channel(server.grpc) as channel:
            refusal = QualityServiceStub(channel).CreateJob.future(CreateJobRequest(**TINY))
            assert refusal.code() == grpc.StatusCode.RESOURCE_EXHAUSTED
        assert client.submit(tiny, request_id="b").id == second.id
        assert requests.post(f"{server.url}/v1/jobs", json={**TINY, "request_id": "c"}).json()["id"] == third.id
        assert client.score(**TINY).report == tiny_report
        with pytest.raises(DeadlineError, match="still queued"):
            second.wait(0.05)
        assert (metric(server, "jobs_queued"), metric(server, "jobs_running")) == (2, 1)
        assert metric(server, "jobs_oldest_queued_seconds") > 0.05

        def listed(**query):
            page = requests.get(f"{server.url}/v1/jobs", params=query).json()
            return [job["id"] for job in page["jobs"]], page["next_page_token"]

        newest, token = listed(page_size=2)
        assert (newest, listed(page_size=2, page_token=token)) == ([third.id, second.id], ([first.id], ""))
        assert (listed(state="running"), listed(state="queued", page_size=2)) == (([first.id], ""), (newest, ""))
        assert second.cancel().state == "cancelled"
        last = client.submit(**TINY)
        held.release()
        assert [job.wait().report for job in (first, third, last)] == [tiny_report] * 3
        assert [job.id for job in client.jobs(state="done")] == [last.id, third.id, first.id]
        assert [metric(server, "jobs_total", state=state) for state in ("done", "failed", "cancelled")] == [3, 0, 1]
        assert metric(server, "jobs_oldest_queued_seconds") == metric(server, "jobs_queued") == 0


def test_a_call_does_not_wait_for_a_film_and_a_cancel_stops_that(root, tiny_report):
    with serving(media_root=root, workers=1) as server, framegauge.Client(server.grpc) as client:
        film = client.submit(**LONG)
        before = wait_until(lambda: film.status().progress)
        assert client.score(**TINY).report == tiny_report
        wait_until(lambda: before < film.status().progress < 0.99)
        assert requests.post(f"{server.url}/v1/jobs/{film.id}:cancel").json()["state"] == "cancelled"
        assert (ffmpegs(), server.idle()) == ([], True)
        with pytest.raises(CancelledError):
            film.wait()


def test_a_pause_is_no_stall_and_changes_no_report(media, monkeypatch):
    asked = {"path": "hls/v1/index.m3u8", "reference": Reference(path="clip.mp4"), "display": (320, 240)}
    advance, runs = job_run.JobRun.advance, []

    def pause_once(run, share):
        if share > 0.3 and not runs:
            runs.append(run)
            run.turn.pause()
        advance(run, share)

    monkeypatch.setattr(job_run.JobRun, "advance", pause_once)
    with serving(media_root=media, stall_timeout=1) as server, framegauge.Client(server.grpc) as client:
        job = client.submit(**asked)
        wait_until(lambda: runs and runs[0].turn.waited_seconds > 4.5)
        assert job.status().progress < 0.4
        runs[0].turn.resume()
        assert job.wait() == client.score(**asked)


def test_a_job_is_held_to_the_limit_on_time(root):
    with serving(media_root=root, max_run_time=0.3) as server, framegauge.Client(server.grpc) as client:
        job = wait_until(lambda: submitted(client))
        with pytest.raises(DeadlineError, match=r"job ran past the server's limit of 0\.3 seconds"):
            job.wait()
        assert not ffmpegs()


def submitted(client):
    """On a busy machine, the call that creates the job may itself be past so short a limit."""
    try:
        return client.submit(**LONG, request_id="film")
    except DeadlineError:
        return None


@pytest.mark.usefixtures("one_range")
def test_a_killed_ffmpeg_costs_a_try(client, monkeypatch):
    monkeypatch.setattr(job_run, "PAUSE_SECONDS", (0.01, 0.01))
    job, killed = client.submit(**LONG), set()
    while len(killed) < job_run.MOST_TRIES:
        (decoder,) = wait_until(lambda: set(ffmpegs(decoding=True)) - killed)
        killed.add(decoder)
        decoder.kill()
    with pytest.raises(framegauge.FFmpegError):
        job.wait()


def test_a_stop_answers_those_who_wait_for_a_job(root, tiny_report):
    with serving(media_root=root, grace=0) as server, ThreadPoolExecutor() as threads:
        assert ended(server, requests.post(f"{server.url}/v1/jobs", json=TINY))["result"] == {
            "report": as_dict(tiny_report)
        }
        place = server.url + requests.post(f"{server.url}/v1/jobs", json=LONG).headers["Location"]
        waiting = threads.submit(requests.get, place, params={"wait": PATIENCE})
        wait_until(lambda: requests.get(place).json()["progress"])
        server.stop()
        assert waiting.result().json()["state"] == "running"
    assert not ffmpegs()
