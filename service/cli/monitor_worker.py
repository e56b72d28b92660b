"""The process that `framegauge monitor` starts for each channel.

Its orders are one line of JSON on standard input. It ends when that input does, also if the monitor was killed.
"""

import json
import os
import signal
import sys
import traceback

from framegauge.cli.process_setup import collect_as_usual, set_up_process, share_one_heap


def main() -> None:
    """Watch the channel, and then end this process with all that it has started."""
    try:
        set_up_process()
        share_one_heap()
        orders = json.loads(sys.stdin.buffer.readline())
        from framegauge.monitor.worker import work

        collect_as_usual()
        work(orders)
    except Exception:
        print(json.dumps({"note": traceback.format_exc(limit=-3)}), flush=True)
    finally:
        # An FFmpeg that waits for a silent feed would never notice that we have gone.
        if sys.platform != "win32" and os.getpgrp() == os.getpid():
            os.killpg(0, signal.SIGKILL)
        os._exit(0)


if __name__ == "__main__":
    main()
