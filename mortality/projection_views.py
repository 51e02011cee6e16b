"""What a projection shows of itself: the sentences and tables of its summary, and the series of its charts."""

from collections.abc import Callable, Iterable
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mortality.actuarial.basis import SexBasis
from mortality.actuarial.life_table import LifeTable
from mortality.actuarial.observed import observed_life_expectancy
from mortality.actuarial.surface import Surface
from mortality.display.rates import DEATH_RATE, improvement_map
from mortality.display.series import after_observed, fan, index_chart
from mortality.display.summary import Section
from mortality.errors import NotApplicable
from mortality.forecast.basis.measures import period_tables
from mortality.forecast.cautions.fund_warnings import later_years_notes
from mortality.forecast.cautions.warnings import warnings_and_remarks
from mortality.forecast.simulation import CalibratedModel, Paths
from mortality.support.arrays import Floats, Ints
from mortality.support.spans import format_spans

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FAN_BLOCKS = 40  # More than 10,000 paths would cost memory and not change the picture.
_COLUMNS = {"median": "median", "lo": "2.5%", "hi": "97.5%", "var995": "99.5%"}


def notes_on(model: CalibratedModel) -> list[str]:
    """List the repairs to the data and the fit, and the remarks that are too slight to be warnings."""
    of_reference = [f"{model.fitted.label}: {note}" for note in model.fitted.notes if model.relation]
    repairs = [*model.population.notes, *of_reference, *model.window_fit.notes]
    remarks = [*later_years_notes(model), *warnings_and_remarks(model)[1], *model.process.notes]
    return list(dict.fromkeys([*repairs, *remarks]))


def method_sections(model: CalibratedModel) -> dict[str, Section]:
    """Describe the fit, the tests of its leading indexes, and the process."""
    shocks = format_spans(year for each in model.shocks for year in each.episode)
    fit = [*model.fit.in_words(), *[f"The shock of {shocks} was taken out of the data before the fit."] * bool(shocks)]
    tests = [line for name in model.fit.charted_indexes for line in _findings(model, name)]
    if tests and "significance" not in model.settings_used:
        tests.append("This model's process does not follow the tests' choice, as that of lc-tested does.")
    return {
        "Fit": fit,
        "Tests": tests or ["This model has no period index to test."],
        "Process": [model.process.description, f"Starting rates (jump_off): {model.jump_off}."],
    }


def figure_sections(model: CalibratedModel, measures: pd.DataFrame) -> dict[str, Section]:
    """Tabulate the life expectancies and annuities among `measures`, with the reason for any that is missing."""
    rows = measures[measures["measure"].isin(["life_expectancy", "annuity"])]
    rows = rows.assign(measure=rows["measure"].str.replace("_", " "))
    table = rows.dropna(subset="median")[["measure", "age", *_COLUMNS]].rename(columns=_COLUMNS)
    missing = rows.dropna(subset="reason").groupby("reason", sort=False)["age"]
    basis = f"cohorts on 1 January {model.valuation_year}, annuities due at {100 * model.assumptions.interest:g}%"
    return {
        "Against the reference": [str(model.relation)] if model.relation else [],
        f"Figures ({basis})": table.sort_values("measure", ascending=False, kind="stable"),
        "No figures": [f"Age {format_spans(ages)}: {reason}" for reason, ages in missing],
    }


def _findings(model: CalibratedModel, name: str) -> list[str]:
    """Report an index's outliers and the choice of its trend, tested as `lc-tested` would test this fit."""
    lines, adjusted = [], model.assumptions.test_adjusted
    try:
        if found := ", ".join(f"{each.year} ({each.type})" for each in model.history.outliers(name).outliers):
            lines.append(f"{name}: The tests {'take out' if adjusted else 'leave in'} these outliers: {found}.")
        return [*lines, f"{name}: {model.history.decision(name, adjusted=adjusted)}"]
    except NotApplicable as reason:
        return [*lines, f"{name}: The trend was not tested. {reason}"]


def life_expectancy_fan(
    model: CalibratedModel, blocks: Iterable[Paths], age: int, basis: SexBasis | None, ax: "Axes | None"
) -> "Axes":
    years = model.population.years[model.population.years >= model.fit.first_year]
    ax = _fan(model, blocks, lambda surface, steps: surface.period(age, steps).life_expectancy(), ax)
    _basis_line(model, basis, age, LifeTable.life_expectancy, ax)
    observed = pd.Series(observed_life_expectancy(model.population, age, years, model.assumptions), years)
    return after_observed(observed, _title(model, f"period life expectancy at {age}"), "Years", ax)


def rate_fan(
    model: CalibratedModel, blocks: Iterable[Paths], age: int, basis: SexBasis | None, ax: "Axes | None"
) -> "Axes":
    ax = _fan(model, blocks, lambda surface, steps: surface.period_rates(np.array([age]), steps)[..., 0], ax)
    _basis_line(model, basis, age, lambda tables: tables.rates[:, 0], ax)
    observed = model.population.rate_grid().reindex([age]).iloc[0].loc[model.fit.first_year :]
    return after_observed(observed, _title(model, f"death rate at {age}"), DEATH_RATE, ax, log=True)


def _basis_line(
    model: CalibratedModel, basis: SexBasis | None, age: int, measure: Callable[[LifeTable], Floats], ax: "Axes"
) -> None:
    if basis:
        years = max(model.first_projected_year, basis.first_year) + np.arange(model.assumptions.horizon)
        ax.plot(years, measure(period_tables(basis, model.population.sex, age, years)), color="C3", label="Your basis")


def index_fan(model: CalibratedModel, blocks: Iterable[Paths], ax: "Axes | None") -> "Axes":
    """Draw the first index and its fan, with the break and the outliers that the process allows for."""
    paths = np.concatenate([block.indexes[:, :1, : model.assumptions.horizon] for block in islice(blocks, _FAN_BLOCKS)])
    if not (model.fit.charted_indexes and paths.size):
        raise NotApplicable(f'{model.name} has no single period index to draw. Try kind="rates" or "improvements".')
    name, process = model.fit.index_names[0], model.process
    return index_chart(
        model.fit.indexes[name],
        _title(model, f"index {name}" + f" of {model.fitted.label}" * bool(model.relation)),
        fan(model.first_projected_year + np.arange(paths.shape[-1]), paths[:, 0], ax),
        breaks=[process.break_year] if process.break_year else [],
        outliers={each.year: each.type for found in process.outliers[:1] for each in found.outliers},
    )


def projected_improvements(model: CalibratedModel, best_estimate: pd.DataFrame, ax: "Axes | None") -> "Axes":
    grid = best_estimate.pivot(index="age", columns="year", values="improvement").iloc[:, 1:]
    return improvement_map(grid, _title(model, "improvement rates of the best estimate"), ax)


def _fan(
    model: CalibratedModel, blocks: Iterable[Paths], measure: Callable[[Surface, Ints], Floats], ax: "Axes | None"
) -> "Axes":
    steps = np.arange(1, model.assumptions.horizon + 1)
    paths = [block.sample(lambda surface: measure(surface, steps)) for block in islice(blocks, _FAN_BLOCKS)]
    return fan(model.first_projected_year - 1 + steps, np.concatenate(paths), ax)


def _title(model: CalibratedModel, subject: str) -> str:
    return f"{model.population.label}, {model.name}: {subject}"
