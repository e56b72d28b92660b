"""The mismatches of what a video tells a player: `fields`, and `hdr` for a video that is still HDR."""

import numpy as np
import pytest
from clips import ffmpeg
from comparing import kinds, panning, transcode, write_source

import framegauge
from framegauge.measure.compare.field_order import top_field_lead
from framegauge.media.pictures import PictureFormat

AS_FIELDS = "-flags +ilme+ildct"
PQ = "setparams=colorspace=bt2020nc:color_primaries=bt2020:color_trc=smpte2084,format=yuv420p10le"
DISPLAY = "G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,1)"
X265 = "-c:v libx265 -x265-params log-level=error"
NO_DISPLAY, NO_LEVELS = "sidedata=delete:MASTERING_DISPLAY_METADATA", "sidedata=delete:CONTENT_LIGHT_LEVEL"


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    folder = tmp_path_factory.mktemp("signalling")
    plain = write_source(folder / "plain.mp4", panning(32), rate=50, sound=None)
    options = {
        "top": f"-vf interlace=tff:lowpass=0 {AS_FIELDS}",
        "unflagged": "-vf interlace=tff:lowpass=0,setfield=prog",
        "misflagged": f"-vf interlace=tff:lowpass=0,setfield=bff {AS_FIELDS}",
        "hdr10": f"-frames:v 8 -vf {PQ} {X265}:master-display={DISPLAY}:max-cll=1000,400",
        "no levels": f"-frames:v 8 -vf {PQ} {X265}:master-display={DISPLAY}",
    }
    made = {name: transcode(plain, folder / f"{name}.mp4", f"{each} -crf 10") for name, each in options.items()}
    return made | {"plain": plain}


@pytest.mark.parametrize(
    ("source", "options", "words"),
    [
        ("top", "-vf setfield=prog", "flagged progressive"),
        ("top", f"-vf setfield=bff {AS_FIELDS}", "flagged bottom field first"),
        ("plain", "-vf interlace=bff:lowpass=0,setfield=prog", "flag it bottom field first"),
        ("top", AS_FIELDS, None),
        ("top", "-vf bwdif", None),
        ("plain", f"-vf setfield=bff {AS_FIELDS}", None),
        ("unflagged", "", None),
        ("misflagged", AS_FIELDS, None),
    ],
)
def test_fields_fail_if_the_transcode_misstates_them(sources, tmp_path, source, options, words):
    report = framegauge.score(transcode(sources[source], tmp_path / "video.mkv", options), reference=sources[source])
    found = [(each.kind, words in each.message) for each in report.comparison.mismatches]
    assert found == ([("fields", True)] if words else [])


def test_the_lead_tells_the_order_of_moving_fields_and_passes_over_stripes():
    frames, form = panning(4), PictureFormat()
    woven = frames[::2].copy()
    woven[:, 1::2] = frames[1::2, 1::2]
    assert top_field_lead(woven[1], woven[0], form) > 0.3
    assert top_field_lead(woven[1, 1:], woven[0, 1:], form) < -0.3
    assert abs(top_field_lead(frames[1], frames[0], form)) < 0.03
    frames[:, :40] = np.resize([235, 100, 100, 100], 40)[:, None]
    assert abs(top_field_lead(frames[1], frames[0], form)) < 0.03
    assert top_field_lead(frames[0], np.copy(frames[0]), form) == 0


@pytest.mark.parametrize(
    ("source", "options", "words"),
    [
        ("hdr10", f"-vf {NO_DISPLAY},{NO_LEVELS} {X265}", "lost its mastering display and its light levels"),
        # x265 then writes light levels of 0.
        ("hdr10", f"-vf {NO_LEVELS} {X265}", "lost its light levels"),
        ("hdr10", "-pix_fmt yuv420p", "has 8 bits"),
        ("hdr10", X265, None),
        ("no levels", f"-vf {NO_LEVELS}", None),
    ],
)
def test_hdr_must_keep_its_bits_and_its_metadata(sources, tmp_path, source, options, words):
    video = transcode(sources[source], tmp_path / "video.mp4", options)
    found = framegauge.score(video, reference=sources[source]).comparison.mismatches
    assert [(each.kind, words in each.message) for each in found] == ([("hdr", True)] if words else [])


def test_hdr_metadata_may_move_between_the_stream_and_the_container(sources, tmp_path):
    in_container, in_stream = tmp_path / "container.mkv", tmp_path / "stream.hevc"
    ffmpeg("-i", sources["hdr10"], "-c:v", "ffv1", in_container)
    ffmpeg("-i", sources["hdr10"], "-c", "copy", in_stream)
    assert not kinds(framegauge.score(in_container, reference=in_stream))
    lost = transcode(in_container, tmp_path / "lost.mp4", f"-vf {NO_DISPLAY}")
    assert kinds(framegauge.score(lost, reference=in_container)) == {"hdr"}
    assert not kinds(framegauge.score(lost, reference=in_container, model="vmaf@1"))
