"""Find one curve in a file: a table of terms and rates, EIOPA's workbook, or a table with a row for each date."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path
from typing import NoReturn

import numpy as np
import pandas as pd

from mortality.errors import InputError
from mortality.reading.files import workbooks
from mortality.reading.files.sheet import Cells, matches
from mortality.reading.layouts.vocabulary import fold
from mortality.reading.messages import listing, quote
from mortality.settings.read_options import ReadOptions
from mortality.support.dates import decimal_year, in_words
from mortality.support.phrases import did_you_mean
from mortality.valuation.tables.columns import Columns, TableSource, TableSpec, is_blank, words_of
from mortality.valuation.tables.dates import parse_date, read_dates
from mortality.valuation.tables.finding import candidate_tables, find_columns, name_of
from mortality.valuation.tables.headings import says

SPOT, FORWARD, PAR = "spot|zero", "forwards?|fwds?", "par|swaps?|constant maturity|cmt"
TERM_UNITS = {12: r"months?|mths?|mos?|m|monate|mois", 52: r"weeks?|wks?|w", 365: r"days?|d", 1: r"years?|yrs?|y|jahre"}
_TERM = rf"terms?|maturity|maturities|tenor|duration|time|t|laufzeit|looptijd|{'|'.join(TERM_UNITS.values())}"
_RATE = r"rates?|yields?|interest|zins|taux|rente"
_NOT_A_RATE = r"inflation|rpi|cpi|spread|shock\w*"
_LABELLED_TERM = re.compile(r"(?:[a-z_ ]*?)(\d+(?:[.,]\d+)?) ?-?([a-z]*)")
_TREASURYS_TERMS = {"3 mo", "6 mo", "1 yr", "2 yr", "5 yr", "10 yr"}
_EIOPA_SHEETS, _WITH_VA = ("RFR_spot_no_VA", "RFR_spot_with_VA"), " with va"
_DAYS_TO_LAST_CLOSE = 5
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
        "curve", partial(_role_of, name), (("term",), ("rate", "other_rate")), advice, _CHOOSING, "--curve-name"
    )
    across = []
    for head, split in candidate_tables(source, file, options, sheet):
        top = next((at for at, row in enumerate(head) if _terms_across(row) or not spec.missing_columns(row)), None)
        if top is not None and _terms_across(head[top]):
            across.append((split(), top))
        if top is not None and not sheets:
            break
    if len(across) > 1:
        raise InputError(
            f"{file}: the sheets {listing(quote(each.sheet or '') for each, _ in across)} each hold curves. {_CHOOSING}"
        )
    for cells, top in across:
        table, row, column = _row_of_rates(cells, top, options, name, day, order)
        return table, bool(sheets) and _is_formatted(source, cells, row, column)
    table = find_columns(source, spec, options, sheet)
    table = table.with_role("other_rate", "rate")
    if name and fold(table.heading("rate")) == fold(name):
        name = None
    if "date" in table and len(set(table.distinct("date")[1])) > 1:
        table = _on_the_day(table, name, day, order)
    elif name:
        raise InputError(
            f"{file} has no curve {quote(name)}.{did_you_mean(name, [*table.header, *sheets])} Correct --curve-name."
        )
    return table, bool(sheets) and _is_formatted(source, table.cells, int(table.rows[-1]), table.positions["rate"])


def refuse_par_yields(cells: Cells) -> NoReturn:
    raise InputError(
        f"{cells.name}: holds par yields or swap rates, which are the coupons of bonds and do not discount a single "
        "payment. Bootstrap spot rates from them, or use a published spot curve."
    )


def years_in(text: str, per_year: int | None) -> float | None:
    """The term of a label like `6M` or `10 Yr`. A bare number counts `per_year` to the year, unless that is None."""
    if not (found := _LABELLED_TERM.fullmatch(fold(text))):
        return None
    count = next(
        (count for count, words in TERM_UNITS.items() if re.fullmatch(words, found[2])), None if found[2] else per_year
    )
    return count and float(found[1].replace(",", ".")) / count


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
    return (
        "date"
        if says(heading, "date|datum") and not says(heading, "maturity")
        else "term"
        if says(heading, _TERM)
        else None
    )


def _sheets_of(source: TableSource) -> list[str]:
    if isinstance(source, pd.DataFrame) or not (path := Path(source).expanduser()).is_file():
        return []
    return workbooks.xlsx_titles(path)


def _is_formatted(source: TableSource, cells: Cells, row: int, column: int) -> bool:
    assert not isinstance(source, pd.DataFrame)  # It has sheets.
    return "%" in workbooks.number_format(Path(source).expanduser(), cells.sheet or "", row, column)


def _eiopa(source: TableSource, file: str, options: ReadOptions, name: str | None, day: date | None) -> Columns:
    """A country's column of EIOPA's risk-free rates. Its parameters stand between the heading and the rates."""
    country = fold(name or "").removesuffix(_WITH_VA)
    head, split = next(candidate_tables(source, file, options, _EIOPA_SHEETS[country != fold(name or "")]))
    top = next((at for at, row in enumerate(head[:-1]) if "Euro" in row), 0)
    header, term = head[top], max(head[top].index("Euro") - 1, 0) if "Euro" in head[top] else 0
    if country not in (names := [fold(each) for each in header])[term + 1 :] or not country:
        countries = [each for each in header[term + 1 :] if each]
        raise InputError(
            f"{file}: is EIOPA's workbook, with a curve for each country.{did_you_mean(name or '', countries)} "
            "Choose one "
            "like --curve-name Euro, or 'Euro with VA' for the volatility adjustment: "
            f"{listing(countries, len(countries))}."
        )
    cells, column = split(), names.index(country)
    rows = np.flatnonzero(matches(cells.take(np.arange(len(cells)), [term]), r"^\d+$"))
    table = Columns(cells, header, {"term": term, "rate": column}, rows, options.decimal)
    table.note(f"{cells.name}: the curve is EIOPA's for {header[column]}.")
    if found := re.search(r"_(\d\d?)_(\d\d?)_(\d{4})_", " ".join(head[top + 1][column : column + 1])):
        with suppress(ValueError):
            _check_date(table, date(*map(int, found.groups()[::-1])), day)
    return table


def _check_date(table: Columns, dated: date, day: date | None) -> None:
    if day and abs((dated - day).days) > _DAYS_TO_LAST_CLOSE:
        table.warn(
            f"{table.cells.name}: the curve is of {in_words(dated)}, and the book is valued on {in_words(day)}. Use "
            "that "
            "day's curve, or set --valuation-date."
        )


def _terms_across(row: list[str]) -> dict[int, float]:
    """By column, the terms of a heading row that has little else but a column for the date."""
    others = [text for text in row if not years_in(text, 1)]
    per_year = next((count for count, words in TERM_UNITS.items() if says(" ".join(others), words)), 1)
    terms = {at: term for at, text in enumerate(row) if (term := years_in(text, per_year))}
    is_heading = others and sum(map(bool, others)) <= 2 and not any(text[:1].isdigit() for text in others)
    return terms if is_heading and 2 < len(terms) == len(set(terms.values())) and max(terms.values()) >= 5 else {}


def _row_of_rates(
    cells: Cells, top: int, options: ReadOptions, name: str | None, day: date | None, order: str | None
) -> tuple[Columns, int, int]:
    """One row of a table with the terms across, turned into columns; and the row and column of its last rate."""
    header, terms = cells.row(top), _terms_across(cells.row(top))
    others = [at for at in range(len(header)) if at not in terms]
    column = next((at for at in others if says(header[at], "date|datum")), others[0])
    title = (cells.file, cells.sheet or "", header[column], *(" ".join(cells.row(row)) for row in range(top)))
    if set(map(fold, header)) >= _TREASURYS_TERMS and max(terms.values()) <= 30:
        title += ("par",)  # The US Treasury's file says so only on its web page.
    if says(" ".join(title), PAR) and not says(" ".join(title), SPOT):
        refuse_par_yields(cells)
    rows = np.arange(top + 1, len(cells))
    rows = rows[
        matches(cells.take(rows, [column]), r"\d") & np.any([cells.are_filled(rows, at) for at in terms], axis=0)
    ]
    if not len(rows):
        raise InputError(f"{cells.place(top)}: has terms, but no row below it has a date and rates. Add them.")
    dated = _on_the_day(Columns(cells, header, {"date": column}, rows, None), name, day, order)
    dated.require("date", dated.rows == dated.rows[0], "is given twice. Keep one curve for each date.")
    texts = cells.row(row := int(dated.rows[0]))
    filled = [at for at in terms if at < len(texts) and not is_blank(texts[at])]
    # With its rows numbered by the file's columns, a fault in it is still named by its true place.
    turned = Cells.from_rows(
        cells.place(row), [[repr(terms[at]), texts[at]] for at in filled], lines=np.array(filled) + 1
    )
    typed = cells.are_stored_as_numbers(np.array([row]), filled)
    typed = np.c_[
        np.ones(len(filled), dtype=bool), np.zeros(len(filled), dtype=bool) if typed is None else typed
    ].ravel()
    turned = replace(turned, typed=typed, is_turned=True)
    table = Columns(
        turned,
        ["term", "rate"],
        {"term": 0, "rate": 1},
        np.arange(len(filled)),
        options.decimal,
        title,
        (),
        dated.notes,
        dated.warnings,
    )
    if np.median(table.figures("rate")) > 0.25:  # Such a table has no heading to give the unit.
        table = replace(table, header=["term", "rate %"])
    return table, row, filled[-1]


def _on_the_day(table: Columns, name: str | None, day: date | None, order: str | None) -> Columns:
    """The rows of the date that `name` gives, or else of the last close up to the valuation `day`."""
    times = read_dates(table, ["date"], order)["date"]
    first, last = (_day_at(float(each)) for each in (np.nanmin(times), np.nanmax(times)))
    try:
        wanted, slack = (
            (date.fromisoformat(name), 0) if name else (last if first == last else day or date.min, _DAYS_TO_LAST_CLOSE)
        )
    except ValueError:
        raise InputError(f"{table.cells.name}: has a curve for each date. Write --curve-name like {last}.") from None
    latest = times[times <= decimal_year(wanted)].max(initial=1.0)
    if (wanted - (found := _day_at(latest))).days > slack or found < first:
        raise InputError(
            f"{table.cells.name}: has curves from {first} to {last}, but none for "
            f"{wanted if name or day else 'a date that is given'}. "
            f"Choose one like --curve-name {last}."
        )
    table.note(f"{table.cells.name}: the curve is that of {in_words(found)}.")
    if not name:
        _check_date(table, found, day)
    return table.only(times == latest)


def _day_at(time: float) -> date:
    year = int(time)
    return date.fromordinal(date(year, 1, 1).toordinal() + round(time % 1 * date(year, 12, 31).timetuple().tm_yday))
