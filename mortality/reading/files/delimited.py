"""Split text into cells at tabs, semicolons, bars, commas or runs of spaces."""

import csv
import io
import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from mortality.errors import InputError
from mortality.reading import limits
from mortality.reading.files.decoding import decode_head
from mortality.reading.files.sheet import HEAD_ROWS, Cells
from mortality.reading.limits import check_limit

SPACES = " "
HEAD_LENGTH = 200_000
_CHUNK = 2**16
_DECLARED = re.compile(r'"?sep ?= ?([^\w "])"?[ ,;]*', re.I)  # Excel takes its separator from a first line like this.
# A no-break space pads columns unless it stands between thousands.
_WIDE_PADDING = re.compile(r"(?<!\d)[\u00a0\u202f\u3000]|[\u00a0\u202f\u3000](?!\d{3}(?!\d))")


def head_of(text: str) -> list[str]:
    return text[:HEAD_LENGTH].split("\n", HEAD_ROWS)[:HEAD_ROWS]


def likely_separators(lines: list[str]) -> list[str]:
    """Return the separators to try, in order. Commas come late because they are also decimal marks."""
    if declared := _DECLARED.fullmatch(lines[0]):
        return [declared[1]]
    enough = max(1, min(3, sum(bool(line.strip()) for line in lines) // 2))
    text = "".join(lines)
    return [mark for mark in "\t;|," if mark in text and sum(mark in line for line in lines) >= enough] + [SPACES]


def split_lines(lines: list[str], separator: str) -> list[list[str]]:
    """Split a few lines into rows, so that the header can be found before the whole file is split."""
    if separator == SPACES and not any('"' in line for line in lines):
        return [line.split() for line in lines]
    try:
        return [[cell.strip() for cell in row] for row in _csv_reader("\n".join(lines), separator)]
    except csv.Error:
        return []


def count_lines(data: bytes) -> int:
    """Count the lines, several times as fast as `bytes.count`."""
    codes = np.frombuffer(data, np.uint8)
    ends = sum(int(np.count_nonzero(codes[at : at + 2**17] == ord("\n"))) for at in range(0, len(codes), 2**17))
    return ends + (not data.endswith(b"\n"))


def split_utf8(data: bytes, name: str, separator: str) -> Cells:
    """As `split_text`. A large rectangle is not decoded first, which would copy it twice."""
    if len(data) > _CHUNK:
        check_limit(name, count_lines(data) - 1, limits.MAX_ROWS, "rows")
        details = {"separator": separator, "lacks_final_newline": not data[-1:].isspace()}
        if cells := _split_rectangle(data, name, details):
            check_limit(name, len(cells.texts), limits.MAX_CELLS, "cells")
            return cells
    return split_text(decode_head(data), name, separator)


def split_text(text: str, name: str, separator: str) -> Cells:
    details: dict[str, Any] = {"separator": separator, "lacks_final_newline": not text[-1:].isspace()}
    if len(text) > limits.MAX_ROWS:
        check_limit(name, text.count("\n"), limits.MAX_ROWS, "rows")
    if len(text) > limits.MAX_CELLS and separator != SPACES:
        check_limit(name, text.count(separator), limits.MAX_CELLS, "cells")
    if separator == SPACES and not text.isascii():
        text = _WIDE_PADDING.sub(" ", text)
    if '"' in text:
        cells = _split_rectangle(text.encode(), name, details) or _split_quoted(text, name, details)
    else:
        cells = (_split_at_spaces if separator == SPACES else _split_unquoted)(text, name, details)
    check_limit(name, int(cells.widths.sum()), limits.MAX_CELLS, "cells")
    check_limit(name, int(cells.widths.max(initial=0)), limits.MAX_COLUMNS, "columns")
    return cells


def _split_unquoted(text: str, name: str, details: dict[str, Any]) -> Cells:
    if len(text) > _CHUNK and (rectangle := _split_rectangle(text.encode(), name, details)):
        return rectangle
    lines = pc.split_pattern(pa.array([text], pa.string()), "\n").flatten()
    rows = pc.split_pattern(lines, details["separator"])
    offsets = rows.offsets.to_numpy().astype(np.int64)
    return Cells(name, rows.values, offsets[:-1], np.diff(offsets), **details)


def _split_at_spaces(text: str, name: str, details: dict[str, Any]) -> Cells:
    """Split at runs of spaces without copying: words and gaps alternate in one array, and the cells skip the gaps."""
    data = pa.array([" ", text, "\n"], pa.string()).buffers()[2]
    codes = np.frombuffer(data, np.uint8)
    changes, breaks = [], []
    for start in range(0, len(codes) - 1, _CHUNK):  # Pieces that stay in the processor's cache are twice as fast.
        chunk = codes[start : start + _CHUNK + 1]
        is_space = (chunk == ord(" ")) | (chunk - np.uint8(ord("\t")) < 5)  # Tab to carriage return.
        changes.append((is_space[1:] != is_space[:-1]).nonzero()[0].astype(np.int32) + (start + 1))
        breaks.append((chunk[1:] == ord("\n")).nonzero()[0].astype(np.int32) + (start + 1))
    edges = np.concatenate([*changes, np.array([len(codes)], np.int32)])
    texts = pa.StringArray.from_buffers(len(edges) - 1, pa.py_buffer(edges), data)
    ends = np.searchsorted(edges, np.concatenate(breaks), side="right")
    starts = np.append(0, ends[:-1])
    return Cells(name, texts, starts, (ends - starts) // 2, stride=2, **details)


def _split_rectangle(data: bytes, name: str, details: dict[str, Any]) -> Cells | None:
    """Split UTF-8 text with pyarrow's fast reader, or return None unless every line has as many cells as the first."""
    separator, head = details["separator"], decode_head(data[:HEAD_LENGTH])
    first = split_lines(head.split("\n", 1)[:1], separator) if separator != SPACES else []
    if not first or not 1 < len(first[0]) <= limits.MAX_COLUMNS or ' "' in head:
        return None
    names = [str(column) for column in range(len(first[0]))]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowException:
        return None
    if b'"' in data and table.num_rows != count_lines(data):
        return None
    return Cells.from_columns(name, table.columns, **details)


def _split_quoted(text: str, name: str, details: dict[str, Any]) -> Cells:
    reader = _csv_reader(text, details["separator"])
    rows, lines = [], [1]
    try:
        for row in reader:
            if sum(cell.count("\n") for cell in row) > 5:
                raise csv.Error
            rows.append(row)
            lines.append(reader.line_num + 1)
    except csv.Error:
        raise InputError(f"{name}, line {lines[-1]}: a quotation mark is not closed. Close or remove it.") from None
    return Cells.from_rows(name, rows, lines=np.array(lines), **details)


def _csv_reader(text: str, separator: str) -> Any:
    if separator == SPACES:
        text = "\n".join(line.strip() for line in text.replace("\t", " ").split("\n"))
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
