"""A book's payments to the last death, on every path of one model."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mortality.errors import NotApplicable
from mortality.forecast.calibration import calibrated
from mortality.forecast.simulation import BLOCK_PATHS, block_count
from mortality.support.arrays import Floats, random_stream
from mortality.valuation.book import Book
from mortality.valuation.pairing import PairedBlock, Pairing
from mortality.valuation.payments import payments_of

_SHOCKED_Q = 0.8  # Regulation 2015/35, article 138
_NEGLIGIBLE = 1e-12  # of all payments
_TAIL_MULTIPLE, _ENOUGH_FOR_THE_TAIL = 10, 10_000


@dataclass(frozen=True, eq=False, repr=False)
class RunOff:
    """The book's present value on each path, as the sources of risk are added one by one.

    `trend` has the projection's risk alone, `level` adds the error in a fund's level, and `idiosyncratic` the members'
    own times of death. `shocked` is `level` under Solvency II's longevity shock.
    """

    trend: Floats
    level: Floats
    idiosyncratic: Floats
    shocked: Floats
    cash_flows: pd.DataFrame


def pairing_for(book: Book, model: str) -> Pairing:
    """The model calibrated to each of the book's sexes."""
    models = {sex: calibrated(model, each, book.assumptions) for sex, each in book.populations.items()}
    return Pairing(models, book.typical_age)


def run_off(book: Book, pairing: Pairing) -> RunOff:
    values, by_year = [], np.zeros((2, book.years))
    is_fund = any(model.relation for model in pairing.models.values())
    for number in range(block_count(book.assumptions.paths)):
        block, rng = pairing.block(number), _deaths_stream(book, number)
        try:
            block = block.tabulated(book.youngest)
            own_values, own_years = _of_block(book, block, block.with_known_level() if is_fund else None, rng)
        except NotApplicable as reason:
            raise NotApplicable(f"This model's table does not cover every life in the book. {reason}") from None
        values.append(own_values)
        by_year += own_years / book.assumptions.paths
    years = int(np.flatnonzero(by_year[0] > _NEGLIGIBLE * by_year[0].sum()).max(initial=0)) + 1
    columns = {
        "year": book.valuation_year + np.arange(years),
        "expected": by_year[0, :years],
        "present_value": by_year[1, :years],
    }
    trend, level, idiosyncratic, shocked = np.concatenate(values, axis=1)
    return RunOff(trend, level, idiosyncratic, shocked, pd.DataFrame(columns))


def further_paths(book: Book, pairing: Pairing) -> Floats:
    """`RunOff.level` and `.idiosyncratic` on enough more paths for a 99.5% quantile: on 1,000 it rests on five."""
    paths = book.assumptions.paths
    first, wanted = block_count(paths), min(_TAIL_MULTIPLE * paths, _ENOUGH_FOR_THE_TAIL) - paths
    longer, values = pairing.with_paths(first * BLOCK_PATHS + wanted), [np.empty((2, 0))]
    for number in range(first, first + block_count(wanted)):
        block, rng = longer.block(number).tabulated(book.youngest), _deaths_stream(book, number)
        values.append(np.zeros((2, len(block))))
        for cohort in book.cohorts:
            payments = payments_of(book, cohort, block.q)
            values[-1] += payments.by_year().sum(axis=1)
            values[-1][1] += payments.lifetime_deviation(rng)
    return np.concatenate(values, axis=1)


def _deaths_stream(book: Book, block: int) -> np.random.Generator:
    return random_stream(book.assumptions.seed, "deaths", block)


def _of_block(
    book: Book, block: PairedBlock, known_level: PairedBlock | None, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """The four values of each path; and each year's payments and their present value, summed over the paths."""
    values, by_year = np.zeros((4, len(block))), np.zeros((2, book.years))
    for cohort in book.cohorts:
        payments = payments_of(book, cohort, block.q)
        present, cash = payments.by_year(), replace(payments, interest=0 * payments.interest).by_year()
        trend = present if known_level is None else payments_of(book, cohort, known_level.q).by_year()
        shocked = payments_of(book, cohort, block.q, _SHOCKED_Q).by_year()
        values += [each.sum(axis=1) for each in (trend, present, present, shocked)]
        values[2] += payments.lifetime_deviation(rng)
        by_year[:, : present.shape[1]] += [cash.sum(axis=0), present.sum(axis=0)]
    return values, by_year
