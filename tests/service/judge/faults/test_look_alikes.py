"""Healthy videos that version 2 calls broken. The detectors learned from none of their recipes."""

import pytest
from clips import ffmpeg, texture
from PIL import Image

import framegauge
from framegauge.judge.summary import TOO_LITTLE

SIZE = "s=320x180:r=25"
LOOK_ALIKES = {
    "a test card with a border": "smptehdbars=s=320x180:d=0.6,drawbox=c=magenta:t=8",
    "a test card with a thick border": "smptehdbars=s=320x180:d=0.6,drawbox=c=lime:t=30",
    "rippling water": "[0]geq=lum='lum(X+4*sin(Y/5+N*0.9),Y+3*sin(X/7-N*1.3))':cb=150:cr=110,trim=end=1.6",
    "a crowd": "color=gray:s=80x45:d=1.6,noise=alls=70:allf=t,tmix=3,scale=320:180[all];"
    "[0][all]blend=average:shortest=1",
    "a flat user interface": f"gradients={SIZE}:c0=0xE8ECF4:c1=0xB8C4DC:speed=0.00001:seed=1:d=1.4,"
    + ",".join(f"drawbox=20:{10 + 32 * row}:200:30:black@{0.04 * (row + 1)}:t=fill" for row in range(5)),
    "a dark game with muzzle flashes": "[0]lutyuv=y=16+val/6,"
    "drawbox=110:50:120:90:0xFFD080@0.5:t=fill:enable='lt(mod(n,4),2)',trim=end=2",
    "a cartoon that holds a drawing": f"color=skyblue:{SIZE}:d=3,drawbox=y=130:c=peru:t=fill[ground];"
    "color=orange:s=70x90,drawbox=c=black:t=3,drawbox=15:20:12:12:black:t=fill[figure];"
    "[ground][figure]overlay='4*(min(n,30)+max(n-43,0))':50:shortest=1",
}


@pytest.fixture(scope="module")
def make(tmp_path_factory):
    """A function that encodes what a graph makes. Its input is a still photograph."""
    folder = tmp_path_factory.mktemp("look_alikes")
    Image.fromarray(texture(180, 320)).convert("RGB").save(folder / "photo.png")

    def make(graph):
        photo = ["-loop", 1, "-t", 3, "-i", folder / "photo.png"] if "[0]" in graph else []
        graph = graph.replace("[0]", "[0]format=yuv420p[photo];[photo]", 1)
        ffmpeg(*photo, "-lavfi", graph, "-pix_fmt", "yuv420p", "-preset", "veryfast", folder / "clip.mp4")
        return folder / "clip.mp4"

    return make


@pytest.mark.parametrize("name", LOOK_ALIKES)
def test_a_healthy_video_has_no_fault(make, name):
    events = framegauge.score(make(LOOK_ALIKES[name])).events
    may_be_slight = "interface" in name or "flashes" in name
    assert not [event for event in events if not (event.slight and may_be_slight)]


def test_lines_on_two_edges_are_still_a_fault(make):
    clip = make("[0]drawbox=x=iw-8:c=lime:t=fill,drawbox=y=ih-8:c=lime:t=fill,trim=end=0.6")
    assert [(event.kind, event.slight) for event in framegauge.score(clip).events] == [("chroma_fault", False)]


@pytest.mark.parametrize("pattern", ["testsrc", "testsrc2"])
def test_a_test_pattern_that_freezes_and_jumps_on_is_still_a_fault(make, pattern):
    clip = make(f"{pattern}={SIZE}:d=2.4,split[a][b];[a][b]freezeframes=25:50:25")
    assert [(event.kind, event.slight) for event in framegauge.score(clip).events] == [("freeze", False)]


def test_a_posterised_ramp_is_still_a_fault_though_its_steps_look_like_blocks(make):
    clip = make(f"color={SIZE}:d=0.8,format=yuv420p,geq='trunc((16+X*0.6+N)/16)*16':128:128")
    assert [(event.kind, event.slight) for event in framegauge.score(clip).events] == [("banding", False)]


def test_a_clip_that_only_fades_in_says_that_too_little_can_be_seen(make):
    assert TOO_LITTLE in framegauge.score(make("[0]fade=in:d=3,trim=end=0.9")).warnings
    assert TOO_LITTLE not in framegauge.score(make("[0]fade=in:d=0.3,trim=end=1")).warnings
