"""Running a script's text inside this process."""

from __future__ import annotations
import __future__

import linecache
import marshal
import sys
from contextlib import suppress
from functools import lru_cache
from hashlib import sha256
from types import CodeType, ModuleType

from hazdsl.cache import cache_file
from hazdsl.runtime.diagnostics import HazError
from hazdsl.runtime.output import write_output

# The lines of the templates between which the run-time modules stand.
_RUNTIME_START = "\n# Everything from here to the last few lines is the same for every model.\n"
_RUNTIME_END = "\n# Where each statement stands in its .haz file, for messages.\n"
_CACHE_SLOTS = 16


@lru_cache(maxsize=16)
def run_script(text: str) -> ModuleType:
    """The script as a module. Its run-time part is most of the text and rarely differs, so its bytecode is kept."""
    name = f"hazdsl_script_{_digest(text).hex()[:12]}"
    module = sys.modules[name] = ModuleType(name)
    head, start, rest = text.partition(_RUNTIME_START)
    runtime, end, tail = rest.partition(_RUNTIME_END)
    try:
        exec(_compiled(head, f"<{name}>"), vars(module))
        if start:
            exec(_cached(start + runtime), vars(module))
            exec(_compiled(end + tail, f"<{name} ending>"), vars(module))
    finally:
        del sys.modules[name]
    return module


def _digest(text: str) -> bytes:
    return sha256((sys.version + text).encode(errors="replace")).digest()


def _show_in_tracebacks(text: str, label: str) -> None:
    linecache.cache[label] = len(text), None, text.splitlines(keepends=True), label


def _compiled(text: str, label: str) -> CodeType:
    _show_in_tracebacks(text, label)
    return compile(text, label, "exec", __future__.annotations.compiler_flag)


@lru_cache(maxsize=4)
def _cached(text: str) -> CodeType:
    digest = _digest(text)
    label, path = f"<hazdsl runtime {digest.hex()[:12]}>", cache_file(f"runtime-{digest[0] % _CACHE_SLOTS}.bin")
    with suppress(OSError, ValueError, EOFError, TypeError):
        if path and (kept := path.read_bytes()).startswith(digest):
            _show_in_tracebacks(text, label)
            return marshal.loads(kept[len(digest) :])
    code = _compiled(text, label)
    if path:
        with suppress(HazError):
            write_output(path, digest + marshal.dumps(code))
    return code
