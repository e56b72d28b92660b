"""Writing to the summary of a job in GitHub Actions."""

import os
from pathlib import Path

from framegauge.cli.messages import tell


def add_to_job_summary(markdown: str) -> None:
    """Append to the step's summary, if there is one."""
    if not (path := os.environ.get("GITHUB_STEP_SUMMARY")):
        return
    try:
        with Path(path).open("a", encoding="utf-8") as file:
            file.write(markdown)
    except OSError as error:
        tell(f"the job summary can't be written ({error.strerror})")
