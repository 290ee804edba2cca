"""The program of a solver process: it takes one job after another on standard input.

A job brings its script and data files, so this imports nothing of hazdsl and reads none of the user's folders.
"""

from __future__ import annotations

import os
import pickle
import queue
import shutil
import sys
import tempfile
import threading
import types
from functools import lru_cache
from hashlib import sha256
from pathlib import Path
from typing import Any, BinaryIO


@lru_cache(maxsize=8)
def _module_of(script: str) -> types.ModuleType:
    name = f"hazdsl_script_{sha256(script.encode(errors='replace')).hexdigest()[:12]}"
    module = sys.modules[name] = types.ModuleType(name)
    try:
        exec(compile(script, f"<{name}>", "exec"), vars(module))
    finally:
        del sys.modules[name]
    return module


def _solve(job: dict[str, Any], scratch: str) -> dict[str, Any]:
    """The result, or `{"error": message}`."""
    # Files that were beside one another stay so, because a network finds its nodes.csv that way.
    copies = {folder: Path(scratch, f"{number}.data") for number, folder in enumerate(job["folders"])}
    for folder, files in job["folders"].items():
        copies[folder].mkdir()
        for name, content in files.items():
            (copies[folder] / name).write_bytes(content)

    def with_own_paths(message: str) -> str:
        for folder, copy in copies.items():
            message = message.replace(str(copy), folder)
        return message

    tables = {table: copies[folder] / name for table, (folder, name) in job["tables"].items()}
    module = _module_of(job["script"])
    try:
        result = module.solve(scratch, job["settings"], tables, **job["options"])
    except module.HazError as error:
        return {"error": with_own_paths(str(error))}
    del result["inputs"]
    result["notes"] += job["notes"] if result["verified"] else []
    return result | {"warnings": [*job["warnings"], *map(with_own_paths, result["warnings"])]}


def _listen(source: BinaryIO, jobs: queue.SimpleQueue, scratch: str) -> None:
    """Input ends when the parent is done or dead. Either way nobody waits for the solve in hand."""
    try:
        while True:
            jobs.put(pickle.load(source))
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        os._exit(0)


def _serve(scratch: str) -> None:
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a solver prints must not get among the replies
    jobs: queue.SimpleQueue = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, jobs, scratch), daemon=True).start()
    while True:
        job = jobs.get()
        try:
            with tempfile.TemporaryDirectory(dir=scratch) as folder:
                result = _solve(job, folder)
        except Exception as error:
            result = {"error": f"error: the solve failed with {type(error).__name__}: {error}"}
        try:
            pickle.dump(result, replies)
            replies.flush()
        except OSError:
            threading.Event().wait()  # the parent is gone, and `_listen` is about to end the process


if __name__ == "__main__":
    _serve(sys.argv[1])
