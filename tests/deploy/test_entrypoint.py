import os
import shutil
import subprocess
from pathlib import Path

import pytest

ENTRYPOINT = Path(__file__).parents[2] / "deploy/entrypoint.sh"


@pytest.mark.skipif(os.name != "posix", reason="the script is for the image")
def test_the_users_aws_folder_is_found_and_caches_go_to_the_volume(tmp_path):
    for folder in ("kernels", "volume", "home/.aws"):
        (tmp_path / folder).mkdir(parents=True)
    (tmp_path / "home/.aws/config").write_text("[profile archive]\n")
    (program := tmp_path / "framegauge").write_text('#!/bin/sh\ncat ~/.aws/config\necho "$XDG_CACHE_HOME"\n')
    program.chmod(0o755)
    variables = {"PATH": f"{tmp_path}:{os.defpath}", "HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path / "volume")}
    printed = subprocess.check_output(["sh", shutil.copy(ENTRYPOINT, tmp_path)], env=variables, text=True)
    config, cache = printed.splitlines()
    assert config == "[profile archive]"
    assert Path(cache).is_relative_to(tmp_path / "volume")
