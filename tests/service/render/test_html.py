"""The pages, in headless Chromium."""

import http.server
import json
import shutil
import threading

import pytest
from clips import encode
from playwright.sync_api import expect, sync_playwright
from reports import make_report

from framegauge.cli.main import main
from framegauge.formats.json import as_dict
from framegauge.render.gate_page import MOST_REPORTS
from framegauge.render.html import overview_page, report_page, upload_page
from framegauge.render.pages import score_page
from framegauge.render.timeline import MOST_COLUMNS
from framegauge.request import Request
from framegauge.scan.outline import MOST_BARS
from framegauge.scan.rows import Brief, brief_of
from framegauge.scan.totals import Totals

NAME = "</title></script><img src=x onerror=alert(1)>{{7*7}}&amp;" + "long" * 30 + ".mp4"
QUIET = "--disable-gpu --disable-quic --disable-background-networking --disable-component-update --disable-sync"
PATIENCE_MS = 120_000


@pytest.fixture(scope="module")
def browser():
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if chromium is None:
        pytest.skip("no Chromium on PATH")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET.split())


@pytest.fixture
def page(browser):
    """At a phone's width. A script's error or a breach of the page's own policy fails the test."""
    page, complaints = browser.new_page(viewport={"width": 360, "height": 740}), []
    page.set_default_timeout(PATIENCE_MS)
    page.on("pageerror", lambda error: complaints.append(error))
    page.on("console", lambda message: "status of 4" in message.text or complaints.append(message.text))
    yield page
    page.close()
    assert not complaints


@pytest.fixture
def show(page, tmp_path):
    def show(text):
        (path := tmp_path / "page.html").write_text(text, "utf-8")
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())
        assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
        assert page.evaluate("document.documentElement.scrollWidth") == 360

    return show


def test_the_page_shows_the_report_offline_in_light_and_dark(page, show, bad, tmp_path, capsys):
    assert main(["score", str(bad), "--json", "--html", str(tmp_path / "bad.html")]) == 0
    report = json.loads(capsys.readouterr().out)
    show((tmp_path / "bad.html").read_text("utf-8"))
    expect(page.locator(".score strong")).to_have_text(f"{report['score']:.1f}")
    expect(page.locator(".gop")).to_have_count(2)
    expect(page.locator(".i-frames i")).to_have_count(2)
    expect(page.locator(".curve")).to_have_count(7)
    assert page.evaluate("[...document.images].slice(0, 3).map(image => image.naturalWidth)") == [320, 20, 176]

    page.locator(".gop").last.hover()
    expect(page.locator(".reading")).to_contain_text(f"score {report['gops'][1]['score']:.1f}")
    page.get_by_label("Damage map").uncheck()
    expect(page.locator(".heat").first).to_have_css("opacity", "0")
    for scheme, bright in (("light", True), ("dark", False)):
        page.emulate_media(color_scheme=scheme)
        red = page.evaluate("parseInt(getComputedStyle(document.body).backgroundColor.slice(4))")
        assert (red > 128) == bright


def test_a_long_film_keeps_its_one_bad_second_and_its_name(page, show):
    report = make_report([90] * 7200 + [10] + [90] * 3599, [("freeze", 7200, 7201)])
    report.warnings.append(NAME)
    text = report_page(NAME + "\udcff", report)
    show(text)
    assert len(text) < 300_000
    assert page.locator("h1").text_content() == NAME + "\\xff"
    assert page.locator("img").count() == 0
    assert page.locator(".gop").count() == MOST_COLUMNS
    assert page.locator(".gop.poor").get_attribute("data-reading").startswith("2:00:00.00")
    expect(page.locator(".headline")).to_contain_text("a freeze at 2:00:00")
    lane, event = (page.locator(part).bounding_box() for part in (".lane", ".event"))
    assert (event["x"] - lane["x"]) / lane["width"] == pytest.approx(2 / 3, abs=0.01)


def test_the_smallest_picture_gets_a_page(good, tmp_path):
    picture = encode(good, tmp_path / "small.png", "-frames:v 1 -vf scale=65:67")
    assert score_page(Request(picture), "small.png").count("<figure") == 1


def test_the_overview_sorts_numbers_as_numbers_and_filters(page, show):
    totals = Totals()
    for path, score, seconds in (("clip10.mp4", 9.5, 100), (NAME, 80, 9), ("clip2.mp4", 100, 20)):
        totals.add(Brief(path=path, score=score, duration_seconds=seconds, complete=True))
    totals.add(Brief(path=NAME, error_code="input_unreadable", error_message=NAME))
    show(overview_page("scan.csv", totals))
    paths = page.locator("#videos .path:visible")
    expect(paths).to_have_text(["clip10.mp4", NAME, "clip2.mp4"])
    page.get_by_role("button", name="Score").click()
    expect(paths).to_have_text(["clip2.mp4", NAME, "clip10.mp4"])
    page.get_by_role("button", name="Length").click()
    expect(paths).to_have_text([NAME, "clip2.mp4", "clip10.mp4"])
    page.locator("#search").fill("CLIP2")
    expect(paths).to_have_text(["clip2.mp4"])
    assert page.locator("img").count() == 0


def test_a_row_of_the_overview_says_why_and_opens_its_timeline(page, show):
    report = make_report([70] * 600 + [10] + [70] * 299, [("freeze", 600, 601)], score=60)
    report.artifacts.blur = 0.4
    report.warnings.append(NAME)
    mark = {"uri": "file:///a", "fingerprint": "1B@1ns", "settings": "model=m@1", "format_version": 1}
    totals = Totals()
    totals.add(brief_of({"path": "low.mp4", "report": as_dict(report), "scan": mark}))
    totals.add(
        Brief(path="old.mp4", score=90, worst_gop_score=50, worst_gop_seconds=7, complete=True, model=NAME + "'")
    )
    show(overview_page("scan.csv", totals))
    expect(page.locator("#videos .wraps")).to_contain_text(["freeze at 10:00, blur 0.40", "a dip to 50 at 0:07"])
    expect(page.locator(".warning")).to_have_text(NAME)
    page.get_by_role("button", name="low.mp4").click()
    expect(page.locator(".gop")).to_have_count(MOST_BARS)
    page.locator(".gop.poor").hover()
    expect(page.locator(".reading")).to_have_text("10:00.00 to 10:19.00 · score 10.0")
    lane, event = (page.locator(part).bounding_box() for part in (".lane", ".event"))
    assert (event["x"] - lane["x"]) / lane["width"] == pytest.approx(2 / 3, abs=0.01)
    page.get_by_role("button", name="old.mp4").click()
    expect(page.locator(".details").last).to_contain_text(f"model {NAME}'")
    expect(page.locator(".details").last).to_contain_text("no column gop_scores")
    page.get_by_role("button", name="Score").click()
    expect(page.locator("#videos tbody tr")).to_contain_text(["old.mp4", "low.mp4"])
    assert page.locator(".details, img").count() == 0


def test_the_gates_page_shows_failures_first_with_their_reasons_and_frames(
    page, show, good, bad, tmp_path, monkeypatch
):
    monkeypatch.delenv("GITHUB_STEP_SUMMARY", raising=False)
    monkeypatch.setitem(MOST_REPORTS, "PASS", 1)
    inputs = map(str, (good, good, bad, NAME))
    assert main(["gate", *inputs, "--baseline", str(good), "--max-drop", "1", "--html", str(tmp_path / "g.html")]) == 3
    show((tmp_path / "g.html").read_text("utf-8"))
    expect(page.locator("#outcomes .chip")).to_have_text(["FAIL", "ERROR", "PASS", "PASS"])
    expect(page.locator("#outcomes .error .path")).to_have_text(NAME)
    expect(page.locator("article h1")).to_have_text([str(bad), str(good)])
    page.get_by_role("link", name="bad.mp4").click()
    expect(page.locator("article:target .judged")).to_contain_text("max_drop: the score fell by")
    page.locator("article").last.locator("a.pin").first.click()
    expect(page.locator("article").last.locator("figure:target")).to_have_count(1)


class GuardedServer(http.server.BaseHTTPRequestHandler):
    """As much of the server as the upload page relies on."""

    def do_GET(self):
        self.answer(200, "text/html", upload_page())

    def do_POST(self):
        video = self.rfile.read(int(self.headers["Content-Length"]))
        asked = (self.path, self.headers["Accept"], self.headers["Authorization"])
        if asked != ("/v1/score", "text/html", "Bearer sesame"):
            self.answer(401, "application/json", "{}")
        elif video == b"text":
            self.answer(422, "application/json", json.dumps({"error": {"message": "<b>no video</b>"}}))
        else:
            self.answer(200, "text/html", score_page(Request(video), "the upload"))

    def answer(self, status, kind, text):
        self.send_response(status)
        self.send_header("Content-Type", kind)
        self.end_headers()
        self.wfile.write(text.encode())


def test_an_upload_shows_its_report_once_the_token_is_given(page, good):
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), GuardedServer) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        page.goto(f"http://127.0.0.1:{server.server_port}/")
        page.set_input_files("#file", {"name": "<i>a.mp4", "mimeType": "video/mp4", "buffer": good.read_bytes()})
        expect(page.locator("#status")).to_contain_text("needs an access token")
        page.locator("#token").fill("sesame")
        page.keyboard.press("Enter")
        expect(page.locator("h1")).to_have_text("<i>a.mp4")
        page.locator(".gop").first.hover()
        expect(page.locator(".reading")).to_contain_text("0:00.00 to 0:01.00")
        dropped = page.evaluate_handle("data = new DataTransfer(), data.items.add(new File(['text'], 'a.txt')), data")
        page.dispatch_event("#drop", "drop", {"dataTransfer": dropped})
        expect(page.locator("#status")).to_have_text("<b>no video</b>")
        expect(page.locator("#report")).to_have_count(0)
        server.shutdown()
