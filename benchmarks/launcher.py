"""`launcher.py FILE COMMAND...` runs the command, and writes its seconds, peak megabytes and exit status to FILE.

On Linux a process starts with its parent's peak memory as its own. This parent is small, and the benchmark is not.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path


def main(record: str, *command: str) -> None:
    started = time.perf_counter()
    process = subprocess.Popen(command)
    _, status, usage = os.wait4(process.pid, 0)
    wall, process.returncode = time.perf_counter() - started, os.waitstatus_to_exitcode(status)
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    Path(record).write_text(json.dumps([wall, megabytes, process.returncode]), encoding="utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
