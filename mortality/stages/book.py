"""A book's rows of the result tables."""

from collections.abc import Mapping, Sequence
from functools import partial

import pandas as pd

from mortality.actuarial.basis import BASIS
from mortality.catalogue import recommended_among
from mortality.data.member_cells import FEWEST_SHOWN, POOLED
from mortality.stages.findings import notes
from mortality.stages.outcome import NoResult, attempt
from mortality.support.arrays import Floats
from mortality.tables.schema import Tables, for_population
from mortality.valuation.against_basis import basis_rows
from mortality.valuation.book import Book
from mortality.valuation.book_model import BookModel
from mortality.valuation.one_year import values_a_year_on
from mortality.valuation.result import PATH_VALUES, UNIT_VALUES, one_year_figures, with_one_year_view


def block_a_year_on(book: Book, model: str, number: int) -> Floats:
    """The book's values under one block of simulated next years, for the one-year value at risk."""
    return values_a_year_on(BookModel.of(book, model), number)


def book_tables(
    book: Book, run_offs: Mapping[str, Tables | NoResult], years_on: Mapping[str, Sequence[Floats | NoResult]]
) -> Tables:
    """Joins each model's `run_off_tables` and, where it has them, its results from `block_a_year_on`."""
    parts = [notes("warning", "book", book.warnings), notes("remark", "book", book.notes)]
    parts += [{"reconciliation": _discreet_reconciliation(book)}, _itemised(book, run_offs)]
    for model, tables in run_offs.items():
        if isinstance(tables, NoResult):
            parts.append({"valuation": pd.DataFrame([{"model": model} | vars(tables)])})
            continue
        blocks = years_on.get(model, [])
        if no_result := next((each for each in blocks if isinstance(each, NoResult)), None):
            figures = {"reason": f"The one-year view could not be computed. {no_result.reason}"}
        else:
            figures = one_year_figures([each for each in blocks if not isinstance(each, NoResult)])
        row = with_one_year_view({str(name): cells.iloc[0] for name, cells in tables["valuation"].items()}, figures)
        parts.append({"valuation": pd.DataFrame([row]), "cash_flows": tables["cash_flows"]})
    return for_population(book.country, "total", [*parts, _on_basis(book, run_offs)])


def _valued(run_offs: Mapping[str, Tables | NoResult]) -> dict[str, Tables]:
    return {model: tables for model, tables in run_offs.items() if not isinstance(tables, NoResult)}


def _on_basis(book: Book, run_offs: Mapping[str, Tables | NoResult]) -> Tables:
    """The basis's rows, against the recommended model or else the first with figures."""
    if not (basis := book.basis) or not (valued := _valued(run_offs)):
        return {}
    paths = valued[model := recommended_among(valued)][PATH_VALUES]["value"].to_numpy()
    rows = attempt(lambda: basis_rows(BookModel.of(book, model), basis, paths))
    return {"valuation": pd.DataFrame([{"model": BASIS} | vars(rows)])} if isinstance(rows, NoResult) else rows


def _itemised(book: Book, run_offs: Mapping[str, Tables | NoResult]) -> Tables:
    """Writes the members' file and gives the breakdown, under the recommended model or else the first with figures."""
    if (itemisation := book.itemisation) is None or not (valued := _valued(run_offs)):
        return {}
    model = recommended_among(valued)
    breakdown = attempt(lambda: itemisation.deliver(book.payments, valued[model][UNIT_VALUES]["value"].to_numpy()))
    if isinstance(breakdown, NoResult):
        return notes("warning", "book", [f"The members' values are not given. {breakdown.reason}"])
    return {} if breakdown is None else {"breakdown": _discreet_breakdown(book, breakdown).assign(model=model)}


def _discreet_reconciliation(book: Book) -> pd.DataFrame:
    rows = book.reconciliation
    is_hidden = rows.groupby("valued")["lives"].transform(partial(_too_small, book)).astype(bool)
    return rows.assign(**{name: rows[name].mask(is_hidden) for name in ("yearly_amount", "mean_age")})


def _discreet_breakdown(book: Book, groups: pd.DataFrame) -> pd.DataFrame:
    is_hidden = groups.groupby("column")["lives"].transform(partial(_too_small, book)).astype(bool)
    return (
        groups.assign(group=groups["group"].mask(is_hidden, POOLED))
        .groupby(["column", "group"], sort=False, as_index=False)
        .sum()
    )


def _too_small(book: Book, lives: "pd.Series[float]") -> "pd.Series[bool]":
    """Beside member records, the groups of very few lives, and enough others that no total gives them away."""
    is_small = (lives < FEWEST_SHOWN) & any(each.members for each in book.populations.values())
    smaller = lives.sort_values(kind="stable").cumsum().shift(fill_value=0).reindex(lives.index)
    return is_small | ((smaller < FEWEST_SHOWN) & bool(is_small.any()))
