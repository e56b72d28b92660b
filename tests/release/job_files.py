"""A server's state, with a job that is done, one that failed and one that still waits."""

import json
import shutil

from servers import serving, wait_until

import framegauge
from framegauge.formats.json import as_dict
from framegauge.proto.v1.quality_pb2 import Policy, ScoreRequest
from framegauge.server.job_store import JobStore
from framegauge.server.settings import MOST_KEEP_DAYS

KEEP_SECONDS = MOST_KEEP_DAYS * 86400
POLICY = Policy(min_score=100)


def make_files(folder, scratch):
    """Write `state`, and `jobs.json` with what its jobs give. `user_files` has filled `folder` before."""
    state, video = folder / "state", folder / "archive/good.mp4"
    with serving(state=state, keep_jobs=KEEP_SECONDS) as server, framegauge.Client(server.grpc) as client:
        jobs = {"done": client.submit(video, policy=POLICY, request_id="done")}
        result = jobs["done"].wait()
        jobs["failed"] = client.submit(folder / "archive/notes.mp4")
        wait_until(lambda: jobs["failed"].status().state == "failed")
    store, upload = JobStore(state, KEEP_SECONDS), shutil.copy(video, scratch / "video.mp4")
    request = ScoreRequest(model=f"{result.report.model.name}@{result.report.model.version}", policy=POLICY)
    waiting = store.add(request, {"video": upload}, name="good.mp4", key="", digest="")
    store.close()
    ids = {name: job.id for name, job in jobs.items()} | {"queued": waiting.id}
    (folder / "jobs.json").write_text(json.dumps({"ids": ids, "result": as_dict(result)}, indent=2) + "\n")


def pinned_lines(folder):
    """There are none: a test of its own starts a server on the state."""
    return ()
