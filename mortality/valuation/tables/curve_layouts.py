"""Find one curve in a file: a table of terms and rates, EIOPA's workbook, or a table with a row for each date."""

import re
from contextlib import suppress
from datetime import date
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from mortality.errors import InputError
from mortality.reading.files import workbooks
from mortality.reading.files.sheet import Cells, matches
from mortality.reading.layouts.vocabulary import fold
from mortality.reading.members.columns import Columns, TableSource, TableSpec, words_of
from mortality.reading.members.dates import date_in, parse_date
from mortality.reading.members.finding import candidate_tables, find_columns, name_of
from mortality.reading.members.headings import says
from mortality.reading.messages import listing, quote
from mortality.settings.read_options import ReadOptions
from mortality.support.phrases import did_you_mean
from mortality.valuation.tables.curve_words import FORWARD, PAR, SPOT, TERM_UNITS
from mortality.valuation.tables.dated_curves import check_date, on_the_day, row_of_rates, terms_across

_TERM = rf"terms?|maturity|maturities|tenor|duration|time|t|maturite|laufzeit|looptijd|{'|'.join(TERM_UNITS.values())}"
_RATE = r"rates?|yields?|interest|zins|taux|rente"
_ADJUSTMENTS = r"spread|premium|adjustment|margin|va|compounding"
_NOT_A_RATE = r"inflation|rpi|cpi|shock\w*|spread|premium"
_EIOPA_SHEETS, _WITH_VA = ("RFR_spot_no_VA", "RFR_spot_with_VA"), " with va"
_CHOOSING = "Choose one with --curve-name."


def find_curve(
    source: TableSource, options: ReadOptions, name: str | None, day: date | None, order: str | None
) -> tuple[Columns, bool]:
    """Return the curve as columns of terms and rates, and whether a workbook shows its rates as percents."""
    file, sheets = name_of(source, "curve"), _sheets_of(source)
    if _EIOPA_SHEETS[0] in sheets:
        return _eiopa(source, file, options, name, day), False
    sheet = next((each for each in sheets if name and fold(each) == fold(name)), None)
    name = None if sheet else name
    advice = "Name one column term (in years) and one rate (annual spot rates), or choose the rates with --curve-name."
    spec = TableSpec(
        "curve",
        partial(_role_of, name),
        (("term",), ("rate", "other_rate")),
        advice,
        _CHOOSING,
        "--curve-name",
        ("other_rate",),
    )
    across = []
    for head, split in candidate_tables(source, file, options, sheet):
        top = next((at for at, row in enumerate(head) if terms_across(row) or not spec.missing_columns(row)), None)
        if top is not None and terms_across(head[top]):
            across.append((split(), top))
        if top is not None and not sheets:
            break
    if len(across) > 1:
        raise InputError(
            f"{file}: the sheets {listing(quote(each.sheet or '') for each, _ in across)} each hold curves. {_CHOOSING}"
        )
    for cells, top in across:
        table, row, column = row_of_rates(cells, top, options, name, day, order)
        return table, bool(sheets) and _is_formatted(source, cells, row, column)
    table = find_columns(source, spec, options, sheet)
    is_spot, table = "rate" in table, table.with_role("other_rate", "rate")
    unused = [each for at, each in enumerate(table.header) if at not in table.positions.values()]
    if doubtful := [
        each
        for each in unused
        if (says(each, _ADJUSTMENTS) and not says(each, SPOT)) or (not is_spot and _role_of(None, each))
    ]:
        table.warn(
            f"{table.cells.name}: the curve is {quote(table.heading('rate'))} alone, without "
            f"{listing(map(quote, doubtful), 12)}. Put the rates to discount with in one column, or remove the others."
        )
    if "date" not in table and (dated := date_in(table.title)):
        check_date(table, dated, day)
    if name and fold(table.heading("rate")) == fold(name):
        name = None
    if "date" in table and len(set(table.distinct("date")[1])) > 1:
        table = on_the_day(table, name, day, order)
    elif name:
        raise InputError(
            f"{file} has no curve {quote(name)}.{did_you_mean(name, [*table.header, *sheets])} Correct --curve-name."
        )
    return table, bool(sheets) and _is_formatted(source, table.cells, int(table.rows[-1]), table.positions["rate"])


def _role_of(name: str | None, heading: str) -> str | None:
    """Spot rates are the `rate`. Any other kind is the `other_rate`, which is used only if it stands alone."""
    if name and fold(heading) == fold(name):
        return "rate"
    if len(words_of(heading)) > 6 or says(heading, _NOT_A_RATE):
        return None
    if says(heading, f"{FORWARD}|{PAR}|factors?|df|continuous(ly)?") and not (
        says(heading, SPOT) and says(heading, PAR)
    ):
        return "other_rate"
    if says(heading, f"{SPOT}|{_RATE}"):
        return None if name and not parse_date(name)[0] else "rate"
    if says(heading, "date|datum") and not says(heading, "maturity"):
        return "date"
    return "term" if says(heading, _TERM) else None


def _sheets_of(source: TableSource) -> list[str]:
    if isinstance(source, pd.DataFrame) or not (path := Path(source).expanduser()).is_file():
        return []
    return workbooks.sheet_titles(path)


def _is_formatted(source: TableSource, cells: Cells, row: int, column: int) -> bool:
    assert not isinstance(source, pd.DataFrame)  # It has sheets.
    return workbooks.is_shown_as_percent(Path(source).expanduser(), cells, row, column)


def _eiopa(source: TableSource, file: str, options: ReadOptions, name: str | None, day: date | None) -> Columns:
    """A country's column of EIOPA's risk-free rates. Its parameters stand between the heading and the rates."""
    country = fold(name or "").removesuffix(_WITH_VA)
    head, split = next(candidate_tables(source, file, options, _EIOPA_SHEETS[country != fold(name or "")]))
    top = next((at for at, row in enumerate(head[:-1]) if "Euro" in row), 0)
    header, term = head[top], max(head[top].index("Euro") - 1, 0) if "Euro" in head[top] else 0
    if country not in (names := [fold(each) for each in header])[term + 1 :] or not country:
        countries = [each for each in header[term + 1 :] if each]
        raise InputError(
            f"{file}: is EIOPA's workbook, with a curve for each country.{did_you_mean(name or '', countries)} Choose "
            "one like --curve-name Euro, or 'Euro with VA' for the volatility adjustment: "
            f"{listing(countries, len(countries))}."
        )
    cells, column = split(), names.index(country)
    rows = np.flatnonzero(matches(cells.take(np.arange(len(cells)), [term]), r"^\d+$"))
    table = Columns(cells, header, {"term": term, "rate": column}, rows, options.decimal)
    table.note(f"{cells.name}: the curve is EIOPA's for {header[column]}.")
    if found := re.search(r"_(\d\d?)_(\d\d?)_(\d{4})_", " ".join(head[top + 1][column : column + 1])):
        with suppress(ValueError):
            check_date(table, date(*map(int, found.groups()[::-1])), day)
    return table
