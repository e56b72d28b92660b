"""VMAF, PSNR and SSIM are FFmpeg's own."""

import csv
import os

import numpy as np
import pytest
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
