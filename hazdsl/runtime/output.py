"""Writing files so that nothing is lost or half-written."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

from hazdsl.runtime.diagnostics import mistake


def check_output(path: str | os.PathLike[str], inputs: Iterable[str | os.PathLike[str]] = ()) -> None:
    """Refuse a path that cannot be written, or that is one of the inputs. Call it before long work, too."""
    target = Path(path)
    if target.is_dir():
        raise mistake(f"cannot write {target}: it is a folder")
    if not target.resolve().parent.is_dir():
        raise mistake(f"cannot write {target}: the folder {target.parent} does not exist")
    if target.exists() and any(Path(source).exists() and target.samefile(source) for source in inputs):
        raise mistake(f"{target} is an input of this run, so it is not overwritten", hint="choose another file name")


def write_output(
    path: str | os.PathLike[str], content: str | bytes, inputs: Iterable[str | os.PathLike[str]] = ()
) -> None:
    """Replace the file in one step, so a reader sees the old content or the new, and never a part."""
    check_output(path, inputs)
    payload = content.encode() if isinstance(content, str) else content
    target = Path(path)
    if target.exists() and not target.is_file():  # a device or pipe, such as /dev/stdout, cannot be replaced
        target.write_bytes(payload)
        return
    target = target.resolve()
    draft = target.with_name(f".{target.name}.{os.getpid()}.part")
    try:
        draft.write_bytes(payload)
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        raise mistake(f"cannot write {path}: {error.strerror}") from None
    finally:
        draft.unlink(missing_ok=True)
