"""Writes Excel workbooks in which text stays text and numbers stay numbers."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from mortality.errors import InputError
from mortality.report.rows import values

MAX_SHEET_ROWS, _MAX_COLUMNS = 1_048_575, 16_384
_MAX_COLUMN_WIDTH = 60
_MAX_CELLS_IN_MEMORY = 1_000_000
_KEY_COLUMNS = ("country", "sex", "model")


def write_workbook(sheets: Mapping[str, pd.DataFrame], path: Path | str) -> None:
    """Writes a sheet for each frame, with a frozen header and filters. An unwritable path raises OSError."""
    for name, frame in sheets.items():
        if len(frame) > MAX_SHEET_ROWS or frame.shape[1] > _MAX_COLUMNS:
            raise InputError(
                f"The sheet {name} would have {len(frame):,} rows and {frame.shape[1]:,} columns, but Excel holds "
                f"{MAX_SHEET_ROWS:,} and {_MAX_COLUMNS:,}. Write CSV or Parquet instead."
            )
    # Streaming repeats each text in every cell, so it is slower and kept for workbooks that need it.
    is_large = sum(frame.size for frame in sheets.values()) > _MAX_CELLS_IN_MEMORY
    workbook = xlsxwriter.Workbook(
        str(path), {"constant_memory": is_large, "in_memory": not is_large, "use_zip64": True}
    )
    for name, frame in sheets.items():
        _write_sheet(workbook, name, frame)
    try:
        workbook.close()
    except FileCreateError as error:
        raise error.args[0] from None


def _write_sheet(workbook: Any, name: str, frame: pd.DataFrame) -> None:
    sheet = workbook.add_worksheet(name)
    heading = workbook.add_format({"bold": True, "font_color": "#FFFFFF", "bg_color": "#1F4E79"})

    def write_text(row: int, position: int, text: str, style: Any = None) -> None:
        # XlsxWriter copies text of this shape into the file as raw XML.
        sheet.write_string(row, position, text + " " if text.startswith("<r>") else text, style)

    def write_any(row: int, position: int, cell: Any) -> None:
        if isinstance(cell, bool | np.bool_):
            sheet.write_boolean(row, position, bool(cell))
        elif isinstance(cell, int | float | np.number) and np.isfinite(cell):
            sheet.write_number(row, position, cell)
        else:
            write_text(row, position, str(cell))

    writers, columns = [], []
    for position, (title, column) in enumerate(frame.items()):
        is_number = column.dtype.kind in "iuf"
        style = workbook.add_format({"num_format": _number_format(column)}) if column.dtype.kind == "f" else None
        sheet.set_column(position, position, _column_width(str(title), column), style)
        write_text(0, position, str(title), heading)
        writers.append(sheet.write_number if is_number else write_text if column.dtype == "str" else write_any)
        columns.append(values(column))
    for row, cells in enumerate(zip(*columns, strict=True), start=1):
        for position, cell in enumerate(cells):
            if cell is not None:
                writers[position](row, position, cell)
    if columns:
        keys = next((at for at, title in enumerate(frame.columns) if title not in _KEY_COLUMNS), 0)
        sheet.freeze_panes(1, keys)
        sheet.autofilter(0, 0, len(frame), len(columns) - 1)
        sheet.repeat_rows(0)


def _number_format(column: "pd.Series[float]") -> str:
    """Chooses enough decimals that the column's small values do not show as zero. The cells keep every digit."""
    sizes = column.abs()[column != 0].dropna()
    if (sizes % 1 == 0).all():
        return "0"
    small = sizes.quantile(0.05, interpolation="lower")
    return "#,##0.000" if small >= 1 else "0.0000" if small >= 0.01 else "0.000000"


def _column_width(title: str, column: "pd.Series[Any]") -> int:
    """Returns a width in characters that fits the cells, and the title with its filter button."""
    longest = 10 if column.dtype.kind != "O" else max((len(str(cell)) for cell in column.dropna().unique()), default=0)
    return min(max(len(title) + 4, longest + 2), _MAX_COLUMN_WIDTH)
