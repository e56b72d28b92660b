"""FFmpeg's log, as it is and as a hostile file or two threads at once may make it."""

import math

from hypothesis import given
from hypothesis import strategies as st

from framegauge.errors import FramegaugeError
from framegauge.media.bitstream.headers import FIELDS, STRIP_FILLER, packet_features
from framegauge.media.ffmpeg.description import parse_description
from framegauge.media.ffmpeg.errors import explain
from framegauge.media.ffmpeg.log import DecoderLog

BEGINNING = b"[info] Stream mapping:\n[info]   Stream #0:0 -> #0:0 (copy)\n config in time_base: 1/25\n"
FRAME = b" n: 1 pts: %d pts_time:1 fmt:gray s:64x64 i:P iskey:1 type:I \n"
CORRUPT = b"[in#0/mpegts @ 0x1] [warning] corrupt input packet in stream %d\n"
BROKEN = b"[h264 @ 0x1] [error] broken\n"


def errors_by_frame(lines, stream=0):
    log = DecoderLog("h264", "clip", stream)
    log.read(BEGINNING + lines)
    return [log.take_errors(frame) for frame in log.frames] + [log.take_errors()]


def frames(*stamps):
    return b"".join(FRAME % stamp for stamp in stamps)


def test_damage_to_the_audio_is_not_the_videos():
    assert errors_by_frame(CORRUPT % 0 + CORRUPT % 1 + CORRUPT % 11, stream=1) == [1]


@given(st.integers(0, 3), st.integers(0, 3))
def test_a_corrupt_packet_goes_to_its_frame_however_early_it_is_logged(before, between):
    stamps = list(range(8))
    traced = b"Packet: 9 bytes, corrupt, pts 5, dts 4.\n"
    lines = frames(*stamps[:before]) + CORRUPT % 0 + frames(*stamps[before:][:between]) + traced
    assert errors_by_frame(lines + frames(*stamps[before + between :])) == [0, 0, 0, 0, 0, 1, 0, 0, 0]


def test_errors_go_by_their_place_until_the_file_is_cut_off():
    cut = b"[in#0 @ 0x1] [error] File ended prematurely\n"
    assert errors_by_frame(frames(0) + BROKEN + frames(1) + cut + BROKEN + frames(2)) == [0, 1, 0, 2]


def test_a_loss_that_only_probing_saw_is_remembered():
    log = DecoderLog("hevc", "clip")
    log.read(BROKEN + b"[mpegts @ 0x1] [warning] Packet corrupt (stream = 0, dts = 9).\n" + BEGINNING)
    assert (log.errors.unplaced_loss, log.take_errors()) == (True, 0)


NUMBERS = st.integers(-60, 300) | st.integers()
PIECES = st.one_of(
    st.binary(max_size=30),
    st.builds(lambda *field: b" %s  01 = %d\n" % field, st.sampled_from(FIELDS.split(b"|")), NUMBERS),
    st.builds(lambda *packet: b"Packet: %d bytes, corrupt, pts %d, dts %d.\n" % packet, NUMBERS, NUMBERS, NUMBERS),
    st.builds(lambda *base: b" config in time_base: %d/%d\n" % base, NUMBERS, NUMBERS),
    st.builds(frames, NUMBERS),
    st.sampled_from([BROKEN, CORRUPT % 0, b"Packet: 12 bytes, no pts, no dts.\n", BROKEN[:-1], FRAME[:30]]),
)


@given(st.lists(PIECES, max_size=40), st.sampled_from(list(STRIP_FILLER)), st.data())
def test_any_log_gives_finite_values_and_the_same_ones_however_it_is_cut(pieces, codec, data):
    lines = [line + b"\n" for line in (BEGINNING + b"".join(pieces)).split(b"\n")]
    cut = data.draw(st.integers(1, len(lines) - 1))
    whole, parts = DecoderLog(codec, "clip"), DecoderLog(codec, "clip")
    whole.read(b"".join(lines))
    parts.read(b"".join(lines[:cut]))
    parts.read(b"".join(lines[cut:]))
    assert (whole.frames, whole.packets) == (parts.frames, parts.packets)
    for frame in (*whole.frames, None):
        assert whole.take_errors(frame) == parts.take_errors(frame) >= 0
    assert all(math.isfinite(value) for packet in whole.packets for value in packet_features(packet, packet).values())


DESCRIPTION = """\
[info] Input #0, matroska,webm, from 'the input':
[info]   Duration: 00:01:02.50, start: 2.000000, bitrate: 9 kb/s
[info]   Stream #0:0[0x1](und): Audio: aac (LC) (mp4a / 0x6134706D), 44100 Hz, mono
[info]   Stream #0:1(eng): Video: h264 (High) ([27][0][0][0] / 0x001B), yuv420p10le(tv, bt2020nc/bt2020/smpte2084, \
top first), 1920x1080 [SAR 1:1 DAR 16:9], 29.97 fps, 59.94 tbr, 90k tbn (default)
[info]   Stream #0:2: Video: png, rgb24(pc), 600x600, 90k tbr, 90k tbn (attached pic)
[error] Server returned 500 for http://user:secret@host/a?key=secret
"""


def test_a_description():
    (video,) = parse_description(DESCRIPTION).videos
    assert (video.index, video.codec, video.width, video.height) == (1, "h264", 1920, 1080)
    assert (video.pixel_format, video.hdr, video.interlaced) == ("yuv420p10le", True, True)
    assert (video.frame_rate, video.ticks_per_second, video.duration) == (29.97, 90000, 60.5)
    assert "secret" not in str(explain("clip", DESCRIPTION, 1, 1))


EDITS = st.tuples(st.integers(0, len(DESCRIPTION)), st.integers(0, 9), st.text("09.,:()[]x \nk") | st.just("9" * 5000))


@given(st.lists(EDITS, max_size=4))
def test_a_mangled_description_gives_finite_values_and_a_cause_in_one_line(edits):
    text = DESCRIPTION
    for place, removed, added in edits:
        text = text[:place] + added + text[place + removed :]
    description = parse_description(text)
    for video in description.videos if description else ():
        assert all(0 <= value < math.inf for value in (video.frame_rate, video.ticks_per_second, video.duration or 0))
    error = explain("clip", text, 1, 1)
    assert isinstance(error, FramegaugeError) and "\n" not in str(error)
