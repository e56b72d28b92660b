import io
import itertools

import pytest
from clips import encode, moving_frames, run_cli, write_y4m

import framegauge
from framegauge.errors import UsageError
from framegauge.render.html import report_page
from framegauge.render.pages import score_with_stills
from framegauge.request import NO_SOURCE, Request
from framegauge.scan.listing import Listing
from framegauge.scan.task import score_file, settle

FRAMES, SHARE, STARVED = 800, 0.12, range(400, 450)
X264 = "-c:v libx264 -preset veryfast -crf 24 -g 25 -sc_threshold 0"


@pytest.fixture(scope="module")
def raw(tmp_path_factory):
    return write_y4m(tmp_path_factory.mktemp("sampled") / "raw.y4m", moving_frames(FRAMES, 96, 128))


@pytest.fixture(scope="module")
def starved(raw):
    zone = f"zones={STARVED[0]},{STARVED[-1]},q=45"
    return encode(raw, raw.with_name("starved.mp4"), f"{X264} -movflags faststart -x264-params {zone}")


def timeline(report):
    return [(gop.first_frame, gop.frame_count, gop.start_seconds, gop.end_seconds) for gop in report.gops]


def test_scenes_whose_headers_score_low_dont_hide_a_starved_stretch(raw, tmp_path):
    fog = "lutyuv=y=100+val/8:enable='lt(mod(n,150),25)'"
    zone = f"zones={STARVED[0]},{STARVED[-1]},q=39"
    video = encode(raw, tmp_path / "fog.mp4", f"-vf {fog} {X264} -crf 28 -x264-params {zone}")
    assert min(framegauge.score(video, "headers@2").gops, key=lambda gop: gop.score).first_frame not in STARVED
    assert all(not gop.estimated for gop in framegauge.score(video, sample=SHARE).gops if gop.first_frame in STARVED)


def test_a_sample_comes_close_and_finds_the_starved_stretch(starved):
    whole, sample = framegauge.score(starved), framegauge.score(starved, sample=SHARE)
    assert sample == framegauge.score(starved, sample=SHARE)
    assert not whole.HasField("sampling")
    # The GOPs of so small a picture differ by ten points, and the sample holds eight of them.
    assert sample.score == pytest.approx(whole.score, abs=5)
    assert (timeline(sample), sample.video, sample.integrity) == (timeline(whole), whole.video, whole.integrity)
    assert sample.sampling.share == SHARE
    assert SHARE * FRAMES <= sample.sampling.frames_decoded < 2.5 * SHARE * FRAMES
    assert sample.sampling.standard_error > 0
    worst = min(sample.gops, key=lambda gop: gop.score)
    assert worst.first_frame in STARVED
    assert not worst.estimated
    assert sum(gop.estimated for gop in sample.gops) > len(sample.gops) / 2


@pytest.mark.parametrize(
    ("name", "options", "model"),
    [
        ("open.ts", f"{X264} -x264-params open-gop=1", None),
        ("intra.mp4", f"{X264} -g 1", None),
        ("headerless.avi", "-c:v mpeg4 -q:v 4 -g 25", None),
        ("published.mkv", X264, "sigmoid"),
    ],
)
def test_other_forms_and_models_are_sampled(raw, tmp_path, name, options, model):
    path = encode(raw, tmp_path / name, options)
    share = 0.4 if model else SHARE
    whole, sample = framegauge.score(path, model), framegauge.score(path, model, sample=share)
    assert (sample.sampling.share, sample.model, sample.integrity.complete) == (share, whole.model, True)
    assert sample.score == pytest.approx(whole.score, abs=3)
    edges = [(gop.first_frame, gop.first_frame + gop.frame_count) for gop in sample.gops]
    assert all(first[1] == second[0] for first, second in itertools.pairwise([(0, 0), *edges, (FRAMES, 0)]))


def test_an_excerpt_is_sampled_within_its_ends(starved):
    report = framegauge.score(starved, sample=0.2, start=6.2, duration=20)
    assert (report.video.frame_count, report.sampling.share) == (500, 0.2)
    assert min(report.gops, key=lambda gop: gop.score).first_frame + 155 in STARVED


@pytest.mark.parametrize("suffix", [".mp4", ".avi"])
def test_a_cut_file_is_said_to_be_cut(raw, starved, tmp_path, suffix):
    content = (starved if suffix == ".mp4" else encode(raw, tmp_path / "whole.avi", "-c:v mpeg4")).read_bytes()
    (cut := tmp_path / f"cut{suffix}").write_bytes(content[: len(content) * 9 // 10])
    report = framegauge.score(cut, sample=0.2)
    assert (report.sampling.share, report.integrity.complete) == (0.2, False)


def test_a_short_video_is_scored_whole(good):
    whole, sample = framegauge.score(good), framegauge.score(good, sample=0.05)
    assert (sample.score, sample.gops) == (whole.score, whole.gops)
    assert (sample.sampling.share, sample.sampling.frames_decoded, sample.sampling.standard_error) == (1, 50, 0)
    assert "scored whole, as it is too short" in sample.warnings[-1]


def test_what_cannot_be_sampled_is_refused(good):
    with pytest.raises(UsageError, match="pipe"):
        framegauge.score(io.BytesIO(good.read_bytes()), sample=0.5)
    with pytest.raises(UsageError, match="decodes nothing"):
        framegauge.score(good, "headers", sample=0.5)
    for share in (0, -1, 5, float("nan"), "0.1"):
        with pytest.raises(UsageError, match="share above 0"):
            framegauge.score(good, sample=share)


@pytest.mark.parametrize("rule", [("--forbid", "freeze"), ("--min-gop-score", 50)])
def test_a_rule_that_needs_every_frame_exits_2(good, rule):
    done = run_cli("gate", good, "--sample", 0.1, *rule)
    assert done.returncode == 2
    assert "needs every frame" in done.stderr


def test_the_page_shows_the_worst_of_the_sample_and_says_what_it_rests_on(starved):
    report, frames = score_with_stills(Request(starved, sample=SHARE))
    assert frames.stills[0].index in STARVED
    assert "frames decoded, standard error" in report_page("starved", report, frames)


def test_a_scan_keeps_sampled_rows_apart_from_whole_ones(starved):
    (job,) = Listing([str(starved)], [], None)
    row = score_file(job, settle(Request(NO_SOURCE, sample=SHARE), None))
    assert row["report"]["sampling"]["share"] == SHARE
    assert row["scan"]["settings"] == f"{settle(Request(NO_SOURCE), None).describe()} sample={SHARE}"
