"""`framegauge monitor`."""

import argparse
import tempfile
from pathlib import Path
from typing import Any

from framegauge.cli import serve
from framegauge.cli.flags import positive_integer, time_span
from framegauge.cli.process_setup import collect_as_usual
from framegauge.errors import UsageError

HTTP_ADDRESS = "127.0.0.1:9464"
MIN_INTERVAL_SECONDS, MIN_EVIDENCE_BYTES = 0.1, 100_000
ACCESS_FLAGS = ("token", "token_file", "tls_cert", "tls_key")
CHANNEL_FLAGS = ("model", "no_audio", "min_score", "loss_timeout", "max_delay", "program")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "It runs until SIGTERM or Ctrl-C. The token and TLS flags have the variables of `framegauge serve`."
    add = parser.add_argument
    add("named", nargs="*", metavar="NAME=URL", help="a feed over UDP, RTP, SRT, TCP, RTMP, RTSP, HLS or DASH")
    add("--channels", type=Path, metavar="FILE", help="read the channels from TOML, and again on SIGHUP")
    add("--interval", type=time_span, default=10, metavar="T", help="seconds between status lines (default: 10)")
    add("--evidence", type=Path, metavar="DIR", help="keep a clip of each event in DIR/NAME")
    add(
        "--evidence-size",
        type=serve.byte_size,
        default="500MB",
        metavar="SIZE",
        help="what one channel's clips may take before the oldest go (default: %(default)s)",
    )
    add = parser.add_argument_group("for each channel, unless its table says otherwise").add_argument
    add("--min-score", type=float, metavar="N", help="open a quality_drop while GOPs score lower")
    add("--loss-timeout", type=time_span, metavar="T", help="seconds without a picture for a signal_loss (default: 2)")
    add("--max-delay", type=time_span, metavar="T", help="skip video that has waited this long (default: 10)")
    add("--program", type=positive_integer, metavar="N", help="the programme of a transport stream (default: first)")
    add("--model", help="NAME, NAME@VERSION or a model file")
    add("--no-audio", action="store_true", help="leave the audio undecoded and unchecked")
    add = parser.add_argument_group("the wall and /metrics").add_argument
    add("--http", default=HTTP_ADDRESS, metavar="HOST:PORT", help="where they are served (default: %(default)s)")
    for name in ACCESS_FLAGS:
        flag = serve.FLAGS[name]
        add(
            f"--{name.replace('_', '-')}",
            type=flag.parse,
            metavar=flag.metavar,
            help=flag.help.replace("both ports ", ""),
        )
    _take_channels_anywhere(parser)


def _take_channels_anywhere(parser: argparse.ArgumentParser) -> None:
    """argparse would refuse a channel that follows a flag, with a message that repeats its URL's password."""
    parse = parser.parse_known_args

    def parse_all(*arguments: Any) -> tuple[argparse.Namespace, list[str]]:
        parsed, rest = parse(*arguments)
        parsed.named = [*parsed.named, *rest]
        return parsed, []

    vars(parser)["parse_known_args"] = parse_all


def run(arguments: argparse.Namespace) -> int:
    import asyncio

    from framegauge.media.ffmpeg.executable import find_ffmpeg
    from framegauge.monitor.channels import Channel, check_setting, from_arguments, from_file
    from framegauge.monitor.running import monitor

    defaults = {name: value for name in CHANNEL_FLAGS if (value := getattr(arguments, name)) is not None}
    for name, value in defaults.items():
        try:
            check_setting(name, value)
        except UsageError as error:
            flag = f"--{name.replace('_', '-')}"
            raise UsageError(str(error).replace(name, flag, 1).removesuffix(", without quotes")) from None
    named = from_arguments(arguments.named, defaults)
    if bool(named) == bool(arguments.channels):
        raise UsageError("give the channels either as NAME=URL or in a file, with --channels")

    def read_channels() -> list[Channel]:
        return named or from_file(arguments.channels, defaults)

    channels = read_channels()
    if arguments.interval < MIN_INTERVAL_SECONDS:
        raise UsageError(f"--interval must be {MIN_INTERVAL_SECONDS} seconds or more")
    if arguments.evidence_size < MIN_EVIDENCE_BYTES:
        raise UsageError(f"--evidence-size must be {MIN_EVIDENCE_BYTES // 1000}kB or more")
    settings = serve.read_settings({**_access_values(arguments), "http": arguments.http})
    find_ffmpeg()
    evidence = arguments.evidence and _writable_folder(arguments.evidence)
    collect_as_usual()
    options = {"interval_seconds": arguments.interval, "evidence": evidence, "evidence_size": arguments.evidence_size}
    asyncio.run(monitor(channels, read_channels, settings, **options))
    return 0


def _access_values(arguments: argparse.Namespace) -> dict[str, Any]:
    """The token and TLS, from their flags or variables. The server's other variables don't apply."""
    flags = dict.fromkeys(serve.FLAGS, "") | {name: getattr(arguments, name) for name in ACCESS_FLAGS}
    return {
        name: value for name, value in serve.chosen_values(argparse.Namespace(**flags)).items() if name in ACCESS_FLAGS
    }


def _writable_folder(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise UsageError(f"clips can't be written to {folder} ({error.strerror})") from error
    return folder
