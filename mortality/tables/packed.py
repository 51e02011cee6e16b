"""Tables as compressed Arrow bytes, which are cheap to send and to keep, and a spool of them for a large run."""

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

FEW_POPULATIONS = 100  # up to here a run's tables fit in memory, and its report in one file
BATCH_POPULATIONS = 25
_MEMORY_BYTES = 2**26
_MOST_ROWS_KEPT = 100_000


class _EveryTable(Mapping[str, pd.DataFrame]):
    def __iter__(self) -> Iterator[str]:
        return iter(TABLES)

    def __len__(self) -> int:
        return len(TABLES)


class Packed(_EveryTable):
    """`chunks` holds, for each table with rows, its pieces in order: the number of rows, and the bytes."""

    def __init__(self, chunks: dict[str, list[tuple[int, bytes]]]) -> None:
        self.chunks = chunks

    @classmethod
    def of(cls, tables: Frames) -> "Packed":
        """From tables that have been conformed."""
        return cls({name: [(len(frame), _to_bytes(frame))] for name, frame in tables.items() if len(frame)})

    @classmethod
    def join(cls, parts: Iterable["Packed"]) -> "Packed":
        chunks: dict[str, list[tuple[int, bytes]]] = {}
        for part in parts:
            for name, own in part.chunks.items():
                chunks.setdefault(name, []).extend(own)
        return cls(chunks)

    def arrow(self, name: str) -> pa.Table | None:
        pieces = [pa.ipc.open_stream(content).read_all() for _, content in self.chunks.get(name, [])]
        return pa.concat_tables(pieces).combine_chunks() if pieces else None

    def column(self, name: str, column: str) -> list[object]:
        """Without the cost of a frame."""
        table = self.arrow(name)
        return [] if table is None else list(table[column].to_pylist())

    def __getitem__(self, name: str) -> pd.DataFrame:
        table = self.arrow(name)
        return TABLES[name].conform(pd.DataFrame() if table is None else table.to_pandas(use_threads=False))


class Spool(_EveryTable):
    """Takes each population's tables as they come. Its file in `folder` has no name, so not even a kill leaves it."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._file = SpooledTemporaryFile(_MEMORY_BYTES, dir=str(folder))  # noqa: SIM115 (lives as long as the tables)
        self._batches: list[dict[str, list[tuple[int, int, int]]]] = []  # rows, offset and size of each chunk
        self._populations = 0
        self._kept: dict[str, pd.DataFrame] = {}
        weakref.finalize(self, self._file.close)

    def add(self, tables: Packed, populations: int = 1) -> None:
        """All the rows of these populations."""
        if self._populations >= BATCH_POPULATIONS * len(self._batches):
            self._batches.append({})
        self._populations += populations
        with self._faults():
            for name, chunks in tables.chunks.items():
                for rows, content in chunks:
                    place = (rows, self._file.seek(0, 2), self._file.write(content))
                    self._batches[-1].setdefault(name, []).append(place)

    def tables(self) -> Frames:
        """A plain dictionary, unless the run is too large for that."""
        return dict(self) if self._populations <= FEW_POPULATIONS else self

    def rows(self, name: str) -> int:
        return sum(rows for batch in self._batches for rows, _, _ in batch.get(name, []))

    def batches(self, names: Collection[str] = TABLES) -> Iterator[Packed]:
        for batch in self._batches:
            yield Packed({name: self._read(places) for name, places in batch.items() if name in names})

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name in self._kept:
            return self._kept[name]
        frame = Packed({name: self._read(place for batch in self._batches for place in batch.get(name, []))})[name]
        if len(frame) <= _MOST_ROWS_KEPT:
            self._kept[name] = frame
        return frame

    def _read(self, places: Iterable[tuple[int, int, int]]) -> list[tuple[int, bytes]]:
        chunks = []
        with self._faults():
            for rows, offset, size in places:
                self._file.seek(offset)
                chunks.append((rows, self._file.read(size)))
        return chunks

    @contextmanager
    def _faults(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"{self._folder}: cannot hold the results ({error.strerror}). Free some space there, and run again."
            ) from None


def in_batches(tables: Frames) -> Iterable[Frames]:
    """Whole populations, in order, as many at a time as suit the memory."""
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
