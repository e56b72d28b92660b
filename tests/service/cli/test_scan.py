import json
import os
import shutil
import subprocess
import sys
import time

import psutil
import pytest

import framegauge
from framegauge.cli.main import main
from framegauge.formats.json import as_dict


def rows_in(out):
    return [json.loads(line) for line in out.read_text().splitlines()]


def test_a_killed_scan_leaves_no_process_and_resumes(good, bad, tmp_path, capsys):
    (archive := tmp_path / "archive").mkdir()
    for number in range(5):
        shutil.copy(good, archive / f"{number}.mp4")
    shutil.copy(bad, archive / "worst.mp4")
    (archive / "text.mkv").write_text("no video")
    out = tmp_path / "out.jsonl"
    arguments = ["scan", str(archive), "--out", str(out), "--jobs", "1", "--html", str(tmp_path / "out.html")]
    with subprocess.Popen([sys.executable, "-m", "framegauge", *arguments], stderr=subprocess.PIPE) as scan:
        while not (out.exists() and out.stat().st_size):
            assert scan.poll() is None
            time.sleep(0.01)
        assert psutil.Process(scan.pid).children()
        scan.kill()
        # The workers share its standard error, which ends only when the last of them has.
        scan.communicate(timeout=120)
    first = out.read_bytes().partition(b"\n")[0]
    out.write_bytes(first + b"\n" + first[:200])

    assert main(arguments) == 0
    rows = rows_in(out)
    assert sorted(row["path"] for row in rows) == sorted(map(str, archive.iterdir()))
    assert rows[0]["report"] == as_dict(framegauge.score(good))
    assert [row["error"]["code"] for row in rows if "error" in row] == ["input_unreadable"]
    summary, messages = capsys.readouterr()
    assert "6 to score" in messages
    assert "6 scored, 1 not scored" in summary
    assert "worst.mp4" in summary.partition("Worst\n")[2].splitlines()[0]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["archive", "out.html", "out.jsonl"]


@pytest.mark.skipif(sys.platform == "win32", reason="no FIFOs")
def test_a_file_that_never_delivers_gets_an_error_row(tmp_path):
    os.mkfifo(tmp_path / "stuck.mp4")
    assert main(["scan", str(tmp_path), "--out", str(tmp_path / "out.jsonl"), "--timeout", "0.5"]) == 0
    assert [row["error"]["code"] for row in rows_in(tmp_path / "out.jsonl")] == ["timed_out"]


@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        (". --out out.xlsx", 2),
        (". --out missing/out.csv", 2),
        (". --out out.csv --model nothing", 2),
        (". --out out.csv --html out.csv", 2),
        ("missing --out out.csv", 3),
        (". --out out.csv", 3),
    ],
)
def test_a_scan_that_cannot_start_writes_nothing(arguments, status, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["scan", *arguments.split()]) == status
    assert not list(tmp_path.iterdir())
