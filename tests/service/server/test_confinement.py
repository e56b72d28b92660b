"""The server reads what its operator allows and nothing else, and keeps secrets."""

import logging
import os
import posixpath
import shutil
import sys
from urllib.parse import unquote

import grpc
import pytest
import requests
import trustme
from clips import encode
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase
from hypothesis import given, settings
from hypothesis import strategies as st
from servers import ffmpegs, hosting, serving, wait_until

import framegauge
from framegauge.proto.v1.quality_pb2 import Reference
from framegauge.remote import NotAllowedError, TokenError
from framegauge.server.logs import JsonFormatter
from framegauge.server.media_root import open_under
from framegauge.server.urls import AllowList, parse_url


def test_by_default_no_path_and_no_url_is_read(tiny):
    with hosting({"/a.mp4": tiny.read_bytes()}) as host, serving() as server:
        for body, flag in (({"path": str(tiny)}, "--media-root"), ({"url": f"{host.url}/a.mp4"}, "--allow-url")):
            response = requests.post(f"{server.url}/v1/score", json=body)
            assert response.status_code == 403
            assert flag in response.text
    assert not host.asked


def test_paths_stay_under_the_root(tmp_path, tiny, tiny_report):
    root, beside = tmp_path / "media", tmp_path / "media-private"
    for folder in (root, beside):
        folder.mkdir()
        shutil.copy(tiny, folder / "a.mp4")
    links = {
        "in.mp4": root / "a.mp4",
        "out.mp4": beside / "a.mp4",
        "out": beside,
        "dead": beside / "no",
        "loop": "loop",
    }
    for name, target in links.items():
        (root / name).symlink_to(target)
    (tmp_path / "alias").symlink_to(root)
    with serving(media_root=tmp_path / "alias") as server, framegauge.Client(server.grpc) as client:
        for path in ("in.mp4", tmp_path / "alias" / "a.mp4", root / "a.mp4"):
            assert client.score(path=path).report == tiny_report
        outside = ["../media-private/a.mp4", "../no.mp4", beside / "a.mp4", "out.mp4", "out/a.mp4", "dead"]
        for path in [*outside, "loop/../out.mp4"]:
            with pytest.raises(NotAllowedError, match="outside the server's media root"):
                client.score(path=path)
            with pytest.raises(NotAllowedError):
                client.score(tiny, reference=Reference(path=str(path)))
        for path in (f"file:{beside}/a.mp4", f"concat:{beside}/a.mp4", "-"):
            with pytest.raises(framegauge.InputError, match="does not exist"):
                client.score(path=path)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can name an open file")
def test_a_link_swapped_in_after_the_check_is_not_followed(tmp_path):
    (root := tmp_path / "media").mkdir()
    (root / "a").write_text("allowed")
    (tmp_path / "b").write_text("private")
    file, path = open_under(root, "a", "a")
    with file:
        (root / "a").unlink()
        (root / "a").symlink_to(tmp_path / "b")
        assert path.read_text() == "allowed"
    os.mkfifo(root / "pipe")
    with pytest.raises(framegauge.InputError, match="not a regular file"):
        open_under(root, "pipe", "pipe")


@pytest.mark.parametrize("name", ["list.m3u8", "list.ffconcat", "list"])
def test_lists_lead_nowhere_outside_and_uploaded_ones_nowhere_at_all(tmp_path, tiny, name):
    private = encode(tiny, tmp_path / "private.ts", "-c copy")
    (root := tmp_path / "media").mkdir()
    (root / "link.ts").symlink_to(private)
    routes = {"/private.ts": private.read_bytes()}
    with hosting(routes) as host, serving(media_root=root, allow_url=(f"{host.url}/open",)) as server:
        hls = "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{}\n#EXT-X-ENDLIST\n"
        lists = [hls.format(private), hls.format(f"{host.url}/private.ts"), "ffconcat version 1.0\nfile link.ts\n"]
        for text in lists:
            (root / name).write_text(text)
            routes[f"/open/{name}"] = text.encode()
            with framegauge.Client(server.grpc) as client:
                with pytest.raises(framegauge.InputError, match=r"not a (self-contained )?video"):
                    client.score(root / name)
                for way in ({"path": name}, {"video": f"{host.url}/open/{name}"}):
                    with pytest.raises((framegauge.InputError, NotAllowedError)):
                        client.score(**way)
    assert "/private.ts" not in host.asked
    assert framegauge.score(root / name).video.frame_count == 6, "unconfined, the last list is followed"


def test_urls_and_their_redirects_stay_under_the_prefix(tiny, tiny_report):
    video = tiny.read_bytes()
    with hosting({"/open/a.mp4": video}) as other:
        routes = {"/open/a.mp4": video, "/opener/a.mp4": video, "/open/moved": "a.mp4", "/open/loop": "loop"}
        routes |= {"/open/up": "../opener/a.mp4", "/open/away": f"{other.url}/open/a.mp4", "/open/file": tiny.as_uri()}
        with (
            hosting(routes) as host,
            serving(allow_url=(f"{host.url}/open",)) as server,
            framegauge.Client(server.grpc) as client,
        ):
            signed = "/open/a.mp4?Signature=a%2Fb%3D%7e+c&Expires=1"
            assert client.score(host.url + signed).report == tiny_report
            assert host.asked == [signed]
            assert client.score(f"{host.url}/open/moved").report == tiny_report
            paths = ["/opener/a.mp4", "/open/../opener/a.mp4", "/open/%2e%2E/opener/a.mp4", "/open/..%2Fopener/a.mp4"]
            refused = [host.url + path for path in (*paths, "/open/up", "/open/away", "/open/file")]
            for url in (*refused, f"{other.url}/open/a.mp4", f"{host.url}@{other.url[7:]}/open/a.mp4", tiny.as_uri()):
                with pytest.raises(NotAllowedError):
                    client.score(url)
            with pytest.raises(framegauge.InputError, match="redirects more than"):
                client.score(f"{host.url}/open/loop")
    assert not other.asked
    assert not [path for path in host.asked if "opener" in path]


@settings(max_examples=500)
@given(st.lists(st.sampled_from(["/", "..", ".", "%2e", "%2F", "%252e", "\\", "%5c", "a", "open", ";", " "])))
def test_no_allowed_path_resolves_outside_its_prefix(parts):
    url = parse_url("http://127.0.0.1:1/open" + "".join(parts))
    if AllowList(["http://127.0.0.1:1/open/"]).allows(url):
        resolved = posixpath.normpath(unquote(unquote(url.raw_path)).replace("\\", "/").replace(";", ""))
        assert f"{resolved}/".startswith("/open/")


def test_failed_fetches_say_why_and_keep_the_signature(tiny, caplog):
    def cut_short(handler):
        handler.begin(200, **{"Content-Length": 10**6})
        handler.wfile.write(tiny.read_bytes())

    with hosting({}) as closed:
        pass
    routes = {"/text": b"hello", "/short": cut_short, "/denied": lambda handler: handler.begin(403)}
    routes["/garbled"] = lambda handler: handler.wfile.write(b"nonsense\r\n\r\n")
    caplog.handler.setFormatter(JsonFormatter(None))
    caplog.set_level(logging.INFO)
    with hosting(routes) as host, serving(allow_url=(host.url, closed.url)) as server:
        causes = {"gone": "404", "text": "not a video", "short": "cut short", "denied": "403", "garbled": "malformed"}
        cases = {f"{host.url}/{path}": cause for path, cause in causes.items()} | {closed.url: "refused"}
        for url, cause in cases.items():
            response = requests.post(f"{server.url}/v1/score", json={"url": f"{url}?sig=SECRET"})
            assert cause in response.text
            assert "SECRET" not in response.text
        signed = host.url.replace("//", "//user:SECRET@") + "/a?SECRET"
        for body in ({"url": signed}, {"path": signed}, {"model": signed}, {"url": [signed]}, {"policy": signed}):
            assert "SECRET" not in requests.post(f"{server.url}/v1/score", json=body).text
    assert f"{host.url}/denied" in caplog.text
    assert "SECRET" not in caplog.text


def test_a_silent_host_is_given_up():
    with (
        hosting({"/a": lambda handler: handler.server.closing.wait()}) as host,
        serving(allow_url=(host.url,), stall_timeout=1) as server,
    ):
        response = requests.post(f"{server.url}/v1/score", json={"url": f"{host.url}/a"})
    assert response.json()["error"]["code"] == "input_stalled"


def test_watch_follows_a_stream_that_has_not_ended(root):
    def live(handler):
        handler.begin(200)
        handler.wfile.write((root / "minutes.ts").read_bytes())
        handler.server.closing.wait()

    with (
        hosting({"/live": live}) as host,
        serving(allow_url=(host.url,)) as server,
        framegauge.Client(server.grpc) as client,
    ):
        steps = client.watch(f"{host.url}/live")
        assert next(step for step in steps if isinstance(step, framegauge.Gop)).first_frame == 0
        steps.close()
        wait_until(server.idle)
        assert not ffmpegs()


def test_token_and_tls_on_both_ports(tmp_path, tiny, tiny_report, caplog):
    authority, trusted = trustme.CA(), str(tmp_path / "authority.pem")
    authority.cert_pem.write_to_path(trusted)
    issued = authority.issue_cert("127.0.0.1")
    issued.cert_chain_pems[0].write_to_path(tmp_path / "cert.pem")
    issued.private_key_pem.write_to_path(tmp_path / "key.pem")
    caplog.handler.setFormatter(JsonFormatter("SECRET"))
    with serving(token="SECRET", tls_cert=tmp_path / "cert.pem", tls_key=tmp_path / "key.pem") as server:
        url = server.url.replace("http", "https")

        def status(method, route, authorization=None):
            headers = {"Authorization": authorization}
            return requests.request(method, url + route, headers=headers, verify=trusted).status_code

        posts = [("POST", route) for route in ("/v1/score", "/v1/watch", "/v1/jobs", "/v1/jobs/a:cancel")]
        for route in (*posts, *(("GET", route) for route in ("/v1/models", "/metrics", "/v1/jobs", "/v1/jobs/a"))):
            assert {status(*route, given) for given in (None, "Bearer SECRET2", "Basic SECRET", "Bearer é")} == {401}
        assert status("GET", "/v1/models", "bearer SECRET") == status("GET", "/healthz") == 200
        assert status("POST", "/v1/score?name=SECRET", "Bearer SECRET") == 422
        with pytest.raises(requests.ConnectionError):
            requests.get(f"{server.url}/healthz")
        with framegauge.Client(server.grpc, token="SECRET", tls=trusted) as client:
            assert client.score(tiny).report == tiny_report
        with framegauge.Client(server.grpc, token="SECRET") as plain, pytest.raises(framegauge.ServerError):
            plain.models()
        with framegauge.Client(server.grpc, token="wrong", tls=trusted) as client:
            jobs = (lambda: client.submit(tiny), lambda: next(client.jobs()), client.job("a").wait)
            for call in (client.models, lambda: client.score(tiny), lambda: next(client.watch(tiny)), *jobs):
                with pytest.raises(TokenError):
                    call()
        with grpc.secure_channel(server.grpc, grpc.ssl_channel_credentials(authority.cert_pem.bytes())) as channel:
            answer = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest())
            assert answer.status == answer.SERVING
            with pytest.raises(grpc.RpcError, match="UNAUTHENTICATED"):
                ProtoReflectionDescriptorDatabase(channel).get_services()
    assert "unauthenticated" in caplog.text
    assert "SECRET" not in caplog.text
