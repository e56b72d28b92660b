"""Live feeds on loopback, and a monitor that watches them."""

import contextlib
import json
import signal
import socket
import subprocess
import sys
import threading
import time
import urllib.request

import imageio_ffmpeg
from clips import ffmpeg, moving_frames, write_y4m
from prometheus_client.parser import text_string_to_metric_families
from servers import wait_until

from framegauge.execute.defaults import DEFAULT_MODEL
from framegauge.models.store import load_model
from framegauge.monitor.channels import Channel
from framegauge.monitor.pieces import Splitter
from framegauge.monitor.receiver import Receiver
from framegauge.monitor.watch import ChannelWatch

RATE = 25
MONITOR = [sys.executable, "-m", "framegauge", "monitor"]
H264 = "-c:v libx264 -preset veryfast -crf 24 -g 25 -sc_threshold 0"


def write_feed(path, seconds, *, freezes=(), blacks=(), greens=(), silences=(), size=(96, 128), options=H264):
    """A transport stream with moving pictures and a tone. Each fault is a start and an end in seconds."""
    frames = moving_frames(round(seconds * RATE), *size)
    for start, end in freezes:
        frames[round(start * RATE) : round(end * RATE)] = frames[round(start * RATE)]
    for start, end in blacks:
        frames[round(start * RATE) : round(end * RATE)] = 16
    muted = "+".join(f"between(t,{start},{end})" for start, end in silences) or "0"
    sound = f"sine=r=48000:d={seconds},volume=4,volume=0:enable='{muted}'"
    source = write_y4m(path.with_suffix(".y4m"), frames)
    unwritten = [f"lutyuv=y=0:u=0:v=0:enable='between(t,{start},{end - 0.01})'" for start, end in greens]
    coding = "-vf", ",".join(["null", *unwritten]), "-threads", 1, "-c:a", "mp2", "-b:a", "64k", *options.split()
    ffmpeg("-i", source, "-f", "lavfi", "-i", sound, *coding, path)
    source.unlink()
    return path


def pieces_of(path):
    return Splitter().add(path.read_bytes())


def free_port(kind=socket.SOCK_DGRAM):
    with socket.socket(type=kind) as holder:
        holder.bind(("127.0.0.1", 0))
        return holder.getsockname()[1]


@contextlib.contextmanager
def running(*command, **keywords):
    process = subprocess.Popen(list(map(str, command)), stdin=subprocess.DEVNULL, **keywords)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def sending(clip, *output, **keywords):
    """FFmpeg, which sends the clip again and again at its own pace."""
    program = imageio_ffmpeg.get_ffmpeg_exe()
    return running(program, "-v", "error", "-re", "-stream_loop", -1, "-i", clip, "-c", "copy", *output, **keywords)


class Monitor:
    """`framegauge monitor` in a process of its own."""

    def __init__(self, *arguments, **keywords):
        command = [*MONITOR, "--http", "127.0.0.1:0", "--interval", "0.5", *map(str, arguments)]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **keywords)
        self.lines, self.notes, self.headers, self.tls = [], [], {}, None
        self._readers = [
            threading.Thread(target=lambda: [self.lines.append(json.loads(each)) for each in self.process.stdout]),
            threading.Thread(target=lambda: [self.notes.append(each) for each in self.process.stderr]),
        ]

    def __enter__(self):
        for reader in self._readers:
            reader.start()
        wait_until(lambda: self.notes or self.process.poll() is not None)
        assert "the wall is at" in "".join(self.notes), self.notes
        self.url = self.notes[0].split()[-1]
        return self

    def __exit__(self, *_):
        self.stop()

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        for reader in self._readers:
            reader.join()
        return self.process.wait()

    def all(self, key, channel=None, **fields):
        """What the lines so far hold under `key`."""
        found = [line[key] for line in self.lines if key in line and channel in (None, line["channel"])]
        return [each for each in found if fields.items() <= each.items()]

    def wait_for(self, key, channel=None, **fields):
        return self.wait(lambda: self.all(key, channel, **fields))[-1]

    def wait_for_score(self, channel):
        return self.wait(lambda: [each for each in self.all("status", channel) if each["score"]])[-1]

    def wait(self, condition):
        try:
            return wait_until(lambda: time.sleep(0.05) or condition())
        except AssertionError:
            raise AssertionError((self.notes, self.lines[-8:])) from None

    def get(self, path):
        with urllib.request.urlopen(
            urllib.request.Request(self.url + path, headers=self.headers), context=self.tls
        ) as answer:
            return answer.read().decode()

    def metric(self, name, **labels):
        samples = (each for family in text_string_to_metric_families(self.get("metrics")) for each in family.samples)
        wanted = f"framegauge_channel_{name}", labels
        return next((sample.value for sample in samples if (sample.name, sample.labels) == wanted), None)


class Watching:
    """A channel's watch in this process. It is given pieces, or with `receives` takes them from its URL."""

    def __init__(self, url="udp://127.0.0.1:1", *, receives=False, evidence=None, **settings):
        channel = Channel(name="news", url=url, **{"max_delay": 3600, **settings})
        self.messages, self._ending = [], threading.Event()
        self.watch = ChannelWatch(channel, load_model(DEFAULT_MODEL), self.messages.append, evidence)
        self.receiver = Receiver(channel, self.watch)
        tasks = [self.watch.score, *([self.receiver.receive, self._tick] if receives else [])]
        self._threads = [threading.Thread(target=task, daemon=True) for task in tasks]

    def _tick(self):
        while not self._ending.wait(0.1):
            self.receiver.tick(0.1)

    def __enter__(self):
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_):
        self._ending.set()
        self.receiver.stop()
        for thread in self._threads[1:]:
            thread.join()
        self.watch.close()
        self._threads[0].join()

    def events(self, change, kind=None):
        return [each[change] for each in self.messages if change in each and kind in (None, each[change]["kind"])]

    def faults(self):
        """The kinds that were opened, apart from a lost signal."""
        return [event["kind"] for event in self.events("opened") if event["kind"] != "signal_loss"]

    def total(self, name):
        return self.watch.state()["totals"][name]

    def wait(self, condition):
        try:
            return wait_until(lambda: time.sleep(0.05) or condition())
        except AssertionError:
            raise AssertionError(
                (self.watch.state(), [each for each in self.messages if "picture" not in each])
            ) from None

    def wait_for_score(self):
        return self.wait(lambda: self.watch.state()["score"])
