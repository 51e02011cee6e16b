"""Choose one day's curve from a table that has a row, or several rows, for each date."""

from dataclasses import replace
from datetime import date

import numpy as np

from mortality.errors import InputError
from mortality.reading.files.sheet import Cells, matches
from mortality.reading.layouts.vocabulary import fold
from mortality.reading.members.columns import Columns, is_blank
from mortality.reading.members.dates import read_dates
from mortality.reading.members.headings import says
from mortality.settings.read_options import ReadOptions
from mortality.support.dates import decimal_year, in_words
from mortality.valuation.tables.curve_words import PAR, SPOT, refuse_par_yields, units_per_year, years_in

_TREASURYS_TERMS = {"3 mo", "6 mo", "1 yr", "2 yr", "5 yr", "10 yr"}
_DAYS_TO_LAST_CLOSE = 5


def check_date(table: Columns, dated: date, day: date | None) -> None:
    if day and abs((dated - day).days) > _DAYS_TO_LAST_CLOSE:
        table.warn(
            f"{table.cells.name}: the curve is of {in_words(dated)}, and the book is valued on {in_words(day)}. Use "
            "that day's curve, or set --valuation-date."
        )


def terms_across(row: list[str]) -> dict[int, float]:
    """By column, the terms of a heading row that has little else but a column for the date."""
    others = [text for text in row if not years_in(text, 1)]
    per_year = units_per_year(" ".join(others))
    terms = {at: term for at, text in enumerate(row) if (term := years_in(text, per_year))}
    is_heading = others and sum(map(bool, others)) <= 2 and not any(text[:1].isdigit() for text in others)
    return terms if is_heading and 2 < len(terms) == len(set(terms.values())) and max(terms.values()) >= 5 else {}


def row_of_rates(
    cells: Cells, top: int, options: ReadOptions, name: str | None, day: date | None, order: str | None
) -> tuple[Columns, int, int]:
    """One row of a table with the terms across, turned into columns; and the row and column of its last rate."""
    header, terms = cells.row(top), terms_across(cells.row(top))
    others = [at for at in range(len(header)) if at not in terms]
    column = next((at for at in others if says(header[at], "date|datum")), others[0])
    title = (
        cells.file,
        cells.sheet or "",
        header[column],
        header[min(terms)],
        *(" ".join(cells.row(row)) for row in range(top)),
    )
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
    dated = on_the_day(Columns(cells, header, {"date": column}, rows, None), name, day, order)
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


def on_the_day(table: Columns, name: str | None, day: date | None, order: str | None) -> Columns:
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
            f"{wanted if name or day else 'a date that is given'}. Choose one like --curve-name {last}."
        )
    table.note(f"{table.cells.name}: the curve is that of {in_words(found)}.")
    if not name:
        check_date(table, found, day)
    return table.only(times == latest)


def _day_at(time: float) -> date:
    year = int(time)
    return date.fromordinal(date(year, 1, 1).toordinal() + round(time % 1 * date(year, 12, 31).timetuple().tm_yday))
