"""The notebook's way in: one model projected for one population."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from mortality.actuarial.estimate import Estimate
from mortality.actuarial.highest_age import HighestAge
from mortality.actuarial.life_table import LifeTable
from mortality.actuarial.relation import Relation
from mortality.actuarial.surface import Surface
from mortality.actuarial.xtbml import write_xtbml
from mortality.data.dataset import Dataset
from mortality.data.experience import Experience
from mortality.errors import InputError, NotApplicable
from mortality.forecast.analytic_intervals import analytic_intervals
from mortality.forecast.arguments import chosen_model, how_to_choose, with_settings
from mortality.forecast.best_estimate import as_exported, best_estimate, whole_life_horizon
from mortality.forecast.calibration import calibrated
from mortality.forecast.cautions.fund_warnings import later_years_notes
from mortality.forecast.cautions.unused_settings import unused_by
from mortality.forecast.cautions.warnings import model_warnings, plausibility_warnings
from mortality.forecast.highest_age import highest_age
from mortality.forecast.measures import HEADLINE_AGE, measure_table, reduction, sample_measures
from mortality.forecast.reference import fitted_population
from mortality.forecast.simulation import CalibratedModel, Paths, block_count
from mortality.settings.assumptions import Assumptions
from mortality.settings.book_terms import BookTerms
from mortality.settings.fields import validate
from mortality.settings.read_options import ReadOptions
from mortality.support.arrays import Floats, Ints
from mortality.support.dates import decimal_year
from mortality.valuation.one_life import annuity_paths
from mortality.valuation.tables.curve import CurveSource, discount_curve

_MOST_BLOCKS_KEPT = 40


@dataclass(frozen=True, eq=False, repr=False)
class Projection:
    """Measures are for a person of the given age on 1 January of `valuation_year`: by default the year after the data.

    One that the fitted ages cannot give raises `NotApplicable` with the reason.
    """

    _model: CalibratedModel
    _kept_blocks: dict[int, Paths] = field(default_factory=dict, init=False)
    _other_years: dict[int, "Projection"] = field(default_factory=dict, init=False)

    @property
    def first_year(self) -> int:
        return self._model.first_projected_year

    @property
    def warnings(self) -> list[str]:
        return [*unused_by(self._model), *model_warnings(self._model), *self._plausibility_warnings]

    @cached_property
    def _plausibility_warnings(self) -> list[str]:
        try:
            e65 = self.life_expectancy(HEADLINE_AGE)
        except NotApplicable:
            return []
        return plausibility_warnings(e65.median, e65.lo, e65.hi)

    @property
    def relation(self) -> Relation | None:
        """A fund's `level`, `slope` and `credibility` against its reference; `to_frame()` is actual over expected."""
        return self._model.relation

    def life_expectancy(self, age: int = 65, *, year: int | None = None, valuation_year: int | None = None) -> Estimate:
        """Complete life expectancy of the cohort, or with `year` of that year's period table."""
        if year is None:
            return self._valued_in(valuation_year)._of_cohort(age, LifeTable.life_expectancy)
        if valuation_year is not None:
            raise InputError("Give year for that year's period table, or valuation_year for a cohort, but not both.")
        steps = np.array([self._step(year)])
        return self._estimate(lambda surface: surface.period(_whole(age), steps).life_expectancy()[:, 0])

    def survival(self, age: int = 65, *, to: int = 100, valuation_year: int | None = None) -> Estimate:
        return self._valued_in(valuation_year)._of_cohort(age, lambda table: table.survival_to(_whole(to)))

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
        **form: Any,
    ) -> Estimate:
        """An annuity of 1 a year: for life and paid yearly in advance, unless `form` says otherwise.

        `form` is as for `LifeTable.annuity`. The spouse is of the other sex, and by default a husband is three years
        older. Ages between birthdays are interpolated. `curve` is a file, frame or Series of spot rates by term, and
        `curve_name` chooses among a file's curves.

        >>> projection.annuity(60, frequency=12, deferred=5, escalation=0.02, spouse_share=0.5, curve="curve.csv")
        >>> projection.annuity(65.25, valuation_date="2026-03-31")
        """
        terms = validate(BookTerms, {"valuation_date": valuation_date, "curve_name": curve_name})
        day = terms.day(valuation_year) or date(self._valued_in(valuation_year)._model.valuation_year, 1, 1)
        valued, elapsed = self._valued_in(day.year), decimal_year(day) % 1
        if not (form or age % 1 or elapsed or curve_name) and curve is None and spouse_age is None:
            # This agrees with a run's tables to the last digit.
            return valued._of_cohort(int(age), lambda table: table.annuity_due(self._interest(interest)))
        if curve is not None and interest is not None:
            raise InputError("Give interest or curve, but not both.")
        discount = discount_curve(curve, self._interest(interest), day, terms, ReadOptions())
        ages = (age, spouse_age)
        return Estimate.of(annuity_paths(valued._model, valued._blocks(), ages, elapsed, form, discount))

    def insurance(self, age: int = 65, *, interest: float | None = None, valuation_year: int | None = None) -> Estimate:
        """Whole-life insurance of 1, paid at the end of the year of death."""
        return self._valued_in(valuation_year)._of_cohort(age, lambda table: table.insurance(self._interest(interest)))

    def net_premium(
        self, age: int = 65, *, interest: float | None = None, valuation_year: int | None = None
    ) -> Estimate:
        rate = self._interest(interest)
        return self._valued_in(valuation_year)._of_cohort(age, lambda table: table.net_premium(rate))

    def reduction(self, age: int = 65) -> Estimate:
        """The mean annual fall in the death rate at this age, over the horizon."""
        return self._estimate(lambda surface: reduction(surface, _whole(age), self._model.assumptions.horizon))

    def highest_age(self, born: int, *, lives: float | None = None, closed_form: bool = False) -> HighestAge:
        """Of a cohort that has reached 70, with `lives` members then (default: its exposure).

        Averaged over the paths, or with `closed_form` by Thatcher's (1999) formula.
        """
        self._refuse_for_a_fund("The highest age")
        return highest_age(self._model, self._blocks(), _whole(born), lives)[closed_form]

    def analytic_intervals(self, year: int, age: int = 65, *, age_errors: bool = False) -> pd.DataFrame:
        """Li and Chan's (2007) 95% limits, without simulation, for that year's rate and period measures."""
        self._refuse_for_a_fund("A semi-analytic interval")
        return analytic_intervals(self._model, self._step(year), _whole(age), age_errors=age_errors)

    def to_frame(self) -> pd.DataFrame:
        """Every measure at the valuation ages, as in a run's `measures` table."""
        return measure_table([sample_measures(block, self._model.assumptions) for block in self._blocks()])

    def best_estimate(self, horizon: int | Literal["all"] | None = None, *, end_at_one: bool = False) -> pd.DataFrame:
        """The table to value with, in the columns of `quantiles`: free of simulation noise, and graduated.

        `horizon` is in years, by default the projection's; "all" follows every adult cohort to the last age.
        `end_at_one` sets q to 1 there.

        >>> projection.best_estimate("all", end_at_one=True).pivot(index="age", columns="year", values="q")
        """
        years = whole_life_horizon(self._model) if horizon == "all" else self._model.assumptions.horizon
        if horizon not in ("all", None):
            years = validate(Assumptions, {"horizon": horizon}).horizon
        return as_exported(best_estimate(self._model, years), end_at_one)

    def to_xtbml(
        self, path: str | Path, *, improvement_scale: str | Path | None = None, end_at_one: bool = False
    ) -> None:
        """Write the best estimate as XTbML, for every adult cohort: whole, or as a base table with a scale.

        >>> projection.to_xtbml("base.xml", improvement_scale="scale.xml")
        """
        names = {
            "country": self._model.population.country,
            "sex": self._model.population.sex,
            "model": self._model.name,
        }
        table = self.best_estimate("all", end_at_one=end_at_one).assign(**names)
        write_xtbml([table], Path(path), Path(improvement_scale) if improvement_scale else None)

    def quantiles(self, levels: Sequence[float] = (0.5,)) -> pd.DataFrame:
        """Each cell's quantiles of q, and the improvement since the year before along each quantile.

        A quantile is taken cell by cell, so a low one is more extreme than any single path.
        """
        if not all(0 <= level <= 1 for level in levels):
            raise InputError("Quantiles lie between 0 and 1: the median is 0.5.")
        steps = np.arange(1, self._model.assumptions.horizon + 1)
        # Many paths are read in several passes, which bounds the memory.
        passes = min(len(steps), -(-self._model.assumptions.paths * len(steps) // 200_000))
        parts = [
            np.quantile(np.concatenate([self._q(block, part) for block in self._blocks()]), levels, axis=0)
            for part in np.array_split(steps, passes)
        ]
        q = np.concatenate(parts, axis=1)
        improvement = np.concatenate([np.full_like(q[:, :1], np.nan), 1 - q[:, 1:] / q[:, :-1]], axis=1)
        return self._long({"quantile": list(levels)}, q=q, improvement=improvement)

    def paths(self) -> Iterator[pd.DataFrame]:
        """q by path, year and age, one block of paths at a time."""
        steps, done = np.arange(1, self._model.assumptions.horizon + 1), 0
        for block in self._blocks():
            q = self._q(block, steps)
            yield self._long({"path": list(range(done + 1, done + len(q) + 1))}, q=q)
            done += len(q)

    def _q(self, block: Paths, steps: Ints) -> Floats:
        ages = np.array(self._model.ages)
        return block.sample(lambda surface: LifeTable(surface.period_rates(ages, steps), ages[0], surface.sex).q)

    def _long(self, first: dict[str, list[Any]], **grids: Floats) -> pd.DataFrame:
        years = range(self.first_year, self.first_year + self._model.assumptions.horizon)
        axes = first | {"year": list(years), "age": list(self._model.ages)}
        labels = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
        return pd.DataFrame({name: grid.ravel() for name, grid in grids.items()}, index=labels).reset_index()

    def _blocks(self) -> Iterator[Paths]:
        for number in range(block_count(self._model.assumptions.paths)):
            block = self._kept_blocks.get(number) or self._model.simulate(number)
            if number < _MOST_BLOCKS_KEPT:
                self._kept_blocks[number] = block
            yield block

    def _valued_in(self, year: int | None) -> "Projection":
        """The projection that `project(..., valuation_year=year)` gives."""
        if year is None or year == self._model.valuation_year:
            return self
        if year not in self._other_years:
            checked = validate(Assumptions, {"valuation_year": year}).valuation_year
            model = self._model.assuming(valuation_year=checked)
            fitted_population(model.population, model.assumptions)  # refuses a year before the data
            self._other_years.clear()  # each holds its own paths
            self._other_years[year] = Projection(model)
        return self._other_years[year]

    def _refuse_for_a_fund(self, what: str) -> None:
        if self.relation is not None:
            raise NotApplicable(f"{what} needs a population's own fit. Project the reference itself for it.")

    def _estimate(self, measure: Callable[[Surface], Floats]) -> Estimate:
        return Estimate.of(np.concatenate([block.sample(measure) for block in self._blocks()]))

    def _of_cohort(self, age: int, measure: Callable[[LifeTable], Floats]) -> Estimate:
        return self._estimate(lambda surface: measure(surface.cohort(_whole(age))))

    def _interest(self, interest: float | None) -> float:
        return (
            self._model.assumptions.interest
            if interest is None
            else validate(Assumptions, {"interest": interest}).interest
        )

    def _step(self, year: int) -> int:
        last = self.first_year + self._model.steps - 1
        if not self.first_year <= year <= last:
            raise InputError(f"The projection covers {self.first_year}-{last}, not {year}.")
        return _whole(year) - self.first_year + 1

    def __repr__(self) -> str:
        label = self._model.population.label
        lines = [
            f"Projection({label}, {self._model.name}, {self._model.assumptions.paths:,} paths from {self.first_year})"
        ]
        lines += [f"  {self.relation}"] if self.relation else []
        lines += [f"  note: {note}" for note in later_years_notes(self._model)]
        return "\n".join(lines + [f"  warning: {warning}" for warning in self.warnings])


def _whole(number: float) -> int:
    if number % 1:
        raise InputError(f"Ages and years are whole numbers, not {number}.")
    return int(number)


def project(
    experience: Experience | Dataset,
    model: str | None = None,
    *,
    reference: Experience | Dataset | None = None,
    group: Iterable[Experience] = (),
    **assumptions: Any,
) -> Projection:
    """Fit and calibrate a model of the catalogue, by default `ensemble`. A run with the same settings agrees exactly.

    Keywords are `Assumptions`. With a `reference` the model is fitted to that, and `experience` sets only its level and
    slope against it.

    >>> mortality.project(data.get("CAN", "male"), "lc-rwd", years="1970-2019").annuity(65)
    """
    if isinstance(experience, Dataset) and len(experience.populations) == 1:
        experience = experience.populations[0]
    if not isinstance(experience, Experience):
        raise InputError(f"project takes one population and sex. {how_to_choose(experience)}")
    experience, checked = with_settings(experience, reference, group, assumptions)
    return projection_of(experience, chosen_model(model, checked), checked)


def projection_of(experience: Experience, model: str, assumptions: Assumptions) -> Projection:
    """As `project`, for an experience that already has the companions that the assumptions name."""
    return Projection(calibrated(model, experience, assumptions))
