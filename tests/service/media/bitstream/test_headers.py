"""Quantisers and sizes are those that the encoder was told to use."""

import io

import pytest
from clips import encode

from framegauge.behaviours.catalogue import V1
from framegauge.errors import InputError
from framegauge.measure.whole import measure_whole
from framegauge.media.bitstream.headers import INDEX_QUANTISERS, HeaderParser, Packet
from framegauge.media.bitstream.packets import PacketPairing
from framegauge.media.ffmpeg.log import DecoderLog
from framegauge.models.evidence_rows import HEADER_FEATURES
from framegauge.records.stream import frames_of
from framegauge.request import Request

FIXED_QUANTISERS = {
    "h264": ("-c:v libx264 -qp 31 -i_qfactor 1 -b_qfactor 1", 31),
    "hevc": ("-c:v libx265 -preset ultrafast -x265-params qp=33:ipratio=1:pbratio=1:log-level=error", 33),
    "mpeg2": ("-c:v mpeg2video -q:v 8 -bf 2", 28),
    # These encoders' quantiser 32 is index 128.
    "vp9": ("-c:v libvpx-vp9 -deadline realtime -cpu-used 8 -qmin 32 -qmax 32 -b:v 1M", INDEX_QUANTISERS[128]),
    "av1": ("-c:v libaom-av1 -usage realtime -cpu-used 8 -qmin 32 -qmax 32 -b:v 1M -aq-mode 0", INDEX_QUANTISERS[128]),
}


def headers(source, *, decode, **reading):
    features = (*HEADER_FEATURES, *["change.mean"] * decode)
    records = frames_of(measure_whole(Request(source, **reading), V1.wanted(features)))
    return [(r.picture_type == "I", {n: v for n, v in r.values.items() if n in HEADER_FEATURES}) for r in records]


@pytest.mark.parametrize("codec", FIXED_QUANTISERS)
def test_each_codec_with_and_without_decoding(source, tmp_path, codec):
    options, quantiser = FIXED_QUANTISERS[codec]
    clip = encode(source, tmp_path / "clip.mkv", f"-frames:v 30 -g 12 {options}")
    frames = headers(io.BytesIO(clip.read_bytes()), decode=True)
    assert frames == headers(clip, decode=False)
    assert len(frames) == 30
    assert {values["header.quantiser"] for _, values in frames} == {quantiser}
    assert all(values["header.intra"] == intra for intra, values in frames)
    assert 0.8 < sum(values["header.bytes"] for _, values in frames) / clip.stat().st_size < 1


def test_filler_is_not_counted(bad, tmp_path):
    stream = encode(bad, tmp_path / "plain.h264", "-c copy -bsf:v h264_mp4toannexb,h264_metadata=aud=insert")
    delimiter, filler = b"\0\0\0\1\x09", b"\0\0\1\x0c" + b"\xff" * 5000 + b"\x80"
    (tmp_path / "padded.h264").write_bytes(stream.read_bytes().replace(delimiter, filler + delimiter)[len(filler) :])
    assert headers(tmp_path / "padded.h264", decode=False) == headers(stream, decode=False)


def test_a_start_inside_a_gop_knows_its_i_frame(good):
    whole, part = headers(good, decode=True), headers(good, decode=True, start=0.4)
    assert part[0][1]["header.intra_bytes"] == whole[0][1]["header.bytes"]
    assert part[15:] == whole[25:]


def test_an_open_gop_keeps_its_b_frames_before_the_i_frame():
    log = DecoderLog("h264", "clip")
    log.packets.extend(Packet(size, None, [30], {kind}) for size, kind in enumerate("IPBIBBP"))
    pairing = PacketPairing()
    assert [pairing.features(log, kind == "I")["header.bytes"] for kind in "IBPBBIP"] == [0, 1, 2, 4, 5, 3, 6]


def test_the_two_fields_of_a_frame_make_one_packet_of_the_first_ones_type():
    parser = HeaderParser("h264")
    for size, slice_type, parity in [(900, 7, 0), (300, 5, 1), (200, 5, 0), (100, 5, 1), (50, 5, None)]:
        parser.begin_packet(size, None, None)
        for _ in range(2):
            parser.read_field(b"slice_type", slice_type)
            if parity is not None:
                parser.read_field(b"bottom_field_flag", parity)
            parser.read_field(b"slice_qp_delta", 0)
    assert [(packet.size, packet.types) for packet in parser.packets] == [(1200, {"I"}), (300, {"P"}), (50, {"P"})]


def test_other_codecs_and_images_are_refused_without_decoding(source, tmp_path):
    for name, codec in (("clip.avi", "mpeg4"), ("image.png", "png")):
        with pytest.raises(InputError, match=f"is {codec}, .* use the default model"):
            headers(encode(source, tmp_path / name, "-frames:v 1"), decode=False)
