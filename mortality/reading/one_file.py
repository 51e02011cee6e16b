"""Read one file of any format into series."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from mortality.data.countries import code_for
from mortality.errors import InputError
from mortality.reading.files import cubes, delimited, large_csv, r_and_stata, workbooks
from mortality.reading.files.decoding import as_utf8, decode_head
from mortality.reading.files.finding import InputFile
from mortality.reading.files.sheet import Cells
from mortality.reading.files.table import Table
from mortality.reading.layouts.candidates import may_be_mortality
from mortality.reading.layouts.header import Layout, find_layout
from mortality.reading.layouts.labels import axis_code
from mortality.reading.layouts.metadata import Metadata
from mortality.reading.layouts.vocabulary import Vocabulary, parse_meaning
from mortality.reading.messages import (
    NotATable,
    ReadError,
    WrongKind,
    listing,
    printable,
    quote,
    without_cells,
)
from mortality.reading.publishers import eurostat, px_web, r_packages, xtbml
from mortality.reading.publishers.known import publisher_metadata
from mortality.reading.records.source import Records, find_records, nearly_records
from mortality.reading.series.context import Context, name_in_sheet
from mortality.reading.series.from_table import read_table
from mortality.reading.series.request import Request
from mortality.reading.series.series import Series
from mortality.reading.weekly.stmf import WeeklyFile, find_weekly
from mortality.settings.book_terms import BookTerms

Found = list[Series] | Records | WeeklyFile
_Parsed = tuple[Table, Layout, Vocabulary]
_Sheets = Sequence[tuple[Cells, Metadata | None]]
_Failures = list[tuple[Table, InputError]]
_SHEETS_EXPLAINED = 4


def read_file(file: InputFile, data: bytes, request: Request, terms: BookTerms) -> Found:
    """Read a file's series, or its weekly deaths, or find its member records, to which the `terms` of a book apply.

    Its format is detected from the content, since extensions are often wrong.
    """
    name, data = file.name, r_and_stata.decompress(data, file.name)
    notes: list[str] = []
    if data.startswith((workbooks.XLSX_MAGIC, workbooks.XLS_MAGIC)):
        sheets, notes = workbooks.workbook_cells(data, name, request.options.sheets)
    elif data.startswith(workbooks.PARQUET_MAGIC):
        sheets = [workbooks.parquet_cells(data, name)]
    elif r_and_stata.is_r(data):
        sheets = _r_tables(data, name)
    elif r_and_stata.is_stata(data):
        sheets = [workbooks.frame_cells(r_and_stata.stata_frame(data, name), name)]
    elif xtbml.is_xtbml(data):
        return read_sheets(file, xtbml.tables(data, name), request, notes)
    elif (is_px := cubes.is_px(data)) or cubes.is_json(data):
        found = [cubes.px_cube(data, name, request.options.encoding)] if is_px else cubes.json_stat_cubes(data, name)
        tables = [px_web.cube_table(each, name, printable(each.title) if len(found) > 1 else None) for each in found]
        return read_sheets(file, tables, request, notes)
    else:
        data, notes = as_utf8(data, name, request.options.encoding)
        return _read_text(file, eurostat.expand_bulk_tsv(data), request, terms, notes)
    return read_cells(file, sheets, request, terms, notes)


def read_cells(file: InputFile, sheets: Sequence[Cells], request: Request, terms: BookTerms, notes: list[str]) -> Found:
    """Read sheets as tables by age and year or, if there is no such table beside them, as member records."""
    tables = [Table.of_cells(file, cells) for cells in sheets]
    if weekly := find_weekly(tables, request.options.decimal):
        return weekly
    others = [
        cells for cells, table in zip(sheets, tables, strict=True) if not find_records([table], request, terms, ())
    ]
    try:
        if others or not sheets:
            return read_sheets(file, [(cells, None) for cells in sheets], request, notes)
    except NotATable as refusal:
        if len(others) == len(sheets):
            raise nearly_records(tables, request) or refusal from None
    chosen = [table for table in tables if table.sheet == terms.book_sheet] if terms.book_sheet else tables
    request.applied.update(["sheets"] if tables[0].sheet else [])
    return find_records(chosen or tables, request, terms, notes) or []


def _r_tables(data: bytes, name: str) -> list[Cells]:
    objects = r_and_stata.r_objects(data, name)
    with r_and_stata.converting(name):
        frames = [found for key, value in objects.items() for found in r_packages.frames(key, value)]
        sheets = [replace(workbooks.frame_cells(frame, name), sheet=printable(key) or None) for key, frame in frames]
    if not sheets:
        raise NotATable(f"{name} holds no data frame, matrix with names, or mortality data of StMoMo or demography.")
    return sheets


def _read_text(file: InputFile, data: bytes, request: Request, terms: BookTerms, notes: list[str]) -> Found:
    start = decode_head(data[: delimited.HEAD_LENGTH])
    if not start or start.isspace():
        raise NotATable(f"{file.name} is empty. Export or download it again.")
    if start[:200].lstrip().lower().startswith(("<!doctype html", "<html")):
        raise NotATable(f"{file.name} is a web page, perhaps a login page. Log in and download it again.")
    if start.startswith("version https://git-lfs"):
        raise NotATable(f"{file.name} is only Git's pointer to a large file. Fetch the file with `git lfs pull`.")
    lines = delimited.head_of(start)
    tables = {mark: Table.of_text(file, data, lines, mark) for mark in delimited.likely_separators(lines)}
    if weekly := find_weekly(list(tables.values()), request.options.decimal):
        return weekly
    if records := find_records(list(tables.values()), request, terms, notes):
        return records
    for separator, table in tables.items():
        if found := _parse_layout(table, None, request):
            if found[0] is table and (layout := found[1]).figures:
                plain = (layout.row + 1, layout.figures, layout.label_columns)
                table.load_first(partial(large_csv.split_large, data, file.name, separator, *plain))
            return read_table(Context(*found, request, notes=notes))
    first = next(iter(tables.values()))
    raise nearly_records(list(tables.values()), request) or _no_header_error(file.name, first, request.words)


def read_sheets(file: InputFile, sheets: _Sheets, request: Request, notes: list[str]) -> list[Series]:
    """Read a file's sheets. An unusable one is ignored with a note, unless it was asked for or none is usable."""
    chosen = {sheet.strip().casefold() for sheet in request.options.sheets}
    if chosen and (titles := [cells.sheet for cells, _ in sheets if cells.sheet]):
        request.applied.add("sheets")
        workbooks.check_sheets(file.name, [*map(printable, request.options.sheets)], titles)
        sheets = [sheet for sheet in sheets if (sheet[0].sheet or "").casefold() in map(printable, chosen)]
    tables, failures = _parse_layouts(file, sheets, request)
    # If some sheet has years, any sheets of a single year are summaries or standard tables.
    dated = [found for found in tables if found[1].has_years or chosen]
    others = [found for found in tables if not (found[1].has_years or chosen)]
    series = _read_tables(dated, request, notes, failures)
    if series is None:
        series, others = _read_tables(others, request, notes, failures), []
    wrong = [failure for _, failure in failures if isinstance(failure, WrongKind)]
    if wrong and (chosen or series is None):
        raise _merge_relabel_fixes(wrong)
    if series is None:
        empty = NotATable(f"{file.name} is empty. Export it again.")
        raise max(failures, key=lambda failure: len(failure[0].cells))[1] if failures else empty
    skipped = [f"Not used: {without_cells(refusal, file.name)}" for refusal in wrong[:_SHEETS_EXPLAINED]]
    unexplained = [table for table, failure in failures if failure not in wrong[:_SHEETS_EXPLAINED]]
    if names := [quote(table.sheet or "") for table in (*unexplained, *(found[0] for found in others))]:
        skipped.append(f"{file.name}: ignored sheets without a usable table of ages and years ({listing(names)}).")
    return [replace(each, notes=(*skipped, *each.notes)) for each in series]


def _parse_layouts(file: InputFile, sheets: _Sheets, request: Request) -> tuple[list[_Parsed], _Failures]:
    tables: list[_Parsed] = []
    failures: _Failures = []
    for cells, metadata in sheets:
        table = Table.of_cells(file, cells)
        try:
            if found := _parse_layout(table, metadata, request):
                tables.append(found)
            elif any(map(any, table.head)):
                failures.append((table, _no_header_error(cells.name, table, request.words)))
                if cells.sheet and (request.options.sheets or parse_meaning(cells.sheet).exact):
                    raise InputError(f"{failures[-1][1]} Or choose other sheets with --sheets.")
        except (WrongKind, NotATable) as refusal:
            failures.append((table, refusal))
    return tables, failures


def _read_tables(tables: list[_Parsed], request: Request, notes: list[str], failures: _Failures) -> list[Series] | None:
    """Read the tables' series and add their errors to `failures`. Return None if no table could be read."""
    names = {name_in_sheet(table, layout) for table, layout, _ in tables}
    sheets_name_populations = len(names) > 1 or any(map(code_for, names))
    read = []
    for found in tables:
        try:
            read.append(read_table(Context(*found, request, sheets_name_populations, list(notes))))
        except (WrongKind, NotATable) as refusal:
            failures.append((found[0], refusal))
    return [series for each in read for series in each] if read else None


def _merge_relabel_fixes(refusals: list[WrongKind]) -> WrongKind:
    """Return the first sheet's error, with a fix that relabels the other sheets too."""
    labels = [label for refusal in refusals for fix in refusal.fixes[:1] for label in fix.get("relabel", [])]
    return WrongKind(str(refusals[0]), {"relabel": labels}) if labels else refusals[0]


def _parse_layout(table: Table, metadata: Metadata | None, request: Request) -> _Parsed | None:
    """Apply the publisher's metadata and `--relabel` to a table, and find its layout if it has one."""
    if [row[0].lower().rstrip(":") for row in table.head[:2] if row] == ["variable", "label"]:
        raise NotATable(f"{table.file.name} is a code book, which describes other files. Give those files.")
    words = request.words.with_metadata(metadata or publisher_metadata(table))
    # A number may be a figure as well as a label, so it is changed only where it is read as a label.
    if changes := {old: new for old, new in words.relabel.items() if not re.fullmatch(r"[\d.,]+", old)}:
        cells, matched = table.cells.replacing(changes)
        words.matched["relabel"].update(matched)
        table = replace(Table.of_cells(table.file, cells), lines=table.lines) if matched else table
    layout = find_layout(table.head, words)
    return (table, layout, words) if layout else None


def _no_header_error(name: str, table: Table, words: Vocabulary) -> InputError:
    """Return the error for a table without a header. If only its age or year column is missing, it is never ignored."""
    rows = table.head
    for number, row in enumerate(rows, start=1):
        keys = {key[0] for cell in row if cell and (key := words.key(cell))} & {"year", "age"}
        measures = [meaning for cell in row if (meaning := words.column(cell)) and meaning.measure]
        below = rows[number:][:2]
        if len(keys) == 1 and measures and all(any(c.isdigit() for c in "".join(r)) for r in below):
            lacking = "year" if "age" in keys else "age"
            first_labels = zip(row, below[0] if below else [], strict=False)
            fitting = [
                column
                for column, label in first_labels
                if axis_code(lacking, label, words) >= 0 and may_be_mortality(column)
            ]
            return ReadError(
                f"{name}, row {number}: no {lacking} column is recognised among "
                f"{listing(map(quote, filter(None, row)), 8)}. Add one, or name it: --columns {lacking}=NAME.",
                *({"columns": [f"{lacking}={column}"]} for column in fitting if column and not words.column(column)),
            )
    first = next((" ".join(row) for row in rows if any(row)), "")
    return NotATable(
        f"{name} has no row of column names for age and year (it starts {quote(first)}). "
        "Add one, or give your own names: --columns year=NAME,age=NAME."
    )
