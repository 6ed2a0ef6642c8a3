#!/usr/bin/env python3
"""`measure.py REPORT SECONDS COMMAND…` runs a command and writes its cost to REPORT.

The command is killed after SECONDS. A child's peak memory starts from its parent's,
so the parent has to be a small process like this one.
"""

import json
import resource
import subprocess
import sys
import threading
import time
from pathlib import Path


def main(report: str, limit: str, *command: str) -> None:
    started = time.perf_counter()
    with subprocess.Popen(command) as child:
        # `wait` with a timeout polls, which would blur the time.
        watchdog = threading.Timer(float(limit), child.kill)
        watchdog.start()
        status = child.wait()
        seconds = time.perf_counter() - started
        watchdog.cancel()
    peak_kib = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    cost = {"status": status, "seconds": seconds, "peak_bytes": peak_kib * 1024}
    Path(report).write_text(json.dumps(cost))


if __name__ == "__main__":
    main(*sys.argv[1:])
