"""A standard basis in the notebook: the figures of a projection, on a table and a scale of the user's own."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from typing import TYPE_CHECKING, Literal, Unpack

import numpy as np
import pandas as pd

from mortality.actuarial.basis import Basis, SexBasis
from mortality.actuarial.closure import OPEN_AGE
from mortality.actuarial.estimate import Estimate
from mortality.actuarial.life_table import LifeTable, table_of_q
from mortality.data.experience import Experience
from mortality.display.canvas import draw
from mortality.display.rates import improvement_map, rate_lines
from mortality.display.series import lines_by_year
from mortality.display.summary import Section, Summary
from mortality.errors import InputError, NotApplicable
from mortality.forecast.basis.coverage import ends_early
from mortality.forecast.basis.experience import actual_over_expected
from mortality.forecast.basis.measures import measures_on, period_tables, reduction_on
from mortality.forecast.best_estimate import YOUNGEST_ADULT, as_exported
from mortality.forecast.measures import HEADLINE_AGE
from mortality.forecast.reference import fund_data
from mortality.keywords import AnnuityKeywords, Span, Years, lists_settings
from mortality.settings.assumptions import Assumptions
from mortality.settings.book_terms import AnnuityForm, BookTerms
from mortality.settings.fields import validate, whole
from mortality.settings.read_options import Sex
from mortality.support.arrays import Floats
from mortality.support.dates import decimal_year
from mortality.valuation.one_life import OneAnnuity, chosen_curve, chosen_interest
from mortality.valuation.tables.curve import CurveSource

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ANY_YEAR = 2000  # for a table that never changes


@dataclass(frozen=True, eq=False, repr=False)
class StandardBasis:
    """A table of q with its improvements, for one sex or for each. `standard_basis` makes one.

    It has the measures of a `Projection`, each an `Estimate` without an interval. They are for a person of the given
    age on 1 January of the valuation year: by default the table's base year. With several sexes, choose one by `get`.

    The examples of its methods continue from this one.

    Examples:
        >>> import pandas as pd
        >>> table = pd.DataFrame({"age": range(50, 111), "qx": [0.003 * 1.1**x for x in range(61)]})
        >>> basis = mortality.standard_basis(table, 0.01, base_year=2015, sex="male", valuation_year=2023)
    """

    _basis: Basis
    _assumptions: Assumptions
    _sex: str | None = None

    @property
    def sexes(self) -> tuple[str, ...]:
        """The sexes that it has tables for. That of "total" serves both."""
        return tuple(self._basis.sexes)

    @property
    def first_year(self) -> int | None:
        """The base year, or the first year of a table by age and year."""
        return self._own.base_year

    @property
    def warnings(self) -> list[str]:
        """What to act on before relying on the figures."""
        sexes = self._each_sex.values()
        held = (text for each in sexes for text in ends_early(each._own, HEADLINE_AGE, each._year(None)))
        return list(dict.fromkeys([*self._basis.warnings, *held]))

    @property
    def notes(self) -> list[str]:
        """What was assumed or repaired in reading it."""
        return list(self._basis.notes)

    def get(self, sex: Sex) -> "StandardBasis":
        """Return the basis of one sex. It keeps the other's table, for a spouse.

        Args:
            sex: "female", "male" or "total".

        Examples:
            >>> basis.get("male").sexes
            ('male',)
        """
        self._basis.of_sex(sex)
        return replace(self, _sex=sex)

    def life_expectancy(self, age: int = 65, *, year: int | None = None, valuation_year: int | None = None) -> Estimate:
        """Return the complete life expectancy of a cohort, or with `year` that of a period table.

        Args:
            age: The age on 1 January of the valuation year.
            year: A year whose rates then hold at every age.
            valuation_year: The valuation year. Default: the basis's.

        Examples:
            >>> basis.life_expectancy(65)
            20.9425
        """
        if year is None:
            return self._of_cohort(age, valuation_year, LifeTable.life_expectancy)
        if valuation_year is not None:
            raise InputError("Give year for that year's period table, or valuation_year for a cohort, but not both.")
        tables = period_tables(self._own, self._chosen, whole(age), np.array([self._year(year)]))
        return Estimate.of_one_table(float(tables.life_expectancy()[0]))

    def survival(self, age: int = 65, *, to: int = 100, valuation_year: int | None = None) -> Estimate:
        """Return a cohort's probability of reaching an age.

        Args:
            age: The age on 1 January of the valuation year.
            to: The age to reach.
            valuation_year: The valuation year. Default: the basis's.

        Examples:
            >>> basis.survival(65, to=90)
            0.371082
        """
        return self._of_cohort(age, valuation_year, lambda table: table.survival_to(whole(to)))

    @lists_settings(AnnuityForm)
    def annuity(
        self,
        age: float = 65,
        *,
        interest: float | None = None,
        curve: CurveSource | None = None,
        curve_name: str | None = None,
        valuation_year: int | None = None,
        valuation_date: date | str | None = None,
        spouse_age: float | None = None,
        **form: Unpack[AnnuityKeywords],
    ) -> Estimate:
        """Value an annuity of 1 a year: by default for life, and paid yearly in advance.

        Args:
            age: The age on the valuation date. Ages between birthdays are interpolated.
            interest: The annual interest rate: 0.03 is 3%. Default: the basis's.
            curve: Spot rates by term, in place of `interest`: a file, frame, Series or dictionary.
            curve_name: Which of a file's curves to use.
            valuation_year: The valuation year. Default: the basis's.
            valuation_date: The day of the valuation, like "2026-03-31". Default: 1 January of the valuation year.
            spouse_age: The age of the spouse, who is of the other sex. Default: a husband is three years older.
            **form: How it is paid, as for `Projection.annuity`.

        Examples:
            >>> basis.annuity(60, interest=0.04, frequency=12, deferred=5)
            10.7349
        """
        terms = validate(BookTerms, {"valuation_date": valuation_date, "curve_name": curve_name})
        day = terms.day(valuation_year) or date(self._year(valuation_year), 1, 1)
        discount = chosen_curve(curve, interest, self._assumptions, day, terms)

        def q(sex: str, whole_age: int) -> Floats:
            return self._basis.of_sex(sex).rates(day.year).cohort(whole_age, day.year, decimal_year(day) % 1)

        return Estimate.of_one_table(float(OneAnnuity.of(self._chosen, (age, spouse_age), form).values(q, discount)))

    def insurance(self, age: int = 65, *, interest: float | None = None, valuation_year: int | None = None) -> Estimate:
        """Value a whole-life insurance of 1, paid at the end of the year of death.

        Args:
            age: The age on 1 January of the valuation year.
            interest: The annual interest rate: 0.03 is 3%. Default: the basis's.
            valuation_year: The valuation year. Default: the basis's.

        Examples:
            >>> basis.insurance(50)
            0.436151
        """
        return self._of_cohort(age, valuation_year, lambda table: table.insurance(self._interest(interest)))

    def net_premium(
        self, age: int = 65, *, interest: float | None = None, valuation_year: int | None = None
    ) -> Estimate:
        """Return the level premium for `insurance`, paid at the start of each year.

        Args:
            age: The age on 1 January of the valuation year.
            interest: The annual interest rate: 0.03 is 3%. Default: the basis's.
            valuation_year: The valuation year. Default: the basis's.

        Examples:
            >>> basis.net_premium(50)
            0.0188665
        """
        return self._of_cohort(age, valuation_year, lambda table: table.net_premium(self._interest(interest)))

    def reduction(self, age: int = 65) -> Estimate:
        """Return the mean annual fall in the death rate over the 50 years from the valuation year.

        Args:
            age: The age of the death rate.

        Examples:
            >>> basis.reduction(75)
            0.0101202
        """
        return Estimate.of_one_table(reduction_on(self._own, whole(age), self._year(None), self._assumptions.horizon))

    def to_frame(self) -> pd.DataFrame:
        """Return every measure at ages 0, 65 and 85, as in a run's `measures` table.

        Examples:
            >>> basis.to_frame().query("age == 65")["measure"].tolist()
            ['life_expectancy', 'survival_to_100', 'annuity', 'insurance', 'net_premium', 'reduction']
        """
        return measures_on(self._own, self._chosen, self._year(None), self._assumptions)

    def best_estimate(self, horizon: int | Literal["all"] | None = None, *, end_at_one: bool = False) -> pd.DataFrame:
        """Return q by year and age from the valuation year, in the columns of `Projection.best_estimate`.

        Args:
            horizon: The number of years, or "all" to follow every adult cohort to the last age. Default: 50.
            end_at_one: Whether q is 1 at the last age.

        Examples:
            >>> basis.best_estimate(2).query("age == 65")[["year", "q"]].round(5)
                year        q
            15  2023  0.01156
            86  2024  0.01145
        """
        years = OPEN_AGE + 1 - YOUNGEST_ADULT if horizon == "all" else horizon or self._assumptions.horizon
        rates = self._own.rates(self._calendar_year, validate(Assumptions, {"horizon": years}).horizon)
        return as_exported(rates.to_frame(), end_at_one)

    def actual_over_expected(
        self, experience: Experience, *, years: Span = None, ages: Span = None, exclude_years: Years = None
    ) -> pd.DataFrame:
        """Set a population's deaths against the basis of its sex, as in a run's `basis_experience` table.

        Args:
            experience: The population, from `Dataset.get`.
            years: The years to use, of which the last 20 count. Default: all.
            ages: The ages to use. Default: all that the basis has.
            exclude_years: Years to leave out.

        Examples:
            >>> fund = mortality.example().get("SIMULATED-FUND", "male")
            >>> basis.actual_over_expected(fund).query("by == 'all'")[["weights", "ratio", "percent"]].round(2)
                weights  ratio  percent
            0     lives   0.99    99.07
            22  amounts   0.89    89.29
        """
        if not isinstance(experience, Experience):
            raise InputError('actual_over_expected takes one population and sex, like data.get("Fund", "male").')
        window = validate(Assumptions, {"years": years, "ages": ages, "exclude_years": exclude_years})
        return actual_over_expected(fund_data(experience, window), self._basis.of_sex(experience.sex))

    def summary(self) -> Summary:
        """Return what the basis is, its figures at 65, its warnings and its notes, to print or display.

        Examples:
            >>> print(basis.summary())  # doctest: +ELLIPSIS
            Standard basis
            <BLANKLINE>
            Tables
              Male: the basis, with base year 2015, improved by 1% a year.
            ...
        """
        shown = self._each_sex
        rows = []
        for sex, each in shown.items():
            figures = each.to_frame().query(f"age == {HEADLINE_AGE}").set_index("measure")["median"]
            year = self._assumptions.valuation_year or each.first_year or "any"
            rows.append((sex, year, figures["life_expectancy"], figures["annuity"]))
        title = f"Figures (aged 65 on 1 January, annuities due at {100 * self._assumptions.interest:g}%)"
        sections: dict[str, Section] = {
            "Tables": [f"{sex.capitalize()}: {each._own.description}." for sex, each in shown.items()],
            title: pd.DataFrame(rows, columns=["sex", "year", "life expectancy", "annuity"]),
        }
        return Summary("Standard basis", sections | {"Warnings": self.warnings, "Notes": self.notes})

    def plot(
        self,
        kind: Literal["life_expectancy", "rates", "improvements"] = "life_expectancy",
        *,
        age: int | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw the 50 years from the valuation year, and return the axes. `Projection.plot` can add it to a fan.

        Args:
            kind: "life_expectancy" for each sex's period life expectancy, "rates" for each sex's death rate, or
                "improvements" for a heat map of one sex's annual fall in q.
            age: The age of the first two kinds. Default: 65.
            ax: The matplotlib axes to draw on. Default: a new figure.

        Examples:
            >>> ax = basis.plot("improvements")
        """
        if age is not None and kind == "improvements":
            raise InputError(f"A plot of kind {kind!r} is not for one age. Leave age out.")
        at = HEADLINE_AGE if age is None else whole(age)

        def lines(measure: Callable[[LifeTable], Floats]) -> pd.DataFrame:
            series = {}
            for sex, own in self._each_sex.items():
                years = own._calendar_year + np.arange(self._assumptions.horizon)
                series[sex] = pd.Series(measure(period_tables(own._own, sex, at, years)), years)
            return pd.DataFrame(series)

        def improvements() -> pd.DataFrame:
            return self.best_estimate().pivot(index="age", columns="year", values="improvement").iloc[:, 1:]

        charts: dict[str, Callable[[], Axes]] = {
            "life_expectancy": lambda: lines_by_year(
                lines(LifeTable.life_expectancy), f"Standard basis: period life expectancy at {at}", "Years", ax
            ),
            "rates": lambda: rate_lines(
                lines(lambda tables: tables.rates[:, 0]), f"Standard basis: death rate at {at}", "Year", ax
            ),
            "improvements": lambda: improvement_map(improvements(), "Standard basis: improvement rates", ax),
        }
        return draw(kind, charts)

    @property
    def _each_sex(self) -> dict[str, "StandardBasis"]:
        return {sex: replace(self, _sex=sex) for sex in ([self._sex] if self._sex else self.sexes)}

    @property
    def _chosen(self) -> str:
        if self._sex is None and len(self.sexes) > 1:
            raise InputError(f'The basis has tables for several sexes. Choose one, like basis.get("{self.sexes[0]}").')
        return self._sex or self.sexes[0]

    @property
    def _own(self) -> SexBasis:
        return self._basis.of_sex(self._chosen)

    @property
    def _calendar_year(self) -> int:
        if not (self._assumptions.valuation_year or self.first_year):
            raise NotApplicable("This table has no year. Give standard_basis a base_year or a valuation_year.")
        return self._year(None)

    def _year(self, given: int | None) -> int:
        checked = validate(Assumptions, {"valuation_year": given}).valuation_year
        return checked or self._assumptions.valuation_year or self.first_year or _ANY_YEAR

    def _interest(self, given: float | None) -> float:
        return chosen_interest(given, self._assumptions)

    def _of_cohort(self, age: int, valuation_year: int | None, measure: Callable[[LifeTable], Floats]) -> Estimate:
        year = self._year(valuation_year)
        table = table_of_q(self._own.rates(year).cohort(whole(age), year), whole(age), self._chosen)
        return Estimate.of_one_table(float(measure(table)))

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def tables_of(basis: StandardBasis) -> Basis:
    """The tables and scales of a function's argument `basis`."""
    if not isinstance(basis, StandardBasis):
        raise InputError('basis takes the result of mortality.standard_basis("table.xml", "scale.xml", base_year=...).')
    return basis._basis
