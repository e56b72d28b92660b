"""Each kind of input, from a real sender on loopback."""

import contextlib
import functools
import http.server
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest
from clips import encode, ffmpeg
from feeds import H264, Watching, free_port, running, sending, write_feed
from servers import ffmpegs, wait_until

from framegauge.media.sources.reading import Reading
from framegauge.monitor.connection import Connection

PATIENT = {"receives": True, "loss_timeout": 60}
"""On a busy machine, the sender too may pause."""
MEDIAMTX = """
logLevel: error
rtspAddress: 127.0.0.1:{rtsp}
rtspTransports: [tcp]
rtmpAddress: 127.0.0.1:{rtmp}
hls: false
webrtc: false
srt: false
api: false
metrics: false
pprof: false
playback: false
paths:
  all_others:
"""
MULTICAST = """
import sys
from feeds import Watching, sending
with Watching("udp://239.1.1.1:5000", receives=True, loss_timeout=60) as watching:
    with sending(sys.argv[1], "-f", "mpegts", "udp://239.1.1.1:5000?pkt_size=1316&ttl=0"):
        print(watching.wait_for_score())
"""


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"no {program} on PATH")


def assert_is_scored(watching):
    assert watching.wait_for_score() > 20
    assert not watching.faults() and watching.total("continuity_errors") == 0


@pytest.fixture(scope="module")
def clip(healthy):
    """Long enough not to begin again within a test, as that seam is a fault."""
    return write_feed(healthy.with_name("long.ts"), 60, size=(64, 64), options=f"{H264} -c:a aac -aac_coder fast")


def test_udp_and_rtp(clip):
    udp, rtp = (f"{scheme}://127.0.0.1:{free_port()}" for scheme in ("udp", "rtp"))
    with (
        Watching(udp, **PATIENT) as one,
        Watching(rtp, **PATIENT) as other,
        sending(clip, "-f", "mpegts", f"{udp}?localaddr=127.0.0.1&pkt_size=1316"),
        sending(clip, "-f", "rtp_mpegts", f"{rtp}?localaddr=127.0.0.1&pkt_size=1328"),
    ):
        assert_is_scored(one)
        assert_is_scored(other)


@needs("unshare")
@needs("ip")
def test_multicast_in_a_network_of_its_own(clip):
    if subprocess.run(["unshare", "-rn", "true"], check=False).returncode:
        pytest.skip("this user can't make a network namespace")
    script = 'ip link set lo up multicast on && ip route add 239.0.0.0/8 dev lo && exec "$@"'
    command = ["unshare", "-rn", "sh", "-c", script, "sh", sys.executable, "-c", MULTICAST, clip]
    environment = {**os.environ, "PYTHONPATH": str(Path(__file__).parents[2])}
    assert float(subprocess.check_output(command, env=environment)) > 20


@needs("srt-live-transmit")
def test_srt_is_down_from_the_start_and_comes_back_after_its_sender_was_killed(clip):
    inner, url = free_port(), f"srt://127.0.0.1:{free_port()}?passphrase=0123456789"
    relay = ["srt-live-transmit", "-q", f"udp://127.0.0.1:{inner}", f"{url}&mode=listener&adapter=127.0.0.1"]
    to_relay = f"udp://127.0.0.1:{inner}?pkt_size=1316&localaddr=127.0.0.1"
    with (
        Watching(f"{url}&connect_timeout=500", receives=True, loss_timeout=1) as watching,
        sending(clip, "-f", "mpegts", to_relay),
    ):
        for times in (1, 2):
            watching.wait(lambda times=times: len(watching.events("opened", "signal_loss")) >= times)
            with running(*relay):
                watching.wait(lambda: watching.watch.is_up and not watching.watch.state()["cause"])
                watching.wait(lambda times=times: len(watching.events("closed", "signal_loss")) >= times)
                assert watching.wait_for_score() > 20
    assert watching.total("reconnects") >= 1 and "0123456789" not in str(watching.events("opened"))


@needs("mediamtx")
def test_rtmp_and_rtsp(clip, tmp_path):
    ports = {scheme: free_port(socket.SOCK_STREAM) for scheme in ("rtmp", "rtsp")}
    rtmp, rtsp = (f"{scheme}://127.0.0.1:{port}/live/key" for scheme, port in ports.items())
    (tmp_path / "mediamtx.yml").write_text(MEDIAMTX.format(**ports))

    def is_listening():
        with socket.socket() as caller:
            return caller.connect_ex(("127.0.0.1", ports["rtmp"])) == 0

    with running("mediamtx", "mediamtx.yml", cwd=tmp_path), Watching(rtmp, **PATIENT) as one:
        wait_until(is_listening)
        with Watching(rtsp, **PATIENT) as other, sending(clip, "-f", "flv", rtmp):
            assert_is_scored(one)
            assert_is_scored(other)


@contextlib.contextmanager
def serving_folder(folder):
    class Handler(http.server.SimpleHTTPRequestHandler):
        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), functools.partial(Handler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def test_hls_and_dash(clip, tmp_path):
    as_hls = "-f hls -hls_time 1 -hls_list_size 60 -hls_flags temp_file"
    as_dash = "-tag:v avc1 -tag:a mp4a -bsf:a aac_adtstoasc -f dash -seg_duration 1 -window_size 60"
    with (
        serving_folder(tmp_path) as host,
        Watching(f"{host}/live.m3u8", **PATIENT) as hls,
        Watching(f"{host}/live.mpd", **PATIENT) as dash,
    ):
        for watching in (hls, dash):
            (opened,) = watching.wait(functools.partial(watching.events, "opened"))
            assert opened["cause"].startswith("the feed does not exist")
        with (
            sending(clip, *as_hls.split(), tmp_path / "live.m3u8"),
            sending(clip, *as_dash.split(), tmp_path / "live.mpd"),
        ):
            assert_is_scored(hls)
            assert_is_scored(dash)


@pytest.mark.parametrize("segment_type", ["fmp4", "mpegts"])
def test_a_small_audio_track_of_its_own_holds_no_picture_back(healthy, tmp_path, monkeypatch, segment_type):
    layout = f"-f hls -hls_time 2 -hls_flags omit_endlist -hls_segment_type {segment_type} -master_pl_name live.m3u8"
    tracks = "-var_stream_map", "v:0,agroup:sound a:0,agroup:sound"
    ffmpeg("-i", healthy, "-c:v", "copy", "-c:a", "aac", "-b:a", "16k", *layout.split(), *tracks, tmp_path / "%v.m3u8")
    # Else the rest would come once the playlist had been given up.
    monkeypatch.setattr("framegauge.monitor.connection.Reading", functools.partial(Reading, stall_seconds=3600))
    with serving_folder(tmp_path) as host, Watching(f"{host}/live.m3u8", receives=True, loss_timeout=3600) as watching:
        assert watching.wait(lambda: watching.total("watched_seconds") > 4)


def test_a_playlist_that_has_stopped_growing_does_not_seem_to_come_back(healthy, tmp_path):
    encode(healthy, tmp_path / "live.m3u8", "-c copy -f hls -hls_time 1 -hls_flags omit_endlist")
    with serving_folder(tmp_path) as host:
        first, again = Connection(f"{host}/live.m3u8"), Connection(f"{host}/live.m3u8", is_return=True)
        chunks = []
        (reading := threading.Thread(target=lambda: chunks.extend(again.chunks()))).start()
        with contextlib.closing(first.chunks()) as given:
            assert next(given)
        time.sleep(0.5)
        again.drop()
        reading.join()
    assert not chunks


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells of dropped datagrams")
def test_datagrams_that_this_machine_drops_are_skipped_and_not_blamed_on_the_feed(healthy):
    content, address = healthy.read_bytes(), ("127.0.0.1", free_port())
    datagrams = [content[at : at + 1316] for at in range(0, len(content), 1316)]
    url = f"udp://127.0.0.1:{address[1]}?buffer_size=32768"
    with Watching(url, **PATIENT) as watching, socket.socket(type=socket.SOCK_DGRAM) as sender:

        def sockets():
            return [
                line.split() for line in Path("/proc/net/udp").read_text().splitlines() if f":{address[1]:04X} " in line
            ]

        def send(some):
            for datagram in some:
                wait_until(lambda: sockets() and sockets()[0][4].endswith(":00000000"))
                sender.sendto(datagram, address)

        send(datagrams[:10])
        watching.wait(lambda: watching.watch.is_up)
        (receiver,) = [each for each in ffmpegs() if "data" in each.cmdline()]
        receiver.send_signal(signal.SIGSTOP)
        wait_until(
            lambda: all(
                Path(f"/proc/{each.id}/stat").read_text().split(") ")[1][0] == "T" for each in receiver.threads()
            )
        )
        for datagram in datagrams[10:-15]:
            sender.sendto(datagram, address)
        receiver.send_signal(signal.SIGCONT)
        assert int(sockets()[0][-1]) > 0
        send(datagrams[-15:])
        watching.wait(lambda: watching.total("skipped_seconds") > 1)
    assert not watching.faults() and watching.total("continuity_errors") == 0
