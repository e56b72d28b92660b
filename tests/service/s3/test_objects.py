import pickle
import sys
import threading
import traceback
import urllib.error
import urllib.request
from pathlib import Path

import pytest
from buckets import KEY_ID, SECRET
from clips import encode, ffmpeg, moving_frames, write_y4m
from servers import hosting

import framegauge
from framegauge.cli.main import main
from framegauge.errors import CancelledError
from framegauge.execute.sampling.survey import UNFETCHED
from framegauge.measure.ranges.range import measure_range
from framegauge.media.audio_spots import hear_spots
from framegauge.media.probe import probe
from framegauge.media.sample_sources import FETCHED_FOR_AUDIO
from framegauge.media.sources.opening import open_source, source_name
from framegauge.media.sources.reading import Reading
from framegauge.media.sources.s3.addresses import parse_address
from framegauge.media.sources.s3.objects import StoredObject


def failure(source, **options):
    with pytest.raises(framegauge.FramegaugeError) as raised:
        framegauge.score(source, **options)
    assert SECRET not in "".join(traceback.format_exception(raised.value))
    return raised.value.code, str(raised.value)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("end.mp4", "-c copy"),
        ("fragments.mp4", "-c copy -movflags empty_moov -frag_duration 200000"),
        ("stream.ts", "-c copy"),
        ("still.tiff", "-frames:v 1"),
    ],
)
def test_an_object_scores_as_its_file_does_and_is_fetched_once(bucket, line, heavy, tmp_path, name, options):
    path = encode(heavy, tmp_path / name, options)
    assert framegauge.score(bucket.put(name, path)) == framegauge.score(path)
    assert line.received < path.stat().st_size + 10_000


def test_a_cut_object_is_incomplete(bucket, heavy, tmp_path):
    content = encode(heavy, tmp_path / "whole.mp4", "-c copy -movflags faststart").read_bytes()
    assert not framegauge.score(bucket.put("cut.mp4", content[:-30_000])).integrity.complete


def test_an_excerpt_fetches_little(bucket, line, long):
    excerpt = {"start": 40, "duration": 1}
    assert framegauge.score(bucket.put("long.mp4", long), **excerpt) == framegauge.score(long, **excerpt)
    assert line.received < long.stat().st_size / 2


def test_a_sample_without_headers_fetches_little(bucket, line, long):
    options = {"sample": 0.05, "model": "pixels"}
    report, local = framegauge.score(bucket.put("long.mp4", long), **options), framegauge.score(long, **options)
    assert line.received < long.stat().st_size / 2
    assert UNFETCHED in report.warnings
    assert (report.sampling.share, report.integrity.complete) == (pytest.approx(0.05), True)
    assert [gop.first_frame for gop in report.gops] == [gop.first_frame for gop in local.gops]
    assert report.score == pytest.approx(local.score, abs=0.5)
    assert report.audio.duration_seconds == pytest.approx(local.audio.duration_seconds, abs=0.05)
    assert not report.audio.silent


def test_a_sample_fetches_part_of_its_reference(bucket, line, long, with_libvmaf):
    options = {"sample": 0.1, "no_audio": True}
    report = framegauge.score(long, reference=bucket.put("long.mp4", long), **options)
    assert (report.sampling.share, report.comparison.psnr_y > 59) == (pytest.approx(0.1), True)
    assert line.received < long.stat().st_size * 0.6


def test_a_sample_that_needs_all_audio_fetches_all_once_and_says_so(bucket, line, long):
    options = {"sample": 0.05, "model": "pixels", "loudness": True}
    report = framegauge.score(bucket.put("long.mp4", long), **options)
    assert report.warnings.pop() == FETCHED_FOR_AUDIO
    assert report == framegauge.score(long, **options)
    assert line.received < 1.1 * long.stat().st_size


@pytest.mark.parametrize(
    ("audio_filter", "end"),
    [("volume=0:enable='not(between(t,25,35))'", 60), ("volume=0", None), ("atrim=end=40", None)],
)
def test_spots_stand_for_a_track_only_if_they_find_its_end_and_sound(bucket, long, tmp_path, audio_filter, end):
    ffmpeg("-i", long, "-c:v", "copy", "-af", audio_filter, "-c:a", "alac", path := tmp_path / "a.mp4")
    with open_source(bucket.put("a.mp4", path), Reading()) as opened:
        spots = hear_spots(opened, probe(opened), silent_level=-70)
    assert (spots and round(spots.end)) == end


def test_passing_errors_are_tried_again_from_where_they_struck(bucket, line, heavy):
    line.meddle = {1: "busy", 3: "cut"}.get
    assert framegauge.score(bucket.put("a.mp4", heavy)) == framegauge.score(heavy)
    assert len(line.requests) > 3
    assert line.received < heavy.stat().st_size + 20_000


def test_a_store_that_stays_busy_is_given_up(bucket, line, small, capsys):
    line.meddle = lambda _: "busy"
    assert main(["score", bucket.put("a.mp4", small), "--stall-timeout", "0.5"]) == 3
    assert "a.mp4 can't be read, as the store answered 503 for 0.5 seconds" in capsys.readouterr().err


def test_trying_again_can_be_cancelled(bucket, line):
    cancel = threading.Event()
    line.meddle = lambda _: cancel.set() or "busy"
    with pytest.raises(CancelledError):
        StoredObject(parse_address(bucket.address("a.mp4")), "a.mp4", Reading(cancel=cancel))
    assert len(line.requests) == 1


@pytest.mark.parametrize(
    ("content", "expected"),
    [(b"other", ("input_unreadable", "changed while")), (None, ("input_not_found", "was deleted while"))],
)
def test_an_object_that_changes_in_mid_read_gets_no_score(bucket, line, long, content, expected):
    def meddle(_):
        if line.received > 3 << 20:
            bucket.put("a.mp4", content) if content else bucket.delete("a.mp4")

    line.meddle = meddle
    code, message = failure(bucket.put("a.mp4", long), model="headers")
    assert code == expected[0]
    assert f"a.mp4 {expected[1]} it was read" in message


def test_what_is_no_video_is_named_with_its_cause(bucket, small):
    playlist = f"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\nfile:{small}\n#EXT-X-ENDLIST\n".encode()
    for address, code, cause in [
        (bucket.address("gone.mp4"), "input_not_found", "does not exist"),
        ("s3://no-such-bucket/a.mp4", "input_not_found", "nor does its bucket"),
        (bucket.address("folder/"), "input_unreadable", "is a prefix"),
        (bucket.put("empty.mp4", b""), "input_unreadable", "is empty"),
        (bucket.put("text.mp4", b"no video"), "input_unreadable", "is not a video"),
        (bucket.put("raw.yuv", bytes(99)), "usage", "give --size"),
        (bucket.put("master.m3u8", playlist), "input_unreadable", "names a part outside it"),
        (bucket.put("list.mp4", b"ffconcat version 1.0\nfile a.mp4\n"), "input_unreadable", "not a self-contained"),
        ("s3://127.0.0.1:1/a.mp4", "usage", "names no bucket"),
    ]:
        found, message = failure(address)
        assert (found, message.startswith(address), cause in message) == (code, True, True), message


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"AWS_SECRET_ACCESS_KEY": f"{SECRET}!"}, "refuses the credentials (SignatureDoesNotMatch)"),
        ({"AWS_ACCESS_KEY_ID": "stranger"}, "refuses the credentials (InvalidAccessKeyId)"),
        ({"AWS_SECRET_ACCESS_KEY": ""}, "lack their key's ID or its secret"),
        ({"AWS_PROFILE": "absent"}, "no such profile"),
        ({"AWS_ENDPOINT_URL": f"{KEY_ID}:{SECRET}"}, "AWS_ENDPOINT_URL must be a URL"),
    ],
)
def test_wrong_settings_are_explained_without_secrets(bucket, small, monkeypatch, variables, cause):
    address = bucket.put("a.mp4", small)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    code, message = failure(address)
    assert (code, cause in message) == ("store_failed", True), message


def test_a_profile_gives_credentials_and_endpoint(bucket, line, small, small_report, monkeypatch, tmp_path):
    settings = f"aws_access_key_id={KEY_ID}\naws_secret_access_key={SECRET}\nendpoint_url={line.url}"
    (config := tmp_path / "config").write_text(f"[profile archive]\n{settings}\n")
    monkeypatch.setenv("AWS_CONFIG_FILE", str(config))
    monkeypatch.setenv("AWS_PROFILE", "archive")
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.delenv(name)
    assert framegauge.score(bucket.put("a.mp4", small)) == small_report


@pytest.mark.parametrize("address", [f"s3://{KEY_ID}:a/{SECRET}@b/k", f"s3://b/k?a=1&X-Amz-Signature={SECRET}"])
def test_secrets_in_an_address_are_refused_and_not_shown(address):
    assert source_name(address) == "s3://b/k"
    with pytest.raises(framegauge.UsageError, match=r"^s3://b/k was given with credentials or a signature"):
        parse_address(address)


def test_ffmpegs_command_line_does_not_lead_to_the_object(bucket, small):
    with open_source(bucket.put("a.mp4", small), Reading()) as opened:
        link = Path(opened.url.removeprefix("concatf:"))
        origin, _, secret_path = link.read_text().rpartition("/")
        assert not any(secret in " ".join(opened.arguments()) for secret in (secret_path, SECRET, KEY_ID))
        assert not link.parent.stat().st_mode & 0o077
        with urllib.request.urlopen(link.read_text()) as answer:
            assert answer.read() == small.read_bytes()
        with pytest.raises(urllib.error.HTTPError, match="404"):
            urllib.request.urlopen(f"{origin}/input.mp4")
    assert not link.exists()


def test_ffmpeg_does_not_ask_a_proxy_for_the_object(bucket, line, small, small_report, monkeypatch):
    with hosting({}) as proxy:
        monkeypatch.setenv("http_proxy", proxy.url)
        monkeypatch.setenv("no_proxy", line.url.removeprefix("http://"))
        assert framegauge.score(bucket.put("a.mp4", small)) == small_report
    assert not proxy.asked


def test_results_are_not_written_to_a_bucket(small, capsys):
    assert main(["score", str(small), "--html", "s3://bucket/a.html"]) == 2
    assert "name a local file" in capsys.readouterr().err


def test_without_the_extra_the_error_names_it(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "boto3", None)
    assert main(["score", "s3://bucket/a.mp4"]) == 2
    assert "install framegauge with its `s3` extra" in capsys.readouterr().err


def test_an_object_is_measured_in_ranges_as_its_file_is(bucket, long, monkeypatch):
    starts = []

    def measure(task, _):
        starts.append(task.start_seconds)
        return measure_range(task)

    monkeypatch.setattr("framegauge.execute.ranges.workers.in_processes", lambda *_: measure)
    ffmpeg("-i", long, "-t", 8, "-c", "copy", part := long.with_name("part.mp4"))
    monkeypatch.setattr("framegauge.execute.ranges.plan.MIN_WORKER_SECONDS", 0.01)
    assert framegauge.score(bucket.put("part.mp4", part), jobs=2) == framegauge.score(part, jobs=1)
    assert len(starts) == 2


def test_an_object_is_compared_with_another_in_ranges_as_their_files_are(bucket, tmp_path, monkeypatch):
    measured = []

    def measure(task, _):
        assert task.request.reference == reference
        measured.append(measure_range(pickle.loads(pickle.dumps(task))))
        return measured[-1]

    source, x264 = write_y4m(tmp_path / "source.y4m", moving_frames(125, 160, 224)), "-preset veryfast -g 25"
    files = encode(source, tmp_path / "video.mp4", x264), encode(source, tmp_path / "source.mp4", f"{x264} -crf 12")
    video, reference = (bucket.put(path.name, path) for path in files)
    monkeypatch.setattr("framegauge.execute.ranges.workers.in_processes", lambda *_: measure)
    monkeypatch.setattr("framegauge.execute.ranges.plan.MIN_WORKER_SECONDS", 0.01)
    whole = framegauge.score(files[0], reference=files[1], jobs=1)
    assert framegauge.score(video, reference=reference, jobs=2) == whole
    assert [bool(each and each.frames[-1].pair) for each in measured] == [True, True]
