"""What a reader should know about a book's value, measured on the book itself."""

from collections.abc import Mapping

import numpy as np

from mortality.forecast.cautions.effects import CohortTables, Liability
from mortality.forecast.simulation import CalibratedModel
from mortality.support.arrays import Floats
from mortality.support.spans import parse_span
from mortality.valuation.book import Book
from mortality.valuation.book_model import BookModel

# How much higher the annuity value at 65 is above the median pension than below it, in the SOA's PubG-2010 tables.
_GAP_BETWEEN_HALVES = {"female": 0.026, "male": 0.09, "total": 0.058}
_CONCENTRATED = 0.35  # of the amounts, in the largest fifth of the pensions
_CREDIBLE = 0.7  # Ratings by pension size with this credibility need no warning.
_DISPERSION_OF_LIVES = (1, 10)  # beyond it, a fund's deaths are amounts whatever its columns are called


def book_liability(model: BookModel) -> Liability:
    book, payments = model.book, model.book.payments

    def present_value(tables: CohortTables) -> float:
        def q(sex: str, age: int) -> Floats:
            own = model.models[sex]
            if (missing := own.ages[0] - age) <= 0:
                return tables(own, age).q
            # The cohort that is now at the model's first age is near enough to measure an effect.
            return np.hstack([model.younger[sex].q(age)[:, :missing], tables(own, own.ages[0]).q])

        return float(payments.values(payments.lives.on(q))[0])

    return Liability("the book's value", min(map(book.youngest, model.models)), present_value)


def by_lives_warnings(book: Book, models: Mapping[str, CalibratedModel]) -> list[str]:
    """Warns of concentrated pensions on a table by lives, since large ones are paid for longer than it says.

    A lighter percentage of the table is taken to allow for that.
    """
    credibility = book.rating_scale.credibility if book.rating_scale else {}
    by_lives = {
        sex: each
        for sex, each in book.concentration.items()
        if not _is_by_amounts(models[sex]) and credibility.get(sex, 0) < _CREDIBLE
    }
    if not by_lives or book.mean_table_factor < 1:
        return []
    totals = [each.total for each in by_lives.values()]
    if (share := np.average([each.largest_fifth for each in by_lives.values()], weights=totals)) < _CONCENTRATED:
        return []
    # Weighted by amount, a pension's mean rank is Gini / 2 above the middle, and the halves' ranks are 1 / 2 apart.
    gaps = [each.gini * _GAP_BETWEEN_HALVES[sex] * (1 - credibility.get(sex, 0)) for sex, each in by_lives.items()]
    cause, remedy = (
        "the mortality appears to be by lives",
        "Give a fund's experience usable amounts died and exposed, or lower",
    )
    if any(credibility.values()):
        cause, remedy = "the member records have too few deaths to rate them in full", "To allow for that, lower"
    return [
        f"The largest fifth of the pensions make up {share:.0%} of the amounts, but {cause}. Those with large pensions "
        "tend to live longer: at the gaps seen in US pension plans, the value is about "
        f"{np.dot(gaps, totals) / book.yearly_amount:.0%} too low. {remedy} --table-percent."
    ]


def fixed_trend_warnings(book: Book, model: CalibratedModel) -> list[str]:
    span = book.assumptions.trend_years
    if not (span and book.terms.recalibrations) or parse_span(span)[1] >= model.first_projected_year - 1:
        return []
    return [
        "--trend-years ends before the data, so a further year cannot move the trend, and the one-year value at risk "
        "leaves that risk out. For capital, value the book without it too."
    ]


def _is_by_amounts(model: CalibratedModel) -> bool:
    least, most = _DISPERSION_OF_LIVES
    return model.population.source.in_amounts or bool(model.relation and not least <= model.relation.dispersion <= most)
