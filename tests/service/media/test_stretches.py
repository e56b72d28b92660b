"""A stretch must hold the very pictures that decoding the whole file gives."""

import pytest
from clips import encode, moving_frames, write_y4m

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
