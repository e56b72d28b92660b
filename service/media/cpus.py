"""How many CPUs this process may use. `joblib.cpu_count` knows too, but importing it takes a tenth of a second."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path

OWN_GROUPS = Path("/proc/self/cgroup")
"""Linux lists the process's control groups here, as `number:controllers:path`."""
GROUPS_ROOT = Path("/sys/fs/cgroup")
QUOTA_FILES = {"": ("cpu.max",), "cpu": ("cpu.cfs_quota_us", "cpu.cfs_period_us")}
"""The files that hold a quota and its period, by the controller's folder: none in version 2, and `cpu` in version 1."""


def usable_cpus() -> int:
    """The CPUs that the process may run on, or fewer if its container has a quota."""
    cpus = os.cpu_count() or 1
    if hasattr(os, "sched_getaffinity"):
        cpus = min(cpus, len(os.sched_getaffinity(0)))
    return min([cpus, *_quotas()])


def _quotas() -> Iterator[int]:
    """The quotas of the process's control group and of those above it, each rounded up to whole CPUs."""
    try:
        lines = [line.split(":", 2) for line in OWN_GROUPS.read_text(errors="replace").splitlines()]
    except OSError:
        return
    for _, controllers, path in lines:
        # A container may see its own group at the root, though the path is the host's.
        group = Path(path.lstrip("/"))
        for controller in QUOTA_FILES.keys() & controllers.split(","):
            for folder in (GROUPS_ROOT / controller / each for each in (group, *group.parents)):
                # A group without a quota has no such file, or has `max` or -1 in it.
                with contextlib.suppress(OSError, ValueError):
                    text = " ".join((folder / name).read_text() for name in QUOTA_FILES[controller])
                    quota, period = map(int, text.split())
                    if quota > 0:
                        yield math.ceil(quota / period)
