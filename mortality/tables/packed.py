"""Holds result tables as compressed Arrow bytes, which are cheap to send and to keep, and spools them to disk."""

import weakref
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import SpooledTemporaryFile

import pandas as pd
import pyarrow as pa

from mortality.errors import InputError
from mortality.tables.schema import TABLES

Frames = Mapping[str, pd.DataFrame]

FEW_POPULATIONS = 100  # Up to this many, a run's tables fit in memory and its report in one file.
BATCH_POPULATIONS = 25
_MEMORY_BYTES = 2**26
_MAX_ROWS_CACHED = 100_000


class _EveryTable(Mapping[str, pd.DataFrame]):
    """A mapping that has every result table as a key, even one without rows."""

    def __iter__(self) -> Iterator[str]:
        return iter(TABLES)

    def __len__(self) -> int:
        return len(TABLES)


class Packed(_EveryTable):
    """Serialised tables. `chunks` maps each table that has rows to its pieces, as pairs of a row count and bytes."""

    def __init__(self, chunks: dict[str, list[tuple[int, bytes]]]) -> None:
        self.chunks = chunks

    @classmethod
    def of(cls, tables: Frames) -> "Packed":
        """Packs tables that `Table.conform` has already been applied to."""
        return cls({name: [(len(frame), _to_bytes(frame))] for name, frame in tables.items() if len(frame)})

    @classmethod
    def join(cls, parts: Iterable["Packed"]) -> "Packed":
        chunks: dict[str, list[tuple[int, bytes]]] = {}
        for part in parts:
            for name, table_chunks in part.chunks.items():
                chunks.setdefault(name, []).extend(table_chunks)
        return cls(chunks)

    def arrow(self, name: str) -> pa.Table | None:
        pieces = [pa.ipc.open_stream(content).read_all() for _, content in self.chunks.get(name, [])]
        return pa.concat_tables(pieces).combine_chunks() if pieces else None

    def column(self, name: str, column: str) -> list[object]:
        """Returns one column of a table, without the cost of building a frame."""
        table = self.arrow(name)
        return [] if table is None else list(table[column].to_pylist())

    def __getitem__(self, name: str) -> pd.DataFrame:
        table = self.arrow(name)
        return TABLES[name].conform(pd.DataFrame() if table is None else table.to_pandas(use_threads=False))


class Spool(_EveryTable):
    """Collects populations' tables in a temporary file in `folder`. The file has no name, so a kill leaves nothing."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._file = SpooledTemporaryFile(_MEMORY_BYTES, dir=str(folder))  # noqa: SIM115 (lives as long as the tables)
        self._batches: list[dict[str, list[tuple[int, int, int]]]] = []  # A chunk's rows, offset and size.
        self._populations = 0
        self._cache: dict[str, pd.DataFrame] = {}
        weakref.finalize(self, self._file.close)

    def add(self, tables: Packed, populations: int = 1) -> None:
        """Appends all the rows of `populations` populations, which stay together in one batch."""
        if self._populations >= BATCH_POPULATIONS * len(self._batches):
            self._batches.append({})
        self._populations += populations
        with self._explaining_disk_errors():
            for name, chunks in tables.chunks.items():
                for rows, content in chunks:
                    location = (rows, self._file.seek(0, 2), self._file.write(content))
                    self._batches[-1].setdefault(name, []).append(location)

    def tables(self) -> Frames:
        """Returns the tables as a dictionary in memory, or the spool itself if the run is too large for that."""
        return dict(self) if self._populations <= FEW_POPULATIONS else self

    def rows(self, name: str) -> int:
        return sum(rows for batch in self._batches for rows, _, _ in batch.get(name, []))

    def batches(self, names: Collection[str] = TABLES) -> Iterator[Packed]:
        for batch in self._batches:
            yield Packed({name: self._read(locations) for name, locations in batch.items() if name in names})

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name in self._cache:
            return self._cache[name]
        frame = Packed({name: self._read(location for batch in self._batches for location in batch.get(name, []))})[
            name
        ]
        if len(frame) <= _MAX_ROWS_CACHED:
            self._cache[name] = frame
        return frame

    def _read(self, locations: Iterable[tuple[int, int, int]]) -> list[tuple[int, bytes]]:
        chunks = []
        with self._explaining_disk_errors():
            for rows, offset, size in locations:
                self._file.seek(offset)
                chunks.append((rows, self._file.read(size)))
        return chunks

    @contextmanager
    def _explaining_disk_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"{self._folder}: cannot hold the results ({error.strerror}). Free some space there, and run again."
            ) from None


def in_batches(tables: Frames) -> Iterable[Frames]:
    """Splits spooled tables into batches of whole populations. Tables in memory make a single batch."""
    return tables.batches() if isinstance(tables, Spool) else [tables]


def row_count(tables: Frames, name: str) -> int:
    return tables.rows(name) if isinstance(tables, Spool) else len(tables[name])


def _to_bytes(frame: pd.DataFrame) -> bytes:
    table = pa.table({name: pa.array(column) for name, column in frame.items()})
    sink = pa.BufferOutputStream()
    options = pa.ipc.IpcWriteOptions(compression="zstd" if len(frame) > 100 else None, use_threads=False)
    with pa.ipc.new_stream(sink, table.schema, options=options) as writer:
        writer.write_table(table)
    return bytes(sink.getvalue())
