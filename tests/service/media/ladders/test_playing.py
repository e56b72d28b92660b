"""The frames that FFmpeg gives of a playlist, their times, and the report."""

import gzip
import hashlib
import itertools
import json
import re
import shutil
import time
from datetime import UTC, datetime

import pytest
from clips import ffmpeg
from ladders import losses, package_with_audio_group, routes_of, spliced, timeline_of, with_periods
from servers import hosting

import framegauge
from framegauge.cli.main import main
from framegauge.media.decoder import Decoder, Decoding
from framegauge.media.excerpt import plan_excerpt
from framegauge.media.ladders import live
from framegauge.media.ladders.rungs import read_ladder
from framegauge.media.probe import probe
from framegauge.media.sources.opening import open_source
from framegauge.media.sources.reading import Reading

SYSTEM_FFMPEG = shutil.which("ffmpeg")


def play(source, **reading):
    """Each frame's number on the playlist's clock, and its pixels. None may be damaged."""
    with open_source(source, Reading(**reading)) as opened:
        stream = probe(opened)
        excerpt = plan_excerpt(opened, stream)
        decoder = Decoder(opened, stream, Decoding(), excerpt)
        frames = [(info.seconds, excerpt.holds(info.seconds), luma.tobytes()) for info, (luma,) in decoder.frames()]
        zero = frames[0][0] - (opened.timeline.first_picture_seconds if opened.timeline else 0)
        if opened.timeline and not opened.timeline.finish()[0].missing:
            assert not decoder.log.take_errors()
    return [(round((seconds - zero) * 25), pixels) for seconds, is_held, pixels in frames if is_held]


@pytest.fixture(scope="module")
def plain(originals):
    return play(originals / "clip.mp4")


@pytest.fixture(scope="module")
def advert(originals):
    return play(originals / "advert.mp4")


@pytest.fixture(params=["bundled", "system"])
def either_ffmpeg(request, monkeypatch):
    if request.param == "system":
        monkeypatch.setenv("FRAMEGAUGE_FFMPEG", SYSTEM_FFMPEG or pytest.skip("there is no FFmpeg on the PATH"))


def after(frames, count):
    return [(number + count, pixels) for number, pixels in frames]


@pytest.mark.parametrize("name", ["aes/i.m3u8", "group/master.m3u8", "single/i.mpd"])
def test_a_package_and_an_excerpt_of_it_have_the_frames_of_their_file(originals, plain, either_ffmpeg, name):
    assert play(originals / name) == plain
    assert play(originals / name, start=2.2, duration=1.2) == plain[55:85]


@pytest.mark.parametrize("form", ["ts", "mp4"])
def test_a_splice_leaves_no_hole_and_a_lost_segment_one_of_its_length(packages, plain, advert, either_ffmpeg, form):
    film = packages / form / "i.m3u8"
    playlist = spliced(packages / "i.m3u8", film, packages / f"advert_{form}/i.m3u8", film)
    assert play(playlist) == plain + after(advert, 100) + after(plain, 150)
    for number in (0, 2):
        next(film.parent.glob(f"i{number}.*")).unlink()
    left = plain[25:50] + plain[75:]
    assert play(playlist) == left + after(advert, 100) + after(left, 150)


def test_a_hole_of_over_ten_seconds_stays_open(packages, plain, either_ffmpeg):
    ffmpeg("-i", packages / "ts/i1.ts", "-copyts", "-c", "copy", "-output_ts_offset", 10.6, packages / "ts/late.ts")
    entries = "".join(f"#EXTINF:{entry}.ts\n" for entry in ("1.0,\ni0", "12.0,\ngone", "1.0,\nlate"))
    (playlist := packages / "ts/i.m3u8").write_text(f"#EXTM3U\n{entries}#EXT-X-ENDLIST\n")
    assert play(playlist) == plain[:25] + after(plain[25:50], 300)


def test_periods_follow_each_other_and_begin_at_their_offsets(packages, plain, advert, either_ffmpeg):
    film = packages / "dash/i.mpd"
    manifest = with_periods(packages / "i.mpd", (film, 3), (packages / "advert_dash/i.mpd", 2))
    assert play(manifest) == plain[:75] + after(advert, 75)
    (rung,) = read_ladder(str(manifest), Reading(), joins_periods=True)
    assert timeline_of(rung.rendition).picture.expected_seconds == 5
    cut = play(with_periods(packages / "cut.mpd", (film, 0.4), (packages / "advert_dash/i.mpd", 2)))
    assert [pixels for _, pixels in cut[10:]] == [pixels for _, pixels in advert]
    offset = lambda found: f'{found[0]} presentationTimeOffset="{int(found[1]) * 6 // 5}"'  # noqa: E731
    film.write_text(re.sub(r'timescale="(\d+)"', offset, film.read_text()))
    assert play(film) == after(plain[30:], -30)


@pytest.mark.parametrize("name", ["my film{}", "{}.cmfv", "{}.jpg"])
def test_a_segment_may_have_any_name_and_a_playlist_any_line_ends(packages, plain, name):
    playlist = packages / "mp4/i.m3u8"
    text = playlist.read_text()
    for number in range(4):
        playlist.with_name(f"i{number}.m4s").rename(playlist.with_name(name.format(number)))
        text = text.replace(f"i{number}.m4s", name.format(number).replace(" ", "%20") + "?token=a")
    playlist.write_bytes(("\ufeff\n" + text).replace("\n", "\r\n\r\n").encode())
    assert play(playlist.parent.rename(packages / "what? #1") / "i.m3u8") == plain


def test_bare_audio_keeps_the_times_of_its_tags(packages):
    for path in (packages / "group").glob("a*.ts"):
        listing = ffmpeg("-copyts", "-i", path, "-c", "copy", "-f", "framecrc", "-").decode()
        ticks = int(re.search(r"(?m)^0, +\d+, +(\d+)", listing)[1])
        frame = b"PRIV\0\0\0\x35\0\0com.apple.streaming.transportStreamTimestamp\0" + ticks.to_bytes(8)
        path.write_bytes(b"ID3\4\0\0\0\0\0\x3f" + frame + ffmpeg("-i", path, "-c", "copy", "-f", "adts", "-"))
    report = framegauge.score(packages / "group/master.m3u8")
    assert (report.integrity.complete, report.audio.duration_seconds) == (True, pytest.approx(4, abs=0.05))


@pytest.mark.parametrize("model", [None, "headers@1"])
def test_an_empty_audio_segment_is_named_under_any_model(packages, model):
    (packages / "group/a2.ts").write_bytes(b"")
    report = framegauge.score(packages / "group/master.m3u8", model)
    assert (report.video.frame_count, report.integrity.complete) == (100, False)
    assert re.match(r"2\.0\d to 3\.0\d seconds of the audio track \w+ .* a2\.ts is empty", report.warnings[0])
    assert framegauge.score(packages / "group/master.m3u8", "headers@1", no_audio=True).integrity.complete


@pytest.mark.parametrize("name", ["group/master.m3u8", "dash/i.mpd"])
def test_a_host_may_set_a_cookie_redirect_and_send_gzip(originals, plain, name):
    def route(path, content):
        def answer(handler):
            if path != f"/{name}" and handler.headers["Cookie"] != "pass=1":
                return handler.send_error(403)
            packed = gzip.compress(content)
            headers = {"Set-Cookie": "pass=1; Path=/", "Content-Encoding": "gzip", "Content-Length": len(packed)}
            handler.begin(200, **headers)
            return handler.wfile.write(packed)

        return answer

    routes = {path: route(path, content) for path, content in routes_of(originals).items()}
    with hosting(routes | {"/watch": f"/{name}"}) as host:
        assert play(f"{host.url}/{name}") == plain
        assert len(host.asked) == len(set(host.asked))
        assert play(read_ladder(f"{host.url}/{name}", Reading())[0].rendition) == plain
        assert play(f"{host.url}/watch", start=3) == plain[75:]


@pytest.mark.parametrize("scheme", ["Basic", "Digest"])
def test_the_password_of_a_url_is_given_as_its_host_asks_and_also_after_a_redirect(originals, scheme):
    def md5(text):
        return hashlib.md5(text.encode()).hexdigest()

    def route(path, content):
        digest = md5(f"{md5('me:films:p@ss')}:1:{md5(f'GET:{path}')}")

        def answer(handler):
            if {"Basic": "Basic bWU6cEBzcw==", "Digest": digest}[scheme] not in handler.headers.get(
                "Authorization", ""
            ):
                return handler.begin(401, **{"WWW-Authenticate": f'{scheme} realm="films", nonce="1"'})
            handler.begin(200, **{"Content-Length": len(content)})
            return handler.wfile.write(content)

        return answer

    routes = {path: route(path, content) for path, content in routes_of(originals / "ts").items()}
    with hosting(routes | {"/moved.m3u8": "/i.m3u8"}) as host:
        assert timeline_of(f"{host.url}/moved.m3u8".replace("//", "//me:p%40ss@")).picture.missing == []
        for wrong in ("//me:other@", "//"):
            with pytest.raises(framegauge.InputError, match="HTTP status 401"):
                timeline_of(f"{host.url}/i.m3u8".replace("//", wrong))


@pytest.mark.parametrize("name", ["single/i.mpd", "ranges/i.m3u8"])
def test_a_host_that_serves_ranges_sends_no_byte_twice(originals, plain, name, monkeypatch):
    monkeypatch.setattr("framegauge.media.ladders.fetching.MOST_HELD_BYTES", 1000)
    sent = []

    def route(path, content):
        def answer(handler):
            first, last = map(int, re.findall(r"\d+", handler.headers["Range"] or f"0-{len(content) - 1}"))
            sent.extend((path, place) for place in range(first, last + 1))
            headers = {"Content-Range": f"bytes {first}-{last}/{len(content)}", "Content-Length": last + 1 - first}
            handler.begin(206 if handler.headers["Range"] else 200, **headers)
            handler.wfile.write(content[first : last + 1])

        return answer

    with hosting({path: route(path, content) for path, content in routes_of(originals).items()}) as host:
        assert play(f"{host.url}/{name}") == play(originals / name) == plain
    assert len(sent) == len(set(sent))


def test_a_host_that_stalls_is_an_error_and_one_that_fails_once_is_not(originals, hurried):
    segment = (originals / "ts/i2.ts").read_bytes().decode("latin-1")
    with hosting(live_routes(originals / "ts", "i2.ts", [503, segment])) as host:
        assert timeline_of(f"{host.url}/i.m3u8").picture.missing == []
    with (
        hosting(routes_of(originals / "ts") | {"/i2.ts": lambda _: host.closing.wait(5)}) as host,
        pytest.raises(framegauge.InputError, match=r"i2\.ts has stalled"),
    ):
        play(f"{host.url}/i.m3u8", stall_seconds=0.3)


def test_the_periods_of_a_manifest_are_held_to_one_reference(packages, capsys, with_libvmaf):
    film = packages / "dash/i.mpd"
    manifest = with_periods(packages / "i.mpd", (film, 2), (film, 2))
    first, second = manifest.read_text().split("</Period>", 1)
    second = re.sub(
        r'timescale="(\d+)"', lambda found: f'{found[0]} presentationTimeOffset="{int(found[1]) * 2}"', second
    )
    manifest.write_text(f"{first}</Period>{second}")
    assert main(["gate", str(manifest), "--reference", str(packages / "clip.mp4"), "--min-score", "99", "--json"]) == 0
    (row,) = json.loads(capsys.readouterr().out)["files"]
    assert (row["path"], row["report"]["comparison"]["frames_paired"]) == (f"{manifest}#0", 100)


def test_a_track_whose_start_is_no_longer_kept_is_fetched_again(packages, plain, monkeypatch):
    monkeypatch.setattr("framegauge.media.ladders.relay.MOST_KEPT_BYTES", 1)
    (packages / "group/v3.ts").unlink()
    assert play(packages / "group/master.m3u8") == plain[:75]


def test_an_excerpt_has_its_audio_though_that_begins_later_than_its_playlist_says(originals, tmp_path):
    clip = originals / "clip.mp4"
    ffmpeg("-i", clip, "-itsoffset", 1.5, "-i", clip, "-map", "0:v", "-map", "1:a", "-c", "copy", tmp_path / "late.mkv")
    report = framegauge.score(
        package_with_audio_group(tmp_path / "late.mkv", tmp_path / "late"), start=2.2, duration=1.6
    )
    assert (report.video.frame_count, report.audio.duration_seconds) == (40, pytest.approx(1.6, abs=0.1))


def live_routes(folder, name, answers):
    """The playlist's route gives each answer in turn, and then the last for good. A number is an error's status."""
    answers = itertools.chain(answers, itertools.repeat(answers[-1]))

    def playlist(handler):
        if isinstance(answer := next(answers), int):
            return handler.send_error(answer)
        handler.begin(200, **{"Content-Length": len(answer)})
        return handler.wfile.write(answer.encode("latin-1"))

    return routes_of(folder) | {f"/{name}": playlist}


def window(first, last, end=""):
    entries = "".join(f"#EXTINF:1.0,\ni{number}.ts\n" for number in range(first, last + 1))
    return f"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXT-X-MEDIA-SEQUENCE:{first}\n{entries}{end}"


@pytest.fixture
def hurried(monkeypatch):
    monkeypatch.setattr(live, "PAUSE_SECONDS", (0.01, 0.01))
    monkeypatch.setattr("framegauge.media.ladders.fetching.RETRY_PAUSES_SECONDS", (0, 0))


def test_a_live_playlist_is_followed_to_its_end_or_to_the_excerpt_s(originals, plain, hurried):
    answers = [window(0, 1), 503, 404, window(0, 1), window(1, 2), window(2, 3, "#EXT-X-ENDLIST")]
    with hosting(live_routes(originals / "ts", "i.m3u8", answers)) as host:
        assert play(f"{host.url}/i.m3u8") == plain
    with hosting(live_routes(originals / "ts", "i.m3u8", [window(0, 1), window(0, 2)])) as host:
        report = framegauge.score(f"{host.url}/i.m3u8", "headers@1", duration=3)
    assert (report.video.frame_count, report.integrity.complete) == (75, True)


@pytest.mark.parametrize("last", [503, window(0, 1)], ids=["fails", "stops"])
def test_a_live_playlist_that_fails_or_stops_growing_is_incomplete(originals, hurried, capsys, last):
    with hosting(live_routes(originals / "ts", "i.m3u8", [window(0, 1), last])) as host:
        status = main(["gate", f"{host.url}/i.m3u8", "--model", "headers@1", "--stall-timeout", "0.5", "--json"])
    report = json.loads(capsys.readouterr().out)["files"][0]["report"]
    assert (status, report["video"]["frame_count"], report["integrity"]["complete"]) == (1, 50, False)
    assert "stopped after 2.00 seconds without saying that it had ended" in report["warnings"][0]


def test_live_segments_that_left_the_list_unseen_are_missing(originals, hurried):
    with hosting(live_routes(originals / "ts", "i.m3u8", [window(0, 0), window(3, 3, "#EXT-X-ENDLIST")])) as host:
        picture = timeline_of(f"{host.url}/i.m3u8", duration=9).picture
    assert ([loss[:2] for loss in losses(picture)], picture.was_cut_off) == ([(1, 3)], False)


@pytest.mark.parametrize("folder", ["dash", "numbers"])
def test_a_live_manifest_is_followed_until_it_turns_static(originals, plain, hurried, folder):
    static = (originals / folder / "i.mpd").read_text()
    began = datetime.fromtimestamp(time.time() - 3.1, UTC).isoformat()
    dynamic = static.replace('type="static"', f'type="dynamic" availabilityStartTime="{began}"')
    dynamic = re.sub(r'mediaPresentationDuration="\S+"| r="\d+"', "", dynamic)
    with hosting(live_routes(originals / folder, "i.mpd", [dynamic, dynamic, static])) as host:
        assert play(f"{host.url}/i.mpd") == plain
