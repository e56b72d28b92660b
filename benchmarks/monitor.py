"""How soon `framegauge monitor` raises an alarm, what a channel costs, and whether it lasts.

    python benchmarks/monitor.py prompt
    python benchmarks/monitor.py back
    python benchmarks/monitor.py agree --from VIDEO... [--seconds 10]
    python benchmarks/monitor.py cost [--from VIDEO]
    python benchmarks/monitor.py endure [--hours 24] [--outages 200] [--rate 25]

Everything is sent on loopback. `prompt` and `back` measure wall time, so run them on a quiet machine.
It needs a POSIX system, and `back` needs srt-tools.
"""

import argparse
import contextlib
import json
import os
import socket
import subprocess
import sys
import tempfile
import threading
import time
import urllib.request
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import psutil
from cost import FRAMEGAUGE, PATTERN, measure

import framegauge
from framegauge.execute.defaults import DEFAULT_MODEL
from framegauge.media.ffmpeg.executable import file_url, find_ffmpeg, run_ffmpeg
from framegauge.models.store import load_model
from framegauge.monitor.channels import Channel
from framegauge.monitor.pieces import Piece, Splitter
from framegauge.monitor.watch import WINDOW_SECONDS, ChannelWatch

DATAGRAM_BYTES = 7 * 188
TEXTURE = "color=gray:s=640x360:r={rate},noise=alls=90:all_seed=1,gblur=2,normalize,trim=end_frame=1,loop=-1:1"
SMALL_PATTERN = (
    TEXTURE + ",scroll=h=0.004,crop={width}:{height}[texture];"
    "testsrc2=s={width}x{height}:r={rate}[shapes];[shapes][texture]blend=all_mode=average"
)
FAULTS = {
    "freeze": (10, 15),
    "black": (21, 27),
    "silence": (33, 39),
    "chroma_fault": (45, 50),
    "packet_loss": (56, 58),
    "quality_drop": (64, 70),
    "signal_loss": (82, 88),
}
"""When each starts and ends in the clip of `prompt`."""
CLIP_SECONDS, LOOPS = 10, 3
MAX_LEAD_SECONDS = 120
RETURNS = 4
TIMES = "start_seconds", "end_seconds"


class Monitor:
    """The command, with one channel."""

    def __init__(self, url: str, *flags: str) -> None:
        command = [*FRAMEGAUGE, "monitor", f"test={url}", "--http", "127.0.0.1:0", "--interval", "1", *flags]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
        assert self.process.stderr
        self.lines: list[dict[str, Any]] = []
        self._url = self.process.stderr.readline().split()[-1]
        threading.Thread(target=self._read, daemon=True).start()
        threading.Thread(target=sys.stderr.writelines, args=(self.process.stderr,), daemon=True).start()

    def _read(self) -> None:
        for line in self.process.stdout or ():
            self.lines.append(json.loads(line))

    def metric(self, name: str) -> float:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"{self._url}metrics") as answer:
            lines = answer.read().decode().splitlines()
        return next((float(line.split()[-1]) for line in lines if line.startswith(f"framegauge_channel_{name}{{")), 0)

    def wait_for(self, condition: Callable[[], object], poll_seconds: float = 1) -> None:
        while not condition():
            assert self.process.poll() is None
            time.sleep(poll_seconds)

    def faults(self) -> list[str]:
        kinds = (line["opened"]["kind"] for line in self.lines if "opened" in line)
        return [kind for kind in kinds if kind != "signal_loss"]

    def family(self) -> list[psutil.Process]:
        return [root := psutil.Process(self.process.pid), *root.children(recursive=True)]

    def cpu_seconds(self) -> list[float]:
        """That of the command, of its worker with the decoders that have ended, and of the FFmpeg that receives."""
        return [sum(process.cpu_times()[:4]) for process in self.family()]

    def close(self) -> None:
        self.process.terminate()
        self.process.wait()


@contextlib.contextmanager
def udp_channel(warm_up: list[Piece], *flags: str) -> Iterator[tuple[Monitor, Callable[[Iterable[Piece]], float]]]:
    """A monitor that has scored a little, and a function that sends it pieces in real time and returns its start."""
    address = "127.0.0.1", free_port()

    def send(pieces: Iterable[Piece]) -> float:
        began, first = time.time(), None
        for piece in pieces:
            content, first = piece.content if first else piece.tables + piece.content, first or piece
            time.sleep(max(began + (piece.ticks - first.ticks) / 90_000 - time.time(), 0))
            for at in range(0, len(content), DATAGRAM_BYTES):
                sender.sendto(content[at : at + DATAGRAM_BYTES], address)
        return began

    with (
        socket.socket(type=socket.SOCK_DGRAM) as sender,
        contextlib.closing(Monitor(f"udp://127.0.0.1:{address[1]}", *flags)) as monitor,
    ):
        sender.bind(("127.0.0.1", 0))
        monitor.wait_for(lambda: monitor.lines)
        send(warm_up)
        monitor.wait_for(lambda: monitor.metric("watched_seconds_total") and len(monitor.family()) == 3)
        monitor.wait_for(lambda: not monitor.metric("up"))
        yield monitor, send


def encode(path: Path, picture: list[str], seconds: float, options: str, sound: str = "anull") -> Path:
    tone = ["-f", "lavfi", "-i", f"sine=r=48000,volume=4,{sound}", "-map", "0:v:0", "-map", "1", "-c:a", "mp2"]
    coding = ["-c:v", "libx264", "-preset", "veryfast", "-pix_fmt", "yuv420p", "-sc_threshold", "0", *options.split()]
    run_ffmpeg([*picture, *tone, *coding, "-t", str(seconds), file_url(path)])
    return path


def faulty_pieces(folder: Path) -> list[Piece]:
    """A clip with each of FAULTS."""
    during = {kind: f"enable='between(t,{start},{end - 0.01})'" for kind, (start, end) in FAULTS.items()}
    first, last = (25 * seconds for seconds in FAULTS["freeze"])
    graph = SMALL_PATTERN.format(width=256, height=144, rate=25) + (
        f",select='not(between(n,{first + 1},{last - 1}))',fps=25,lutyuv=y=16:u=128:v=128:{during['black']},"
        f"lutyuv=y=0:u=0:v=0:{during['chroma_fault']},pixelize=8:8:{during['quality_drop']}"
    )
    clip = encode(folder / "faults.ts", ["-f", "lavfi", "-i", graph], 94, "-g 25", f"volume=0:{during['silence']}")
    pieces = Splitter().add(clip.read_bytes())
    for piece in pieces[25 * FAULTS["packet_loss"][0] : 25 * FAULTS["packet_loss"][1] : 25]:
        piece.content = piece.content[: 4 * 188] + piece.content[11 * 188 :]
    del pieces[25 * FAULTS["signal_loss"][0] : 25 * FAULTS["signal_loss"][1]]
    return pieces


def prompt(folder: Path, _: argparse.Namespace) -> None:
    pieces = faulty_pieces(folder)
    with udp_channel(pieces[:75], "--min-score", "50") as (monitor, send):
        began = send(pieces)
        skipped = monitor.metric("skipped_seconds_total")

    def late(change: str, kind: str, seconds: float) -> str:
        lines = (line for line in monitor.lines if line.get(change, {}).get("kind") == kind)
        delays = (datetime.fromisoformat(line["time"]).timestamp() - began - seconds for line in lines)
        return next((f"{delay:.1f} s" for delay in delays if delay > 0), "never")

    print("| Fault | Opened after its start | Closed after its end |\n|---|---|---|")
    for kind, (start, end) in FAULTS.items():
        print(f"| `{kind}` | {late('opened', kind, start)} | {late('closed', kind, end)} |")
    print(f"\nOpened: {', '.join(monitor.faults())}. Skipped: {skipped:g} s. Load: {os.getloadavg()[0]:.1f}.")


def back(folder: Path, _: argparse.Namespace) -> None:
    """A relay stands for the sender. It is killed and started again, at different places in a GOP of two seconds."""
    graph = SMALL_PATTERN.format(width=128, height=96, rate=25)
    clip = encode(folder / "clip.ts", ["-f", "lavfi", "-i", graph], 150, "-g 50")
    print("| Feed | Seconds until it is up | Seconds until a frame is measured |\n|---|---|---|")
    for scheme, query in (("udp", ""), ("srt", "?mode=listener&adapter=127.0.0.1")):
        inner, url = f"udp://127.0.0.1:{free_port()}", f"{scheme}://127.0.0.1:{free_port()}"
        copy = ["-re", "-i", file_url(clip), "-c", "copy", "-f", "mpegts", f"{inner}?pkt_size=1316&localaddr=127.0.0.1"]
        with contextlib.closing(Monitor(url)) as monitor, running(find_ffmpeg(), "-nostdin", "-v", "fatal", *copy):
            monitor.wait_for(lambda: monitor.lines)
            relay = "srt-live-transmit", "-q", inner, url + query
            # The first return also loads the kernels.
            delays = [time_return(monitor, relay, 1 + 0.7 * number) for number in range(1 + RETURNS)][1:]
        columns = (", ".join(f"{seconds:.1f}" for seconds in column) for column in zip(*delays, strict=True))
        print(f"| `{scheme}` | {' | '.join(columns)} |", flush=True)
    print(f"\nLoad: {os.getloadavg()[0]:.1f}.")


def time_return(monitor: Monitor, sender: Iterable[str], pause_seconds: float) -> tuple[float, float]:
    monitor.wait_for(lambda: not monitor.metric("up"))
    time.sleep(pause_seconds)
    watched, began = monitor.metric("watched_seconds_total"), time.monotonic()
    with running(*sender):
        monitor.wait_for(lambda: monitor.metric("up"), 0.1)
        up_seconds = time.monotonic() - began
        monitor.wait_for(lambda: monitor.metric("watched_seconds_total") > watched, 0.1)
        return up_seconds, time.monotonic() - began


def agree(folder: Path, arguments: argparse.Namespace) -> None:
    """Each video becomes a small transport stream, which is scored as a file and given to a channel's watch."""
    coding = "-vf scale=384:216 -c:v libx264 -preset veryfast -pix_fmt yuv420p -g 50 -c:a mp2 -ac 2 -ar 48000"
    differences, added, file_events = [], [], 0
    for number, video in enumerate(arguments.videos):
        clip = folder / f"{number}.ts"
        run_ffmpeg(["-i", file_url(Path(video)), "-t", str(arguments.seconds), *coding.split(), file_url(clip)])
        report, messages = framegauge.score(clip, jobs=1), list[dict[str, Any]]()
        watch = ChannelWatch(Channel(name="test", url="", max_delay=3600), load_model(DEFAULT_MODEL), messages.append)
        watch.add(Splitter().add(clip.read_bytes()))
        watch.close()
        watch.score()
        # A channel's score is that of its last seconds.
        if arguments.seconds <= WINDOW_SECONDS:
            differences.append(abs(watch.state()["score"] - report.score))
        faults = [event for event in report.events if not event.slight]
        file_events += len(faults)
        for event in (message["closed"] for message in messages if "closed" in message):
            start, end = (event[key] - watch.state()["seconds"] + report.video.duration_seconds for key in TIMES)
            if not any(
                each.kind == event["kind"] and each.start_seconds < end and start < each.end_seconds for each in faults
            ):
                added.append(f"{event['kind']} in {Path(video).name} from {start:.1f} to {end:.1f} s")
    if differences:
        print(f"The scores of {len(differences)} videos differ by {max(differences):.2f} at most.")
    print(f"The files have {file_events} faults, and the channels {len(added)} more.", *added, sep="\n")


@contextlib.contextmanager
def running(*command: str) -> Iterator[None]:
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        try:
            yield
        finally:
            process.kill()


def free_port() -> int:
    with socket.socket(type=socket.SOCK_DGRAM) as holder:
        holder.bind(("127.0.0.1", 0))
        return int(holder.getsockname()[1])


def cost(folder: Path, arguments: argparse.Namespace) -> None:
    """Both sides leave out the cost of starting, which is taken to be that of the first two seconds alone."""
    picture = ["-stream_loop", "-1", "-i", arguments.videos[0]] if arguments.videos else ["-f", "lavfi", "-i", PATTERN]
    once = encode(folder / "once.ts", picture, CLIP_SECONDS, "-s 1920x1080 -r 25 -g 50 -b:v 5M")
    clip, start = folder / "clip.ts", folder / "start.ts"
    looped = ["-stream_loop", str(LOOPS - 1), "-i", file_url(video_alone(once)), "-f", "lavfi", "-i", "sine"]
    run_ffmpeg([*looped, "-c:v", "copy", "-c:a", "mp2", "-t", str(LOOPS * CLIP_SECONDS), file_url(clip)])
    run_ffmpeg(["-i", file_url(clip), "-c", "copy", "-t", "2", file_url(start)])
    report, pieces = framegauge.score(clip, threads=1), Splitter().add(clip.read_bytes())
    whole, starting = (measure([*FRAMEGAUGE, "score", str(path), "--jobs", "1"]).cpu_seconds for path in (clip, start))
    file_cores = (whole - starting) / (LOOPS * CLIP_SECONDS - 2)
    with udp_channel(pieces[:30], "--max-delay", "3600", "--loss-timeout", "5") as (monitor, send):

        def use_of(some: list[Piece]) -> list[float]:
            before = monitor.cpu_seconds()
            send(some)
            monitor.wait_for(lambda: not monitor.metric("up") and len(monitor.family()) == 3)
            return [later - earlier for earlier, later in zip(before, monitor.cpu_seconds(), strict=True)]

        uses = zip(use_of(pieces[:50]), use_of(pieces), strict=True)
        cores = sum(parts := [(whole - starting) / (LOOPS * CLIP_SECONDS - 2) for starting, whole in uses])
        faults, skipped = monitor.faults(), monitor.metric("skipped_seconds_total")
    scores = [score for line in monitor.lines if (score := line.get("status", {}).get("score"))]
    print(f"The file takes {file_cores:.3f} of a core, and the channel {cores:.3f}: {cores / file_cores:.2f} times.")
    print("The command takes {:.3f}, its worker and the decoder {:.3f}, and the receiver {:.3f}.".format(*parts))
    print(f"A core holds {1 / cores:.1f} channels of 1080p25 at 5 Mb/s. Skipped: {skipped:g} s.")
    print(f"The file scores {report.score}, with {len(report.events)} events.")
    print(f"The channel's last score is {scores[-1] if scores else 'unknown'}, with {len(faults)} events.")


def video_alone(clip: Path) -> Path:
    """A copy without the sound, whose length would leave a hole at each seam of a loop."""
    run_ffmpeg(["-i", file_url(clip), "-an", "-c", "copy", file_url(alone := clip.with_suffix(".mp4"))])
    return alone


def endure(folder: Path, arguments: argparse.Namespace) -> None:
    graph = SMALL_PATTERN.format(width=64, height=64, rate=arguments.rate)
    once = encode(folder / "once.ts", ["-f", "lavfi", "-i", graph], 60, f"-g {2 * arguments.rate}")
    # The clock wraps after a minute.
    looped = ["-stream_loop", "-1", "-i", file_url(video_alone(once)), "-f", "lavfi", "-i", "sine=r=16000"]
    coding = "-c:v copy -c:a mp2 -b:a 16k -output_ts_offset 95380 -f mpegts -"
    command = [find_ffmpeg(), "-nostdin", "-v", "fatal", *looped, *coding.split()]
    with contextlib.ExitStack() as cleanup:
        source = cleanup.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE))
        cleanup.callback(source.kill)
        listener = cleanup.enter_context(socket.create_server(("127.0.0.1", 0)))
        flags = "--max-delay", "3600", "--loss-timeout", "3600", "--evidence", str(folder), "--evidence-size", "1MB"
        monitor = Monitor(f"tcp://127.0.0.1:{listener.getsockname()[1]}", *flags)
        cleanup.callback(monitor.close)
        pieces = endless_pieces(source)
        count, runs = round(arguments.hours * 3600 * arguments.rate), arguments.outages + 1
        print("| Hours of video | Outages | Megabytes | Descriptors | Threads | Processes |\n|---|---|---|---|---|---|")
        for run in range(runs):
            with listener.accept()[0] as connection:
                for number in range(count * run // runs, count * (run + 1) // runs):
                    connection.sendall(next(pieces).content)
                    # Each outage may cost the rest of a GOP.
                    due = number / arguments.rate - MAX_LEAD_SECONDS - 3 * run
                    if number % (30 * arguments.rate) == 0:
                        monitor.wait_for(lambda due=due: monitor.metric("watched_seconds_total") >= due)
                    if (number + 1) % (count // 8) == 0:
                        print_use(monitor, number / arguments.rate / 3600, run)
        print(f"\nReconnects: {monitor.metric('reconnects_total'):g}. Other events: {dict(Counter(monitor.faults()))}.")


def endless_pieces(source: "subprocess.Popen[bytes]") -> Iterator[Piece]:
    splitter = Splitter()
    while source.stdout and (chunk := source.stdout.read(1 << 16)):
        yield from splitter.add(chunk)


def print_use(monitor: Monitor, hours: float, outages: int) -> None:
    """Print the most that was seen in two seconds, as FFmpegs come and go."""
    samples = []
    for _ in range(8):
        time.sleep(0.25)
        with contextlib.suppress(psutil.Error):
            uses = [(each.memory_info().rss / 1e6, each.num_fds(), each.num_threads(), 1) for each in monitor.family()]
            samples.append([sum(column) for column in zip(*uses, strict=True)])
    most = " | ".join(f"{max(column):.0f}" for column in zip(*samples, strict=True))
    print(f"| {hours:.1f} | {outages} | {most} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parts = {"prompt": prompt, "back": back, "agree": agree, "cost": cost, "endure": endure}
    parser.add_argument("part", choices=parts)
    parser.add_argument("--from", dest="videos", nargs="+", default=[], help="footage for `agree` or `cost`")
    parser.add_argument("--seconds", type=float, default=10, help="how much of each video `agree` takes")
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--outages", type=int, default=200)
    parser.add_argument("--rate", type=int, default=25, help="frames per second of `endure`")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        parts[arguments.part](Path(folder), arguments)


if __name__ == "__main__":
    main()
