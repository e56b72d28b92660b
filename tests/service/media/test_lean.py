"""The views of the lean pass are the frame's own pixels."""

import os

import numpy as np
import pytest
from clips import encode, ffmpeg, moving_frames, write_y4m

from framegauge.behaviours.catalogue import V1, V2
from framegauge.filters.sampled_frames import frames_stood_for
from framegauge.measure.whole import measure_whole
from framegauge.media.decoder import Decoder, Decoding
from framegauge.media.lean import LeanDecoder
from framegauge.media.probe import probe
from framegauge.media.sources.opening import open_source
from framegauge.media.sources.reading import Reading
from framegauge.media.views import small_size, views_of
from framegauge.records.stream import frames_of
from framegauge.request import Request


def decoded(kind, source, **decoding):
    with open_source(source, Reading()) as opened:
        frames = kind(opened, probe(opened), Decoding(**decoding), None).frames()
        return [planes if kind is LeanDecoder else planes[0].copy() for _, planes in frames]


def strips_of(luma):
    width = luma.shape[1]
    side = min(96, width // 16 * 16)
    lefts = [int(np.clip(width * (number + 0.5) / 5 - side / 2, 0, width - side)) // 16 * 16 for number in range(5)]
    return np.hstack([luma[:, left : left + side] for left in lefts])


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("plain.mp4", "-vf scale=854:480 -preset ultrafast"),
        ("narrow.mkv", "-vf scale=71:65 -c:v ffv1"),
        ("deep.mkv", "-pix_fmt yuv422p10le -c:v ffv1"),
        ("full.avi", "-pix_fmt yuvj420p -c:v mjpeg"),
        ("broadcast.ts", "-c:v mpeg2video -bf 2"),
        ("uneven.mkv", r"-vf setpts=trunc(N/3)/TB -fps_mode passthrough -c:v ffv1"),
    ],
)
def test_strips_and_sampled_frames_are_cut_from_the_luma(source, tmp_path, name, options):
    clip = encode(source, tmp_path / name, f"-frames:v 25 {options}")
    lumas, views = decoded(Decoder, clip), decoded(LeanDecoder, clip, trace=True)
    assert len(views) == len(lumas) == 25
    for number, (luma, view) in enumerate(zip(lumas, views, strict=True)):
        assert np.array_equal(view.strips, strips_of(luma))
        assert np.array_equal(view.strips, views_of((luma,)).strips)
        assert np.array_equal(view.whole, luma) if frames_stood_for(number) else not view.whole.size
        assert view.small.shape[::-1] == small_size(*luma.shape[::-1])
        assert abs(view.small.mean() - luma.mean()) < 1.5


def test_full_range_is_narrowed_as_the_scaler_does_it(tmp_path):
    ramp = "color=s=512x64:d=0.08,format=yuvj420p,geq=X/2:X:255-X"
    ffmpeg("-lavfi", ramp, "-qp", 0, "-pix_fmt", "yuvj420p", clip := tmp_path / "ramp.mp4")
    (scaled, *_), (narrowed, *_) = decoded(LeanDecoder, clip), decoded(LeanDecoder, clip, narrows_range=True)
    assert np.array_equal(np.unique(narrowed.whole), range(16, 236))
    assert np.array_equal(np.unique(narrowed.chroma), range(16, 241))
    assert np.array_equal(narrowed.whole, scaled.whole)
    assert np.array_equal(narrowed.strips, scaled.strips)
    # Older releases of FFmpeg round chroma another way.
    assert abs(np.subtract(narrowed.chroma, scaled.chroma, dtype=int)).max() <= ("FRAMEGAUGE_FFMPEG" in os.environ)


def test_the_small_picture_has_the_colours(source, tmp_path):
    clip = encode(source, tmp_path / "tinted.mkv", "-frames:v 2 -vf scale=1280:720,lutyuv=u=60:v=200 -c:v ffv1")
    view = decoded(LeanDecoder, clip)[0]
    assert (view.small.shape, view.blue.shape) == ((240, 426), (120, 213))
    assert (np.unique(view.blue).tolist(), np.unique(view.red).tolist()) == ([60], [200])
    assert [(plane.shape, np.unique(plane).tolist()) for plane in view.chroma] == [
        ((360, 640), [60]),
        ((360, 640), [200]),
    ]


def test_each_macroblock_has_its_own_quantiser(source, tmp_path, with_libvmaf):
    options = "-frames:v 1 -vf noise=alls=40,addroi=0:0:iw/2:ih:-0.2 -crf 30 -x264-params aq-strength=0.01:mbtree=0"
    (view,) = decoded(LeanDecoder, encode(source, tmp_path / "regions.mp4", options), quantisers=True)
    assert view.quantisers.shape == (11, 20)
    assert np.median(view.quantisers[:, 10:]) - np.median(view.quantisers[:, :10]) == pytest.approx(10, abs=1)
    (view,) = decoded(
        LeanDecoder,
        encode(source, tmp_path / "fixed.mp4", "-frames:v 1 -qp 33 -x264-params ipratio=1"),
        quantisers=True,
    )
    assert np.unique(view.quantisers).tolist() == [33]


def test_the_views_stay_in_step_through_a_pipe_and_a_change_of_size(source, tmp_path):
    parts = [encode(source, tmp_path / f"{side}.h264", f"-frames:v 15 -vf scale={side}:128") for side in (256, 192)]
    (joined := tmp_path / "joined.h264").write_bytes(b"".join(part.read_bytes() for part in parts))
    with joined.open("rb") as pipe:
        views = decoded(LeanDecoder, pipe)
    lumas = decoded(Decoder, joined)
    assert [number for number, view in enumerate(views) if view.whole.size] == [0, 3, 10, 15, 18, 25]
    assert np.array_equal(views[25].whole, lumas[25])
    assert all(np.array_equal(view.strips, strips_of(luma)) for view, luma in zip(views, lumas, strict=True))


def test_only_the_whole_picture_is_scaled_to_the_display(good):
    view = decoded(LeanDecoder, good, size=(960, 540))[0]
    assert (view.whole.shape, view.strips.shape, view.small.shape) == ((540, 960), (180, 480), (180, 320))


@pytest.mark.parametrize("start", [None, 0.2])
def test_the_lean_pass_samples_the_frames_that_the_whole_pass_does(tmp_path, start):
    def values(behaviour, change):
        records = frames_of(measure_whole(Request(clip, start=start), behaviour.wanted(["patch.blur", change])))
        return [(record.values.get("patch.blur"), record.values.get(change, 0)) for record in records]

    clip = tmp_path / "clip.ts"
    ffmpeg("-i", write_y4m(tmp_path / "clip.y4m", moving_frames(180, 96, 640)), "-preset", "ultrafast", clip)
    (blurs, changes), (lean_blurs, lean_changes) = (
        zip(*values(*each), strict=True) for each in ((V1, "change.mean"), (V2, "change2.mean"))
    )
    assert lean_blurs == blurs
    assert lean_changes != changes
    assert np.mean(lean_changes) == pytest.approx(np.mean(changes), rel=0.05)
