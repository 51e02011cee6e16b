"""A book reduced to what its value rests on, so that the work does not grow with its members."""

import hashlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from mortality.actuarial.basis import Basis
from mortality.actuarial.closure import OPEN_AGE
from mortality.data.experience import Experience
from mortality.errors import InputError
from mortality.forecast.rating import ratings_of
from mortality.forecast.reference import year_after_the_data
from mortality.reading.members.columns import TableSource
from mortality.reading.records.source import holds_records
from mortality.settings.assumptions import Assumptions
from mortality.settings.book_terms import BookTerms
from mortality.settings.read_options import SEXES, ReadOptions
from mortality.support.arrays import Floats, random_stream
from mortality.support.dates import decimal_year, in_words
from mortality.valuation.benefits import Benefits
from mortality.valuation.drawn_lives import DrawnLives
from mortality.valuation.itemised import Itemisation
from mortality.valuation.member_ratings import RatingScale, rate_members
from mortality.valuation.payments import Payments
from mortality.valuation.populations import check_basis, populations_for
from mortality.valuation.tables.curve import CurveSource, discount_curve
from mortality.valuation.tables.members import Members, read_members

_SAME_TIME = 31  # days


@dataclass(frozen=True)
class Concentration:
    """How unequal some pensions are: their `total`, Gini's coefficient, and the largest fifth's share."""

    total: float
    gini: float
    largest_fifth: float

    @classmethod
    def of(cls, amounts: Floats, lives: Floats) -> "Concentration":
        order = np.argsort(amounts)
        counts, sums = (np.r_[0, each[order].cumsum()] for each in (lives, lives * amounts))
        ranks, shares = counts / counts[-1], sums / sums[-1]
        gini = 1 - 2 * float(np.trapezoid(shares, ranks))
        return cls(float(sums[-1]), gini, 1 - float(np.interp(0.8, ranks, shares)))


@dataclass(frozen=True, eq=False, repr=False)
class Book:
    """A book's payments, with the mortality data of each sex and the settings.

    Only `itemisation` has the members' own rows, and only if the terms ask for a breakdown or for their values.
    """

    payments: Payments
    drawn: DrawnLives
    valuation_date: date
    country: str
    populations: Mapping[str, Experience]
    assumptions: Assumptions
    terms: BookTerms
    reconciliation: pd.DataFrame
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    concentration: Mapping[str, Concentration]  # of each sex's pensions
    typical_age: int
    mean_table_factor: float
    itemisation: Itemisation | None
    rating_scale: RatingScale | None
    is_on_amounts: bool  # It is valued on an experience by amounts, while the rest of a run is by lives.
    basis: Basis | None

    @property
    def members(self) -> int:
        return round(float(self.reconciliation.query("valued")["lives"].sum()))

    @property
    def yearly_amount(self) -> float:
        return float(self.reconciliation.query("valued")["yearly_amount"].sum())

    @property
    def totals(self) -> dict[str, object]:
        """The columns of a `valuation` row that describe the book."""
        dates = {"valuation_year": self.valuation_year, "valuation_date": self.valuation_date.isoformat()}
        return {"members": self.members, "yearly_amount": self.yearly_amount} | dates

    @property
    def valuation_year(self) -> int:
        return self.valuation_date.year

    @property
    def elapsed(self) -> float:
        """The fraction of the valuation year that has passed."""
        return decimal_year(self.valuation_date) % 1

    @property
    def is_itemised(self) -> bool:
        return bool(self.terms.by or self.terms.member_values)

    def without_members(self) -> "Book":
        """The book as it may be sent to workers, or kept."""
        return replace(self, itemisation=None)

    def youngest(self, sex: str) -> int:
        """The lowest age among the members and spouses of that sex."""
        age = self.payments.lives.youngest(sex)
        return OPEN_AGE if age is None else age

    def __repr__(self) -> str:
        return f"Book({self.members:,} members)"


def prepare_book(
    source: TableSource,
    curve: CurveSource | None,
    population: Experience,
    assumptions: Assumptions,
    terms: BookTerms,
    options: ReadOptions,
    basis: Basis | None = None,
) -> Book:
    """Reads and checks everything. `population` is any sex of the mortality to use, with its companions."""
    year, classes = assumptions.valuation_year, population.members and population.members.classes
    day = terms.day(year) or date(year or _year_after_every_sex(population, assumptions), 1, 1)
    is_extract = bool(classes) and holds_records(source, options, terms)
    if classes and is_extract:
        day = day if year or terms.valuation_date else classes.last_day + timedelta(1)
        members = read_members(source, day, terms, options, as_extract=True, factors=classes.factors)
    else:
        members = _read_as_book(source, day, terms, options, classes.factors if classes else ())
    if classes:
        _compare_dates(members, day, classes.last_day, is_extract, is_given=bool(year or terms.valuation_date))
    assumptions = assumptions.model_copy(update={"valuation_year": day.year})
    table, discount = members.table, discount_curve(curve, assumptions.interest, day, terms, options)
    if not isinstance(source, pd.DataFrame):
        with Path(source).expanduser().open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
        table.note(f"The SHA-256 of {table.cells.file} starts {digest[:16]}.")
    either_sex = population.of_sex("female") or population.of_sex("male") or population
    ratings = ratings_of(either_sex, assumptions) if classes and classes.is_rated else None
    ratings, scale = ratings if ratings and len(ratings.terms) else None, None
    pensions, populations = populations_for(members, population, assumptions, is_rated=bool(ratings))
    if ratings:
        own, scale = rate_members(members, pensions, ratings)
        pensions = replace(pensions, ratings=own)

    benefits, rows, totals = Benefits.of(pensions, scale), pensions.sorted_rows(), pensions.amounts * pensions.lives
    rows = rows[totals[rows] > 0]
    payments = Payments.of(benefits, pensions, rows, discount)
    discount.require(int(payments.lives.ages[payments.lives.until > 0].min()))
    if basis:
        check_basis(basis, members, payments.lives, day.year, terms, is_rated=bool(scale))
    by_sex = {sex: (totals > 0) & (pensions.sexes == code) for code, sex in enumerate(SEXES)}
    return Book(
        payments=payments,
        drawn=DrawnLives.of(payments, benefits, pensions, rows, random_stream(assumptions.seed, "lives")),
        valuation_date=day,
        country=population.country,
        populations=populations,
        assumptions=assumptions,
        terms=terms,
        reconciliation=members.reconciliation,
        notes=(*table.notes, *discount.notes),
        warnings=(*table.warnings, *discount.warnings),
        concentration={
            sex: Concentration.of(pensions.amounts[own], pensions.lives[own])
            for sex, own in by_sex.items()
            if own.any()
        },
        typical_age=round(float(np.average(pensions.ages, weights=totals))),
        mean_table_factor=round(float(np.average(pensions.table_factors, weights=totals)), 6),
        itemisation=Itemisation.of(members, pensions, benefits, terms, [source, curve]),
        rating_scale=scale,
        is_on_amounts=any(each.source.in_amounts for each in populations.values()) and not population.source.in_amounts,
        basis=basis,
    )


def _compare_dates(members: Members, day: date, last_day: date, is_extract: bool, is_given: bool) -> None:
    """Say when the member records end, and warn if the book may not be that of its valuation date."""
    dates, days_later = (
        f"The member records end on {in_words(last_day)}, and the book is valued on {in_words(day)}.",
        (day - last_day).days,
    )
    if is_extract and abs(days_later) > _SAME_TIME:
        members.table.warn(
            f"{dates} Its pensions are taken as they stand, without the increases between those days"
            f"{', and nobody is taken to have died since' * (days_later > 0)}. Use an extract of that date."
        )
    elif not (is_extract or is_given) and days_later > 366:
        members.table.warn(f"{dates} That is the year after the reference's data. Set the book's own --valuation-date.")
    else:
        members.table.note(dates)


def _read_as_book(
    source: TableSource, day: date, terms: BookTerms, options: ReadOptions, factors: Sequence[str]
) -> Members:
    """Read a book as such or, if its statuses are those of a study, as member records."""
    try:
        return read_members(source, day, terms, options, factors=factors)
    except InputError:
        if not holds_records(source, options, terms):
            raise
    return read_members(source, day, terms, options, as_extract=True, factors=factors)


def _year_after_every_sex(population: Experience, assumptions: Assumptions) -> int:
    years = [year_after_the_data(population, assumptions)]
    for other in filter(None, map(population.of_sex, ("female", "male"))):
        with suppress(InputError):  # it is refused later, if the book needs it
            years.append(year_after_the_data(other, assumptions))
    return max(years)
