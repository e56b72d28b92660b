"""The entry point: it picks the command, and turns errors into one line and an exit status."""

import argparse
import contextlib
import errno
import importlib
import os
import signal
import sys
from collections.abc import Sequence

from framegauge import __version__
from framegauge.cli.messages import tell
from framegauge.cli.process_setup import set_up_process
from framegauge.errors import FramegaugeError, ModelError, UsageError
from framegauge.formats.files import FULL_DISK

# A command is the module of its name, with `add_arguments(parser)` and `run(arguments) -> exit status`.
# It imports what is slow inside `run`, so that `--help` answers at once.
COMMANDS = {
    "score": "score one video, per GOP and overall",
    "gate": "pass or fail videos by a policy",
    "bdrate": "compare two encoders by the bits that they need for the same quality",
    "scan": "score every video in folders, resumably",
    "monitor": "watch live channels, and raise the alarm while a fault lasts",
    "filter": "score a stream while passing it through a pipe",
    "serve": "serve scoring over gRPC and REST",
    "models": "list the models, or show one's card",
    "corpus": "degrade footage and label it with VMAF",
    "train": "fit a model to your own ratings",
    "evaluate": "compare models with ratings",
}
EXIT_USAGE, EXIT_UNREADABLE, EXIT_CLOSED_PIPE = 2, 3, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    argv = sys.argv[1:] if argv is None else list(argv)
    try:
        set_up_process()
        arguments = make_parser(argv[0] if argv else None).parse_args(argv)
        status: int = arguments.run(arguments)
        if sys.stdout:
            sys.stdout.flush()
    except FramegaugeError as error:
        return _fail(str(error), EXIT_USAGE if isinstance(error, UsageError | ModelError) else EXIT_UNREADABLE)
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except MemoryError:
        return _fail("there is not enough memory", EXIT_UNREADABLE)
    except OSError as error:
        _abandon_stdout()
        # Windows calls a closed pipe an invalid argument.
        if isinstance(error, BrokenPipeError) or (
            os.name == "nt" and error.errno == errno.EINVAL and not error.filename
        ):
            return EXIT_CLOSED_PIPE
        place = error.filename or ("standard output" if error.errno in FULL_DISK else None)
        return _fail(f"{place}: {error.strerror}" if place else str(error), EXIT_UNREADABLE)
    return status


def make_parser(chosen: str | None) -> argparse.ArgumentParser:
    """A parser that knows every command, and the flags of the `chosen` one."""
    # No abbreviations: a flag added later would break the scripts that used one.
    parser = argparse.ArgumentParser(
        prog="framegauge",
        description="Score how a video looks, with or without its original, and see where and why it looks bad.",
        epilog="Exit status: 0 done, 1 a gate failed, 2 wrong usage, 3 the input can't be read.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"framegauge {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name == chosen:
            module = importlib.import_module(f"framegauge.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser


def _fail(message: str, status: int) -> int:
    tell(message)
    return status


def _abandon_stdout() -> None:
    """Keep the interpreter's last flush from failing again, with a traceback."""
    with contextlib.suppress(OSError, AttributeError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
