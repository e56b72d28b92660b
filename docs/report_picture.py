"""Make docs/report.png: `make demo && python docs/report_picture.py`. It needs Chromium on PATH.

The demo clip is encoded again with a starved stretch and loses three datagrams, to give the page something to show.
"""

import shutil
import sys
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

from framegauge.media.ffmpeg.executable import file_url, run_ffmpeg
from framegauge.render.pages import score_page
from framegauge.request import Request

ROOT = Path(__file__).resolve().parent.parent
ENCODER = "-c:v libx264 -preset veryfast -threads 1 -crf 21 -g 15 -sc_threshold 0 -x264-params zones=30,59,q=51"
TS_PACKET_BYTES = 188
LOST_AT, LOST_PACKETS = 0.72, 21
QUIET = "--disable-gpu --disable-quic --disable-background-networking --disable-component-update --disable-sync"


def main(folder: Path) -> None:
    stream = run_ffmpeg(["-i", file_url(folder / "good.mp4"), *ENCODER.split(), "-f", "mpegts", "-"])
    gap = int(LOST_AT * len(stream) / TS_PACKET_BYTES) * TS_PACKET_BYTES
    clip, report = folder / "broadcast.ts", folder / "broadcast.html"
    clip.write_bytes(stream[:gap] + stream[gap + LOST_PACKETS * TS_PACKET_BYTES :])
    report.write_text(score_page(Request(clip), clip.name), "utf-8")

    picture = ROOT / "docs" / "report.png"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET.split())
        page = browser.new_page(viewport={"width": 1120, "height": 800}, color_scheme="light")
        page.goto(report.resolve().as_uri())
        last = page.locator(".frames").bounding_box()
        area = {"x": 0, "y": 0, "width": 1120, "height": last["y"] + last["height"] + 10}
        page.screenshot(path=picture, full_page=True, clip=area)
    Image.open(picture).save(picture, optimize=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "build" / "demo")
