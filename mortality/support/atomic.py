"""Write files atomically, so that a reader never finds part of one, even after a crash."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar
from uuid import uuid4

_T = TypeVar("_T")


def replace_file(path: Path, write: Callable[[Path], _T]) -> _T:
    """Call `write` on a temporary file with the same suffix, move that to `path`, and return the call's result."""
    draft = path.with_name(f".{uuid4().hex}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        written = write(draft)
        draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()
    return written
