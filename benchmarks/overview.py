"""The size and the speed of an overview of many rows: `python benchmarks/overview.py [ROWS]`. It needs Chromium.

The rows are made up: ten-minute videos with 48 GOPs each, of which a tenth fail. Their files don't exist, so the page
has no pictures. Those add up to 48 seeks, and about 50 kB each.
"""

import random
import resource
import shutil
import sys
import tempfile
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

from framegauge.gate.outcomes import Outcome
from framegauge.proto.v1.quality_pb2 import Failure, Policy, Report, Verdict
from framegauge.render.overview import ScanPage
from framegauge.scan.rows import Brief

QUIET = "--disable-gpu --disable-quic --disable-background-networking --disable-component-update --disable-sync"
CAUSES = (("min_score", ""), ("complete", ""), ("keep", "subtitles"), ("matches", "audio_sync"), ("forbid", "black"))
ACTIONS = {
    "search": "search.value = 'e99'; search.dispatchEvent(new Event('input'))",
    "sort by name": "search.value = ''; document.querySelector('[data-key=name]').click()",
    "sort by score": "document.querySelector('[data-key=score]').click()",
}


def made_up_row(number: int, chance: random.Random) -> tuple[Brief, Outcome]:
    score, seconds = round(chance.uniform(76, 99), 2), round(chance.uniform(300, 900), 2)
    brief = Brief(
        path=f"library/{chance.getrandbits(48):x}/season {number % 9}/e{number}.mkv",
        score=score,
        worst_gop_score=round(score - 5 * chance.random(), 2),
        worst_gop_seconds=round(seconds * chance.random(), 2),
        complete=True,
        codec="hevc",
        width=1920,
        height=1080,
        duration_seconds=seconds,
        frame_rate=25,
        model="vmaf@2",
        kilobits_per_second=chance.uniform(1000, 9000),
        gop_scores=" ".join(f"{seconds * bar / 48:.2f}={score - 5 * chance.random():.2f}" for bar in range(48)),
    )
    rule, kind = chance.choice(CAUSES)
    message = f"{kind} from {chance.random():.2f} to {seconds}, with a message of about the usual length of one line"
    failures = [Failure(rule=rule, kind=kind, message=message)] if chance.random() < 0.1 else []
    return brief, Outcome(brief.path, 0, Report(score=score), Verdict(passed=not failures, failures=failures))


def build(rows: int, path: Path) -> None:
    page, chance, cpu_seconds = ScanPage(), random.Random(0), 0.0
    peak_before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    for number in range(rows):
        row = made_up_row(number, chance)
        began = time.process_time()
        page.add_row(*row)
        cpu_seconds += time.process_time() - began
    began = time.process_time()
    path.write_text(page.render("scan.jsonl", None, Policy(min_score=75)), "utf-8")
    cpu_seconds += time.process_time() - began
    added = (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - peak_before) / 1024
    print(
        f"{rows:,} rows: {path.stat().st_size / 1e6:.1f} MB, built in {cpu_seconds:.1f} CPU s and {added:.0f} MB more"
    )


def load(path: Path) -> None:
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET.split()).new_page()
        session = page.context.new_cdp_session(page)
        session.send("Performance.enable", {"timeDomain": "threadTicks"})

        def metric(name: str) -> float:
            metrics = session.send("Performance.getMetrics")["metrics"]
            return float(next(each["value"] for each in metrics if each["name"] == name))

        began = time.monotonic()
        page.goto(path.as_uri())
        page.locator("#videos .video").first.wait_for()
        print(f"load: {time.monotonic() - began:.2f} s, {metric('TaskDuration'):.2f} CPU s of the page's thread")
        for name, script in ACTIONS.items():
            before = metric("TaskDuration")
            page.evaluate(script)
            print(f"{name}: {metric('TaskDuration') - before:.2f} CPU s")
        print(f"heap: {metric('JSHeapUsedSize') / 1e6:.0f} MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        build(int(sys.argv[1]) if len(sys.argv) > 1 else 100_000, Path(folder, "overview.html"))
        load(Path(folder, "overview.html"))
