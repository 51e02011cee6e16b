"""Read cells from the formats that store numbers as numbers: Excel, OpenDocument, Parquet and pandas frames."""

import html
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mortality.errors import InputError
from mortality.reading import limits
from mortality.reading.files.sheet import Cells, Texts
from mortality.reading.limits import check_limit
from mortality.reading.messages import NotATable, listing, parsing, printable, quote

XLSX_MAGIC, XLS_MAGIC, PARQUET_MAGIC = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"
_Sheets = Iterator[tuple[str, bool, Iterable[Sequence[Any]]]]


def workbook_cells(data: bytes, name: str, chosen: Sequence[str]) -> tuple[list[Cells], list[str]]:
    """Return the chosen sheets, or else all visible ones, and a note on any hidden ones."""
    wanted = {sheet.strip().casefold() for sheet in chosen}
    sheets, titles, hidden = [], [], []
    with parsing(name, "a workbook"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # openpyxl warns about styles and extensions, which hold no figures.
        for title, visible, rows in _xls_sheets(data) if data.startswith(XLS_MAGIC) else _zipped_sheets(data, name):
            titles.append(title)
            if title.strip().casefold() in wanted or (visible and not wanted):
                sheets.append(_sheet_cells(name, printable(title), rows))
            elif not wanted:
                hidden.append(quote(title))
    check_sheets(name, chosen, titles)
    note = f"{name}: hidden sheets were not read ({listing(hidden)}); name them in --sheets to use them."
    return sheets, [note] if hidden else []


def check_sheets(name: str, chosen: Sequence[str], titles: Sequence[str]) -> None:
    if absent := {sheet.strip().casefold() for sheet in chosen} - {title.strip().casefold() for title in titles}:
        raise InputError(
            f"{name} has no sheet {listing(map(quote, sorted(absent)))}. "
            f"Set --sheets to some of {listing(map(quote, titles), 12)}."
        )


def _zipped_sheets(data: bytes, name: str) -> _Sheets:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        check_limit(name, unpacked, limits.MAX_FILE_BYTES, "bytes unpacked")
        if any(member.startswith("xl/") and member.endswith("book.xml") for member in archive.namelist()):
            return _xlsx_sheets(data)
        if "mimetype" in archive.namelist() and b"spreadsheet" in archive.read("mimetype"):
            return _ods_sheets(archive.read("content.xml"), name)
    raise NotATable(f"{name} is not an .xlsx or .ods workbook. Save it as one, or as CSV.")


def _ods_sheets(content: bytes, name: str) -> _Sheets:
    """Read with calamine. It is not used for Excel's files, since it reads an error like `#REF!` as an empty cell."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    # calamine fills the rectangle up to a sheet's last figure, and ends the process if that exceeds the memory.
    for table in content.split(b"<table:table ")[1:]:
        rows = [
            b"<table:table-row" + row
            for row in table[: table.rfind(b"value-type=") + 11].split(b"<table:table-row")[1:]
        ]
        widths = (_ods_length(row[: row.rfind(b"value-type=") + 1], b"cell", b"columns") for row in rows)
        size = _ods_length(b"".join(rows), b"row", b"rows") * max(widths, default=0)
        check_limit(name, size, limits.MAX_SHEET_CELLS, "cells in a sheet")
    # A cell with an error becomes one with the error's text.
    content = re.sub(rb'(office:string-value="" )?calcext:value-type="error"', b"", content)
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", content)
    book = CalamineWorkbook.from_filelike(io.BytesIO(packed.getvalue()))
    for sheet in book.sheets_metadata:
        cells = book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
        yield sheet.name, sheet.visible == SheetVisibleEnum.Visible, cells


def _ods_length(xml: bytes, element: bytes, repeated: bytes) -> int:
    """Count the rows or cells in some XML, with their repeats."""
    repeats = re.findall(rb'number-%b-repeated="(\d+)"' % repeated, xml)
    return xml.count(b"<table:table-" + element) + sum(int(each) - 1 for each in repeats)


def _xlsx_sheets(data: bytes) -> _Sheets:
    import openpyxl  # Slow to import, and most loads never need it.

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    sheet: Any
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # Some exporters state a size that would cut the table off.
        yield sheet.title, sheet.sheet_state == "visible", sheet.iter_rows(values_only=True)


def sheet_titles(path: Path) -> list[str]:
    """Return the names of an .xlsx or .ods workbook's sheets without loading it, and none for any other file."""
    names = re.findall(r"""<(?:\w+:)?sheet\b[^>]*?\bname="([^"]*)\"""", _zipped_text(path, "xl/workbook.xml"))
    names += re.findall(r"""<table:table\b[^>]*?\btable:name="([^"]*)\"""", _zipped_text(path, "content.xml"))
    return list(map(html.unescape, names))


def _zipped_text(path: Path, member: str) -> str:
    try:
        with zipfile.ZipFile(path) as archive, archive.open(member) as file:
            return file.read(limits.MAX_FILE_BYTES).decode(errors="replace")
    except Exception:  # Reading the file itself says what is wrong with it.
        return ""


def is_shown_as_percent(path: Path, cells: Cells, row: int, column: int) -> bool:
    """Return whether a cell of an .xlsx or .ods workbook has a format like `0.00%`. Rows and columns count from 0."""
    if content := _zipped_text(path, "content.xml"):
        # A cell's place is hard to find among repeated rows and columns, so it is known by its figure.
        tags = re.findall(r'<table:table-cell\b[^>]*value-type="percentage"[^>]*>', content)
        figures = re.findall(r'office:value="([-+.\deE]+)"', "".join(tags))
        return cells.row(row)[column] in map(_as_text, map(float, figures))
    import openpyxl

    with parsing(path.name, "an Excel workbook"), warnings.catch_warnings(), path.open("rb") as file:
        warnings.simplefilter("ignore")
        cell = openpyxl.load_workbook(file, read_only=True, keep_links=False)[cells.sheet or ""].cell(
            row + 1, column + 1
        )
        return "%" in str(cell.number_format)


def _xls_sheets(data: bytes) -> _Sheets:
    import xlrd  # type: ignore[import-untyped, unused-ignore]

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True)
    for sheet in book.sheets():
        yield sheet.name, sheet.visibility == 0, ([value(cell) for cell in row] for row in sheet.get_rows())


def _sheet_cells(name: str, title: str, rows: Iterable[Sequence[Any]]) -> Cells:
    texts: list[list[str]] = []
    typed: list[bool] = []
    size = 0
    for row in rows:
        size += len(row) + 1
        check_limit(f"{name}, sheet {quote(title)},", size, limits.MAX_SHEET_CELLS, "cells")
        texts.append([_as_text(value) for value in row])
        typed += [isinstance(value, int | float) for value in row]
    return Cells.from_rows(name, texts, sheet=title, typed=np.array([*typed, False]))


def _as_text(value: Any) -> str:
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, float):
        return "" if np.isnan(value) else repr(float(value)).removesuffix(".0")
    return str(value).encode(errors="replace").decode()


def parquet_cells(data: bytes, name: str) -> Cells:
    import pyarrow.parquet

    with parsing(name, "Parquet"):
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
        about = file.metadata
        _check_shape(name, about.num_rows, about.num_columns)
        unpacked = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
        check_limit(name, unpacked, limits.MAX_FILE_BYTES, "bytes unpacked")
        table = file.read(use_threads=False)
        table.validate(full=True)
        return frame_cells(table.to_pandas(), name)


def frame_cells(frame: pd.DataFrame, name: str) -> Cells:
    """Convert a frame to cells, with its index first as in a CSV file. Its rows are numbered from 1."""
    _check_shape(name, *frame.shape)
    depth = frame.columns.nlevels
    labelled: list[tuple[Any, Any]] = [
        (label, frame.index.get_level_values(level)) for level, label in enumerate(frame.index.names)
    ]
    columns, typed = [], []
    for label, values in [*labelled, *frame.items()]:
        names = [_as_text(part) for part in (label if isinstance(label, tuple) else [label])]
        header = ([""] * depth + names)[-depth:]
        texts, numeric = _column_texts(values)
        columns.append(pa.concat_arrays([pa.array(header, pa.string()), texts]))
        typed += [np.zeros(depth, dtype=bool), numeric]
    lines = np.arange(1 - depth, len(frame) + 1)
    return Cells.from_columns(name, columns, typed=np.concatenate(typed), lines=lines)


def _column_texts(values: Any) -> tuple[Texts, Any]:
    """Return a column's values as text, and a mask of those that were not strings."""
    is_number = values.dtype.kind in "iuf"
    if is_number or isinstance(values.dtype, pd.StringDtype):
        try:
            texts = pc.fill_null(pc.cast(pa.array(values, from_pandas=True), pa.string()), "")
        except (pa.ArrowException, TypeError, UnicodeError):
            pass  # Sparse and other unusual columns go cell by cell.
        else:
            whole = texts if isinstance(texts, pa.Array) else texts.combine_chunks()
            return whole, np.full(len(values), is_number)
    items = values.tolist()
    numeric = np.array([not isinstance(item, str) for item in items], dtype=bool)
    return pa.array([_as_text(item) for item in items], pa.string()), numeric


def _check_shape(name: str, rows: int, columns: int) -> None:
    check_limit(name, rows, limits.MAX_ROWS, "rows")
    check_limit(name, columns, limits.MAX_COLUMNS, "columns")
    check_limit(name, rows * columns, limits.MAX_CELLS, "cells")
