"""Find a table of named columns in a file or frame, and read its columns."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NoReturn

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from mortality.errors import InputError
from mortality.reading.files import delimited, workbooks
from mortality.reading.files.decoding import decode
from mortality.reading.files.finding import InputFile
from mortality.reading.files.sheet import Cells, Texts, as_bools, matches
from mortality.reading.layouts.figures import read_figures
from mortality.reading.layouts.vocabulary import fold
from mortality.reading.messages import listing, parsing, printable, quote
from mortality.settings.read_options import ReadOptions
from mortality.support.arrays import Bools, Floats, Ints

TableSource = str | Path | pd.DataFrame
_UNITS = r"[\p{Sc}%]|\b(?i:eur|gbp|usd|chf|cad|aud|sek|nok|dkk|jpy|kr|years?|yrs?)\b|(?i:y)$"
_NEGATIVE = r"^[-\x{2212}\x{2013}]\s*([\d.,].*)$|^\((.*)\)$|^(.*\d)-$"
_TOTAL = re.compile(r"(grand |sub ?)?(totals?|totaal|sum|summe|gesamt|average|mean)\b.*")
_MAX_FOOTER_ROWS = 1000


@dataclass(frozen=True)
class TableSpec:
    """A spec describes a table to find. `role_of` maps a header to a role, and each of `needed` lists alternatives."""

    what: str
    role_of: Callable[[str], str | None]
    needed: tuple[tuple[str, ...], ...]
    advice: str

    def missing_columns(self, header: list[str]) -> list[str]:
        roles = set(map(self.role_of, header))
        return [" or ".join(options).replace("_", " ") for options in self.needed if not roles & set(options)]


@dataclass(frozen=True, eq=False, repr=False)
class Columns:
    """This is a table of a book or curve. `positions` maps each role to its column, and `rows` lists the data rows."""

    cells: Cells
    header: list[str]
    positions: Mapping[str, int]
    rows: Ints
    decimal: str | None
    notes: tuple[str, ...]

    def __contains__(self, role: str) -> bool:
        return role in self.positions

    def texts(self, role: str) -> Texts:
        return pc.utf8_trim_whitespace(self.cells.take(self.rows, [self.positions[role]]))

    def distinct(self, role: str) -> tuple[Ints, list[str]]:
        which, texts = self.cells.distinct(self.rows, self.positions[role])
        return which, [text.strip() for text in texts]

    def figures(self, role: str) -> Floats:
        """Read a column as numbers, with NaN for blanks. Currencies and units are ignored, and 3% is 0.03."""
        self.require(role, ~as_bools(pc.starts_with(self.texts(role), "#")), "is a spreadsheet's error. Correct it.")
        bare = pc.utf8_trim_whitespace(pc.replace_substring_regex(self.texts(role), _UNITS, ""))
        signs = np.where(matches(bare, _NEGATIVE), -1, 1)
        column = Cells.from_columns(
            "",
            [pc.replace_substring_regex(bare, _NEGATIVE, r"\1\2\3")],
            separator=self.cells.separator,
            typed=self.cells.are_stored_as_numbers(self.rows, [self.positions[role]]),
        )
        try:
            figures = read_figures(column, np.arange(len(self.rows)), [0], self.decimal)[0]
        except InputError as error:  # It is raised again with the true place, and without the cell's text.
            found = re.match(r""", \w+ (\d+), column 1: (?:'(?:[^'\\]|\\.)*'|"[^"]*") (.*)""", str(error), re.DOTALL)
            row, cause = (int(found[1]) - 1, found[2]) if found else (0, "is among cells that are not numbers.")
            self.refuse(role, np.arange(len(self.rows)) == row, re.sub(r",? or leave [^.]*", "", cause))
        return np.asarray(signs * figures / np.where(self.have_percent_signs(role), 100, 1))

    def have_percent_signs(self, role: str) -> Bools:
        return as_bools(pc.match_substring(self.texts(role), "%"))

    def require(self, role: str, valid: Bools, problem: str) -> None:
        """Refuse the table, with this problem, unless every row is `valid`."""
        if not valid.all():
            self.refuse(role, ~valid, problem)

    def refuse(self, role: str, invalid: Bools, problem: str) -> NoReturn:
        """Raise an error that locates the first invalid row without quoting its cell."""
        others = f" {invalid.sum():,} rows have this problem." if invalid.sum() > 1 else ""
        place = self.cells.place(int(self.rows[invalid.argmax()]), self.positions[role])
        raise InputError(f"{place}: the {role.replace('_', ' ')} {problem}{others}") from None


def words_of(header: str) -> list[str]:
    return re.findall(r"[^\W_]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])|['\u2019]s\b", " ", header)))


def find_columns(source: TableSource, spec: TableSpec, options: ReadOptions, sheet: str | None = None) -> Columns:
    """Find the one table in a file or frame whose header has the columns that `spec` needs."""
    name = f"the {spec.what}" if isinstance(source, pd.DataFrame) else printable(Path(source).name)
    tables, fewest_missing = [], spec.missing_columns([])
    for head, split in _candidate_tables(source, name, options, sheet):
        for number, row in enumerate(head):
            if not (missing_columns := spec.missing_columns(row)):
                tables.append((split(), number))
                break
            fewest_missing = min(fewest_missing, missing_columns, key=len)
        if tables and tables[-1][0].sheet is None:
            break
    if not tables:
        raise InputError(f"{name}: no column is recognised for the {listing(fewest_missing)}. {spec.advice}")
    if len(tables) > 1:
        advice = "Choose one with --book-sheet" if spec.what == "book" else "Keep one"
        sheets = listing(quote(cells.sheet or "") for cells, _ in tables)
        raise InputError(f"{name}: the sheets {sheets} each hold a {spec.what}. {advice}, or join them.")
    return _table_below_header(*tables[0], spec, options.decimal)


def _candidate_tables(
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
            for mark in dict.fromkeys([*delimited.likely_separators(head)[:-1], *"\t;|,", delimited.SPACES]):
                yield delimited.split_lines(head, mark), partial(delimited.split_text, text, name, mark)
    for cells in sheets:
        yield cells.head(), partial(replace, cells)


def _table_below_header(cells: Cells, top: int, spec: TableSpec, decimal: str | None) -> Columns:
    """Build the table whose header is row `top`, and refuse ambiguous names or rows with extra cells."""
    header, positions = cells.row(top), dict[str, int]()
    for position, role in enumerate(map(spec.role_of, header)):
        if role in positions:
            raise InputError(
                f"{cells.place(top)}: {quote(header[positions[role]])} and {quote(header[position])} could both be "
                f"the {role.replace('_', ' ')}. {spec.advice}"
            )
        if role:
            positions[role] = position
    table = Columns(cells, header, positions, np.arange(top + 1, len(cells)), decimal, ())
    if len(table.rows):
        table = _drop_non_data_rows(table, spec)
    if not len(table.rows):
        raise InputError(f"{cells.name}: the {spec.what} has column names but no rows. Export it again.")
    # An unquoted 1,200 would otherwise be read as 1.
    width = max(position for position, name in enumerate(header) if name) + 1
    for row in table.rows[cells.widths[table.rows] > len(header)].tolist() if cells.separator else []:
        if any(cells.row(row)[width:]):
            raise InputError(
                f"{cells.place(row)} has more cells than there are column names. Put quotation marks around any "
                "text or number that holds the separator."
            )
    return table


def _drop_non_data_rows(table: Columns, spec: TableSpec) -> Columns:
    """Drop empty rows and repeated headers silently, and totals and footnotes with a note."""
    cells, texts = table.cells, {role: table.texts(role) for role in table.positions}
    filled = {role: as_bools(pc.not_equal(each, "")) for role, each in texts.items()}
    is_header = np.all([as_bools(pc.equal(texts[role], table.header[at])) for role, at in table.positions.items()], 0)
    used = np.any(list(filled.values()), axis=0) & ~is_header
    needed = [np.any([filled[role] for role in roles if role in table], axis=0) for roles in spec.needed]
    has_digit = [matches(each, r"^\W*\d") for each in texts.values()]
    is_complete = np.all(needed, axis=0) & (np.sum(has_digit, axis=0) > 1)
    last_complete, ignored = table.rows[is_complete].max(initial=0), []
    for row in table.rows[used & ~is_complete][-_MAX_FOOTER_ROWS:].tolist():
        written = [fold(text) for text in cells.row(row) if text]
        is_footnote = 0 < last_complete < row and not _has_numeric_cell(table, row)
        if is_footnote or any(map(_TOTAL.fullmatch, written)):
            ignored.append(row)
    lines = listing(str(cells.line(row)) for row in ignored)
    notes = (f"{cells.name}: totals or notes are ignored ({cells.row_noun} {lines}).",) if ignored else ()
    return replace(table, rows=np.setdiff1d(table.rows[used], ignored), notes=notes)


def _has_numeric_cell(table: Columns, row: int) -> bool:
    texts = table.cells.take(np.array([row]), list(table.positions.values())).to_pylist()
    return any(re.fullmatch(r"[\W\d]*\d\W*", text) for text in texts)
