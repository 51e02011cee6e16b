"""Keeps finished work in a folder beside the database, so that it survives a crash or a locked database."""

import hashlib
import os
import pickle
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from mortality.data.experience import Experience
from mortality.support.atomic import replace_file
from mortality.tables.run_result import versions

_KEPT_SECONDS = 500 * 24 * 3600  # This outlasts the gap between two annual recalibrations.


def fingerprint(*inputs: object) -> str:
    """Returns a hash of the inputs and of the versions of the code and the numerical libraries."""
    return hashlib.sha256(repr((versions(), _describe(inputs))).encode()).hexdigest()


def _describe(value: object) -> object:
    """Reduces a value to something whose repr is stable and identifies its content."""
    if isinstance(value, Experience):
        checksums = value.checksum, value.members and value.members.checksum, value.weekly
        return value.country, value.sex, checksums, value.source, value.notes, _describe(tuple(value.companions))
    if isinstance(value, BaseModel):
        return value.model_dump_json()
    if isinstance(value, tuple | list):
        return [_describe(each) for each in value]
    if isinstance(value, str | int | float | range):
        return value
    raise TypeError(f"{type(value).__name__} has no fingerprint")


@dataclass(frozen=True)
class Checkpoints:
    """A cache of pickled results. An entry that cannot be read or written is simply computed again."""

    folder: Path
    reuse: bool = True

    @classmethod
    def beside(cls, database: Path, reuse: bool = True) -> "Checkpoints":
        return cls(database.with_name(f"{database.name}.checkpoints"), reuse)

    def load(self, key: str) -> Any | None:
        """Returns the saved value, or None if it is missing or does not match the SHA-256 digest that precedes it."""
        if not self.reuse:
            return None
        try:
            content = (self.folder / key).read_bytes()
            os.utime(self.folder / key)
        except OSError:
            return None
        return pickle.loads(content[32:]) if hashlib.sha256(content[32:]).digest() == content[:32] else None

    def save(self, key: str, value: object) -> None:
        content = pickle.dumps(value)
        with suppress(OSError):
            replace_file(self.folder / key, lambda file: file.write_bytes(hashlib.sha256(content).digest() + content))

    def discard(self, key: str) -> None:
        with suppress(OSError):
            (self.folder / key).unlink()

    def discard_unused(self) -> None:
        """Deletes the entries that no run has saved or loaded for a long time."""
        for path in self.folder.glob("*"):
            with suppress(OSError):
                if path.stat().st_mtime < time.time() - _KEPT_SECONDS:
                    path.unlink()
