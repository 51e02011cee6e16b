"""Find a table of named columns in a file or frame."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from mortality.errors import InputError
from mortality.reading.files import delimited, workbooks
from mortality.reading.files.decoding import decode
from mortality.reading.files.finding import InputFile
from mortality.reading.files.sheet import Cells, as_bools, matches
from mortality.reading.layouts.vocabulary import fold
from mortality.reading.members.columns import TOTAL_WORDS, Columns, TableSource, TableSpec, noun_of
from mortality.reading.messages import listing, parsing, printable, quote
from mortality.settings.read_options import ReadOptions

_TOTAL = re.compile(rf"(.*\s)?{TOTAL_WORDS}\b.*")
_MAX_FOOTER_ROWS = 1000


def name_of(source: TableSource, what: str) -> str:
    return f"the {what}" if isinstance(source, pd.DataFrame) else printable(Path(source).name)


def find_columns(source: TableSource, spec: TableSpec, options: ReadOptions, sheet: str | None = None) -> Columns:
    """Find the one table in a file or frame whose header has the columns that `spec` needs."""
    name, tables, fewest_missing = name_of(source, spec.what), [], spec.missing_columns([])
    incomplete = []
    for head, split in candidate_tables(source, name, options, sheet):
        for number, row in enumerate(head):
            if not (missing_columns := spec.missing_columns(row)):
                tables.append((split(), number))
                break
            fewest_missing = min(fewest_missing, missing_columns, key=len)
        else:
            fewest = min(
                (len(spec.missing_columns(row)) for row in head[:-1] if sum(map(bool, row)) > 1),
                default=len(spec.needed),
            )
            incomplete += [split] * (fewest < len(spec.needed))
        if tables and tables[-1][0].sheet is None:
            break
    if not tables:
        raise InputError(f"{name}: no column is recognised for the {listing(fewest_missing)}. {spec.advice}")
    if len(tables) > 1:
        sheets = listing(quote(cells.sheet or "") for cells, _ in tables)
        raise InputError(f"{name}: the sheets {sheets} each hold a {spec.what}. Choose one with {spec.sheet_option}.")
    others = tuple(split().sheet or "" for split in incomplete) if tables[0][0].sheet else ()
    return replace(table_below_header(*tables[0], spec, options.decimal), other_sheets=others)


def candidate_tables(
    source: TableSource, name: str, options: ReadOptions, sheet: str | None
) -> Iterator[tuple[list[list[str]], Callable[[], Cells]]]:
    """Yield the first rows of each sheet, or of the text under each separator, and a function to load the rest."""
    if isinstance(source, pd.DataFrame):
        sheets = [workbooks.frame_cells(source, name)]
    else:
        path = Path(source).expanduser()
        if not path.is_file():
            raise InputError(f"{printable(str(source))}: there is no such file. Check the path.")
        with parsing(name, "a file"):
            data = InputFile(name, lambda: path.open("rb"), path.stat().st_size).read()
        if data.startswith((workbooks.XLSX_MAGIC, workbooks.XLS_MAGIC)):
            sheets, _ = workbooks.workbook_cells(data, name, [sheet] if sheet else [])
        elif data.startswith(workbooks.PARQUET_MAGIC):
            sheets = [workbooks.parquet_cells(data, name)]
        else:
            text, _ = decode(data, name, options.encoding)
            head, sheets = delimited.head_of(text), []
            marks = dict.fromkeys([*delimited.likely_separators(head), *"\t;|, "])
            for mark in sorted(marks, key=lambda each: each == delimited.SPACES):  # Spaces are tried last.
                yield delimited.split_lines(head, mark), partial(delimited.split_text, text, name, mark)
    for cells in sheets:
        yield cells.head(), partial(replace, cells)


def table_below_header(cells: Cells, top: int, spec: TableSpec, decimal: str | None) -> Columns:
    """Build the table whose header is row `top`, and refuse ambiguous names or rows with extra cells."""
    header, positions = cells.row(top), dict[str, int]()
    for position, role in enumerate(map(spec.role_of, header)):
        if role in positions and role not in spec.repeatable:
            raise InputError(
                f"{cells.place(top)}: {quote(header[positions[role]])} and {quote(header[position])} could both be "
                f"the {noun_of(role)}. {spec.choosing.format(role=role.removeprefix('periodic_'))}"
            )
        if role:
            positions.setdefault(role, position)
    title = (*filter(None, [cells.sheet]), *(" ".join(cells.row(row)) for row in range(top)))
    table = Columns(cells, header, positions, np.arange(top + 1, len(cells)), decimal, title)
    if len(table.rows):
        table = _drop_non_data_rows(table, spec)
    if not len(table.rows):
        raise InputError(f"{cells.name}: the {spec.what} has column names but no rows. Export it again.")
    # An unquoted 1,200 would otherwise be read as 1.
    width = max(position for position, name in enumerate(header) if name) + 1
    for row in table.rows[cells.widths[table.rows] > len(header)].tolist() if cells.separator else []:
        if any(cells.row(row)[width:]):
            raise InputError(
                f"{cells.place(row)} has more cells than there are column names. Put quotation marks around any text "
                "or number that holds the separator."
            )
    return table


def _drop_non_data_rows(table: Columns, spec: TableSpec) -> Columns:
    """Drop empty rows and repeated headers, and pass over footnotes and the totals that lack a needed cell."""
    cells, filled, digits, is_header = table.cells, {}, np.zeros(len(table.rows), dtype=np.int8), np.ones(1, dtype=bool)
    for role in table.positions:
        texts = table.texts(role)
        filled[role], is_header = (
            as_bools(pc.not_equal(texts, "")),
            is_header & as_bools(pc.equal(texts, table.heading(role))),
        )
        digits += matches(texts, r"^\W*\d")
    used = (np.any(list(filled.values()), axis=0) | cells.are_filled(table.rows, 0)) & ~is_header
    needed = [np.any([filled[role] for role in roles if role in table], axis=0) for roles in spec.needed]
    is_complete = np.all(needed, axis=0) & (digits > 1)
    last_complete, ignored = table.rows[is_complete].max(initial=0), []
    for row in table.rows[used & ~is_complete][-_MAX_FOOTER_ROWS:].tolist():
        written = [fold(text) for text in cells.row(row) if text]
        is_footnote = 0 < last_complete < row and not _has_numeric_cell(table, row)
        if (
            is_footnote
            or any(map(_TOTAL.fullmatch, written))
            or not any(each[row - table.rows[0]] for each in filled.values())
        ):
            ignored.append(row)
    title = (*table.title, *(" ".join(cells.row(row)) for row in ignored))
    return replace(table.only(used & ~np.isin(table.rows, ignored)), title=title, passed_over=tuple(ignored))


def _has_numeric_cell(table: Columns, row: int) -> bool:
    texts = table.cells.take(np.array([row]), list(table.positions.values())).to_pylist()
    return any(re.fullmatch(r"[\W\d]*\d\W*", text) for text in texts)
