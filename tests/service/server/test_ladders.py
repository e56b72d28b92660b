"""The server judges a ladder as the gate does, and no playlist leads it outside what it may read."""

import json
import re
import shutil

import pytest
import requests
from clips import encode
from ladders import package, routes_of, write_dash
from servers import hosting, serving

import framegauge
from framegauge import Policy, Reference
from framegauge.execute.run import final_report, run
from framegauge.gate.checking import Gate
from framegauge.proto.v1.quality_pb2 import RenditionResult
from framegauge.remote import NotAllowedError
from framegauge.request import NO_SOURCE, Request

MASTER = "hls/master.m3u8"
QUICK = {"model": "headers"}


@pytest.fixture
def served(media):
    with serving(media_root=media) as server, framegauge.Client(server.grpc) as client:
        yield server, client


def edit(path, pattern, text):
    changed, count = re.subn(pattern, text, path.read_text(), count=1)
    assert count
    path.write_text(changed)


def by_the_gate(source, policy, **asked):
    gate = Gate([source], policy, None, Request(NO_SOURCE, **asked), lambda request: final_report(run(request)))
    results = []
    for outcome in gate.check(gate.inputs[0]):
        outcome.report.warnings.extend(outcome.notes)
        results.append(RenditionResult(name=outcome.name, report=outcome.report, verdict=outcome.verdict))
    return results


def test_every_call_gives_the_gates_outcomes(media, served, monkeypatch):
    (server, client), policy = served, Policy(min_score=1)
    edit(media / MASTER, r"BANDWIDTH=\d+", "BANDWIDTH=1000")
    (media / "hls/v0/index1.ts").unlink()
    monkeypatch.chdir(media)
    small, large = by_the_gate(MASTER, policy)
    assert ({each.rule for each in small.verdict.failures}, large.verdict.passed) == ({"complete", "ladder"}, True)

    result = client.score(path=MASTER, policy=policy)
    assert (list(result.renditions), result.report, result.verdict.passed) == ([small, large], large.report, False)
    assert all("v0/index.m3u8" in failure.message for failure in result.verdict.failures)
    assert str(media) not in str(result)
    assert client.submit(path=MASTER, policy=policy).wait() == result
    steps = list(client.watch(path=MASTER, policy=policy))
    assert steps[-4:] == [small, large, large.report, result.verdict]
    assert [step for step in steps if isinstance(step, framegauge.Gop)] == list(large.report.gops)
    page = requests.post(f"{server.url}/v1/score", json={"path": MASTER, **QUICK}, headers={"Accept": "text/html"})
    assert (page.headers["Framegauge-Passed"], "1 passed, 1 failed" in page.text) == ("false", True)


def test_dash_on_the_web_against_a_reference(media):
    write_dash(media / "clip.mp4", media / "dash", [("256x192", 30), ("320x240", 20)])
    routes = routes_of(media) | {"/dash/latest": (media / "dash/manifest.mpd").read_bytes()}
    with (
        hosting(routes) as host,
        serving(media_root=media, allow_url=(f"{host.url}/dash",)) as server,
        framegauge.Client(server.grpc) as client,
    ):
        url, asked = f"{host.url}/dash/manifest.mpd", {"duration": 0.4, "no_audio": True}
        result = client.score(f"{url}?token=SECRET", reference=Reference(path="clip.mp4"), policy=Policy(), **asked)
        assert list(result.renditions) == by_the_gate(url, Policy(), reference=str(media / "clip.mp4"), **asked)
        assert result.report.comparison.frames_paired == 10
        assert "SECRET" not in str(result)
        assert len(client.score(f"{host.url}/dash/latest", **QUICK).renditions) == 2, "known by its text alone"


def test_a_rendition_that_cannot_be_read_fails_its_ladder(media, served):
    server, client = served
    shutil.rmtree(media / "hls/v1")
    result = client.score(path=MASTER, policy=Policy(), **QUICK)
    small, large = result.renditions
    assert (small.verdict.passed, large.error.code, result.HasField("report")) == (True, "input_not_found", False)
    assert (result.verdict.passed, [failure.rule for failure in result.verdict.failures]) == (False, ["error"])
    last = requests.post(f"{server.url}/v1/watch", json={"path": MASTER, "policy": {}, **QUICK}).text.splitlines()[-1]
    assert json.loads(last).keys() == {"verdict", "renditions"}
    shutil.rmtree(media / "hls/v0")
    with pytest.raises(framegauge.InputError, match=r"master\.m3u8#v1/index\.m3u8 does not exist"):
        client.score(path=MASTER)


def test_without_a_policy_the_faults_of_a_ladder_are_warnings(media, served):
    edit(media / MASTER, r"BANDWIDTH=\d+", "BANDWIDTH=1000")
    result = served[1].score(path=MASTER, **QUICK)
    assert not result.HasField("verdict")
    assert any(warning.startswith("Ladder bandwidth") for warning in result.renditions[0].report.warnings)


def test_a_baseline_goes_with_the_largest_and_a_media_playlist_is_one_rendition(media, served):
    client = served[1]
    lone = client.score(path="hls/v1/index.m3u8", **QUICK)
    assert [(each.name, each.report) for each in lone.renditions] == [("hls/v1/index.m3u8", lone.report)]
    lone.report.score, lone.report.video.kilobits_per_second = 100, 1
    policy = Policy(max_drop=0, max_bitrate_rise=0)
    small, large = client.score(path=MASTER, policy=policy, baseline=lone.report, **QUICK).renditions
    assert small.verdict.passed
    assert [failure.rule for failure in large.verdict.failures] == ["max_drop", "max_bitrate_rise"]


SECOND_LANGUAGE = '#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="group_sound",NAME="b",URI="{out}/hls/vaudio/index.m3u8"'
# A file of the ladder, a link in it, and what that is changed to. {out} leads to a whole copy that is not allowed.
ESCAPES = {
    "variant": (MASTER, "v0/index.m3u8", "{out}/hls/v0/index.m3u8"),
    "audio": (MASTER, "vaudio/index.m3u8", "{out}/hls/vaudio/index.m3u8"),
    "other audio": (MASTER, "#EXT-X-STREAM", SECOND_LANGUAGE + "\n#EXT-X-STREAM"),
    "first segment": ("hls/v1/index.m3u8", "index0.ts", "{out}/hls/v1/index0.ts"),
    "last segment": ("hls/v1/index.m3u8", "index1.ts", "{out}/hls/v1/index1.ts"),
    "missing segment": ("hls/v1/index.m3u8", "index1.ts", "{out}/none.ts"),
    "audio segment": ("hls/vaudio/index.m3u8", "index1.ts", "{out}/hls/vaudio/index1.ts"),
    "key": ("hls/v1/index.m3u8", "#EXTINF", '#EXT-X-KEY:METHOD=AES-128,URI="{out}/clip.mp4"\n#EXTINF'),
    "header": ("hls/v1/index.m3u8", "#EXTINF", '#EXT-X-MAP:URI="{out}/clip.mp4"\n#EXTINF'),
}


@pytest.mark.parametrize(
    ("escape", "way"),
    [(escape, "link") for escape in ESCAPES] + [("first segment", way) for way in ("path", "dots", "quoted", "file")],
)
def test_no_part_is_read_from_outside_the_media_root(media, served, whole_ladder, escape, way):
    (media / "link").symlink_to(whole_ladder)
    dots = "../" * 30 + str(whole_ladder).lstrip("/")
    outs = {"link": media / "link", "path": whole_ladder, "dots": dots, "file": whole_ladder.as_uri()}
    file, link, changed = ESCAPES[escape]
    edit(media / file, link, changed.format(out=outs.get(way, dots.replace("..", "%2e%2e"))))
    with pytest.raises(NotAllowedError, match="outside the server's media root"):
        served[1].score(path=MASTER, **QUICK)


@pytest.mark.parametrize(
    ("escape", "way"),
    [(escape, "redirect") for escape in ESCAPES]
    + [("first segment", way) for way in ("host", "path", "quoted", "user")],
)
def test_no_part_is_fetched_from_outside_the_allowed_urls(media, whole_ladder, escape, way, monkeypatch):
    routes, whole = {}, routes_of(whole_ladder)
    with hosting(routes) as host, hosting(whole) as other, serving(allow_url=(f"{host.url}/hls/",)) as server:
        outs = {"redirect": "/hls/away", "host": other.url, "path": "/closed", "quoted": "/hls/%2e%2e/closed"}
        file, link, changed = ESCAPES[escape]
        edit(media / file, link, changed.format(out=outs.get(way, f"{host.url}@{other.url[7:]}")))
        routes |= routes_of(media) | {f"/hls/away{path}": other.url + path for path in (*whole, "/none.ts")}
        with framegauge.Client(server.grpc) as client, pytest.raises(NotAllowedError):
            monkeypatch.setenv("http_proxy", other.url)
            monkeypatch.setenv("no_proxy", "")
            client.score(f"{host.url}/{MASTER}", **QUICK)
    assert not other.asked
    assert not [path for path in host.asked if "closed" in path]


def test_a_manifest_and_a_reference_keep_within_the_root_too(media, served, tmp_path):
    client, manifest = served[1], package(media / "clip.mp4", tmp_path / "private" / "i.mpd")
    shutil.copy(manifest, media)
    edit(media / "i.mpd", "<Period", f"<BaseURL>{manifest.parent}/</BaseURL><Period")
    assert framegauge.score(media / "i.mpd", **QUICK).integrity.complete, "unconfined, it is followed"
    for asked in ({"path": "i.mpd"}, {"path": "clip.mp4", "reference": Reference(path="i.mpd")}):
        with pytest.raises(NotAllowedError):
            client.score(**asked)
        with pytest.raises(NotAllowedError):
            client.submit(**asked).wait()


def test_a_header_that_is_a_playlist_is_not_followed_by_ffmpeg(media, served):
    webm = encode(
        media / "clip.mp4", media / "a.webm", "-an -frames:v 5 -c:v libvpx-vp9 -deadline realtime"
    ).read_bytes()
    (media / "a.webm").write_bytes(webm[webm.index(bytes.fromhex("1f43b675")) :])
    with hosting(routes_of(media)) as host:
        playlist = "#EXTM3U\n#EXT-X-TARGETDURATION:1\n{}#EXTINF:0.2,\n{}\n#EXT-X-ENDLIST\n"
        (media / "head").write_text(playlist.format("", f"{host.url}/hls/v0/index0.ts"))
        (media / "a.m3u8").write_text(playlist.format('#EXT-X-MAP:URI="head"\n', "a.webm"))
        with pytest.raises(framegauge.InputError):
            served[1].score(path="a.m3u8")
    assert not host.asked
