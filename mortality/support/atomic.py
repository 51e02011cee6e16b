"""Writes a file so that a reader, or a crash, finds the old one or the new one and never part of one."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar
from uuid import uuid4

_T = TypeVar("_T")


def replace_file(path: Path, write: Callable[[Path], _T]) -> _T:
    """`write` is given a draft beside `path`, with the same suffix. Gives what it returns."""
    draft = path.with_name(f".{uuid4().hex}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        written = write(draft)
        draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()
    return written
