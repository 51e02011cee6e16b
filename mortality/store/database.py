"""Opens the DuckDB file briefly, migrates it to the current format, and waits while another program has it open."""

import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any
from uuid import uuid4

import duckdb

from mortality.errors import InputError
from mortality.store.series import create_views

Connection = duckdb.DuckDBPyConnection

# DuckDB 2 would otherwise write files that a user's DuckDB 1 cannot open.
_STORAGE_VERSION = "v1.0.0"
# These flush a large transaction's rows as they come. Each further thread would buffer hundreds of megabytes.
_CONFIG: dict[str, Any] = {"autoinstall_known_extensions": False, "write_buffer_row_group_count": 1, "threads": 1}
_LOCK_MESSAGES = ("set lock", "used by another process", "already open", "file handle conflict")
# Threads of one process share a DuckDB instance, so its file lock does not keep them apart.
_thread_lock = threading.RLock()


class DatabaseLocked(InputError):
    """Another program held the file for longer than the run would wait."""


def migrations() -> list[str]:
    """Returns the SQL scripts in order. The script at position i takes format i to format i + 1."""
    scripts = sorted(files("mortality.store").joinpath("migrations").iterdir(), key=lambda script: script.name)
    return [script.read_text("utf-8") for script in scripts if script.name.endswith(".sql")]


def insert(connection: Connection, table: str, new_rows: object, columns: str = "*") -> None:
    """Inserts a frame or an Arrow table, which DuckDB finds by the name of the local variable `new_rows`.

    Registering it instead would keep it in memory until the transaction ends.
    """
    connection.execute(f"INSERT INTO {table} BY NAME SELECT {columns} FROM new_rows")


@dataclass(frozen=True)
class Database:
    """A DuckDB file. `on_wait` is called with a message whenever a wait for the file's lock begins."""

    path: Path
    lock_wait: float = 600
    on_wait: Callable[[str], None] = lambda message: None

    def check(self) -> None:
        """Refuses an unusable file without changing it. A file that does not exist yet is accepted."""
        if self.path.exists():
            with self._connection(read_only=True) as connection:
                self._version(connection)

    def verify(self) -> None:
        """Moves the journal into the file and reads every table, in whatever format the file has."""
        with self._connection(read_only=False) as connection:
            connection.execute("CHECKPOINT store")
            for schema, table in connection.execute("SELECT schema_name, table_name FROM duckdb_tables()").fetchall():
                name = ".".join('"{}"'.format(part.replace('"', '""')) for part in (schema, table))
                connection.execute(f"SELECT bit_xor(hash(COLUMNS(*))) FROM {name}").fetchall()

    @contextmanager
    def unchanging(self) -> Iterator[Connection]:
        """Yields a read-only connection, which keeps every writer waiting. It migrates nothing."""
        if not self.path.exists():
            raise InputError(f"{self.path}: there is no such database. Give a SOURCE to load, or check --db.")
        with self._connection(read_only=True) as connection:
            yield connection

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """Yields a read-only connection, or a writable one if the file must first be migrated."""
        with self.unchanging() as connection:
            if self._version(connection) == len(migrations()):
                yield connection
                return
        with self.writing() as connection:
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """Yields a connection inside one transaction, which includes any migration."""
        if not self.path.exists():
            self._create()
        self.check()
        with self._connection(read_only=False) as connection:
            connection.begin()
            self._migrate(connection)
            yield connection
            connection.commit()

    def _migrate(self, connection: Connection) -> None:
        if scripts := migrations()[self._version(connection) :]:
            for script in scripts:
                connection.execute(script)
            create_views(connection)
            connection.execute("UPDATE format SET version = ?", [len(migrations())])

    def _version(self, connection: Connection) -> int:
        """Returns the file's format number, or 0 if it is empty. A foreign or newer database is refused."""
        tables = {name for (name,) in connection.execute("SELECT table_name FROM information_schema.tables").fetchall()}
        if not tables:
            return 0
        rows = connection.execute("SELECT * FROM format").fetchall() if "format" in tables else []
        if len(rows) != 1 or rows[0][0] != "mortality-trends":
            raise InputError(f"{self.path}: is some other program's database. Choose another file with --db.")
        if (version := int(rows[0][1])) > len(migrations()):
            raise InputError(
                f"{self.path}: was written by a later mortality-trends (format {version}; this one reads up to "
                f"{len(migrations())}) and has not been touched. Upgrade, or choose another file with --db."
            )
        return version

    def _create(self) -> None:
        """Builds the file under a temporary name, so that a crash or a second run never meets a partial file."""
        temporary = self.path.with_name(f"draft-{uuid4().hex}.duckdb")
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with Database(temporary)._connection(read_only=False) as connection:
                connection.begin()
                self._migrate(connection)
                connection.commit()
            try:
                os.link(temporary, self.path)
            except OSError:  # Another run created it first, or the file system has no hard links.
                if not self.path.exists():
                    temporary.rename(self.path)
        except OSError as error:
            raise InputError(f"{self.path}: cannot be created ({error.strerror}). Choose another --db.") from None
        finally:
            for each in (temporary, temporary.with_name(f"{temporary.name}.wal")):
                with suppress(OSError):
                    each.unlink()

    @contextmanager
    def _connection(self, *, read_only: bool) -> Iterator[Connection]:
        # The file is attached under a fixed name, because its own name could clash with a schema's.
        options = "READ_ONLY" if read_only else f"STORAGE_VERSION '{_STORAGE_VERSION}'"
        quoted = str(self.path.absolute()).replace("'", "''")
        with _thread_lock, duckdb.connect(config=_CONFIG) as connection:
            self._attach(connection, f"ATTACH '{quoted}' AS store (TYPE duckdb, {options})")
            connection.execute("USE store")
            try:
                yield connection
            except (duckdb.BinderException, duckdb.ParserException):  # These are bugs in our SQL, not the user's.
                raise
            except duckdb.Error as error:  # A damaged block raises the base class itself.
                cause = str(error).splitlines()[0].rstrip(".")
                raise InputError(f"{self.path}: {cause}. Check the disk's space, or restore a backup.") from None

    def _attach(self, connection: Connection, statement: str) -> None:
        """Executes the ATTACH statement, and retries for up to `lock_wait` seconds while the file is locked."""
        deadline, has_waited = time.monotonic() + self.lock_wait, False
        while True:
            try:
                connection.execute(statement)
                return
            except duckdb.Error as error:
                cause = str(error).splitlines()[0]
                if not any(message in cause.lower() for message in _LOCK_MESSAGES):
                    raise InputError(f"{self.path}: cannot be opened as a database ({cause}). Check --db.") from None
                in_use = f"{self.path} is open in another program, such as a notebook or another run"
                if time.monotonic() >= deadline:
                    raise DatabaseLocked(f"{in_use}. Close it there and try again. DuckDB says: {cause}") from None
                if not has_waited:
                    self.on_wait(f"{in_use}. Waiting up to {self.lock_wait:g} s for it to be closed.")
                has_waited = True
                time.sleep(0.2)
