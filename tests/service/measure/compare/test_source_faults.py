"""`Event.in_reference`: the source's own faults are reported and pass, and those that the transcode added never do."""

import io

import numpy as np
import pytest
from clips import ffmpeg, run_cli
from comparing import panning, transcode, write_source
from reports import judged

import framegauge
from framegauge.proto.v1.quality_pb2 import Event
from framegauge.render.findings import findings
from framegauge.render.terminal import print_report

RETIMED = "setpts=N/FRAME_RATE/TB"
NOISE = "anoisesrc=color=pink:amplitude=0.3:seed=1:r=16000"


def frozen(first, last):
    return f"-vf split,freezeframes={first}:{last}:{first}"


def muted(start, end):
    return f"-af volume=0:enable='between(t,{start},{end})'"


FAULTS = [
    ("freeze", frozen(30, 50)),
    ("freeze", "-vf select='not(between(n,31,50))' -fps_mode vfr"),
    ("black", "-vf drawbox=c=black:t=fill:enable='gt(n,50)'"),
    ("flashing", "-vf eq=brightness='0.25*mod(floor(n/2),2)':eval=frame:enable='between(n,20,60)'"),
    ("judder", "-vf shuffleframes=1|0"),
    ("chroma_fault", "-vf drawbox=y=ih-2:c=0x008700:t=fill"),
    ("silence", muted(1, 3)),
    ("track_gap", "-vf trim=end_frame=40"),
    ("gap", "-vf select='not(between(t,1,2.5))' -af aselect='not(between(t,1,2.5))' -fps_mode vfr"),
]


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    """In grey, since the colours of `write_source` are foreign to its luma, and so a fault."""
    folder = tmp_path_factory.mktemp("source-faults")
    coloured = write_source(folder / "coloured.mp4", panning(100), sound=NOISE)
    return transcode(coloured, folder / "clean.mp4", "-vf hue=s=0 -crf 4 -c:a copy")


def marks(video, reference, kind, **keywords):
    """`in_reference` of each event of the kind."""
    report = framegauge.score(video, reference=reference, **keywords)
    return [event.in_reference for event in report.events if event.kind == kind]


@pytest.mark.parametrize(("kind", "options"), FAULTS, ids=[options for _, options in FAULTS])
def test_a_fault_is_the_references_only_if_that_has_it(clean, tmp_path, kind, options):
    source = transcode(clean, tmp_path / "source.mkv", f"{options} -crf 10 -c:a flac")
    video = transcode(source, tmp_path / "video.mkv", "-fps_mode vfr -preset superfast -crf 20 -c:a flac")
    assert marks(video, source, kind) == [True]
    assert marks(video, clean, kind) == [False]


def test_banding_is_the_references_only_if_that_has_it(tmp_path):
    ramp = np.linspace(30, 220, 300).astype(np.uint8)
    frames = np.stack([np.tile(ramp[number:][:224], (160, 1)) for number in range(30)])
    smooth = write_source(tmp_path / "smooth.mp4", frames, sound=None)
    banded = transcode(smooth, tmp_path / "banded.mp4", "-vf lutyuv=y=trunc(val/12)*12+6 -crf 5")
    video = transcode(banded, tmp_path / "video.mp4", "-crf 18")
    assert (marks(video, banded, "banding"), marks(video, smooth, "banding")) == ([True], [False])


def test_lost_packets_are_the_references_if_it_was_decoded_with_them(clean, tmp_path):
    whole = transcode(clean, tmp_path / "whole.ts", "-an -g 50 -crf 12 -x264-params slices=4").read_bytes()
    lossy, at = tmp_path / "lossy.ts", len(whole) // 188 // 3 * 188
    lossy.write_bytes(whole[:at] + whole[at + 40 * 188 :])
    ffmpeg("-threads", 1, "-i", lossy, "-preset", "ultrafast", "-crf", 16, baked := tmp_path / "baked.mp4")
    assert set(marks(baked, lossy, "packet_loss")) == {True}
    assert set(marks(baked, clean, "packet_loss")) == {False}
    for reference, expected in ((lossy, True), (clean, False)):
        events = framegauge.score(lossy, reference=reference).events
        found = {(event.kind, event.in_reference) for event in events}
        assert found == {("decode_error", expected), ("packet_loss", expected)}


@pytest.mark.parametrize(
    ("kind", "in_source", "added", "expected"),
    [
        ("freeze", frozen(30, 50), frozen(30, 54), [False]),
        ("freeze", frozen(30, 50), f"-vf loop=4:1:40,{RETIMED}", [False]),
        ("freeze", frozen(20, 40), frozen(60, 80), [True, False]),
        ("silence", muted(0.5, 3), muted(2.9, 3.4), [False]),
    ],
)
def test_a_fault_that_lengthens_or_follows_the_references_is_the_transcodes(
    clean, tmp_path, kind, in_source, added, expected
):
    source = transcode(clean, tmp_path / "source.mkv", f"{in_source} -crf 10 -c:a flac")
    assert marks(transcode(source, tmp_path / "video.mkv", f"{added} -c:a flac"), source, kind) == expected


def test_the_references_faults_pass_and_are_streamed_and_shown_as_such(clean, tmp_path):
    source = transcode(clean, tmp_path / "source.mkv", f"{frozen(30, 50)} {muted(1, 3)} -crf 10 -c:a flac")
    video = transcode(source, tmp_path / "video.mkv", "-c:a flac")
    *updates, report = framegauge.watch(video, reference=source)
    streamed = {(update.kind, update.in_reference) for update in updates if isinstance(update, Event)}
    assert streamed == {("freeze", True), ("silence", True)}
    assert judged(report, framegauge.Policy(forbid=["faults"])).passed
    print_report("video.mkv", report, text := io.StringIO())
    assert text.getvalue().count("also in the reference") == 2
    assert [finding.what for finding in findings(report)] == ["Also in the reference"]
    run_cli("score", video, "--reference", source, "--html", page := tmp_path / "report.html")
    assert "Freeze (also in the reference)" in page.read_text()
    assert marks(video, source, "silence", start=0.2) == [True]
    assert marks(video, clean, "silence", start=0.2) == [False]
    assert marks(video, source, "freeze", model="vmaf@1") == [False]
