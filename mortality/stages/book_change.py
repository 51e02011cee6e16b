"""What a recalibration does to a book: today's members on the last run's stored table, and on this run's."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from mortality.actuarial.basis import Grid
from mortality.errors import NotApplicable
from mortality.forecast.basis.own_table import as_grid, from_the_valuation_year
from mortality.forecast.calibration import calibrated
from mortality.stages.outcome import NoResult, attempt
from mortality.support.phrases import counted
from mortality.tables.packed import Frames
from mortality.tables.schema import Tables, for_population, rows_for
from mortality.valuation.book import Book
from mortality.valuation.on_tables import value_on


@dataclass(frozen=True, eq=False)
class StoredTable:
    """The best estimate of a run's recommended `model` for one population. Runs of format 1 stored none."""

    run: int | None
    model: str
    q: Grid | None


def tables_in(tables: Frames, book: Book) -> dict[str, StoredTable]:
    """The tables of the book's sexes among those of a run that is not saved yet."""
    found = {}
    for sex, each in book.populations.items():
        for model in rows_for(tables["populations"], each.country, sex)["recommended"].dropna():
            cells = rows_for(tables["best_estimate"], each.country, sex)
            found[sex] = StoredTable(None, model, as_grid(cells[cells["model"] == model]))
    return found


def book_change(book: Book, before: Mapping[str, StoredTable], after: Mapping[str, StoredTable]) -> Tables:
    """The row of `book_changes`, if an earlier run projected the book's population. The tables are by sex."""
    earlier = [before[sex] for sex in book.populations if sex in before]
    if not earlier:
        return {}
    row: dict[str, object] = {
        "previous_run": max(each.run or 0 for each in earlier),
        "previous_model": _models(before),
        "model": _models(after),
    }
    values = attempt(lambda: _values(book, before, after))
    row |= {"reason": values.reason} if isinstance(values, NoResult) else values
    return for_population(book.country, "total", [{"book_changes": pd.DataFrame([row])}])


def _models(tables: Mapping[str, StoredTable]) -> str:
    return " and ".join(dict.fromkeys(each.model for each in tables.values()))


def _values(book: Book, before: Mapping[str, StoredTable], after: Mapping[str, StoredTable]) -> dict[str, object]:
    sides = [_for_every_sex(book, before, "The last"), _for_every_sex(book, after, "This")]
    if any(table.first_year > book.valuation_year for side in sides for table in side.values()):
        models = {sex: calibrated(after[sex].model, each, book.assumptions) for sex, each in book.populations.items()}
        sides = [{sex: from_the_valuation_year(side[sex], models[sex]) for sex in models} for side in sides]
    previous, current = (value_on(book, side) for side in sides)
    remarks = []
    if book.is_on_amounts:
        remarks.append("The stored tables are by lives, so a change in the experience by amounts alone is not shown.")
    if len(runs := {each.run for each in before.values()}) > 1:
        remarks.append(f"The sexes' last tables are from {counted(len(runs), 'run')}.")
    return {"previous": previous, "current": current, "change": current - previous, "reason": " ".join(remarks) or None}


def _for_every_sex(book: Book, tables: Mapping[str, StoredTable], which: str) -> dict[str, Grid]:
    found = {sex: each.q for sex, each in tables.items() if each.q}
    for sex, population in book.populations.items():
        if sex not in found:
            raise NotApplicable(
                f"{which} run has no stored table for {population.label}, which the book needs. Include it in "
                "--countries and --sexes."
            )
    return found
