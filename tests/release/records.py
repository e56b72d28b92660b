"""Where each release's record is kept, and the parts of it that are read from the tree."""

import hashlib
import os
import shutil
import subprocess
import sysconfig
import tempfile
from pathlib import Path

from framegauge.models.store import SHIPPED

FOLDER = Path(__file__).parent / "records"
PROJECT = Path(__file__).parents[2]
RECORDS = sorted(path for path in FOLDER.glob("[0-9]*") if path.is_dir())
SUPPLEMENTS = sorted((FOLDER.parent / "supplements").iterdir())
"""What a release's own code made later, for all that its record lacks."""
MODIFIED_SECONDS = 1_700_000_000
"""A scan knows a file by its size and its time, which Git doesn't keep."""


def copy_files(record, folder):
    """A user's folder, as the release left it."""
    shutil.copytree(record / "files", folder)
    set_times(folder)
    return folder


def set_times(folder):
    for path in folder.rglob("*"):
        os.utime(path, (MODIFIED_SECONDS, MODIFIED_SECONDS))


def read_facts(path):
    return set(path.read_text("utf-8").splitlines())


def checksums():
    """A line per shipped model, card and file of weights."""
    files = [path for path in SHIPPED.rglob("*") if path.is_file()]
    return {f"{path.relative_to(SHIPPED).as_posix()} {hashlib.sha256(path.read_bytes()).hexdigest()}" for path in files}


def buf(*arguments, project=PROJECT):
    """Run buf on the schema of `project`."""
    command = [shutil.which("buf", path=sysconfig.get_path("scripts")) or "buf", *map(str, arguments)]
    with tempfile.TemporaryDirectory() as cache:
        variables = os.environ | {"BUF_CACHE_DIR": cache}
        return subprocess.run(command, cwd=project, env=variables, capture_output=True, text=True, check=False)
