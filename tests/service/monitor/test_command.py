"""`framegauge monitor`, as an operator runs it."""

import contextlib
import json
import os
import re
import shutil
import signal
import socket
import ssl
import subprocess
import sys
import urllib.error
import urllib.request
from datetime import UTC, datetime
from pathlib import Path

import psutil
import pytest
import trustme
from feeds import MONITOR, Monitor, free_port, running, sending
from playwright.sync_api import expect, sync_playwright
from servers import wait_until

from framegauge.cli.main import main

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the tests send signals")
RULES = Path(__file__).parents[3] / "examples" / "alerts.yaml"
QUIET = "--disable-gpu --disable-quic --disable-background-networking --disable-component-update --disable-sync"
TOKEN = "open-sesame"
SECRETS = re.compile("hunter2|streamkey|t0ps3cret")


def refused_url():
    return f"rtmp://editor:hunter2@127.0.0.1:{free_port(socket.SOCK_STREAM)}/live/streamkey?token=t0ps3cret"


def family_of(monitor):
    return psutil.Process(monitor.process.pid).children(recursive=True)


def have_ended(processes):
    def has_ended(process):
        with contextlib.suppress(psutil.NoSuchProcess):
            return process.status() == psutil.STATUS_ZOMBIE
        return True

    return all(map(has_ended, processes))


def scraping(monitor, folder):
    """Prometheus, if it is installed. It takes five seconds to its first scrape, so it starts with the monitor."""
    if not shutil.which("prometheus"):
        return contextlib.nullcontext()
    monitor.prometheus = address = f"127.0.0.1:{free_port(socket.SOCK_STREAM)}"
    job = {"job_name": "framegauge-monitor", "scheme": "https", "authorization": {"credentials": TOKEN}}
    job |= {"tls_config": {"ca_file": "authority.pem"}, "static_configs": [{"targets": [monitor.url[8:-1]]}]}
    settings = {"global": {"scrape_interval": "2s"}, "rule_files": [str(RULES)], "scrape_configs": [job]}
    (folder / "prometheus.yml").write_text(json.dumps(settings))
    flags = ["--config.file=prometheus.yml", "--storage.tsdb.path=data", f"--web.listen-address={address}"]
    return running("prometheus", *flags, "--log.level=error", cwd=folder)


@pytest.fixture(scope="module")
def watched(healthy, tmp_path_factory):
    """A monitor with a token and TLS, of a channel that is up and one that refuses it."""
    folder, authority, url = tmp_path_factory.mktemp("watched"), trustme.CA(), f"udp://127.0.0.1:{free_port()}"
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem := folder / "server.pem")
    authority.cert_pem.write_to_path(folder / "authority.pem")
    arguments = [f"news={url}", "--loss-timeout", 60, f"sport={refused_url()}", "--tls-cert", pem, "--tls-key", pem]
    with (
        Monitor(
            *arguments, "--evidence", folder, "--min-score", 99, env={**os.environ, "FRAMEGAUGE_TOKEN": TOKEN}
        ) as monitor,
        scraping(monitor, folder),
        sending(healthy, "-f", "mpegts", f"{url}?pkt_size=1316&localaddr=127.0.0.1"),
    ):
        monitor.authority, monitor.headers = folder / "authority.pem", {"Authorization": f"Bearer {TOKEN}"}
        monitor.tls = ssl.create_default_context(cafile=monitor.authority)
        monitor.wait_for_score("news")
        monitor.wait_for("opened", "sport")
        yield monitor


def test_lines_and_metrics_tell_of_each_channel_and_of_no_secret(watched):
    lost, drop = watched.wait_for("opened", "sport"), watched.wait_for("opened", "news", kind="quality_drop")
    assert (lost["kind"], lost["cause"]) == ("signal_loss", "the feed can't be reached (the connection was refused)")
    assert watched.wait(Path(drop["evidence"]).exists)
    assert all(len(line) == 3 and datetime.fromisoformat(line["time"]).tzinfo is UTC for line in watched.lines)
    assert watched.wait_for("status", "sport", up=False)["score"] is None
    assert [watched.metric("up", channel=name) for name in ("news", "sport")] == [1, 0]
    assert watched.metric("score", channel="news") > 20 and watched.metric("score", channel="sport") is None
    assert watched.metric("fault_active", channel="sport", kind="signal_loss") == 1
    assert watched.metric("fault_seconds_total", channel="sport", kind="signal_loss") > 0
    assert watched.metric("fault_active", channel="news", kind="black") == 0
    shown = [watched.lines, watched.notes, *map(watched.get, ("", "metrics", "wall.json"))]
    assert not SECRETS.search(re.sub(r"base64,[^\"]*", "", str(shown)))


@pytest.mark.parametrize("path", ["metrics", "wall.json"])
@pytest.mark.parametrize("headers", [{}, {"Authorization": "Bearer wrong\xe9"}])
def test_the_token_is_needed(watched, path, headers):
    with pytest.raises(urllib.error.HTTPError, match="401"):
        urllib.request.urlopen(urllib.request.Request(watched.url + path, headers=headers), context=watched.tls)


def test_the_health_check_needs_no_token(watched):
    with urllib.request.urlopen(watched.url + "healthz", context=watched.tls) as answer:
        assert json.load(answer) == {"status": "ready"}


@pytest.mark.skipif(not shutil.which("chromium"), reason="no Chromium on PATH")
def test_the_wall_in_a_browser(watched):
    expect.set_options(timeout=120_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET.split())
        page, asked, errors = browser.new_page(ignore_https_errors=True, viewport={"width": 360, "height": 740}), [], []
        page.on("request", lambda request: asked.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(watched.url)
        expect(page.get_by_role("status")).to_have_text("This monitor needs an access token.")
        page.get_by_label("Access token").fill(TOKEN)
        page.get_by_role("button").click()
        news, sport = (page.get_by_role("article").filter(has_text=name) for name in ("news", "sport"))
        expect(news.locator(".now")).to_have_text(re.compile(r"^\d+$"))
        expect(news.locator("img")).to_have_js_property("naturalWidth", 128)
        expect(news.locator(".past rect").first).to_be_attached()
        expect(sport.locator(".open")).to_contain_text("Signal loss")
        expect(sport).to_contain_text("the connection was refused")
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        page.route("**/wall.json", lambda route: route.abort())
        expect(page.get_by_role("status")).to_contain_text("out of date")
        browser.close()
    assert not errors and all(url.startswith((watched.url, "data:")) for url in asked)


@pytest.mark.skipif(not shutil.which("prometheus"), reason="no Prometheus on PATH")
def test_prometheus_scrapes_it_and_finds_every_series_of_the_rules(watched):
    def names():
        query = f"http://{watched.prometheus}/api/v1/label/__name__/values"
        with contextlib.suppress(OSError), urllib.request.urlopen(query) as answer:
            return set(json.load(answer)["data"])
        return set()

    watched.wait(lambda: set(re.findall(r"framegauge_\w+", RULES.read_text())) <= names())


def test_sighup_and_a_killed_worker_leave_the_other_channels_running(tmp_path):
    path, text = tmp_path / "channels.toml", f'[channels]\nnews = "udp://127.0.0.1:{free_port()}"\n'
    path.write_text(text)

    def reload(text, note):
        path.write_text(text)
        monitor.process.send_signal(signal.SIGHUP)
        monitor.wait(lambda: note in monitor.notes[-1])

    with Monitor("--channels", path, "--loss-timeout", 0.5) as monitor:
        opened, first = monitor.wait_for("opened", "news"), family_of(monitor)
        reload(f"{text}sport = 3\n", "line 3: url must be text")
        reload(f'{text}sport = "udp://127.0.0.1:{free_port()}"\n', "now watching 2 channels")
        monitor.wait_for("opened", "sport")
        worker, receiver = (each for each in family_of(monitor) if each not in first)
        worker.kill()
        assert monitor.wait_for("closed", "sport")["interrupted"] and wait_until(lambda: have_ended([receiver]))
        monitor.wait(lambda: len(monitor.all("opened", "sport")) == 2)
        reload(text, "now watching 1 channel")
        assert monitor.metric("up", channel="sport") is None
        assert family_of(monitor) == first and not monitor.all("closed", "news")
        assert monitor.stop(signal.SIGINT) == 0
    assert monitor.all("closed", "news")[0]["id"] == opened["id"] and wait_until(lambda: have_ended(first))


@pytest.mark.parametrize(("end", "status"), [("terminate", 0), ("kill", -9), ("close", 141)])
def test_nothing_outlives_it(end, status):
    command = [*MONITOR, f"news=udp://127.0.0.1:{free_port()}", "--http", "127.0.0.1:0", "--interval", "0.1"]
    with running(*command, "--loss-timeout", 0.5, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        family = psutil.Process(process.pid).children(recursive=True)
        getattr(process.stdout if end == "close" else process, end)()
        assert process.wait() == status and len(family) == 2 and wait_until(lambda: have_ended(family))
        assert len(process.stderr.readlines()) == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "either as NAME=URL or in a file"),
        ("--channels nowhere.toml", "nowhere.toml can't be read"),
        ("a=udp://127.0.0.1:9 --interval 1 rtmp://a:hunter2@127.0.0.1/streamkey", "channel 2 is not NAME=URL"),
        ("a=udp://127.0.0.1:9 --min-score 101", "--min-score must be a number from 0 to 100"),
        ("a=udp://127.0.0.1:9 --minscore 1", "--minscore is not a flag"),
        ("a=udp://127.0.0.1:9 --evidence /dev/null/clips", "clips can't be written"),
        ("a=udp://127.0.0.1:9 --tls-cert a.pem", "TLS needs both"),
    ],
)
def test_wrong_usage_is_exit_2(arguments, cause, capsys):
    assert main(["monitor", *arguments.split()]) == 2
    message = capsys.readouterr().err
    assert cause in message and not SECRETS.search(message)
