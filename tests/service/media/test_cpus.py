"""The CPUs that a process may use, and the threads that a comparison starts for them."""

import os

import pytest

import framegauge
from framegauge.media import cpus
from framegauge.media.ffmpeg import process


@pytest.fixture
def confine(tmp_path, monkeypatch):
    """Make a host of 64 CPUs, with these control groups."""

    def confine(groups, files):
        for name, text in {"groups": groups, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(48)), raising=False)
    monkeypatch.setattr(cpus, "OWN_GROUPS", tmp_path / "groups")
    monkeypatch.setattr(cpus, "GROUPS_ROOT", tmp_path)
    return confine


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/", {"cpu.max": "max 100000"}, 48),
        ("0::/", {"cpu.max": "50000 100000"}, 1),
        ("0::/pod/box", {"pod/cpu.max": "250000 100000", "pod/box/cpu.max": "max 100000"}, 3),
        ("3:cpu,cpuacct:/docker/1f\n0::/", {"cpu/cpu.cfs_quota_us": 200000, "cpu/cpu.cfs_period_us": 100000}, 2),
        ("1:cpu:/", {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100000}, 48),
    ],
)
def test_the_least_of_the_quotas_and_the_affinity_counts(confine, groups, files, expected):
    confine(groups, files)
    assert cpus.usable_cpus() == expected


@pytest.mark.parametrize("model", ["vmaf", "fuzzy-4"])
def test_a_comparison_starts_the_threads_of_the_quota(confine, master, monkeypatch, model):
    confine("0::/", {"cpu.max": "400000 100000"})
    commands, start = [], process.subprocess.Popen
    monkeypatch.setattr(
        process.subprocess, "Popen", lambda words, **more: commands.append(" ".join(words)) or start(words, **more)
    )
    framegauge.score(master, model, reference=master, duration=0.2)
    assert ["-threads 2 " in command for command in commands if "showinfo" in command and "libvmaf" not in command] == [
        True,
        True,
    ]
    assert any("n_threads=3" in command for command in commands) == (model == "vmaf")
