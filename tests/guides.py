"""Running the commands of the guides. As a script, it writes their output into them again."""

import os
import re
import signal
import socket
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import imageio_ffmpeg

TOP = Path(__file__).parents[1]
GUIDES = sorted((TOP / "docs/guides").glob("*.md"))
BLOCK = re.compile(r"^```console\n(.*?)^```", re.S | re.M)
STEP = re.compile(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", re.M)
ADDRESS = re.compile(r"127\.0\.0\.1:\d+")
MARK = "--- end of a command"
PATIENCE_SECONDS = 600


def steps_of(text):
    """Each command in a guide's `console` blocks, with the standard output that the guide shows."""
    return [step.groups() for block in BLOCK.findall(text) for step in STEP.finditer(block)]


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return f"127.0.0.1:{listener.getsockname()[1]}"


def outputs_of(commands, folder):
    """Run the commands in one shell, as in a checkout but on free ports, and return what each printed."""
    script = "".join(f'{command}\nstatus=$?; echo "{MARK}"; (exit $status)\n' for command in commands)
    addresses = {address: free_address() for address in ADDRESS.findall(script)}
    (folder / "examples").symlink_to(TOP / "examples")
    (folder / "bin").mkdir()
    (folder / "bin/ffmpeg").symlink_to(imageio_ffmpeg.get_ffmpeg_exe())
    path = os.pathsep.join([str(folder / "bin"), str(Path(sys.executable).parent), os.environ["PATH"]])
    variables = {name: value for name, value in os.environ.items() if name != "GITHUB_STEP_SUMMARY"}
    shell = subprocess.Popen(
        ["bash", "-c", ADDRESS.sub(lambda address: addresses[address[0]], script) + "wait"],
        cwd=folder,
        env=variables | {"PATH": path},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
    try:
        printed = shell.communicate(timeout=PATIENCE_SECONDS)[0]
    finally:
        with suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)
    for shown, used in addresses.items():
        printed = printed.replace(used, shown)
    return printed.split(f"{MARK}\n")[:-1]


def renew(guide):
    text = guide.read_text()
    with tempfile.TemporaryDirectory() as folder:
        outputs = iter(outputs_of([command for command, _ in steps_of(text)], Path(folder)))

    def with_outputs(block):
        return "```console\n" + STEP.sub(lambda step: f"$ {step[1]}\n{next(outputs)}", block[1]) + "```"

    guide.write_text(BLOCK.sub(with_outputs, text))


if __name__ == "__main__":
    for guide in GUIDES:
        if guide.stem in sys.argv[1:] or not sys.argv[1:]:
            renew(guide)
