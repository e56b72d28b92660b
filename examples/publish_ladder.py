"""A pipeline's last step: submit an HLS or DASH ladder as a job, wait, and publish it if every rendition passes.

    framegauge serve --media-root media --state state &
    python examples/publish_ladder.py media/film-v1/master.m3u8 public/film --min-score 80

The ladder's folder must be under the server's media root, at the same path for both. Run again after a crash, this
step waits for the same job, and nothing is scored twice.
"""

import argparse
import hashlib
import os
import shutil
import sys
import time
from pathlib import Path

import framegauge

MOST_TRIES = 20
RETRY_SECONDS = 5


def key_for(playlist: Path, policy: framegauge.Policy) -> str:
    """An idempotency key that changes with the policy and with any file, so that a new encode gets a new job."""
    files = [(str(path), path.stat().st_size, path.stat().st_mtime_ns) for path in sorted(playlist.parent.rglob("*"))]
    return hashlib.sha256(repr((str(playlist), files, str(policy))).encode()).hexdigest()


def submit(client: framegauge.Client, playlist: Path, policy: framegauge.Policy) -> "framegauge.Job":
    """Create the job, and try again while the server is busy or restarts. The key makes that safe."""
    key, tries = key_for(playlist, policy), 1
    while True:
        try:
            return client.submit(path=playlist, policy=policy, request_id=key)
        except framegauge.ServerError as error:
            if error.code not in ("busy", "unavailable") or tries == MOST_TRIES:
                raise
            time.sleep(error.retry_seconds if isinstance(error, framegauge.BusyError) else RETRY_SECONDS)
            tries += 1


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("playlist", type=Path)
    parser.add_argument("destination", type=Path, help="where the playlist's folder is moved")
    parser.add_argument("--server", default="127.0.0.1:50051")
    parser.add_argument("--min-score", type=float, default=80)
    arguments = parser.parse_args()
    if arguments.destination.exists():
        parser.error(f"{arguments.destination} is there already")
    playlist, policy = (
        arguments.playlist.absolute(),
        framegauge.Policy(min_score=arguments.min_score, forbid=["faults"]),
    )
    with framegauge.Client(arguments.server, token=os.environ.get("FRAMEGAUGE_TOKEN")) as client:
        job = submit(client, playlist, policy)
        print(f"job {job.id}", flush=True)
        result = job.wait()
    for failure in result.verdict.failures:
        print(f"FAIL {failure.message}")
    if not result.verdict.passed:
        return 1
    arguments.destination.parent.mkdir(parents=True, exist_ok=True)
    shutil.move(playlist.parent, arguments.destination)
    print(f"PASS all {len(result.renditions)} renditions: published as {arguments.destination}")
    return 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except (framegauge.FramegaugeError, OSError) as error:
        print(f"publish_ladder: {error}", file=sys.stderr)
        sys.exit(3)
