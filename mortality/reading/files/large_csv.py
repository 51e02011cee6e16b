"""Parse a large CSV file column by column, so that its cells need never be held as text.

Figures that are plain numbers become floats, and labels become small integers. Whatever else is asked for is parsed
again from the file's bytes, so the result is always that of splitting the whole text.
"""

import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from mortality.reading import limits
from mortality.reading.files import delimited
from mortality.reading.files.decoding import decode_head
from mortality.reading.files.sheet import Cells, Texts, looked_up
from mortality.support.arrays import Bools, Floats, Ints

OPENING_BYTES, _PIECE_BYTES = 2**15, 2**20
_MOST_THREADS = 4
_Labels = tuple[Any, list[str]]  # Each row's index into the distinct texts, and those texts.


@dataclass(frozen=True, eq=False, kw_only=True)
class LargeCsv(Cells):
    """The inherited cells are the file's opening. Its body, from row `first` and byte `offset`, is a rectangle."""

    data: bytes
    first: int
    offset: int
    figure_columns: tuple[int, ...] = ()
    figures: Floats = field(default_factory=lambda: np.empty((0, 0)))  # These are columns by rows.
    labels: dict[int, _Labels] = field(default_factory=dict)

    def row(self, row: int) -> list[str]:
        if row < len(self.starts):
            return super().row(row)
        start, end = self._line_ends[row - 1 : row + 1]
        return next(iter(delimited.split_lines([self.data[start + 1 : end].decode()], self.separator or "")), [])

    def take(self, rows: Ints, columns: Sequence[int]) -> Texts:
        if rows.max(initial=0) < len(self.starts):
            return super().take(rows, columns)
        if rows.min() < self.first or max(columns) >= self.widths[-1]:
            return self._whole.take(rows, columns)
        batches = self._pieces(dict.fromkeys(columns, pa.string()))
        body = pa.Table.from_batches(batches).take(rows - self.first)
        return pa.concat_arrays([chunk for column in columns for chunk in body[str(column)].chunks])

    def numbers(self, rows: Ints, columns: Sequence[int]) -> Floats | None:
        if not len(rows) or rows[0] < self.first or not set(columns) <= set(self.figure_columns):
            return None
        figures = self._figures(rows, columns)
        some = figures[:, :: max(1, len(rows) // 1000)]
        # A point in `1.234` may separate thousands, but not one in `0.234` or `1234.5`.
        is_clear = (
            np.any((some > np.floor(some)) & ((some < 1) | (some > 1000))) or self.data.find(b".", self.offset) < 0
        )
        return figures if is_clear else None

    def are_filled(self, rows: Ints, column: int) -> Bools:
        is_parsed = column in self.figure_columns and len(rows) and rows[0] >= self.first
        if is_parsed and (is_filled := np.isfinite(self._figures(rows, [column])[0])).all():
            return np.asarray(is_filled)
        return super().are_filled(rows, column)

    def distinct(self, rows: Ints, column: int) -> tuple[Ints, list[str]]:
        if column not in self.labels or not len(rows) or rows[0] < self.first:
            return super().distinct(rows, column)
        which, texts = self.labels[column]
        if len(rows) == len(which):
            return which, texts
        used, which = np.unique(which[rows - self.first], return_inverse=True)
        return which, [texts[each] for each in used]

    def replacing(self, changes: Mapping[str, str]) -> tuple[Cells, list[str]]:
        return self._whole.replacing(changes)

    def _figures(self, rows: Ints, columns: Sequence[int]) -> Floats:
        """Return parsed figures, without copying them if all are asked for."""
        if len(rows) == self.figures.shape[1] and tuple(columns) == self.figure_columns:
            return self.figures
        return np.stack([self.figures[self.figure_columns.index(column)][rows - self.first] for column in columns])

    @cached_property
    def _whole(self) -> Cells:
        return delimited.split_text(decode_head(self.data), self.file, self.separator or "")

    @cached_property
    def _line_ends(self) -> Ints:
        return np.append(np.flatnonzero(np.frombuffer(self.data, np.uint8) == ord("\n")), len(self.data))

    def _pieces(self, types: Mapping[int, Any]) -> Iterator[Any]:
        """Parse some columns of the body, and yield them a few thousand rows at a time."""
        named = {str(column): kind for column, kind in types.items()}
        names = list(map(str, range(self.widths[-1])))

        def parse(start: int, end: int) -> Any:
            return pyarrow.csv.read_csv(
                pa.BufferReader(pa.py_buffer(self.data)[start:end]),
                pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=end - start + 1),
                pyarrow.csv.ParseOptions(delimiter=self.separator, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(
                    column_types=named, include_columns=list(named), null_values=["", ".", "NA"], check_utf8=False
                ),
                memory_pool=pa.system_memory_pool(),  # The default pool keeps tens of megabytes for each thread.
            ).to_batches()

        cuts = [self.offset]
        while cuts[-1] < len(self.data):
            cuts.append(self.data.find(b"\n", cuts[-1] + _PIECE_BYTES) + 1 or len(self.data))
        # These threads end with the parsing. pyarrow's own would stay, in a process that later starts workers.
        with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as threads:
            yield from chain.from_iterable(threads.map(parse, cuts, cuts[1:]))

    def parsed(self, figures: Collection[int], labels: Collection[int]) -> "LargeCsv | None":
        """Return a copy with these columns parsed, or None unless each line of the body is one row."""
        height, done = len(self) - self.first, 0
        floats = np.empty((len(figures), height))
        indexes: dict[int, list[Ints]] = {column: [] for column in labels}
        texts: dict[int, dict[str, int]] = {column: {} for column in labels}
        types = dict.fromkeys(figures, pa.float64()) | dict.fromkeys(labels, pa.dictionary(pa.int32(), pa.string()))
        for batch in self._pieces(types):
            rows = slice(done, done := done + len(batch))
            if done > height:
                return None
            for column, values in zip(figures, floats, strict=True):
                values[rows] = batch[str(column)].to_numpy(zero_copy_only=False)
            for column, known in texts.items():
                encoded = batch[str(column)]
                numbers = [known.setdefault(text, len(known)) for text in encoded.dictionary.to_pylist()]
                indexes[column].append(looked_up(np.array(numbers, np.min_scalar_type(-len(known))), encoded.indices))
        found = {column: (np.concatenate(indexes.pop(column)), list(known)) for column, known in texts.items()}
        return replace(self, figure_columns=tuple(figures), figures=floats, labels=found) if done == height else None


def split_large(
    data: bytes, name: str, separator: str, first: int, figures: Collection[int], labels: Collection[int]
) -> Cells | None:
    """Return the cells of UTF-8 text whose body starts at row `first`, or None if it is small or no rectangle."""
    opening = data[: data.rfind(b"\n", 0, OPENING_BYTES) + 1]
    top = opening.split(b"\n", first)
    if len(data) <= OPENING_BYTES or separator == delimited.SPACES or len(top) <= first or not top[-1]:
        return None
    # The full split explains a quotation mark that is not closed, and accepts one that follows a space.
    if b'"' in data and (opening.count(b'"') % 2 or f'{separator} "'.encode() in data):
        return None
    cells = delimited.split_text(decode_head(opening[:-1]), name, separator)
    lines, width = delimited.count_lines(data), int(cells.widths[-1])
    if len(cells) != opening.count(b"\n") or np.any(cells.widths[first:] != width) or max(*figures, *labels) >= width:
        return None
    limits.check_limit(name, lines, limits.MAX_ROWS, "rows")
    limits.check_limit(name, lines * width, limits.MAX_CELLS, "cells")
    widths = np.pad(cells.widths.astype(np.int16), (0, lines - len(cells)), mode="edge")
    details: dict[str, Any] = {"widths": widths, "lines": None, "lacks_final_newline": not data[-1:].isspace()}
    large = LargeCsv(**vars(cells) | details, data=data, first=first, offset=len(opening) - len(top[-1]))
    for plain in (figures, ()):  # If some figure is not a plain number, the figures are read from their text.
        with suppress(pa.ArrowException):
            return large.parsed(plain, labels)
    return None
