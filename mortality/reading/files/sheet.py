"""Every file format is converted to a sheet of text cells before it is interpreted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mortality.reading.messages import quote
from mortality.support.arrays import Bools, Floats, Ints

HEAD_ROWS = 60
Texts = Any  # A pyarrow string array; pyarrow ships no types.


@dataclass(frozen=True, eq=False)
class Cells:
    """A sheet keeps cell (r, c) at `texts[starts[r] + c * stride]`, for c below `widths[r]`.

    One flat array keeps ragged rows cheap and lets a whole block be converted in a single call. `typed` marks the cells
    that the format stored as numbers, whose decimal mark is never in doubt.
    """

    file: str
    texts: Texts
    starts: Ints
    widths: Ints
    stride: int = 1
    sheet: str | None = None
    separator: str | None = None
    lines: Ints | None = None
    typed: Bools | None = None
    lacks_final_newline: bool = False
    by_column: bool = False
    is_turned: bool = False  # Its rows were the columns of the one line that `file` names.

    @classmethod
    def from_rows(cls, file: str, rows: Sequence[Sequence[str]], **details: Any) -> "Cells":
        widths = np.array([len(row) for row in rows], dtype=np.int64)
        texts = pa.array(list(chain.from_iterable(rows)), pa.string())
        return cls(file, texts, np.cumsum(widths) - widths, widths, **details)

    @classmethod
    def from_columns(cls, file: str, columns: Sequence[Texts], **details: Any) -> "Cells":
        height = len(columns[0])
        chunks = [chunk for column in columns for chunk in getattr(column, "chunks", [column])]
        widths = np.full(height, len(columns), dtype=np.int64)
        return cls(file, pa.concat_arrays(chunks), np.arange(height), widths, height, by_column=True, **details)

    @property
    def name(self) -> str:
        return self.file if self.sheet is None else f"{self.file}, sheet {quote(self.sheet)}"

    def __len__(self) -> int:
        return len(self.widths)

    def row(self, row: int) -> list[str]:
        start = int(self.starts[row])
        stop = start + int(self.widths[row]) * self.stride
        return [text.strip() for text in self.texts[start : stop : self.stride].to_pylist()]

    def take(self, rows: Ints, columns: Sequence[int]) -> Texts:
        """Return the cells of these rows and columns, column after column. A cell beyond its row's end is empty."""
        if self.by_column and len(rows) and rows[-1] - rows[0] == len(rows) - 1:
            slices = [self.texts.slice(rows[0] + column * self.stride, len(rows)) for column in columns]
            return slices[0] if len(slices) == 1 else pa.concat_arrays(slices)
        positions, absent = self._positions(rows, columns)
        if absent.any():
            return pc.fill_null(self.texts.take(pa.array(positions, mask=absent)), "")
        return self.texts.take(positions)

    def numbers(self, rows: Ints, columns: Sequence[int]) -> Floats | None:
        """Return these cells as columns by rows of figures, if they were parsed as plain numbers already."""
        return None

    def are_stored_as_numbers(self, rows: Ints, columns: Sequence[int]) -> Bools | None:
        if self.typed is None:
            return None
        positions, absent = self._positions(rows, columns)
        return self.typed[np.where(absent, 0, positions)] & ~absent

    def head(self) -> list[list[str]]:
        return [self.row(row) for row in range(min(HEAD_ROWS, len(self)))]

    def are_filled(self, rows: Ints, column: int) -> Bools:
        return as_bools(pc.not_equal(pc.utf8_trim_whitespace(self.take(rows, [column])), ""))

    def distinct(self, rows: Ints, column: int) -> tuple[Ints, list[str]]:
        """Return each row's index into a column's distinct texts, and those texts."""
        encoded = self.take(rows, [column]).dictionary_encode()
        return encoded.indices.to_numpy().astype(np.int64), encoded.dictionary.to_pylist()

    def replacing(self, changes: Mapping[str, str]) -> tuple["Cells", list[str]]:
        """Return a copy with whole cells replaced, ignoring case, and the old texts that were found."""
        old = pc.utf8_lower(pa.array(list(changes), pa.string()))
        which = pc.index_in(pc.utf8_lower(pc.utf8_trim_whitespace(self.texts)), old)
        texts = pc.coalesce(pa.array(list(changes.values()), pa.string()).take(which), self.texts)
        return replace(self, texts=texts), [list(changes)[each] for each in which.drop_null().unique().to_pylist()]

    def line(self, row: int) -> int:
        return row + 1 if self.lines is None else int(self.lines[row])

    def place(self, row: int, column: int | None = None) -> str:
        """Describe where a row or cell is, for a message."""
        if self.is_turned:
            return f"{self.file}, column {self.line(row)}"
        if self.sheet is not None and column is not None:
            return f"{self.name}, cell {_column_letters(column)}{self.line(row)}"
        place = f"{self.name}, {self.row_noun} {self.line(row)}"
        return place if column is None else f"{place}, column {column + 1}"

    @property
    def row_noun(self) -> str:
        return "line" if self.separator else "row"

    def _positions(self, rows: Ints, columns: Sequence[int]) -> tuple[Ints, Bools]:
        """Return the cells' positions in `texts`, and a mask of those beyond the end of their row."""
        across = np.array(columns, dtype=np.int64)[:, None]
        return (self.starts[rows] + across * self.stride).ravel(), (across >= self.widths[rows]).ravel()


def looked_up(table: Any, which: Any) -> Ints:
    """Return `table[which]`. numpy would first widen small integers, which takes twice as long as this."""
    return np.asarray(pc.take(table, which, memory_pool=pa.system_memory_pool()).to_numpy())


def as_bools(flags: Any) -> Bools:
    return np.asarray(flags.to_numpy(zero_copy_only=False), dtype=bool)


def matches(texts: Texts, pattern: str) -> Bools:
    return as_bools(pc.match_substring_regex(texts, pattern))


def _column_letters(column: int) -> str:
    return (_column_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)
