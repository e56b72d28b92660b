"""A stretch must hold the very pictures that decoding the whole file gives."""

import numpy as np
import pytest
from clips import encode, moving_frames, write_y4m

from framegauge.filters.sampled_frames import frames_stood_for
from framegauge.media.decoder import Decoder, Decoding
from framegauge.media.packet_index import index_packets
from framegauge.media.probe import probe
from framegauge.media.sources.opening import open_source
from framegauge.media.sources.reading import Reading
from framegauge.media.stretches import StretchDecoder

X264 = "-c:v libx264 -preset veryfast -g 20 -sc_threshold 0"
X265 = "-c:v libx265 -preset ultrafast -g 20 -x265-params log-level=none"
FORMS = {
    "closed.mp4": (X264, True),
    "closed.ts": (X264, True),
    "open.ts": (f"{X264} -x264-params open-gop=1:b-adapt=0", False),
    "open.mp4": (f"{X264} -x264-params open-gop=1:b-adapt=0", False),
    "open-without-b.mkv": (f"{X265}:bframes=0", False),
    "hevc.mp4": (X265, False),
    "mpeg2.ts": ("-c:v mpeg2video -g 15 -bf 2", False),
    "vp9.webm": ("-c:v libvpx-vp9 -cpu-used 8 -deadline realtime -g 20", True),
    "av1.mkv": ("-c:v libaom-av1 -cpu-used 8 -usage realtime -g 20", True),
    "mpeg4.avi": ("-c:v mpeg4 -g 20", True),
    "prores.mov": ("-c:v prores_ks", True),
    "full-range.mkv": ("-vf scale=out_range=pc -color_range pc -c:v ffv1 -g 1", True),
    "raw.y4m": ("", True),
}
STRETCHES = [range(6), range(20, 27), range(45, 60), range(60, 64), range(105, 110), range(140, 150)]


@pytest.fixture(scope="module")
def frames(tmp_path_factory):
    return write_y4m(tmp_path_factory.mktemp("stretches") / "source.y4m", moving_frames(150, 64, 96))


def decode(path, stretches):
    """The index, the decoder of the stretches, their lumas by number, and all lumas."""
    with open_source(path, Reading()) as opened:
        stream = probe(opened)
        index = index_packets(opened, stream)
        decoder = StretchDecoder(opened, stream, index, stretches(index))
        sample = {number: planes[0].tobytes() for number, _, planes in decoder.frames(Decoding())}
        whole = [planes[0].tobytes() for _, planes in Decoder(opened, stream, Decoding()).frames()]
    return index, decoder, sample, whole


@pytest.mark.parametrize("name", FORMS)
def test_stretches_hold_the_pictures_of_the_whole_video(frames, tmp_path, name):
    options, is_closed = FORMS[name]
    index, decoder, sample, whole = decode(encode(frames, tmp_path / name, options), lambda _: STRETCHES)
    assert list(sample) == [number for stretch in STRETCHES for number in stretch]
    assert [number for number in sample if sample[number] != whole[number]] == []
    assert (len(index.seconds), index.has_closed_gops, decoder.errors) == (150, is_closed, 0)
    assert decoder.frames_decoded < 100


@pytest.mark.parametrize("name", ["b-frames.avi", "bare.h264"])
def test_packets_that_do_not_say_when_they_are_shown_are_decoded_from_each_keyframe(frames, tmp_path, name):
    path = encode(frames, tmp_path / name, X264)
    _, decoder, sample, whole = decode(path, lambda index: [range(key, key + 12) for key in index.keyframes[::3]])
    assert len(sample) == 36
    # The packets may end among B-frames, which leaves a gap before the last pictures.
    assert [number for number in sample if number % 20 < 8 and sample[number] != whole[number]] == []
    assert decoder.errors == 0


def views_of_stretches(path, stretches):
    """The views by number when only sampled frames are asked for whole, and when all are. The counts must agree."""
    with open_source(path, Reading()) as opened:
        stream, found, counts = probe(opened), [], []
        index = index_packets(opened, stream)
        for all_whole in (False, True):
            decoder = StretchDecoder(opened, stream, index, stretches)
            frames = decoder.frames(Decoding(threads=1), lean=True, all_whole=all_whole)
            found.append([(number, views) for number, _, views in frames])
            counts.append((decoder.frames_decoded, decoder.errors))
    assert counts[0] == counts[1]
    assert [number for number, _ in found[0]] == [number for number, _ in found[1]]
    for (_, lean), (_, whole) in zip(*found, strict=True):
        assert np.array_equal(lean.strips, whole.strips)
        assert not lean.whole.size or np.array_equal(lean.whole, whole.whole)
    return [number for number, views in found[0] if views.whole.size]


@pytest.mark.parametrize("name", ["closed.mp4", "open.mp4"])
def test_only_the_sampled_frames_of_each_stretch_come_whole(frames, tmp_path, name):
    sampled = [number for stretch in STRETCHES for number in stretch if frames_stood_for(number - stretch.start)]
    assert views_of_stretches(encode(frames, tmp_path / name, FORMS[name][0]), STRETCHES) == sampled


def test_all_frames_come_whole_once_damage_has_swallowed_one(frames, tmp_path):
    # A packet of filler alone gives no frame.
    options = f"{X264} -bf 0 -movflags faststart"
    content = bytearray(encode(frames, tmp_path / "whole.mp4", options).read_bytes())
    place = content.index(b"mdat") + 4
    for _ in range(1 + 24):  # The encoder's message, and then a unit for each frame.
        place += 4 + int.from_bytes(content[place : place + 4])
    content[place + 4] = 12
    (path := tmp_path / "damaged.mp4").write_bytes(content)
    assert views_of_stretches(path, [range(20, 28), range(60, 66)]) == [20, 23, *range(60, 66)]


def test_all_frames_come_whole_after_a_change_of_size(frames, tmp_path):
    parts = [encode(frames, tmp_path / f"{side}.h264", f"{X264} -bf 0 -frames:v 40 -s {side}x64") for side in (96, 64)]
    (path := tmp_path / "joined.h264").write_bytes(b"".join(part.read_bytes() for part in parts))
    assert views_of_stretches(path, [range(6), range(20, 46)]) == [0, 3, 20, 23, 30, 37, *range(40, 46)]
