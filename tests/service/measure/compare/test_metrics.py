"""VMAF, PSNR and SSIM are FFmpeg's own."""

import csv
import os
import re
import shlex
import subprocess
from pathlib import Path

import numpy as np
import pytest
from clips import ffmpeg
from comparing import ffmpegs_figures, kinds, transcode
from pytest import approx

import framegauge
from framegauge.cli.main import main
from framegauge.measure.compare import meter
from framegauge.models.catalogue import METHODS


@pytest.mark.parametrize(
    ("master_options", "options"),
    [
        ("-c copy", "-crf 34 -g 25"),
        ("-crf 6 -pix_fmt yuv422p10le", "-crf 30"),
        ("-crf 6 -vf scale=out_range=pc -color_range pc", "-crf 30"),
        ("-crf 6 -vf scale=227:163,format=yuv444p", "-c:v mpeg4 -q:v 9 -pix_fmt yuv420p"),
    ],
    ids=["plain", "deep", "full range", "odd"],
)
def test_an_aligned_pair_has_the_figures_of_ffmpeg(master, tmp_path, master_options, options):
    source = transcode(master, tmp_path / "source.mkv", master_options)
    video = transcode(source, tmp_path / "video.mkv", options)
    vmafs, psnrs, ssim = ffmpegs_figures(video, source, tmp_path)
    report = framegauge.score(video, reference=source)
    found = report.comparison
    assert (report.model.name, found.vmaf_model, kinds(report)) == ("vmaf", "vmaf_v1.0.16_3d0h", set())
    assert report.score_low == report.score == report.score_high == found.vmaf == approx(vmafs.mean(), abs=0.01)
    assert found.vmaf_harmonic_mean == approx(1 / np.mean(1 / (vmafs + 1)) - 1, abs=0.01)
    assert (found.vmaf_min, found.vmaf_p1) == approx((vmafs.min(), np.percentile(vmafs, 1)), abs=0.011)
    assert (found.psnr_y, found.psnr_cb, found.psnr_cr) == approx(psnrs, abs=0.005)
    assert found.ssim == approx(ssim, abs=1e-5)
    assert (found.frames_paired, found.offset_frames, found.reference.frame_count) == (60, 0, 60)
    for gop in report.gops:
        assert gop.score == approx(vmafs[gop.first_frame :][: gop.frame_count].mean(), abs=0.01)


@pytest.mark.parametrize(("model", "name"), [("vmaf", "3d0h"), ("vmaf-hfr", "hfr_3d0h"), ("vmaf-4k", "1d5h_2160")])
def test_each_frame_has_its_vmaf_however_the_pairs_are_batched(master, tmp_path, monkeypatch, model, name):
    monkeypatch.setattr(meter, "BATCH_PAIRS", 17)
    # Motion that comes and goes shows a batch that lacks the frames around it.
    source = transcode(master, tmp_path / "source.mkv", "-crf 6 -vf shuffleframes=0|0|1|3|3|3|6")
    video, table = transcode(source, tmp_path / "video.mkv", "-crf 36"), tmp_path / "frames.csv"
    assert main(["score", str(video), "--reference", str(source), "--model", model, "--frames", str(table)]) == 0
    rows = list(csv.DictReader(table.read_text().splitlines()))
    vmafs, _, _ = ffmpegs_figures(video, source, tmp_path, model=f"vmaf_v1.0.16_{name}")
    assert [float(row["vmaf"]) for row in rows] == approx(vmafs, abs=1e-3)
    assert [row["reference_frame"] for row in rows] == [row["frame"] for row in rows]


@pytest.mark.parametrize("name", [name for name in METHODS if name.startswith("vmaf")])
def test_every_model_of_vmaf_runs_on_a_small_picture_and_none_is_trained(master, name, tmp_path):
    report = framegauge.score(master, name, reference=master, duration=0.12)
    assert (report.model.name, report.score > 90) == (name, True)
    assert ("hfr" in name) == ("hfr" in report.comparison.vmaf_model)
    assert main(["train", "--model", name, str(tmp_path / "ratings.csv")]) == 2


@pytest.mark.parametrize(("display", "size"), [(None, (224, 160)), ((448, 400), (448, 320))])
def test_a_smaller_encode_is_judged_at_the_size_of_the_reference_or_the_display(master, tmp_path, display, size):
    video, scale = transcode(master, tmp_path / "small.mp4", "-vf scale=140:100"), "scale={}:{}:flags=bicubic"
    report = framegauge.score(video, reference=master, display=display)
    vmafs, _, _ = ffmpegs_figures(video, master, tmp_path, scale.format(*size), scale.format(*size))
    assert report.score == approx(vmafs.mean(), abs=0.01)
    assert (report.video.width, report.video.display_width, report.video.display_height) == (140, *size)


def test_identical_videos_get_the_cap_and_a_small_picture_is_scaled_up(master, tmp_path):
    small = transcode(master, tmp_path / "small.mp4", "-vf scale=112:80 -t 0.4")
    report = framegauge.score(small, reference=small)
    assert (report.comparison.psnr_y, report.comparison.ssim, kinds(report)) == (100, 1, set())
    assert "scaled up to 224x160" in report.warnings[0]


def test_a_video_that_changes_its_size_is_scaled_throughout(master, tmp_path):
    first = transcode(master, tmp_path / "first.h264", "-frames:v 30")
    second = transcode(master, tmp_path / "second.h264", "-ss 1.2 -vf scale=168:120")
    (video := tmp_path / "both.h264").write_bytes(first.read_bytes() + second.read_bytes())
    report = framegauge.score(video, reference=master)
    theirs = ffmpegs_figures(second, master, tmp_path, "scale=224:160:flags=bicubic", "trim=start_frame=30")[0]
    assert (kinds(report), report.comparison.frames_paired) == ({"audio"}, 60)
    assert report.gops[-1].score == approx(theirs.mean(), abs=0.01)


@pytest.mark.skipif(os.name != "posix", reason="The stand-in is a shell script")
def test_an_ffmpeg_without_libvmaf_leaves_it_to_the_bundled_one_or_else_to_the_usual_default(
    master, tmp_path, monkeypatch
):
    lacking = tmp_path / "ffmpeg"
    lacking.write_text(f'#!/bin/sh\ncase "$*" in *libvmaf*) exit 1;; esac\nexec "{meter.bundled_ffmpeg()}" "$@"\n')
    lacking.chmod(0o755)
    monkeypatch.setenv("FRAMEGAUGE_FFMPEG", str(lacking))
    assert framegauge.score(master, reference=master, duration=0.2).model.name == "vmaf"
    monkeypatch.setattr(meter, "bundled_ffmpeg", lambda: str(lacking))
    report = framegauge.score(master, reference=master, duration=0.2)
    assert not report.HasField("comparison")
    assert any("libvmaf" in warning for warning in report.warnings)
    with pytest.raises(framegauge.FFmpegError, match="has libvmaf"):
        framegauge.score(master, "vmaf", reference=master)


@pytest.fixture(scope="module")
def deep_and_coded(tmp_path_factory):
    """A gentle gradient in 10 bits, and a dithered encode of it in 8 bits, both in Matroska."""
    source = tmp_path_factory.mktemp("deep") / "source.mkv"
    ramp = "nullsrc=s=320x240:r=25:d=0.32,format=yuv420p10le,geq=lum='100+X/16+N':cb=512:cr=512"
    ffmpeg("-f", "lavfi", "-i", ramp, "-c:v", "ffv1", source)
    return source, transcode(source, source.with_name("video.mkv"), "-pix_fmt yuv420p -crf 0")


def test_version_2_tells_libvmaf_the_bit_depth_of_the_encode(deep_and_coded, tmp_path):
    source, video = deep_and_coded
    untold, told = (
        ffmpegs_figures(video, source, tmp_path, "format=yuv420p10le", model=f"vmaf_v1.0.16_3d0h{more}")[0].mean()
        for more in ("", r"\\:cambi.enc_bitdepth=8")
    )
    assert abs(told - untold) > 0.5
    assert framegauge.score(video, "vmaf@1", reference=source).score == approx(untold, abs=0.01)
    assert framegauge.score(video, "vmaf@2", reference=source).score == approx(told, abs=0.01)


def documented_figure(video, source, values):
    """Run the command that docs/reference.md shows, with these values for its capitals."""
    page = (Path(__file__).parents[4] / "docs/reference.md").read_text()
    command = re.search(r"^    ffmpeg (.*libvmaf.*)$", page.replace("\\\n", ""), re.M)[1]
    files = {"out.mp4": str(video), "source.mov": str(source)}
    words = [
        files.get(word) or re.sub(r"\b(W|H|FORMAT|BITS)\b", lambda name: values[name[0]], word)
        for word in shlex.split(command)
    ]
    log = subprocess.run([meter.bundled_ffmpeg(), *words], capture_output=True, text=True, check=True).stderr
    return float(re.search(r"VMAF score: (\S+)", log)[1])


def test_the_command_in_the_docs_gives_our_figure_though_matroska_rounds_times(master, tmp_path):
    source = transcode(master, tmp_path / "source.mov", "-an -vf setpts=N*1001/30000/TB -r 30000/1001 -frames:v 24")
    video = transcode(source, tmp_path / "video.mkv", "-vf scale=168:120")
    figure = documented_figure(video, source, {"W": "224", "H": "160", "FORMAT": "yuv420p", "BITS": "8"})
    assert framegauge.score(video, reference=source).score == approx(figure, abs=0.01)


def test_the_command_in_the_docs_gives_our_figure_for_a_deeper_source(deep_and_coded):
    source, video = deep_and_coded
    figure = documented_figure(video, source, {"W": "320", "H": "240", "FORMAT": "yuv420p10le", "BITS": "8"})
    assert framegauge.score(video, reference=source).score == approx(figure, abs=0.01)
