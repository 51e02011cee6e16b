"""Reading one file, whatever its format, into series."""

from collections.abc import Sequence

from mortality.data.countries import code_for
from mortality.errors import InputError
from mortality.reading.files import delimited, workbooks
from mortality.reading.files.decoding import decode
from mortality.reading.files.finding import InputFile
from mortality.reading.files.sheet import HEAD_ROWS, Cells
from mortality.reading.layouts.clues import Context, Request
from mortality.reading.layouts.header import Layout, Rows, find_layout
from mortality.reading.layouts.series import Series
from mortality.reading.layouts.sheet_to_series import read_table
from mortality.reading.layouts.titles import find_title, refuse_unusable, wrong_kind
from mortality.reading.layouts.vocabulary import Vocabulary, fold, understand, without_descriptions
from mortality.reading.messages import NotATable, listing, quote

_BIRTH_YEAR_NAMES = {"cohort", "birth year", "year of birth", "birth cohort", "yob"}


def read_file(file: InputFile, data: bytes, request: Request) -> list[Series]:
    """The format is told from the content, since extensions are often wrong."""
    notes: list[str] = []
    if data.startswith((workbooks.XLSX_MARK, workbooks.XLS_MARK)):
        sheets, notes = workbooks.workbook_cells(data, file.name, request.options.sheets)
    elif data.startswith(workbooks.PARQUET_MARK):
        sheets = [workbooks.parquet_cells(data, file.name)]
    else:
        text, notes = decode(data, file.name, request.options.encoding)
        return _read_text(file, text, request, notes)
    return read_sheets(file, sheets, request, notes)


def _read_text(file: InputFile, text: str, request: Request, notes: list[str]) -> list[Series]:
    head = delimited.head_of(text)
    refuse_unusable(file.name, find_title(head[:5]))
    if not text or text.isspace():
        raise NotATable(f"{file.name} is empty. Export or download it again.")
    if text[:200].lstrip().lower().startswith(("<!doctype html", "<html")):
        raise NotATable(f"{file.name} is a web page, perhaps a login page. Log in and download it again.")
    separators = delimited.likely_separators(head)
    for separator in separators:
        rows = delimited.split_lines(head, separator)
        if layout := find_layout(rows, request.words):
            cells = delimited.split_text(text, file.name, separator)
            if separator == delimited.SPACES and '"' not in text:
                captions = head[: layout.row]
            else:
                captions = [" ".join(row) for row in rows[: layout.row]]
            return _read(file, cells, layout, captions, request, notes, False)
    raise _no_header(file.name, delimited.split_lines(head, separators[0]), request.words)


def read_sheets(file: InputFile, sheets: Sequence[Cells], request: Request, notes: list[str]) -> list[Series]:
    tables, failures = [], []
    for cells in sheets:
        rows = [cells.row(row) for row in range(min(HEAD_ROWS, len(cells)))]
        if layout := find_layout(rows, request.words):
            tables.append((cells, layout))
        elif any(map(any, rows)):
            failure = _no_header(cells.name, rows, request.words)
            if request.options.sheets or understand(cells.sheet or "").exact:
                raise InputError(f"{failure} Or choose other sheets with --sheets.")
            failures.append((len(cells), cells.sheet or "", failure))
    if not tables:
        empty = NotATable(f"{file.name} is empty. Export it again.")
        raise max(failures, key=lambda failure: failure[0])[2] if failures else empty
    if failures:
        skipped = listing(quote(sheet) for _, sheet, _ in failures)
        notes = [*notes, f"{file.name}: passed over sheets without a table of ages and years ({skipped})."]
    names = {without_descriptions(cells.sheet or "") for cells, _ in tables}
    sheets_name_populations = len(names) > 1 or code_for(min(names)) is not None
    return [
        series
        for cells, layout in tables
        for series in _read(file, cells, layout, layout.title, request, notes, sheets_name_populations)
    ]


def _read(
    file: InputFile,
    cells: Cells,
    layout: Layout,
    captions: list[str],
    request: Request,
    notes: list[str],
    sheet_names_population: bool,
) -> list[Series]:
    title = find_title(captions)
    refuse_unusable(file.name, title)
    if layout.unnamed_axis:
        captions = [*captions, layout.header[layout.keys[layout.axes[0]]]]
    context = Context(
        file,
        cells.name,
        cells.sheet,
        captions,
        title,
        request,
        layout.has_hmd_columns,
        sheet_names_population,
    )
    context.notes += notes
    return read_table(cells, layout, context)


def _no_header(name: str, rows: Rows, words: Vocabulary) -> InputError:
    """The refusal for a table without a header. One with half the names is never passed over."""
    for number, row in enumerate(rows, start=1):
        keys = {key[0] for cell in row if cell and (key := words.key(cell))} & {"year", "age"}
        if keys == {"age"} and _BIRTH_YEAR_NAMES & {fold(cell).replace("_", " ") for cell in row}:
            return wrong_kind(name, "a cohort table, by year of birth")
        measures = [meaning for cell in row if (meaning := words.column(cell)) and meaning.measure]
        if len(keys) == 1 and measures and all(any(c.isdigit() for c in "".join(r)) for r in rows[number:][:2]):
            lacking = "year" if "age" in keys else "age"
            return InputError(
                f"{name}, row {number}: no {lacking} column is recognised among "
                f"{listing(map(quote, filter(None, row)), 8)}. Add one, or name it: --columns {lacking}=NAME."
            )
    first = next((" ".join(row) for row in rows if any(row)), "")
    return NotATable(
        f"{name} has no row of column names for age and year (it starts {quote(first)}). "
        "Add one, or give your own names: --columns year=NAME,age=NAME."
    )
