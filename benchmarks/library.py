"""The time and the memory that `gate --from-scan` takes to judge a library's rows again, and to write its lists.

One real row, of a ten-second transcode with sound, is copied for many small files. A tenth of the copies fail.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from framegauge.gate.file_states import make_seal
from framegauge.media.ffmpeg.executable import file_url, run_ffmpeg
from framegauge.media.sources.identities import identify
from framegauge.media.sources.reading import Reading
from framegauge.scan.listing import AGAINST

FRAMEGAUGE = [sys.executable, "-m", "framegauge"]
RULES = "--min-score 80 --keep all --forbid faults --passed passed.txt --failed failed.txt --safe-to-delete safe.txt"


def real_row() -> str:
    sources = "-f lavfi -i testsrc2=224x160:r=10:d=10 -f lavfi -i anoisesrc=d=10:seed=1 -threads 1 -g 20 -crf 10"
    run_ffmpeg([*sources.split(), file_url(Path("original.mkv"))])
    run_ffmpeg(["-i", "original.mkv", "-threads", "1", "-g", "20", "-c:a", "copy", file_url(Path("transcode.mkv"))])
    command = "scan transcode.mkv --reference original.mkv --out one.jsonl --jobs 1 --min-score 0"
    subprocess.run([*FRAMEGAUGE, *command.split()], check=True, capture_output=True)
    return Path("one.jsonl").read_text()


def add_rows(line: str, first: int, last: int) -> None:
    row = json.loads(line)
    with Path("rows.jsonl").open("a") as rows:
        for number in range(first, last):
            paths = [Path(side, str(number // 1000), f"{number}.mkv") for side in ("new", "old")]
            for path in paths:
                path.parent.mkdir(parents=True, exist_ok=True)
                path.touch()
                os.truncate(path, 1000)
            ours, theirs = (identify(str(path), Reading()) for path in paths)
            row["path"], row["report"]["score"] = ours.shown, 95 if number % 10 else 60
            row["scan"] |= {"uri": ours.uri, "fingerprint": ours.fingerprint + AGAINST + theirs.fingerprint}
            row["scan"] |= {"reference_path": theirs.shown, "reference_uri": theirs.uri}
            row["scan"] |= {"seal": make_seal(ours.source), "reference_seal": make_seal(theirs.source)}
            print(json.dumps(row), file=rows)


def judge_again(count: int) -> None:
    command = [*FRAMEGAUGE, "gate", "--from-scan", "rows.jsonl", *RULES.split()]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as gate:
        _, _, usage = os.wait4(gate.pid, 0)
    safe, failed = (len(Path(name).read_bytes().splitlines()) for name in ("safe.txt", "failed.txt"))
    assert (safe, failed) == (count - count // 10, count // 10), (safe, failed)
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(
        f"{count:,} rows ({Path('rows.jsonl').stat().st_size / 1e6:.0f} MB): "
        f"{usage.ru_utime + usage.ru_stime:.1f} s of CPU, {peak_bytes / 1e6:.0f} MB of memory",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("counts", nargs="*", type=int, default=[10_000, 100_000], help="multiples of 10, rising")
    counts = parser.parse_args().counts
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        line = real_row()
        for first, last in zip([0, *counts], counts, strict=False):
            add_rows(line, first, last)
            judge_again(last)


if __name__ == "__main__":
    main()
