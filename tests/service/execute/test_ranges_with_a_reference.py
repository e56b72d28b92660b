"""A video that is compared with its reference in ranges has the report of the whole."""

import functools

import numpy as np
import pytest
from clips import ffmpeg, moving_frames, write_y4m
from cutting import cut_report
from hypothesis import given, settings
from hypothesis import strategies as st

import framegauge
from framegauge.execute.ranges import plan
from framegauge.measure.ranges.range import measure_range
from framegauge.measure.ranges.storage import read_range, write_range

SECONDS = 10
X264 = "-c:v libx264 -preset veryfast -sc_threshold 0"
SOUND = f"anoisesrc=d={SECONDS}:r=16000:seed=1:a=0.2,tremolo=3:0.9"
FORMS = {
    "late_start.mp4": ("source.mkv", f"-ss 0.8 -t 8 {X264} -g 30"),
    "lost_frames_and_sound.mkv": ("source.mkv", f"-an -vf select='not(between(n,70,71))',setpts=N/25/TB {X264} -g 35"),
    "slower_with_bars.mp4": ("source.ts", f"-vf fps=20,pad=224:200:0:20 {X264} -g 25 -x264-params open-gop=1"),
    "deinterlaced.ts": ("interlaced.mkv", f"-vf bwdif=send_frame {X264} -g 30"),
}
"""Each transcode's reference and recipe."""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """References with a freeze, and their transcodes."""
    folder, frames = tmp_path_factory.mktemp("ranges"), moving_frames(25 * SECONDS, 160, 224)
    frames[130:160] = frames[130]
    picture, clean = write_y4m(folder / "source.y4m", frames), [*X264.split(), "-crf", 12, "-g", 45, "-threads", 1]
    ffmpeg("-i", picture, "-f", "lavfi", "-i", SOUND, *clean, "-c:a", "flac", folder / "source.mkv")
    ffmpeg("-i", folder / "source.mkv", "-c:v", "copy", "-c:a", "aac", folder / "source.ts")
    weave = "fps=50,scroll=h=0.01,interlace=lowpass=0"
    ffmpeg("-i", picture, "-vf", weave, *clean, "-flags", "+ildct", folder / "interlaced.mkv")
    for name, (reference, options) in FORMS.items():
        ffmpeg("-i", folder / reference, "-threads", 1, *options.split(), folder / name)
    return folder


@functools.cache
def whole_report(path):
    return framegauge.score(path, reference=path.with_name(FORMS[path.name][0]), jobs=1)


@pytest.mark.parametrize("name", FORMS)
@settings(max_examples=1, derandomize=True, deadline=None)
@given(seed=st.integers(1, 1000))
def test_any_cuts_give_the_report_of_the_whole(folder, name, seed):
    cuts = np.random.default_rng([seed, len(name)]).uniform(1.5, 6, 2).tolist()
    report, cuts_used = cut_report(folder / name, cuts, reference=folder / FORMS[name][0])
    assert (report, cuts_used) == (whole_report(folder / name), 2)


def test_the_transcodes_have_what_their_names_say(folder):
    late, lacking, _, deinterlaced = (whole_report(folder / name) for name in FORMS)
    assert late.comparison.offset_frames == 20
    assert {mismatch.kind for mismatch in lacking.comparison.mismatches} >= {"frames", "audio"}
    assert "The reference was deinterlaced, as the video was." in deinterlaced.warnings


def test_a_range_that_was_stored_is_whole_and_one_paired_otherwise_is_not_trusted(folder, tmp_path):
    def measure(task):
        write_range(tmp_path / "range", measured := measure_range(task))
        stored = read_range(tmp_path / "range")
        assert stored.end == measured.end
        if task.start_seconds == 3:
            stored.frames = [each._replace(pair=each.pair._replace(state="searching")) for each in stored.frames]
        return stored

    video = folder / "late_start.mp4"
    assert cut_report(video, [3, 5.5], measure, folder / "source.mkv") == (whole_report(video), 1)


def test_workers_refuse_a_reference_that_is_cut_short_as_one_range_does(folder, monkeypatch):
    monkeypatch.setattr(plan, "MIN_WORKER_SECONDS", 0.05)
    whole = (folder / "source.mkv").read_bytes()
    (short := folder / "short.mkv").write_bytes(whole[: len(whole) * 3 // 4])
    with pytest.raises(framegauge.InputError, match=r"short\.mkv is cut short"):
        framegauge.score(folder / "late_start.mp4", reference=short, jobs=2)


def test_ranges_with_a_reference_run_on_dask(folder, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(plan, "MIN_WORKER_SECONDS", 0.05)
    video = folder / "late_start.mp4"
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None, "processes": False}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster:
        report = framegauge.score(video, reference=folder / "source.mkv", scheduler=cluster.scheduler_address)
        assert cluster.workers[0].state.executed_count == 2
    assert report == whole_report(video)
