"""Record the version in `framegauge.__version__` as released: `python tests/record_release.py`.

The record is a new folder under tests/release/records, which the tests then hold every later release to.
"""

import contextlib
import io
import json
import os
import shutil
import sys
import tempfile
from pathlib import Path

from release import corpus_files, delivery_files, fault_files, job_files, records, transcode_files, user_files
from release.interface import interface
from release.runs import run, shape

import framegauge

MAKERS = (user_files, fault_files, transcode_files, delivery_files, job_files)
"""Each adds to the user's files, and pins commands on them."""


def record(target):
    """Write the record whole or not at all, and never over another."""
    if target.exists():
        sys.exit(f"{target} exists, and a release never changes: raise the version, or delete it if it never went out")
    with tempfile.TemporaryDirectory(prefix="framegauge-") as name:
        scratch = Path(name)
        os.environ.update(FRAMEGAUGE_MODELS=str(scratch / "models"), FRAMEGAUGE_CACHE=str(scratch / "cache"))
        draft = scratch / "record"
        for maker in MAKERS:
            maker.make_files(draft / "files", scratch)
        corpus_files.make_files(draft / "corpus", scratch)
        folder = records.copy_files(draft, scratch / "files")
        _write_lines(draft / "interface.txt", sorted(interface(folder / "archive/good.mp4")))
        _write_lines(draft / "shipped.txt", sorted(records.checksums()))
        _write_lines(draft / "runs.jsonl", map(json.dumps, _runs(folder)))
        records.buf("build", "--exclude-source-info", "--output", draft / "schema.binpb").check_returncode()
        partial = target.with_name(f".{target.name}.partial")
        shutil.rmtree(partial, ignore_errors=True)
        shutil.copytree(draft, partial).rename(target)
    print(f"Recorded {target}")


def _runs(folder):
    for line in [line for maker in MAKERS for line in maker.pinned_lines(folder)]:
        status, output = _quietly(line, folder)
        yield {"line": line, "status": status, "output": output}
    for line in user_files.SHAPE_LINES:
        status, output = _quietly(line, folder)
        yield {"line": line, "status": status, "shape": sorted(shape(output))}


def _quietly(line, folder):
    """Many of the commands are meant to fail, and their messages would only alarm."""
    print(f"framegauge {line}")
    with contextlib.redirect_stderr(io.StringIO()):
        return run(line, folder)


def _write_lines(path, lines):
    path.write_text("".join(f"{line}\n" for line in lines), "utf-8", newline="\n")


if __name__ == "__main__":
    record(records.FOLDER / framegauge.__version__)
