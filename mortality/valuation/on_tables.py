"""A book's value on fixed tables of q: the user's own basis, and the best estimates that runs have stored."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mortality.actuarial.basis import Basis, Grid, SexBasis
from mortality.forecast.basis.gap import at_our_level, gap_figures
from mortality.forecast.basis.own_table import OwnTable
from mortality.support.arrays import Floats
from mortality.valuation.book import Book
from mortality.valuation.lives import Survival
from mortality.valuation.run_off import SHOCKED_Q, cash_flows
from mortality.valuation.sensitivities import interest_figures


def value_on(book: Book, tables: Mapping[str, Grid]) -> float:
    """The value on tables of our own, to which the members' ratings and --table-percent apply."""
    return _value(book, _survival(book, tables, is_basis=False))


def on_basis(book: Book, basis: Mapping[str, SexBasis]) -> tuple[dict[str, Any], pd.DataFrame]:
    """The figures of a `valuation` row that need no paths, and the cash flows."""
    tables = _rates(book, basis)
    survival = _survival(book, tables, is_basis=True)
    value = _value(book, survival)
    younger = {
        sex: grid.model_copy(update={"values": np.vstack([grid.values[:1], grid.values[:-1]])})
        for sex, grid in tables.items()
    }
    expected = book.payments.expected(book.payments.mean_survival(survival))
    row = {
        "status": "ok",
        **book.totals,
        "best_estimate": value,
        "longevity_shock": _value(book, replace(survival, factor=survival.factor * SHOCKED_Q)) - value,
        "age_effect": _value(book, _survival(book, younger, is_basis=True)) - value,
    }
    return row | interest_figures(expected, book.payments.curve), cash_flows(book, expected)


def book_gap(book: Book, basis: Basis, own: Mapping[str, OwnTable], paths: Floats) -> dict[str, Any]:
    """The book's row of `basis_gap`. `paths` are its values without idiosyncratic risk."""
    theirs, ours = _rates(book, {sex: basis.of_sex(sex) for sex in own}), {sex: own[sex].rates for sex in own}
    level = {sex: at_our_level(theirs[sex], ours[sex], book.valuation_year) for sex in own}
    steps = (_value(book, _survival(book, theirs, is_basis=True)), value_on(book, level), value_on(book, ours))
    return {"measure": "book"} | gap_figures(float(paths.mean()), paths, steps)


def _rates(book: Book, basis: Mapping[str, SexBasis]) -> dict[str, Grid]:
    return {sex: each.rates(book.valuation_year) for sex, each in basis.items()}


def _survival(book: Book, tables: Mapping[str, Grid], is_basis: bool) -> Survival:
    """A basis is valued as it is given: ratings and --table-percent adjust our tables, and would count twice."""
    lives = book.payments.lives.unrated() if is_basis else book.payments.lives
    survival = lives.on(lambda sex, age: tables[sex].cohort(age, book.valuation_year, book.elapsed)[None])
    return replace(survival, factor=100 / book.terms.table_percent) if is_basis else survival


def _value(book: Book, survival: Survival) -> float:
    return float(book.payments.values(survival)[0])
