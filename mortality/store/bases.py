"""Stores each basis that a run used, under its checksum, so that the run can be repeated without its files."""

from mortality.actuarial.basis import Basis
from mortality.errors import InputError
from mortality.store.database import Database


def save_basis(database: Database, basis: Basis) -> None:
    query = "INSERT INTO bases SELECT $checksum, $content WHERE $checksum NOT IN (SELECT checksum FROM bases)"
    with database.writing() as connection:
        connection.execute(query, {"checksum": basis.checksum, "content": basis.model_dump_json()})


def load_basis(database: Database, checksum: str) -> Basis:
    query = "SELECT content FROM bases WHERE checksum = $checksum AND sha256(content) = $checksum"
    with database.reading() as connection:
        for (content,) in connection.execute(query, {"checksum": checksum}).fetchall():
            return Basis.model_validate_json(content)
    raise InputError(
        f"{database.path}: the stored basis no longer matches its checksum, so it was edited or damaged. Restore a "
        "backup, or give its files with --basis."
    )
