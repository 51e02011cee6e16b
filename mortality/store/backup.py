"""Copies the database safely while runs may be writing to it."""

import shutil
from contextlib import suppress
from pathlib import Path

from mortality.errors import InputError
from mortality.store.database import Database
from mortality.support.atomic import replace_file


def back_up(database: Database, file: Path) -> None:
    """Writes the database to one new file, which appears only once every table in it has been read back."""
    for taken in filter(Path.exists, (file, _journal(file))):
        raise InputError(f"{taken}: already exists, and a backup replaces nothing. Choose another name.")

    def copy(draft: Path) -> None:
        try:
            with database.unchanging():
                # A killed run leaves committed work in the journal. The file comes last: closing it ends the lock.
                if _journal(database.path).exists():
                    shutil.copyfile(_journal(database.path), _journal(draft))
                shutil.copyfile(database.path, draft)
            _check(draft, database.path)
        finally:
            with suppress(OSError):
                _journal(draft).unlink()

    try:
        replace_file(file, copy)
    except OSError as error:
        raise InputError(f"{file}: cannot be written ({error.strerror}). Choose another place.") from None


def _check(copy: Path, original: Path) -> None:
    """Folds the journal into the copy, and reads every block of it, since a damaged one fails only when it is read."""
    try:
        Database(copy).verify()
    except InputError as error:
        raise InputError(f"No backup is written. {str(error).replace(str(copy), str(original))}") from None


def _journal(path: Path) -> Path:
    return path.with_name(f"{path.name}.wal")
