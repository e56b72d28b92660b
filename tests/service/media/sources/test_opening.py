"""Names, playlists, sequences, raw files, URLs and pipes."""

import os
import socket
import threading

import pytest
from clips import encode, ffmpeg
from servers import ffmpegs, hosting

import framegauge
from framegauge.errors import InputError, InputLimitError, InputNotFoundError, InputTimeoutError, UsageError
from framegauge.execute.run import final_report, run
from framegauge.request import Host, Request

PLAYLISTS = {
    "list.m3u8": "-c copy -hls_time 1 -hls_list_size 0",
    "fragments.m3u8": "-c copy -hls_time 1 -hls_list_size 0 -hls_segment_type fmp4",
    "list.mpd": "-c copy -seg_duration 1",
}


@pytest.fixture(scope="module")
def plain(bad):
    return framegauge.score(bad)


@pytest.fixture(scope="module")
def stream(bad):
    return ffmpeg("-i", bad, "-c", "copy", "-f", "mpegts", "-")


def score(source, **host):
    return final_report(run(Request(source, host=Host(**host))))


def playlist(clip, path):
    ffmpeg("-i", clip, *PLAYLISTS[path.name].split(), path)
    return path


@pytest.mark.parametrize(
    "name", ["-a b.mp4", "http:c%d.mp4", "видео'\".mp4", "\udcff.mp4", "a\n[info] Stream mapping:\n[error] b", "*?[.ts"]
)
def test_any_file_name_will_do(bad, plain, tmp_path, monkeypatch, name):
    try:
        (tmp_path / name).write_bytes(bad.read_bytes())
    except OSError:
        pytest.skip("this file system has no such names")
    monkeypatch.chdir(tmp_path)
    assert framegauge.score(name) == plain


@pytest.mark.parametrize("name", PLAYLISTS)
def test_a_playlist_on_disk_or_on_the_web(bad, plain, tmp_path, name):
    on_disk = framegauge.score(playlist(bad, tmp_path / name))
    assert (on_disk.video.frame_count, on_disk.integrity.complete) == (50, True)
    assert on_disk.score == pytest.approx(plain.score, abs=0.3)
    with hosting({f"/{path.name}": path.read_bytes() for path in tmp_path.iterdir()}) as host:
        assert framegauge.score(f"{host.url}/{name}") == on_disk


@pytest.mark.parametrize(("name", "part"), [("list.m3u8", "list1.ts"), ("list.mpd", "chunk-stream0-00002.m4s")])
def test_a_playlist_that_lacks_a_part_is_incomplete(bad, tmp_path, name, part):
    playlist(bad, tmp_path / name)
    (tmp_path / part).unlink()
    report = framegauge.score(tmp_path / name)
    assert (report.video.frame_count, report.integrity.complete) == (25, False)


def test_a_sequence_may_start_at_any_number_and_a_gap_in_it_shows(source, tmp_path):
    encode(source, tmp_path / "shot.%04d.png", "-frames:v 5 -start_number 1001")
    folder = tmp_path.rename(tmp_path.with_name(f"{tmp_path.name} 100%d"))
    report = framegauge.score(folder / "shot.%04d.png", rate=10)
    assert (report.video.frame_count, report.video.duration_seconds, report.integrity.complete) == (5, 0.5, True)
    (folder / "shot.1004.png").unlink()
    assert not framegauge.score(folder / "shot.%04d.png").integrity.complete
    with pytest.raises(InputNotFoundError):
        framegauge.score(folder / "other.%04d.png")


def test_raw_video_needs_a_size_that_divides_it(source, tmp_path):
    raw = encode(source, tmp_path / "clip.yuv", "")
    assert framegauge.score(raw, size=(320, 180)).gops == framegauge.score(source).gops
    for size in (None, (320, 176)):
        with pytest.raises(UsageError, match="--size"):
            framegauge.score(raw, size=size)


def test_the_suffix_of_raw_video_names_its_pixel_format(source, tmp_path):
    video = framegauge.score(encode(source, tmp_path / "a.rgb", "-frames:v 2 -pix_fmt rgb24"), size=(320, 180)).video
    assert (video.pixel_format, video.frame_count) == ("rgb24", 2)


def test_the_limit_on_pixels_is_exact_and_holds_in_mid_stream(good, tmp_path):
    assert score(good, most_pixels=320 * 180).integrity.complete
    with pytest.raises(InputLimitError, match="is 320x180, past the limit of 57,599 pixels"):
        score(good, most_pixels=320 * 180 - 1)
    parts = [ffmpeg("-i", good, "-frames:v", 9, "-s", size, "-f", "h264", "-") for size in ("320x180", "640x360")]
    (tmp_path / "grows.h264").write_bytes(b"".join(parts))
    with pytest.raises(InputLimitError):
        score(tmp_path / "grows.h264", most_pixels=320 * 180)


def test_a_url_is_fetched_once_even_if_its_index_comes_last(bad, plain):
    with hosting({"/clip.mp4": bad.read_bytes()}) as host:
        assert framegauge.score(f"{host.url}/clip.mp4") == plain
        assert host.asked == ["/clip.mp4"]


def test_a_sender_that_takes_one_caller(stream):
    with socket.create_server(("127.0.0.1", 0)) as listener:

        def send():
            with listener, listener.accept()[0] as connection:
                connection.sendall(stream)

        threading.Thread(target=send, daemon=True).start()
        assert framegauge.score(f"tcp://127.0.0.1:{listener.getsockname()[1]}") == framegauge.score(stream)


@pytest.mark.parametrize(("promised", "complete"), [(None, True), (1, False)])
def test_a_download_that_breaks_off_is_incomplete(stream, promised, complete):
    def send(handler):
        handler.begin(200, **({"Content-Length": len(stream) + promised} if promised else {}))
        handler.wfile.write(stream)

    with hosting({"/live": send}) as host:
        assert framegauge.score(f"{host.url}/live").integrity.complete == complete


@pytest.mark.parametrize("share", [0, 0.5])
def test_a_url_that_stalls_is_given_up(stream, share):
    def send(handler):
        handler.begin(200)
        handler.wfile.write(stream[: int(share * len(stream))])
        host.closing.wait()

    with hosting({"/live": send}) as host, pytest.raises(InputTimeoutError, match=r"nothing came for 0\.5 seconds"):
        score(f"{host.url}/live", stall_seconds=0.5)
    assert not ffmpegs()


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs FIFOs")
def test_a_fifo_that_nobody_writes_to_is_given_up(tmp_path):
    os.mkfifo(tmp_path / "fifo")
    with pytest.raises(InputTimeoutError, match=r"nothing came for 0\.2 seconds"):
        score(tmp_path / "fifo", stall_seconds=0.2)


def test_raw_video_on_a_pipe_is_told_of_the_option():
    with pytest.raises(InputError, match="--size"):
        framegauge.score(bytes(range(16, 235)) * 1000)
