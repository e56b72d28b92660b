"""What the default models must do on any clip. Their accuracy is measured by benchmarks/accuracy.py."""

import itertools

import numpy as np
import pytest
from clips import encode, moving_frames, write_y4m

import framegauge
from framegauge.models.catalogue import Revision
from framegauge.models.method import Examples
from framegauge.models.store import load_named_model

LADDERS = {
    "h264": ("-c:v libx264 -crf", (18, 30, 42)),
    "hevc": ("-c:v libx265 -preset ultrafast -x265-params log-level=error -crf", (18, 30, 42)),
    "vp9": ("-c:v libvpx-vp9 -cpu-used 5 -b:v 0 -crf", (20, 45, 63)),
    "mpeg2": ("-c:v mpeg2video -q:v", (2, 10, 31)),
}


@pytest.mark.parametrize("codec", LADDERS)
def test_a_ladder_comes_out_in_order(source, tmp_path, codec):
    options, levels = LADDERS[codec]
    clips = [encode(source, tmp_path / f"{level}.mkv", f"-frames:v 24 {options} {level}") for level in levels]
    for model in ("fusion", "pixels", "headers"):
        reports = [framegauge.score(clip, model) for clip in clips]
        assert {report.model.name for report in reports} == {model}
        assert all(better.score > worse.score for better, worse in itertools.pairwise(reports))


@pytest.mark.parametrize("options", ["-c:v ffv1", "-c:v libx264 -qp 0", "-c:v libx264 -g 1", "-c:v mpeg4"])
def test_pixels_is_the_default_where_headers_tell_nothing(bad, tmp_path, options):
    clip = encode(bad, tmp_path / "copy.mkv", f"-frames:v 12 {options}")
    default, pixels = framegauge.score(clip), framegauge.score(clip, "pixels")
    assert (default.model, default.gops) == (pixels.model, pixels.gops)


def test_headers_refuses_a_codec_that_it_cannot_read(source):
    with pytest.raises(framegauge.InputError, match="use the default model"):
        framegauge.score(source, "headers")


def test_a_second_encode_does_not_launder_the_first(good, bad, tmp_path):
    best, worst = framegauge.score(good).score, framegauge.score(bad).score
    laundered = framegauge.score(encode(bad, tmp_path / "again.mp4", "-c:v libx264 -crf 14")).score
    assert best - laundered >= 0.7 * (best - worst) > 10


def test_artifacts_name_the_true_cause(source, good, tmp_path):
    clean = framegauge.score(good).artifacts
    blurred = framegauge.score(encode(source, tmp_path / "blurred.mp4", "-vf gblur=sigma=2.5 -crf 18")).artifacts
    blocky = framegauge.score(encode(source, tmp_path / "blocky.mkv", "-c:v mjpeg -q:v 31")).artifacts
    assert blurred.blur > clean.blur + 0.3 and blurred.blockiness < 0.1
    assert blocky.blockiness > clean.blockiness + 0.3 and blocky.blockiness > blocky.blur


def test_a_small_rung_loses_on_a_large_display(good):
    shown = framegauge.score(good, display=(1280, 1000))
    assert (shown.video.width, shown.video.display_width, shown.video.display_height) == (320, 1280, 720)
    assert shown.score < framegauge.score(good).score - 10
    assert framegauge.score(good, display=(320, 180)) == framegauge.score(good)


@pytest.mark.parametrize(("model", "leeway"), [("pixels@1", 1.5), ("pixels@2", 7)])
def test_black_bars_move_the_score_little(bad, tmp_path, model, leeway):
    plain, barred = (
        framegauge.score(encode(bad, tmp_path / f"{name}.y4m", f"-vf {graph}"), model).score
        for name, graph in (("plain", "null"), ("barred", "pad=448:276:64:48"))
    )
    assert barred == pytest.approx(plain, abs=leeway)


def test_unfamiliar_input_gets_a_warning(good, tmp_path):
    stripes = write_y4m(tmp_path / "stripes.y4m", np.tile(np.array([16, 235], np.uint8), (10, 128, 64)))
    assert any("unlike" in warning for warning in framegauge.score(stripes).warnings)
    assert not framegauge.score(good).warnings


def test_the_interval_widens_away_from_the_training_data():
    model = load_named_model("pixels@1")
    centre, unit = model.arrays["centre"], model.arrays["unit"]
    arrays = {**model.arrays, "typical_error": np.full(len(model.arrays["knots"]), 30.0)}
    near, far = (model.method.predict(arrays, centre + unit * away * (-1) ** np.arange(len(unit))) for away in (0, 9))
    assert far.unfamiliar and not near.unfamiliar
    assert far.below > 2 * near.below


def test_a_users_ratings_bend_the_shipped_model():
    method, shipped = Revision("headers", 1).method, load_named_model("headers@1").arrays
    rows = shipped["centre"] + shipped["unit"] * np.random.default_rng(0).normal(0, 0.5, (80, len(shipped["unit"])))
    stricter = np.array([0.8 * method.predict(shipped, row).score - 5 for row in rows])
    arrays = method.fit(Examples(rows[:60], stricter[:60], np.arange(60).astype(str)))
    assert [method.predict(arrays, row).score for row in rows[60:]] == pytest.approx(stricter[60:], abs=0.1)


@pytest.mark.parametrize("graph", ["crop=312:172:3:5:exact=1", "pad=448:276:62:50"])
def test_blockiness_is_found_where_the_grid_has_shifted(source, tmp_path, graph):
    blocky = encode(source, tmp_path / "blocky.mkv", "-frames:v 20 -c:v mpeg2video -q:v 24")
    plain, shifted = (
        framegauge.score(encode(blocky, tmp_path / f"{name}.y4m", f"-vf {steps}")).artifacts.blockiness
        for name, steps in (("plain", "null"), ("shifted", graph))
    )
    assert plain > 0.2
    assert shifted == pytest.approx(plain, rel=0.2)


COLOURED = "format=rgb24,lutrgb=r=val*1.3-20:b=val/2+50,format=yuv420p"
MISHAPS = {
    "noise": "noise=alls=24:allf=t",
    "oversharpening": "unsharp=5:5:2.5",
    "nearest neighbour": "scale=iw/3:ih/3,scale=320:180:flags=neighbor",
    "starved chroma": "split[a][b];[b]scale=iw/16:ih/16,scale=320:180,setsar=1[c];"
    "[a][c]mergeplanes=map1s=1:map1p=1:map2s=1:map2p=2:format=yuv420p",
}


@pytest.mark.parametrize("mishap", MISHAPS)
def test_what_went_wrong_before_the_encoder_lowers_the_score(source, tmp_path, mishap):
    clean, spoilt = (
        encode(source, tmp_path / f"{name}.mp4", f"-frames:v 24 -vf {COLOURED},{graph} -crf 20")
        for name, graph in (("clean", "null"), ("spoilt", MISHAPS[mishap]))
    )
    for model in ("fusion", "pixels"):
        assert framegauge.score(spoilt, model).score < framegauge.score(clean, model).score - 3


@pytest.mark.parametrize(("crf", "offset"), [(23, 0.4), (40, -0.4)])
def test_the_quantiser_of_the_first_block_does_not_speak_for_the_picture(source, tmp_path, crf, offset):
    plain, odd = (
        encode(source, tmp_path / f"{name}.mp4", f"-frames:v 24 -vf {graph} -crf {crf}")
        for name, graph in (("plain", "null"), ("odd", f"addroi=0:0:16:16:{offset}"))
    )
    assert framegauge.score(odd).score == pytest.approx(framegauge.score(plain).score, abs=4)


def test_the_quantisers_of_blocks_do_not_depend_on_the_threads(source, tmp_path):
    clip = encode(source, tmp_path / "clip.mp4", "-crf 26 -bf 5 -b_strategy 0")
    alone, *shared = (framegauge.score(clip, threads=threads, features=True).gops for threads in (1, 8, 8))
    assert alone[0].features["blocks.spread"] > 0
    assert shared == [alone, alone]


def test_a_toned_monochrome_film_scores_as_a_grey_one(good, tmp_path):
    grey, toned = (
        framegauge.score(encode(good, tmp_path / f"{name}.y4m", f"-frames:v 12 -vf {graph}")).score
        for name, graph in (("grey", "null"), ("toned", "lutyuv=u=118:v=136"))
    )
    assert toned == grey


@pytest.fixture(scope="module")
def scenery(tmp_path_factory):
    """12 frames in colour, with shapes large enough to outlast any blur."""
    shapes = np.kron(np.random.default_rng(0).uniform(-60, 60, (2, 3)), np.ones((90, 107)))[:, :320]
    frames = np.clip(moving_frames(12) * 0.7 + 36 + shapes, 16, 235).astype(np.uint8)
    grey = write_y4m(tmp_path_factory.mktemp("scenery") / "grey.y4m", frames)
    return encode(grey, grey.with_name("scenery.y4m"), f"-vf {COLOURED}")


@pytest.mark.parametrize("options", ["-preset veryfast -crf 20", "-c:v ffv1"], ids=["fusion", "pixels"])
def test_more_blur_only_lowers_the_score(scenery, tmp_path, options):
    clips = [encode(scenery, tmp_path / f"{s}.mkv", f"-vf gblur=sigma={s} {options}") for s in (0, 2, 4, 12, 40)]
    scores = [framegauge.score(clip).score for clip in clips]
    assert all(sharper > softer for sharper, softer in itertools.pairwise(scores)), scores
    assert scores[-2] < 10


def test_a_clean_gradient_is_not_taken_for_blur(tmp_path):
    ramp = np.broadcast_to(np.linspace(60, 220, 320).round().astype(np.uint8), (6, 180, 320))
    clip = write_y4m(tmp_path / "ramp.y4m", ramp)
    assert framegauge.score(clip).score > 0.9 * framegauge.score(clip, "pixels@2").score > 30


@pytest.mark.parametrize("options", ["-preset veryfast -crf 23", "-c:v ffv1"], ids=["fusion", "pixels"])
def test_the_pixel_format_moves_the_score_by_under_a_point(scenery, tmp_path, options):
    plain, *others = (
        framegauge.score(encode(scenery, tmp_path / f"{name}.mkv", f"{options} -pix_fmt {name}")).score
        for name in ("yuv420p", "yuv422p", "yuv422p10le", "yuv444p")
    )
    assert others == pytest.approx([plain] * 3, abs=1)
