"""A folder for what is slow to make and safe to lose."""

from __future__ import annotations

import os
from pathlib import Path


def cache_folder() -> Path | None:
    """None if the user has no such folder. What is kept there gets executed, so it is never a shared one."""
    try:
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "hazdsl"
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return folder if os.access(folder, os.W_OK) else None


def cache_file(name: str) -> Path | None:
    folder = cache_folder()
    return folder / name if folder else None
