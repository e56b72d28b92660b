"""The pages, in headless Chromium."""

import http.server
import json
import shutil
import threading
from dataclasses import replace

import pytest
from clips import encode, moving_frames, write_y4m
from playwright.sync_api import expect, sync_playwright
from reports import judged, make_report

from framegauge.cli.main import main
from framegauge.formats.json import as_dict
from framegauge.gate.outcomes import Outcome
from framegauge.proto.v1.quality_pb2 import Policy
from framegauge.render.gate_page import MOST_REPORTS
from framegauge.render.html import report_page, upload_page
from framegauge.render.overview import MOST_CARDS, ScanPage
from framegauge.render.pages import score_page
from framegauge.render.timeline import MOST_COLUMNS
from framegauge.request import Request
from framegauge.scan.outline import MOST_BARS
from framegauge.scan.rows import Brief, brief_of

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
    strong = {name for gop in report["gops"] for name, strength in gop["artifacts"].items() if strength >= 0.1}
    assert page.locator(".curve").count() == len(strong) > 0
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
    expect(page.locator(".headline")).to_contain_text("A freeze at 2:00:00")
    lane, event = (page.locator(part).bounding_box() for part in (".lane", ".event"))
    assert (event["x"] - lane["x"]) / lane["width"] == pytest.approx(2 / 3, abs=0.01)


def test_the_smallest_picture_gets_a_page(good, tmp_path):
    picture = encode(good, tmp_path / "small.png", "-frames:v 1 -vf scale=65:67")
    assert score_page(Request(picture), "small.png").count("<figure") == 1


def test_excused_events_and_gaps_look_unlike_faults(page, show):
    report = make_report([95] * 10, [("freeze", 1, 2), ("freeze", 3, 4), ("flashing", 5, 6), ("gap", 10, 20)])
    report.events[1].in_reference = report.events[2].slight = True
    show(report_page("a.mp4", report))
    lanes = page.locator(".name:has(+ .lane)")
    expect(lanes).to_have_text(["Freeze", "Gap", "Freeze in the reference", "Flashing slight"])
    colours = page.locator(".event").evaluate_all("all => all.map(each => getComputedStyle(each).backgroundColor)")
    assert colours[0] == colours[1] and len(set(colours)) == 3
    bars, gap = (page.locator(part).bounding_box() for part in (".bars", ".gap"))
    assert (gap["x"] - bars["x"], gap["width"]) == pytest.approx([bars["width"] / 2] * 2, abs=1)


def test_a_loop_plays_only_when_asked(page, show, tmp_path):
    frames = moving_frames(60, 96, 160)
    frames[15:45] = frames[15]
    show(score_page(Request(write_y4m(tmp_path / "freeze.y4m", frames)), "freeze"))
    expect(page.locator(".motion .strip .cell")).to_have_count(6)
    frame = "document.querySelector('.loop').style.getPropertyValue('--frame')"
    page.wait_for_timeout(150)
    assert page.evaluate(frame) == "0"
    page.get_by_role("button", name="Play the loop").click()
    page.locator(".changes .now").wait_for(state="attached")
    page.get_by_role("button", name="Stop").click()
    expect(page.get_by_role("button", name="Play the loop")).to_be_visible()
    assert page.evaluate(frame) == "0"


def row_of(path, report):
    mark = {"uri": "file:///gone", "fingerprint": "1B@1ns", "settings": "model=m@1", "format_version": 1}
    return brief_of({"path": path, "report": as_dict(report), "scan": mark})


def overview(*briefs):
    page = ScanPage()
    for brief in briefs:
        page.add_row(brief, None)
    return page.render("scan.csv")


def test_the_overview_sorts_numbers_as_numbers_and_filters(page, show):
    rows = (("clip10.mp4", 9.5, 100), (NAME, 80, 9), ("clip2.mp4", 100, 20))
    briefs = [Brief(path=path, score=score, duration_seconds=seconds, complete=True) for path, score, seconds in rows]
    show(overview(*briefs, Brief(path=f"x{NAME}", error_code=NAME, error_message=NAME)))
    expect(page.locator(".headline")).to_have_text("2 of 4 need a look")
    paths = page.locator("#videos .path")
    expect(paths).to_have_text(["clip10.mp4", f"x{NAME}", NAME, "clip2.mp4"])
    page.locator("th", has_text="Score").click()
    expect(paths).to_have_text([f"x{NAME}", "clip10.mp4", NAME, "clip2.mp4"])
    page.locator("th", has_text="Score").click()
    expect(paths).to_have_text(["clip2.mp4", NAME, "clip10.mp4", f"x{NAME}"])
    page.locator("#search").fill("CLIP2")
    expect(paths).to_have_text(["clip2.mp4"])
    assert page.locator("img").count() == 0


def test_a_row_of_the_overview_says_why_and_opens_its_timeline(page, show):
    report = make_report([70] * 600 + [10] + [70] * 299, [("freeze", 600, 601), ("flashing", 9, 10)], score=60)
    report.artifacts.blur, report.events[1].slight = 0.4, True
    report.warnings.append(NAME)
    old = Brief(path="old.mp4", score=90, worst_gop_score=50, worst_gop_seconds=7, complete=True, model=NAME + "'")
    show(overview(row_of("low.mp4", report), old, row_of("cut.mp4", make_report([95], complete=False))))
    findings = ["freeze at 10:00, blur 0.40", "a dip to 50 at 0:07", "incomplete"]
    expect(page.locator("#videos .wraps")).to_have_text(findings)
    assert page.locator("#videos .good").count() == 0 and "excellent" not in page.locator("main").inner_text()
    page.get_by_role("button", name="low.mp4").click()
    expect(page.locator(".details .reasons .quiet")).to_have_text(["flashing (slight)", NAME])
    expect(page.locator(".gop")).to_have_count(MOST_BARS)
    page.locator(".gop.poor").hover()
    expect(page.locator(".reading")).to_have_text("10:00.00 to 10:19.00 · score 10.0")
    lane, event = (page.locator(part).bounding_box() for part in (".lane", ".event"))
    assert (event["x"] - lane["x"]) / lane["width"] == pytest.approx(2 / 3, abs=0.01)
    page.get_by_role("button", name="old.mp4").click()
    expect(page.locator(".details").last).to_contain_text(f"model {NAME}'")
    expect(page.locator(".details").last).to_contain_text("no column gop_scores")
    assert page.locator("img").count() == 0


def test_every_row_of_a_large_scan_can_be_found_and_few_are_drawn(page, show):
    scan, policy = ScanPage(), Policy(min_score=50)
    reports = [make_report([score], complete=score != 99) for score in (10, 99, 20, 20, 90)]
    cases = [(row_of("a", report), report, judged(report, policy)) for report in reports]
    for number in range(1000):
        brief, report, verdict = cases[number % len(cases)]
        scan.add_row(replace(brief, path=f"{number}.mp4"), Outcome(f"{number}.mp4", 0, report, verdict))
    show(scan.render("scan.jsonl", None, policy))
    expect(page.locator(".headline")).to_have_text("FAIL 200 passed, 800 failed")
    expect(page.locator(".group h2")).to_have_text(["Score too low 600", "Cut short or damaged 200"])
    expect(page.locator(".case .missing")).to_have_count(MOST_CARDS)
    expect(page.locator("#cause-1 .path").first).to_have_text("0.mp4")
    expect(page.locator("#cause-1 .case", has_text="score 10.0")).to_have_count(MOST_CARDS // 2)
    page.get_by_role("button", name="List all 200").click()
    expect(page.locator("#shown")).to_contain_text("100 of 200")
    page.get_by_role("button", name="Show more").click()
    expect(page.locator("#videos .video", has_text="cut short")).to_have_count(200)
    page.locator("#cause").select_option("*")
    page.locator("#search").fill("999.mp4")
    expect(page.locator("#videos .chip")).to_have_text(["PASS"])


def test_the_gates_page_shows_failures_first_with_their_reasons_and_frames(
    page, show, good, bad, tmp_path, monkeypatch
):
    monkeypatch.delenv("GITHUB_STEP_SUMMARY", raising=False)
    monkeypatch.setitem(MOST_REPORTS, "PASS", 1)
    inputs = map(str, (good, good, bad, NAME))
    assert main(["gate", *inputs, "--baseline", str(good), "--max-drop", "1", "--html", str(tmp_path / "g.html")]) == 3
    show((tmp_path / "g.html").read_text("utf-8"))
    expect(page.locator("#videos .chip")).to_have_text(["FAIL", "ERROR", "PASS", "PASS"])
    expect(page.locator(".case .path")).to_have_text([str(bad), NAME])
    assert page.locator(".case img").evaluate_all("all => all.map(image => image.naturalWidth)") == [320]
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
