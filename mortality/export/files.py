"""Writes projected death probabilities in the formats that valuation systems load."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from mortality.actuarial.xtbml import SUFFIXES, write_xtbml
from mortality.errors import InputError
from mortality.report.spreadsheets import MAX_SHEET_ROWS, write_workbook
from mortality.support.atomic import replace_file
from mortality.support.csv_files import write_csv


def write_export(
    frames: Iterator[pd.DataFrame], path: Path, scale: Path | None = None, reference: str | None = None
) -> int:
    """Writes the frames in the format that the path's suffix names, and returns the number of rows.

    `path` is replaced only once all are written. With `scale`, an XTbML improvement scale is written there too.
    """
    if scale or path.suffix.lower() in SUFFIXES:
        return write_xtbml(frames, path, scale, reference)
    writers = {".csv": _to_csv, ".xlsx": _to_workbook, ".parquet": _to_parquet}
    write = writers.get(path.suffix.lower())
    if write is None:
        raise InputError(f"{path}: the name must end in {', '.join(writers)} or .xml, which chooses the format.")
    try:
        return replace_file(path, lambda temporary: write(frames, temporary))
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Close it, or choose another name.") from None


def _to_csv(frames: Iterator[pd.DataFrame], path: Path) -> int:
    count = 0
    with path.open("w", encoding="utf-8", newline="") as file:
        for frame in frames:
            write_csv(frame, file, header=count == 0)
            count += len(frame)
    return count


def _to_parquet(frames: Iterator[pd.DataFrame], path: Path) -> int:
    first = pa.Table.from_pandas(next(frames), preserve_index=False)
    count = len(first)
    with pq.ParquetWriter(path, first.schema) as writer:
        writer.write_table(first)
        for frame in frames:
            writer.write_table(pa.Table.from_pandas(frame, first.schema, preserve_index=False))
            count += len(frame)
    return count


def _to_workbook(frames: Iterator[pd.DataFrame], path: Path) -> int:
    """Writes a sheet for each figure with ages down and years across, as actuaries lay out projection tables."""
    sheets: dict[str, list[pd.DataFrame]] = {}
    count = 0
    for frame in frames:
        figures = [name for name in ("q", "improvement") if name in frame]
        labels = [name for name in frame if name not in (*figures, "year")]
        for name in figures:
            sheets.setdefault(name, []).append(frame.set_index([*labels, "year"])[name].unstack("year"))
        if sum(map(len, sheets["q"])) > MAX_SHEET_ROWS:
            raise InputError("That is more rows than an Excel sheet holds. Export to .parquet or .csv, or narrow it.")
        count += len(frame)
    joined = {
        name: pd.concat(parts).sort_index(axis=1).rename(columns=str).reset_index() for name, parts in sheets.items()
    }
    write_workbook(joined, path)
    return count
