"""The notebook's way in: one model projected for one population."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Unpack

import numpy as np
import pandas as pd

from mortality import projection_views as views
from mortality.actuarial.basis import Basis, SexBasis
from mortality.actuarial.estimate import Estimate
from mortality.actuarial.highest_age import HighestAge
from mortality.actuarial.life_table import LifeTable
from mortality.actuarial.relation import Relation
from mortality.actuarial.surface import Surface
from mortality.actuarial.xtbml import write_xtbml
from mortality.data.dataset import Dataset
from mortality.data.experience import Experience
from mortality.display.canvas import draw, mark_provisional
from mortality.display.summary import Summary, as_html
from mortality.errors import InputError, NotApplicable
from mortality.forecast.analytic_intervals import analytic_intervals
from mortality.forecast.arguments import chosen_model, how_to_choose, with_settings
from mortality.forecast.basis.gap import headline_gaps
from mortality.forecast.basis.own_table import OwnTable
from mortality.forecast.best_estimate import as_exported, best_estimate, whole_life_horizon
from mortality.forecast.calibration import calibrated
from mortality.forecast.cautions.fund_warnings import later_years_notes
from mortality.forecast.cautions.unused_settings import unused_by
from mortality.forecast.cautions.warnings import model_warnings, plausibility_warnings
from mortality.forecast.highest_age import highest_age
from mortality.forecast.measures import HEADLINE_AGE, measure_table, reduction, sample_measures, values_of
from mortality.forecast.member_tables import member_tables
from mortality.forecast.reference import fitted_population
from mortality.forecast.simulation import CalibratedModel, Paths, block_count
from mortality.keywords import AnnuityKeywords, ProjectKeywords, lists_settings
from mortality.settings.assumptions import Assumptions
from mortality.settings.book_terms import AnnuityForm, BookTerms
from mortality.settings.fields import validate, whole
from mortality.structures.base import Fit
from mortality.support.arrays import Floats, Ints
from mortality.support.dates import decimal_year
from mortality.tables.schema import TABLES, Tables
from mortality.valuation.one_life import OneAnnuity, annuity_paths, chosen_curve, chosen_interest
from mortality.valuation.standard import StandardBasis, tables_of
from mortality.valuation.tables.curve import CurveSource

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BLOCKS_KEPT = 40


@dataclass(frozen=True, eq=False, repr=False)
class Projection:
    """One model's projection of one population. `project` makes one.

    Its measures are for a person of the given age on 1 January of `valuation_year`: by default the year after the data.
    One that the fitted ages cannot give raises `NotApplicable` with the reason.

    The examples of its methods continue from this one.

    Examples:
        >>> males = mortality.example().get("SIMULATED", "male")
        >>> projection = mortality.project(males, "lc-rwd", paths=100)
    """

    _model: CalibratedModel
    _kept_blocks: dict[int, Paths] = field(default_factory=dict, init=False)
    _other_years: dict[int, "Projection"] = field(default_factory=dict, init=False)

    @property
    def first_year(self) -> int:
        """The first projected year."""
        return self._model.first_projected_year

    @property
    def warnings(self) -> list[str]:
        """What to act on before relying on the figures, including any setting that the model does not use."""
        return [*unused_by(self._model), *model_warnings(self._model), *self._plausibility_warnings]

    @property
    def notes(self) -> list[str]:
        """The repairs to the data and the fit, and the remarks that are too slight to be warnings."""
        return views.notes_on(self._model)

    @property
    def fit(self) -> Fit:
        """The fit that is projected. A fund's is that of its reference, and a mixture's that of its first component.

        A model that adjusts for a recent shock is fitted to the data without it, which `fit.experience` holds.
        """
        return self._model.fit

    def summary(self) -> Summary:
        """Return the fit, the tests, the process, the figures, the warnings and the notes, to print or display.

        Examples:
            >>> print(projection.summary())  # doctest: +ELLIPSIS
            Projection of SIMULATED male by lc-rwd, 100 paths from 2023
            <BLANKLINE>
            Fit
              SIMULATED male, 1950-2022, ages 0-99.
            ...
        """
        sections = views.method_sections(self._model) | views.figure_sections(self._model, self.to_frame())
        return Summary(self._title, sections | {"Warnings": self.warnings, "Notes": self.notes})

    def plot(
        self,
        kind: Literal["life_expectancy", "rates", "improvements", "index"] = "life_expectancy",
        *,
        age: int | None = None,
        basis: StandardBasis | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw the projection up to its horizon, and return the axes. A fan uses up to 10,000 paths.

        Args:
            kind: "life_expectancy" for a fan of the period life expectancy, "rates" for a fan of the death rate,
                "improvements" for a heat map of the best estimate's annual fall in q, or "index" for a fan of the
                fit's first index, with the break and the outliers that the process allows for.
            age: The age of the first two kinds. Default: 65.
            basis: A standard basis, to draw as a line in the first two kinds.
            ax: The matplotlib axes to draw on. Default: a new figure.

        Examples:
            >>> ax = projection.plot()
            >>> ax = projection.plot("rates", age=80)
        """
        if (age is not None or basis) and kind in ("improvements", "index"):
            what, name = ("a basis", "basis") if basis else ("one age", "age")
            raise InputError(f"A plot of kind {kind!r} is not for {what}. Leave {name} out.")
        theirs = self._of_our_sex(basis) if basis else None
        model, at = self._model, HEADLINE_AGE if age is None else whole(age)
        charts: dict[str, Callable[[], Axes]] = {
            "life_expectancy": lambda: views.life_expectancy_fan(model, self._blocks(), at, theirs, ax),
            "rates": lambda: views.rate_fan(model, self._blocks(), at, theirs, ax),
            "improvements": lambda: views.projected_improvements(model, self.best_estimate(), ax),
            "index": lambda: views.index_fan(model, self._blocks(), ax),
        }
        return (
            draw(kind, charts)
            if kind == "improvements"
            else mark_provisional(draw(kind, charts), model.provisional_years)
        )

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

    @property
    def member_experience(self) -> pd.DataFrame:
        """Actual over expected by lives and by amounts, as in a run's table. It needs member records.

        Examples:
            >>> data = mortality.example()
            >>> fund = mortality.project(data.get("SIMULATED-FUND", "male"), reference=data.get("USA", "male"))
            >>> fund.member_experience["by"].unique().tolist()
            ['all', 'age', 'year', 'pension', 'section']
        """
        return self._member_table("member_experience")

    @property
    def ratings(self) -> pd.DataFrame:
        """The effects of pension size and of the columns of `rate_by`, as in a run's table. It needs member records."""
        return self._member_table("ratings")

    def _member_table(self, name: str) -> pd.DataFrame:
        if self._model.population.members is None:
            raise NotApplicable(f"{self._model.population.label} was not read from member records, which {name} needs.")
        return TABLES[name].conform(self._member_tables.get(name, pd.DataFrame())).drop(columns=["country", "sex"])

    @cached_property
    def _member_tables(self) -> Tables:
        return member_tables(self._model.population, self.relation, self._model.assumptions)

    def life_expectancy(self, age: int = 65, *, year: int | None = None, valuation_year: int | None = None) -> Estimate:
        """Return the complete life expectancy of a cohort, or with `year` that of a period table.

        Args:
            age: The age on 1 January of the valuation year.
            year: A projected year, whose rates then hold at every age.
            valuation_year: The valuation year. Default: the projection's.

        Examples:
            >>> projection.life_expectancy(65)
            21.86 (95% interval 20.78 to 22.98)
            >>> projection.life_expectancy(65, year=2040)
            22.12 (95% interval 20.63 to 23.45)
        """
        if year is None:
            return self._valued_in(valuation_year)._of_cohort(age, LifeTable.life_expectancy)
        if valuation_year is not None:
            raise InputError("Give year for that year's period table, or valuation_year for a cohort, but not both.")
        steps = np.array([self._step(year)])
        return self._estimate(lambda surface: surface.period(whole(age), steps).life_expectancy()[:, 0])

    def survival(self, age: int = 65, *, to: int = 100, valuation_year: int | None = None) -> Estimate:
        """Return a cohort's probability of reaching an age.

        Args:
            age: The age on 1 January of the valuation year.
            to: The age to reach.
            valuation_year: The valuation year. Default: the projection's.

        Examples:
            >>> projection.survival(65, to=90)
            0.4069 (95% interval 0.3515 to 0.4606)
        """
        return self._valued_in(valuation_year)._of_cohort(age, lambda table: table.survival_to(whole(to)))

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
            interest: The annual interest rate: 0.03 is 3%. Default: the projection's.
            curve: Spot rates by term, in place of `interest`: a file, frame, Series or dictionary.
            curve_name: Which of a file's curves to use.
            valuation_year: The valuation year. Default: the projection's.
            valuation_date: The day of the valuation, like "2026-03-31". Default: 1 January of the valuation year.
            spouse_age: The age of the spouse, who is of the other sex. Default: a husband is three years older.
            **form: How it is paid: `frequency` (payments a year), `arrears`, `deferred` and `term` (years before
                and of payment), `escalation` (yearly, after the first year of payment), `spouse_share` (paid to a
                surviving spouse) and `table_percent` (of every q).

        Examples:
            >>> projection.annuity(65)
            16.74 (95% interval 16.14 to 17.38)
            >>> projection.annuity(60, frequency=12, deferred=5, escalation=0.02, spouse_share=0.5)
            21.28 (95% interval 20.31 to 22.3)
        """
        terms = validate(BookTerms, {"valuation_date": valuation_date, "curve_name": curve_name})
        day = terms.day(valuation_year) or date(self._valued_in(valuation_year)._model.valuation_year, 1, 1)
        valued, elapsed = self._valued_in(day.year), decimal_year(day) % 1
        if not (form or age % 1 or elapsed or curve_name) and curve is None and spouse_age is None:
            # This agrees with a run's tables to the last digit.
            return valued._of_cohort(int(age), lambda table: table.annuity_due(self._interest(interest)))
        discount = chosen_curve(curve, interest, self._model.assumptions, day, terms)
        annuity = OneAnnuity.of(self._model.population.sex, (age, spouse_age), form)
        return Estimate.of(annuity_paths(valued._model, valued._blocks(), annuity, elapsed, discount))

    def insurance(self, age: int = 65, *, interest: float | None = None, valuation_year: int | None = None) -> Estimate:
        """Value a whole-life insurance of 1, paid at the end of the year of death.

        Args:
            age: The age on 1 January of the valuation year.
            interest: The annual interest rate: 0.03 is 3%. Default: the projection's.
            valuation_year: The valuation year. Default: the projection's.

        Examples:
            >>> projection.insurance(40, interest=0.03)
            0.2638 (95% interval 0.2457 to 0.2824)
        """
        return self._valued_in(valuation_year)._of_cohort(age, lambda table: table.insurance(self._interest(interest)))

    def net_premium(
        self, age: int = 65, *, interest: float | None = None, valuation_year: int | None = None
    ) -> Estimate:
        """Return the level premium for `insurance`, paid at the start of each year.

        Args:
            age: The age on 1 January of the valuation year.
            interest: The annual interest rate: 0.03 is 3%. Default: the projection's.
            valuation_year: The valuation year. Default: the projection's.

        Examples:
            >>> projection.net_premium(40, interest=0.03)
            0.01044 (95% interval 0.009489 to 0.01146)
        """
        rate = self._interest(interest)
        return self._valued_in(valuation_year)._of_cohort(age, lambda table: table.net_premium(rate))

    def reduction(self, age: int = 65) -> Estimate:
        """Return the mean annual fall in the death rate over the horizon.

        Args:
            age: The age of the death rate.

        Examples:
            >>> projection.reduction(75)
            0.01444 (95% interval 0.006709 to 0.02265)
        """
        return self._estimate(lambda surface: reduction(surface, whole(age), self._model.assumptions.horizon))

    def highest_age(self, born: int, *, lives: float | None = None, closed_form: bool = False) -> HighestAge:
        """Return the distribution of the highest age that anyone in a cohort attains.

        Args:
            born: The year of birth of a cohort that has reached 70.
            lives: Its members at 70. Default: its exposure then.
            closed_form: Whether to use Thatcher's (1999) formula, in place of the mean over the paths.

        Examples:
            >>> projection.highest_age(1940)
            HighestAge(mode 116, 99th percentile 121)
        """
        self._refuse_for_a_fund("The highest age")
        return highest_age(self._model, self._blocks(), whole(born), lives)[closed_form]

    def analytic_intervals(self, year: int, age: int = 65, *, age_errors: bool = False) -> pd.DataFrame:
        """Return Li and Chan's (2007) 95% limits, without simulation, for a year's rate and period measures.

        Args:
            year: A projected year.
            age: The age of the rate and of the measures.
            age_errors: Whether to allow for error in the age parameters a and b, besides the index's.

        Examples:
            >>> projection.analytic_intervals(2040).round(3)
                             central      lo      hi
            rate               0.007   0.005   0.009
            life_expectancy   22.019  20.504  23.535
            annuity           16.915  16.018  17.813
        """
        self._refuse_for_a_fund("A semi-analytic interval")
        return analytic_intervals(self._model, self._step(year), whole(age), age_errors=age_errors)

    def basis_gap(self, basis: StandardBasis) -> pd.DataFrame:
        """Say where a basis lies among the paths, and split the gap to it, as in a run's `basis_gap` table.

        Args:
            basis: The result of `standard_basis`. It is valued in this projection's year, and at its interest.

        Examples:
            >>> projection.to_xtbml("ours.xml")
            >>> lighter = mortality.standard_basis("ours.xml", percent=90)
            >>> projection.basis_gap(lighter)[["measure", "share_below", "level"]].round(1)
                 measure  share_below  level
            0        e65          0.9   -0.9
            1  annuity65          0.9   -0.5
        """

        def paths(measure: str) -> Floats:
            return values_of([sample_measures(each, self._model.assumptions) for each in self._blocks()], measure)

        return headline_gaps(OwnTable.of(self._model), self._of_our_sex(basis), paths)

    def improve(self, basis: StandardBasis) -> StandardBasis:
        """Return a basis's base table for this sex, with this projection's improvements in place of its own scale.

        Args:
            basis: The result of `standard_basis`, with a base year. Up to the end of the data, the improvements are
                the smoothed ones that were observed.

        Examples:
            >>> projection.to_xtbml("base.xml", improvement_scale="scale.xml")
            >>> flat = mortality.standard_basis("base.xml", 0.01, base_year=2023)
            >>> projection.improve(flat).annuity(65)
            16.6795
        """
        sex, assumptions = self._model.population.sex, {"valuation_year": self._model.valuation_year}
        improved = OwnTable.of(self._model).improving(self._of_our_sex(basis))
        return StandardBasis(Basis(sexes={sex: improved}), self._model.assumptions.model_copy(update=assumptions))

    def _of_our_sex(self, basis: StandardBasis) -> SexBasis:
        return tables_of(basis).of_sex(self._model.population.sex)

    def to_frame(self) -> pd.DataFrame:
        """Return every measure at the valuation ages, as in a run's `measures` table.

        Examples:
            >>> projection.to_frame().query("age == 65")[["measure", "median"]].round(2)
                        measure  median
            6   life_expectancy   21.86
            7   survival_to_100    0.07
            8           annuity   16.74
            9         insurance    0.59
            10      net_premium    0.04
            11        reduction    0.02
        """
        return measure_table([sample_measures(block, self._model.assumptions) for block in self._blocks()])

    def best_estimate(self, horizon: int | Literal["all"] | None = None, *, end_at_one: bool = False) -> pd.DataFrame:
        """Return the table of q to value with, in the columns of `quantiles`: graduated, and free of simulation noise.

        Args:
            horizon: The number of years, or "all" to follow every adult cohort to the last age. Default: the
                projection's.
            end_at_one: Whether q is 1 at the last age.

        Examples:
            >>> q = projection.best_estimate("all").pivot(index="age", columns="year", values="q")
            >>> q.loc[65:66, 2023:2025].round(4)
            year    2023    2024    2025
            age
            65    0.0091  0.0090  0.0089
            66    0.0101  0.0099  0.0098
        """
        years = whole_life_horizon(self._model) if horizon == "all" else self._model.assumptions.horizon
        if horizon not in ("all", None):
            years = validate(Assumptions, {"horizon": horizon}).horizon
        return as_exported(best_estimate(self._model, years), end_at_one)

    def to_xtbml(
        self, path: str | Path, *, improvement_scale: str | Path | None = None, end_at_one: bool = False
    ) -> None:
        """Write the best estimate as XTbML, for every adult cohort: whole, or as a base table with a scale.

        Args:
            path: The file to write.
            improvement_scale: A second file, for the improvement rates. `path` is then their base table.
            end_at_one: Whether q is 1 at the last age.

        Examples:
            >>> projection.to_xtbml("base.xml", improvement_scale="scale.xml")
        """
        names = {
            "country": self._model.population.country,
            "sex": self._model.population.sex,
            "model": self._model.name,
        }
        table = self.best_estimate("all", end_at_one=end_at_one).assign(**names)
        write_xtbml(
            [table], Path(path), Path(improvement_scale) if improvement_scale else None, self._model.fitted.country
        )

    def quantiles(self, levels: Sequence[float] = (0.5,)) -> pd.DataFrame:
        """Each cell's quantiles of q, and the improvement since the year before along each quantile.

        A quantile is taken cell by cell, so a low one is more extreme than any single path.

        Args:
            levels: The quantiles, between 0 and 1.

        Examples:
            >>> q = projection.quantiles([0.025, 0.975])
            >>> q.query("year == 2040 and age == 65")[["quantile", "q"]].round(4)
                  quantile       q
            2122     0.025  0.0054
            8172     0.975  0.0091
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
        """Yield q by path, year and age, in a frame for each block of up to 250 paths.

        Examples:
            >>> list(next(projection.paths()).columns)
            ['path', 'year', 'age', 'q']
        """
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
        return self._estimate(lambda surface: measure(surface.cohort(whole(age))))

    def _interest(self, interest: float | None) -> float:
        return chosen_interest(interest, self._model.assumptions)

    def _step(self, year: int) -> int:
        last = self.first_year + self._model.steps - 1
        if not self.first_year <= year <= last:
            raise InputError(f"The projection covers {self.first_year}-{last}, not {year}.")
        return whole(year) - self.first_year + 1

    @property
    def _title(self) -> str:
        label, paths = self._model.population.label, self._model.assumptions.paths
        return f"Projection of {label} by {self._model.name}, {paths:,} paths from {self.first_year}"

    def _repr_html_(self) -> str:
        figures = views.figure_sections(self._model, self.to_frame())
        return as_html(self._title, figures | {"Warnings": self.warnings, "Notes": self.notes})

    def __repr__(self) -> str:
        label = self._model.population.label
        lines = [
            f"Projection({label}, {self._model.name}, {self._model.assumptions.paths:,} paths from {self.first_year})"
        ]
        lines += [f"  {self.relation}"] if self.relation else []
        lines += [f"  note: {note}" for note in later_years_notes(self._model)]
        return "\n".join(lines + [f"  warning: {warning}" for warning in self.warnings])


@lists_settings(Assumptions)
def project(
    experience: Experience | Dataset,
    model: str | None = None,
    *,
    reference: Experience | Dataset | None = None,
    group: Iterable[Experience] = (),
    **assumptions: Unpack[ProjectKeywords],
) -> Projection:
    """Fit one model to one population and project it. A run with the same settings agrees exactly.

    Args:
        experience: The population, from `Dataset.get`.
        model: A name from the catalogue, such as "lc-rwd", "lc-tested" or "plat". Default: `ensemble`, or with a
            run's `models` the one that the run would quote.
        reference: A larger population, to which the model is then fitted. `experience` sets only its own level and
            slope against it.
        group: The populations whose sum sets `li-lee`'s common trend. Default: the country's two sexes.
        **assumptions: The assumptions of a run, such as `years`, `paths` and `interest`. `help(mortality.project)`
            lists each with its meaning and default.

    Returns:
        The projection. Its `warnings` name any assumption that the model does not use.

    Raises:
        InputError: The data or a setting is unusable.
        NotApplicable: The data cannot support this model.

    Examples:
        >>> males = mortality.example().get("USA", "male")
        >>> projection = mortality.project(males, "lc-rwd", years="1970-2019", paths=100)
        >>> projection.annuity(65)
        15.21 (95% interval 14.95 to 15.53)
    """
    if isinstance(experience, Dataset) and len(experience.populations) == 1:
        experience = experience.populations[0]
    if not isinstance(experience, Experience):
        raise InputError(f"project takes one population and sex. {how_to_choose(experience)}")
    experience, checked = with_settings(experience, reference, group, dict(assumptions))
    return projection_of(experience, chosen_model(model, checked), checked)


def projection_of(experience: Experience, model: str, assumptions: Assumptions) -> Projection:
    """As `project`, for an experience that already has the companions that the assumptions name."""
    return Projection(calibrated(model, experience, assumptions))
