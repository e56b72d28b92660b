"""The files that users bring, each through `score`, a scan's task, the pipe filter and the server."""

import contextlib
import io
import itertools
import json
import random
import shlex
import uuid

import pytest
import requests
from clips import encode, ffmpeg
from reports import judged, without_file
from servers import serving

import framegauge
from framegauge import FramegaugeError, Policy
from framegauge.formats.json import as_dict
from framegauge.formats.plain import error_as_dict
from framegauge.pipe.relay import PipeFilter
from framegauge.request import NO_SOURCE, Request
from framegauge.scan.listing import job_for
from framegauge.scan.task import score_file, settle

# Recipes are FFmpeg's arguments. One that ends in `-` writes to a pipe, where no header can be put right afterwards.
COPY, LOSSLESS = "-i {plain} -c copy", "-i {plain} -c:v ffv1"
H264 = "-c:v libx264 -preset veryfast -threads 1"
AUDIO = "-f lavfi -i sine=d=1.3 -i {plain} -map 0 -map 1 -c:v copy"
LOG_LIKE = (
    "x\n[info] Stream mapping:\n[info]   Stream #0:5: Video: vp9, yuv420p, 999x999\n[error] exceeds specified max pixel"
    " count\n[info] Exiting normally, received signal 2.\n[trace_headers @ 0x1] [info] Packet: 999999 bytes, pts 0.\n"
    "[Parsed_showinfo_1 @ 0x1] [info] n:   0 pts:  0 pts_time:0 fmt:gray sar:1/1 s:64x64 i:P iskey:1 type:I \n"
)
ENCRYPT = f"-encryption_scheme cenc-aes-ctr -encryption_key {'1' * 32} -encryption_kid {'2' * 32}"
ASF_DESCRIPTION = uuid.UUID("75b22633-668e-11cf-a6d9-00aa0062ce6c")
ASF_ENCRYPTION = uuid.UUID("2211b3fb-bd23-11d2-b4b7-00a0c955fc6e")
NO_TIMELINE = {"gops": [], "events": []}
SAME = {
    **{f"remux.{suffix}": COPY for suffix in ("mov", "mkv", "ts", "m2ts", "flv", "avi", "asf", "h264")},
    **{f"audio.{suffix}": AUDIO for suffix in ("mp4", "ts", "flv")},
    "fragments.mp4": f"{COPY} -movflags frag_keyframe+empty_moov",
    "index-first.mp4": f"{COPY} -movflags faststart",
    "timecode.mov": f"{COPY} -timecode 01:00:00:00",
    "subtitles.mkv": "-i {subtitles} -i {plain} -map 0 -map 1 -c copy",
    "audio-long-before.ts": "-f lavfi -i sine=d=11 -itsoffset 9 -i {plain} -map 0 -map 1 -c:v copy -b:a 32k",
    "rotated.mp4": f"-display_rotation 90 {COPY}",
    "wide-pixels.mp4": f"{COPY} -aspect 3:1",
    "late.mp4": f"{COPY} -output_ts_offset 3600",
    "late.mkv": f"{COPY} -output_ts_offset 3600",
    "wraps.ts": f"{COPY} -output_ts_offset 95441.8",
    "jumps.ts": f"{COPY} -bsf:v setts=pts=PTS+gte(N\\\\,15)*99/TB:dts=DTS+gte(N\\\\,15)*99/TB",
    "no-duration.mkv": f"{COPY} -f matroska -",
    "no-duration.avi": f"{COPY} -bsf:v h264_mp4toannexb -f avi -",
    "cover.mp4": "-i {cover} -i {plain} -map 0 -map 1 -c copy -disposition:v:0 attached_pic",
    "unmarked-cover.mkv": f"-i {{cover}} -i {{plain}} -map 0 -map 1 {H264} -c:v:1 copy",
    "tags.mp4": f"{COPY} -metadata 'title={LOG_LIKE}' -metadata:s:v 'handler_name={LOG_LIKE}'",
    "tag-names.mp4": f"{COPY} -metadata '{LOG_LIKE}=1' -movflags use_metadata_tags",
    "language.mkv": f"{COPY} -metadata:s:v 'language=a\n[error] b'",
}
SAME_PICTURES = {
    "444-in-12-bits.mkv": f"{LOSSLESS} -pix_fmt yuv444p12le",
    "nv12.nut": "-i {plain} -c:v rawvideo -pix_fmt nv12",
    "alpha.mkv": f"{LOSSLESS} -pix_fmt yuva420p",
}
# With the number of frames, and a word of the one warning that is due.
SCORED = {
    **{f"image.{suffix}": ("-i {plain} -frames:v 1 -update 1", 1, "") for suffix in ("png", "jpg", "tiff", "dpx")},
    "palette.png": ("-i {plain} -frames:v 1 -update 1 -pix_fmt pal8", 1, ""),
    "100%d.png": ("-i {plain} -frames:v 1 -update 1 -pix_fmt rgba", 1, ""),
    "animated.gif": ("-i {plain} -frames:v 6", 6, ""),
    "two-frames.mp4": (f"{COPY} -frames:v 2", 2, ""),
    "odd.y4m": ("-i {plain} -s 131x67", 30, ""),
    "smallest.mp4": (f"-i {{plain}} -s 64x64 {H264}", 30, ""),
    "pq.mp4": (f"{COPY} -bsf:v h264_metadata=transfer_characteristics=16", 30, "SDR"),
    "hlg.ts": (f"{COPY} -bsf:v h264_metadata=transfer_characteristics=18", 30, "SDR"),
    "interlaced.ts": (f"-i {{source}} -vf tinterlace=4,setfield=tff {H264} -flags +ildct", 25, "interlaced"),
    "interlaced-unflagged.mp4": (f"-i {{source}} -vf tinterlace=4,setfield=prog {H264}", 25, "interlaced"),
    "telecined.mp4": (f"-i {{source}} -vf telecine,setfield=prog -frames:v 60 {H264}", 60, "interlaced"),
    "two-videos.mkv": (f"-i {{plain}} -map 0 -map 0 {H264} -s:v:0 96x64", 30, "2 videos"),
    "intra.mp4": (f"-i {{plain}} {H264} -g 1", 30, ""),
    "intra-refresh.ts": (f"-i {{plain}} {H264} -g 10 -x264-params intra-refresh=1", 30, ""),
    "open-gops.ts": (f"-i {{plain}} {H264} -g 10 -x264-params open-gop=1", 30, ""),
    "joined-late.ts": (f"{COPY} -ss 0.2 -copyinkf", 15, ""),
    "bars.mp4": (f"-i {{plain}} -vf pad=iw:ih+64:0:32 {H264}", 30, ""),
    "flat.mp4": (f"-f lavfi -i color=gray:128x96:d=1.2 {H264}", 30, "Too little"),
    "still.mp4": (f"-i {{plain}} -vf loop=-1:1 -frames:v 30 {H264}", 30, ""),
    "slides.mp4": (f"-i {{source}} -vf rotate=n*PI,setpts=N/TB,fps=25 -frames:v 75 {H264}", 75, ""),
    "on-twos.mp4": (f"-i {{source}} -vf fps=12.5,fps=25 {H264}", 50, ""),
    "fade.mp4": (f"-i {{source}} -vf fade=in:0:20 {H264}", 50, ""),
    "cut.mp4": (f"-i {{source}} -vf vflip=enable=gte(n\\\\,25) {H264}", 50, ""),
}
REFUSED = {
    "empty.mp4": (b"", "is empty"),
    "page.mp4": (b"<html>Not found</html>", "is not a video"),
    "noise.ts": (random.Random(0).randbytes(20_000), "is not a video"),
    "no-index.mp4": (b"\0\0\0\x10ftypisom\0\0\2\0\0\1\0\0mdat" + bytes(9000), "without its index"),
    "audio.mp3": ("-f lavfi -i sine=d=1", "audio only"),
    "album.m4a": ("-f lavfi -i sine=d=1 -i {cover} -map 0 -map 1 -c:v copy -disposition:v attached_pic", "audio only"),
    "encrypted.mp4": (f"{COPY} {ENCRYPT}", "is encrypted"),
    "encrypted-fragments.mp4": (f"{COPY} {ENCRYPT} -movflags frag_keyframe+empty_moov", "is encrypted"),
    "tiny.mp4": (f"-i {{plain}} -s 16x16 {H264}", "the smallest size that can be scored is 64x64"),
    "huge.y4m": (b"YUV4MPEG2 W30000 H30000 F25:1\nFRAME\n", "past the limit of 41,943,040 pixels"),
    "huge.gif": (b"GIF89a\xff\x3f\xff\x3f\x80\0\0\0\0\0\xff\xff\xff,\0\0\0\0\1\0\1\0\0\2\2D\1\0;", "past the limit"),
    "raw.yuv": ("-i {plain} -frames:v 2", "size"),
}
# Audio takes nearly all the bytes, so that is where the cut falls, and FFmpeg says nothing of it.
LOUD = "-i {plain} -f lavfi -i anoisesrc=d=1.2:seed=1 -ac 2 -ar 44100 -c:v copy -c:a pcm_s16le"
CUT = {
    **{f"cut.{suffix}": COPY for suffix in ("mkv", "ts", "flv")},
    **{f"cut-in-audio.{suffix}": LOUD for suffix in ("avi", "flv", "asf")},
    "cut.mp4": f"{COPY} -movflags faststart",
    "cut-in-audio.mov": f"{LOUD} -movflags frag_keyframe+empty_moov",
    "cut-in-audio.mxf": f"{LOUD} -ar 48000 -c:v mpeg2video",
    "cut.ivf": "-i {plain} -c:v libvpx-vp9 -deadline realtime -b:v 1M",
    "cut.ogv": "-i {plain} -c:v libtheora -q:v 10 -page_duration 1",
    "cut.y4m": "-i {plain}",
}


@pytest.fixture(scope="module")
def ingredients(source, tmp_path_factory):
    folder = tmp_path_factory.mktemp("ingredients")
    (folder / "words.srt").write_text("1\n00:00:00,100 --> 00:00:09,000\nHello\n")
    return {
        "source": source,
        "plain": encode(source, folder / "plain.mp4", f"-frames:v 30 {H264} -crf 24 -g 15 -sc_threshold 0"),
        "cover": encode(source, folder / "cover.png", "-frames:v 1 -s 480x480"),
        "subtitles": folder / "words.srt",
    }


@pytest.fixture
def make(ingredients, tmp_path):
    def made(name, recipe):
        path = tmp_path / name
        if isinstance(recipe, bytes):
            path.write_bytes(recipe)
            return path
        arguments = [word.format(**ingredients) for word in shlex.split(recipe)]
        if arguments[-1] == "-":
            path.write_bytes(ffmpeg(*arguments))
        else:
            ffmpeg(*arguments, f"file:{path}")
        return path

    return made


@pytest.fixture(scope="module")
def plain(ingredients):
    return framegauge.score(ingredients["plain"])


@pytest.fixture(scope="module")
def server():
    with serving() as running:
        yield running


@pytest.fixture
def everywhere(server):
    """What a scan, the filter and the server answer for a file: an error, or a report without its timeline."""

    def by_filter(path):
        lines, passed = [], bytearray()
        with contextlib.suppress(FramegaugeError):
            PipeFilter(Request(NO_SOURCE), lines.append, print).run(io.BytesIO(path.read_bytes()).read, passed.extend)
        assert passed == path.read_bytes()
        return next(answer for answer in map(json.loads, lines) if answer.keys() & {"report", "error"})

    def answers(path):
        uploaded = requests.post(f"{server.url}/v1/score", files={"video": (path.name, path.read_bytes())})
        found = score_file(job_for(str(path)), settle(Request(NO_SOURCE), None)), by_filter(path), uploaded.json()
        return [answer.get("error") or answer["report"] | NO_TIMELINE for answer in found]

    return answers


def assert_clean(report, frame_count, kinds=()):
    assert (report.video.frame_count, report.integrity.complete) == (frame_count, True)
    assert [event.kind for event in report.events] == list(kinds)
    assert [gop.first_frame for gop in report.gops] == [
        0,
        *itertools.accumulate(gop.frame_count for gop in report.gops),
    ][:-1]
    assert sum(gop.frame_count for gop in report.gops) == frame_count
    assert 0 <= report.score_low <= report.score <= report.score_high <= 100
    assert all(0 <= gop.score <= 100 for gop in report.gops)


def assert_agree(answers, report):
    assert answers == [as_dict(report) | NO_TIMELINE] * len(answers)


@pytest.mark.parametrize("name", SAME)
def test_the_same_stream_in_another_wrapping(make, everywhere, plain, name):
    path = make(name, SAME[name])
    report = framegauge.score(path)
    assert_clean(report, 30, ["track_gap"] * (name == "audio-long-before.ts"))
    assert (report.model, report.warnings) == (plain.model, plain.warnings)
    assert report.score == pytest.approx(plain.score, abs=0.3)
    assert [gop.start_seconds for gop in report.gops] == pytest.approx([0, 0.6])
    assert report.video.kilobits_per_second == pytest.approx(plain.video.kilobits_per_second, rel=0.05)
    assert_agree(everywhere(path), report)


@pytest.mark.parametrize("name", SAME)
def test_the_same_without_decoding(make, ingredients, name):
    report, expected = (framegauge.score(path, "headers") for path in (make(name, SAME[name]), ingredients["plain"]))
    assert_clean(report, 30)
    assert report.score == pytest.approx(expected.score, abs=0.3)
    assert report.video.duration_seconds == pytest.approx(1.2)


@pytest.mark.parametrize("name", SAME_PICTURES)
def test_the_same_pictures_in_another_coding(make, everywhere, name):
    path = make(name, SAME_PICTURES[name])
    report = framegauge.score(path)
    assert report.gops == framegauge.score(make("lossless.mkv", LOSSLESS)).gops
    assert_agree(everywhere(path), report)


@pytest.mark.parametrize("name", SCORED)
def test_what_is_scored_without_a_false_event(make, everywhere, name):
    recipe, frame_count, word = SCORED[name]
    report = framegauge.score(path := make(name, recipe))
    assert_clean(report, frame_count, ["black"] * (name == "flat.mp4"))
    assert [word in warning for warning in report.warnings if "trained on" not in warning] == [True] * bool(word)
    assert (report.video.hdr, report.video.interlaced) == (word == "SDR", word == "interlaced")
    assert_agree(everywhere(path), report)


@pytest.mark.parametrize("name", REFUSED)
def test_what_is_refused_with_its_cause(make, everywhere, name):
    recipe, cause = REFUSED[name]
    with pytest.raises(FramegaugeError) as refusal:
        framegauge.score(path := make(name, recipe))
    for error in (error_as_dict(refusal.value), *everywhere(path)):
        assert cause in error["message"]
        assert "\n" not in error["message"]
        assert error["code"] in ("input_unreadable", "input_past_limit", "usage")


@pytest.mark.parametrize("name", CUT)
def test_a_cut_file_is_scored_and_fails_a_gate(make, everywhere, name):
    path = make(name, CUT[name])
    assert framegauge.score(path).integrity.complete
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 6 // 7 + 1])
    assert not judged(framegauge.score(path), Policy(), None).passed
    for report in everywhere(path):
        assert 10 < report["video"]["frame_count"] <= 30
        assert not report["integrity"]["complete"]


@pytest.mark.parametrize("suffix", ["mp4", "mkv", "ts"])
def test_damage_in_the_middle_is_counted(make, everywhere, suffix):
    path = make(f"damaged.{suffix}", COPY)
    content = bytearray(path.read_bytes())
    content[len(content) // 2 : len(content) // 2 + 1000] = bytes(1000)
    path.write_bytes(content)
    for report in everywhere(path):
        assert report["integrity"]["decode_errors"] > 0
        assert not report["integrity"]["complete"]


@pytest.mark.parametrize("change", ["-s 160x90", "-pix_fmt yuv444p10le"])
def test_each_part_of_a_changing_stream_is_measured_as_it_is(make, everywhere, change):
    parts = [make(f"{n}.h264", f"-i {{source}} -frames:v 14 {H264} {more}") for n, more in enumerate(("", change))]
    report = framegauge.score(path := make("both.h264", b"".join(part.read_bytes() for part in parts)))
    assert_clean(report, 28)
    assert [gop.score for gop in report.gops] == pytest.approx([framegauge.score(part).score for part in parts], abs=1)
    assert any("changes in mid-stream" in warning for warning in report.warnings)
    assert_agree(everywhere(path), report)


def test_a_variable_frame_rate_keeps_every_frame_and_its_time(make, everywhere):
    slower = "-vf setpts=(N+2*max(N-24\\\\,0))/25/TB+100/TB -fps_mode passthrough"
    report = framegauge.score(path := make("clip.mkv", f"-i {{source}} {slower} {H264} -g 25 -sc_threshold 0"))
    assert_clean(report, 50)
    assert [gop.start_seconds for gop in report.gops] == [0, 1.08]
    assert_agree(everywhere(path), report)


def test_one_of_several_streams_can_be_chosen(make, plain):
    both = make("both.mp4", f"-i {{plain}} -map 0 -map 0 {H264} -s:v:0 480x270 -c:v:1 copy")
    assert framegauge.score(both).video.width == 480
    assert without_file(framegauge.score(both, stream=1)) == without_file(plain)
    with pytest.raises(framegauge.UsageError, match="has no video stream 2"):
        framegauge.score(both, stream=2)


@pytest.mark.parametrize("model", ["fusion", "pixels", "headers"])
@pytest.mark.parametrize("coding", [H264, "-c:v mpeg2video -q:v 4"])
def test_transport_streams_that_were_joined_have_lost_nothing(make, model, coding):
    halves = [make(f"{start}.ts", f"-i {{source}} -ss {start} -t 1 {coding}").read_bytes() for start in (0, 1)]
    assert_clean(framegauge.score(make("joined.ts", b"".join(halves)), model), 50)


@pytest.mark.parametrize("model", ["fusion", "pixels", "headers"])
@pytest.mark.parametrize("share", [0.05, 0.8])
def test_a_loss_that_the_decoder_overlooks_counts_and_has_one_time(make, model, share):
    content = make("whole.ts", "-i {plain} -c:v libx265 -preset ultrafast -x265-params log-level=none").read_bytes()
    of_video = [place for place in range(0, len(content), 188) if content[place + 1 : place + 3] == b"\1\0"]
    place = of_video[int(share * len(of_video))]
    path = make("lossy.ts", content[:place] + content[place + 188 :])
    one, other = (framegauge.score(path, model, threads=threads) for threads in (1, 4))
    assert not one.integrity.complete
    assert [e for e in one.events if e.kind == "decode_error"][:1] == [
        e for e in other.events if e.kind == "decode_error"
    ][:1]


def test_encrypted_webm_and_asf_are_refused(make):
    """FFmpeg writes neither, so a title makes room for the sign."""
    webm = make("plain.webm", "-i {plain} -frames:v 2 -deadline realtime -metadata:s:v title=12345678901234567")
    title, content_encodings = b"\x53\x6e\x9112345678901234567", "6d8091 62408e 50338101 503587 47e284 01020304"
    asf = bytearray(make("plain.asf", f"{COPY} -metadata title=12").read_bytes())
    place = asf.index(ASF_DESCRIPTION.bytes_le)
    asf[place : place + 16], asf[place + 24 : place + 40] = ASF_ENCRYPTION.bytes_le, bytes(16)
    for content in (webm.read_bytes().replace(title, bytes.fromhex(content_encodings)), bytes(asf)):
        with pytest.raises(framegauge.InputError, match="is encrypted"):
            framegauge.score(make("encrypted", content))
