"""Make docs/report.png: `make demo && python docs/report_picture.py`. It needs Chromium on PATH.

It shows the page of the demo's clip with a freeze, against the clip that it was made from.
"""

import contextlib
import shutil
import sys
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

from framegauge.cli.main import main as framegauge

ROOT = Path(__file__).resolve().parent.parent
QUIET = "--disable-gpu --disable-quic --disable-background-networking --disable-component-update --disable-sync"


def main(folder: Path) -> None:
    report = folder.resolve() / "broken.html"
    with contextlib.chdir(folder):
        framegauge(["gate", "broken.mp4", "--reference", "good.mp4", "--forbid", "faults", "--html", report.name])

    picture = ROOT / "docs" / "report.png"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET.split())
        page = browser.new_page(viewport={"width": 1120, "height": 800}, color_scheme="light")
        page.goto(report.resolve().as_uri())
        last = page.locator(".motion").bounding_box()
        area = {"x": 0, "y": 0, "width": 1120, "height": last["y"] + last["height"] + 10}
        page.screenshot(path=picture, full_page=True, clip=area)
    Image.open(picture).save(picture, optimize=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "build" / "demo")
