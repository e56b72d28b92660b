import signal
import subprocess
import sys

import pytest

SIGNAL_IN_A_FINALISER = """
import signal, sys, time
from framegauge.cli.process_setup import set_up_process

class Doomed:
    def __del__(self):
        signal.raise_signal(int(sys.argv[1]))

signal.signal(signal.SIGINT, signal.default_int_handler)
set_up_process()
try:
    Doomed()
    for _ in range(2000):
        time.sleep(0.01)
except KeyboardInterrupt:
    sys.exit(128 + signal.SIGINT)
"""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_that_comes_during_a_finaliser_still_ends_the_command(number):
    command = [sys.executable, "-c", SIGNAL_IN_A_FINALISER, str(int(number))]
    done = subprocess.run(command, capture_output=True, check=False)
    assert (done.returncode, done.stderr) == (128 + number, b"")
