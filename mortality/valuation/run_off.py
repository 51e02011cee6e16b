"""A book's payments to the last death, on every path of one model."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd

from mortality.forecast.simulation import BLOCK_PATHS, block_count
from mortality.support.arrays import Floats, random_stream
from mortality.valuation.book import Book
from mortality.valuation.book_model import BookModel
from mortality.valuation.payments import ExpectedPayments

SHOCKED_Q = 0.8  # Regulation 2015/35, article 138
_NEGLIGIBLE = 1e-12  # of all payments
_TAIL_MULTIPLE, _ENOUGH_FOR_THE_TAIL = 10, 10_000


@dataclass(frozen=True, eq=False, repr=False)
class RunOff:
    """The book's present value on each path, as the sources of risk are added one by one.

    `trend` has the projection's risk alone, `level` adds the errors in a fund's level and ratings, and `idiosyncratic`
    the members' own times of death. `shocked` is `level` under Solvency II's longevity shock.
    """

    trend: Floats
    level: Floats
    idiosyncratic: Floats
    shocked: Floats
    expected: ExpectedPayments
    mean_survival: Floats


def run_off(model: BookModel) -> RunOff:
    book, payments = model.book, model.book.payments
    values, mean_survival = [], np.zeros(payments.weights.T.shape)
    for number in range(block_count(book.assumptions.paths)):
        grids = model.grids(block := model.pairing.block(number))
        survival = model.survival(grids, block, number)
        level, idiosyncratic = book.drawn.lifetime_values(survival, _deaths_stream(book, number))
        trend = payments.values(model.with_known_levels(grids, block)) if model.has_uncertain_levels else level
        values.append([trend, level, idiosyncratic, payments.values(replace(survival, factor=SHOCKED_Q))])
        mean_survival += payments.mean_survival(survival) * (len(block) / book.assumptions.paths)
    trend, level, idiosyncratic, shocked = np.concatenate(values, axis=1)
    return RunOff(trend, level, idiosyncratic, shocked, payments.expected(mean_survival), mean_survival)


def rating_figures(model: BookModel) -> tuple[float, float]:
    """The share of the value that the members' ratings add, and its standard error. One block of paths shows both."""
    payments, grids = model.book.payments, model.grids(block := model.pairing.block(0))
    tables = cache(model.tables(grids, block))
    lower, rated, higher = (payments.values(payments.lives.on(tables, np.array([z]))).mean() for z in (1, 0, -1))
    unrated = payments.values(payments.lives.unrated().on(tables)).mean()
    return float(1 - unrated / rated), float(higher - lower) / (2 * rated)


def further_paths(model: BookModel) -> Floats:
    """`RunOff.level` and `.idiosyncratic` on enough more paths for a 99.5% quantile: on 1,000 it rests on five."""
    book, paths = model.book, model.book.assumptions.paths
    first, wanted = block_count(paths), min(_TAIL_MULTIPLE * paths, _ENOUGH_FOR_THE_TAIL) - paths
    longer = model.pairing.with_paths(first * BLOCK_PATHS + wanted)
    values: list[Floats] = [np.empty((2, 0))]
    for number in range(first, first + block_count(wanted)):
        survival = model.survival(model.grids(block := longer.block(number)), block, number)
        values.append(book.drawn.lifetime_values(survival, _deaths_stream(book, number)))
    return np.concatenate(values, axis=1)


def _deaths_stream(book: Book, block: int) -> np.random.Generator:
    return random_stream(book.assumptions.seed, "deaths", block)


def cash_flows(book: Book, payments: ExpectedPayments) -> pd.DataFrame:
    """A row for each twelve months from the valuation date, named by the calendar year that has most of them."""
    expected, present = payments.amounts.sum(axis=1), payments.discounted(book.payments.curve).sum(axis=1)
    years = int(np.flatnonzero(expected > _NEGLIGIBLE * expected.sum()).max(initial=0)) + 1
    first = book.valuation_year + (book.elapsed > 0.5)
    return pd.DataFrame(
        {"year": first + np.arange(years), "expected": expected[:years], "present_value": present[:years]}
    )
