"""Outputs that anyone can see are broken, and the healthy ones that look like them, under the default model."""

import base64
import io

import numpy as np
import pytest
from clips import ffmpeg, texture
from comparing import transcode
from PIL import Image

import framegauge
from framegauge.gate.verdicts import judge
from framegauge.models.store import load_model
from framegauge.proto.v1.quality_pb2 import Policy
from framegauge.render.pages import score_with_stills
from framegauge.render.pictures import draw
from framegauge.request import Request

WIDTH, HEIGHT, FRAMES = 256, 144, 75
ONE_SECOND = "enable='between(n,25,49)'"
GREEN = "c=0x008700:t=fill"
BLACK = "drawbox=c=black:t=fill"
STILL = "trim=end_frame=1,loop=74:1,setpts=N/25/TB"


@pytest.fixture(scope="module")
def footage(tmp_path_factory):
    """A camera that pans over coloured ground under a smooth sky."""
    folder, width = tmp_path_factory.mktemp("footage"), WIDTH + 2 * FRAMES
    ground = texture(HEIGHT, width).astype(float)
    picture = np.stack([ground * 1.1, 30 + ground * 0.7, 190 - ground * 0.5], axis=-1)
    sky = np.linspace(100, 200, HEIGHT // 2)[:, None] + np.linspace(0, 20, width)
    picture[: HEIGHT // 2] = sky[..., None] * [0.8, 0.95, 1.1]
    Image.fromarray(picture.clip(0, 255).astype(np.uint8)).save(folder / "scene.png")
    pan = f"crop={WIDTH}:{HEIGHT}:2*n:0,format=yuv420p"
    ffmpeg("-loop", 1, "-i", folder / "scene.png", "-vf", pan, "-frames:v", FRAMES, "-qp", 4, folder / "footage.mp4")
    return folder / "footage.mp4"


@pytest.fixture
def encoded(footage, tmp_path):
    return lambda filters: transcode(footage, tmp_path / "out.mp4", f"-preset veryfast -crf 20 -lavfi {filters}")


@pytest.fixture(scope="module")
def clean(footage):
    return framegauge.score(transcode(footage, footage.with_name("clean.mp4"), "-preset veryfast -crf 20"))


def faults(report):
    return [(event.kind, event.start_seconds, event.end_seconds) for event in report.events if not event.slight]


def passes(report, **policy):
    return judge(report, load_model("fusion@2"), Policy(**policy)).passed


@pytest.mark.parametrize(
    ("filters", "kind", "when", "most_kept"),
    [
        ("trim=end_frame=7,tpad=stop_mode=clone:stop=68", "freeze", (0.24, 3), 0.5),
        ("split,freezeframes=25:49:25", "freeze", (1, 2), 0.8),
        ("loop=25:1:26,setpts=N/25/TB", "freeze", (1, 2), 0.8),
        (f"drawbox=y=ih/2:h=ih/2:{GREEN}", "chroma_fault", (0, 3), 0.5),
        (f"drawbox=y=ih-8:h=8:{GREEN}", "chroma_fault", (0, 3), 0.9),
        (f"drawbox=x=iw-2:{GREEN}:{ONE_SECOND}", "chroma_fault", (1, 2), 0.97),
        (f"drawbox=w=iw/3:c=magenta:t=fill:{ONE_SECOND}", "chroma_fault", (1, 2), 0.8),
        ("drawbox=c=lime:t=fill:enable='eq(n,25)'", "chroma_fault", (1, 1.04), 0.97),
        ("lutyuv=u=0:v=0", "chroma_fault", (0, 3), 0.5),
        (f"lutyuv=u=255:v=255:{ONE_SECOND}", "chroma_fault", (1, 2), 0.8),
        ("split[a][b];[b]scroll=hpos=0.3:vpos=0.2[c];[a][c]mergeplanes=0x001112:yuv420p", "chroma_fault", (0, 3), 0.5),
        ("interlace=scan=tff,bwdif=1:parity=bff", "judder", (0, 3), 0.7),
        ("shuffleframes=1|0", "judder", (0, 3), 0.7),
        (f"split[a][b];[b]shuffleframes=0|2|1[c];[a][c]overlay={ONE_SECOND}", "judder", (1, 2), 0.9),
        ("lutyuv=y=trunc(val/12)*12+6", "banding", (0, 3), 0.9),
        (BLACK, "black", (0, 3), 0.1),
        ("drawbox=c=gray:t=fill", "black", (0, 3), 0.1),
        (f"{BLACK}:enable='between(n,25,30)'", "black", (1, 1.24), 0.9),
        (f"{BLACK}:enable='gte(n,25)'", "black", (1, 3), 0.5),
    ],
)
def test_a_broken_output_fails_under_its_kind_and_scores_lower(encoded, clean, filters, kind, when, most_kept):
    report = framegauge.score(encoded(filters))
    assert faults(report) == [(kind, pytest.approx(when[0], abs=0.25), pytest.approx(when[1], abs=0.25))]
    assert not passes(report, forbid=["faults"])
    assert report.score < most_kept * clean.score


@pytest.mark.parametrize(
    "filters",
    [
        "null",
        "hue=s=0",
        "hue=s=0.1,noise=c1s=60:c2s=60:allf=t",
        "fps=12,fps=24",
        "fps=24,telecine",
        "crop=iw-16:ih-16:'16*random(0)':'8+8*sin(1.3*n)':exact=1",
        "trim=end=0.5,setpts=6*PTS,framerate=25",
        "drawbox=y=ih*0.7:c=0x4CAF50:t=fill",
        "scale=96:64,pad=256:144:80:80:lime",
        "scale=96:16,pad=256:144:80:64:green",
        f"{STILL}[photo];color=white:s=60x14[title];[photo][title]overlay='min(n*8,120)-60':90:shortest=1",
        f"split[a][b];[b]{STILL},vflip[photo];[a]settb=1/25,fps=25[c];[photo]fps=25[d];[c][d]xfade=offset=0.6",
        f"{STILL},crop=iw-60:ih:'60-60*pow(max(1-n/30,0),2)':0:exact=1",
    ],
)
def test_a_healthy_look_alike_has_no_event(encoded, filters):
    assert not framegauge.score(encoded(filters)).events


def test_a_frame_that_an_editor_holds_before_a_cut_is_slight_and_free(encoded, clean):
    held = "split[a][b];[a]trim=end=1.2,tpad=stop_mode=clone:stop=30[c];[b]vflip,lutyuv=y=val/2[d];[c][d]concat"
    report = framegauge.score(encoded(held))
    assert [(event.kind, event.slight) for event in report.events] == [("freeze", True)]
    assert report.artifacts.jerkiness == 0
    assert passes(report, forbid=["faults"])
    assert not passes(report, forbid=["freeze"])


@pytest.mark.parametrize("filters", ["tpad=start_duration=2", "fade=in:0:20,fade=out:55:20,tpad=stop_duration=2"])
def test_black_that_was_meant_is_not_scored(encoded, clean, filters):
    report = framegauge.score(encoded(filters))
    assert [(event.kind, event.slight) for event in report.events] == [("black", True)]
    # The picture is coded and sampled differently beside the black, but the black itself costs nothing.
    assert report.score == pytest.approx(clean.score, abs=3)
    assert passes(report, forbid=["faults"], min_gop_score=clean.score - 5)


def test_the_models_of_the_first_release_find_none_of_the_new_kinds(encoded):
    report = framegauge.score(encoded(f"drawbox=y=ih/2:h=ih/2:{GREEN},shuffleframes=1|0"), "fusion@1")
    assert not report.events
    assert not report.artifacts.HasField("banding")


def test_noise_and_bands_show_as_artifacts(encoded, clean):
    assert framegauge.score(encoded("noise=c0s=14:c0f=t")).artifacts.noise > clean.artifacts.noise + 0.2
    assert framegauge.score(encoded("lutyuv=y=trunc(val/12)*12+6")).artifacts.banding > clean.artifacts.banding + 0.2


def test_the_page_shows_a_green_frame_in_green(encoded):
    _, frames = score_with_stills(Request(encoded(f"drawbox={GREEN}:enable='between(n,30,31)'")))
    (still,) = (each for each in frames.stills if each.cause == "chroma_fault")
    picture = Image.open(io.BytesIO(base64.b64decode(draw(still).frame.partition(",")[2])))
    assert picture.getpixel((50, 50)) == pytest.approx((0, 135, 0), abs=6)


def test_the_features_of_the_first_default_are_still_shown(footage):
    first, second = (framegauge.score(footage, model, features=True).gops[0].features for model in ("fusion@1", None))
    assert {name: second[name] for name in first} == dict(first)
