"""A population's rows for the user's own basis, beside those of the recommended model."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from mortality.actuarial.basis import BASIS, IMPROVED_BASIS, Basis, SexBasis
from mortality.data.countries import code_for
from mortality.forecast.basis.experience import actual_over_expected
from mortality.forecast.basis.gap import headline_gaps
from mortality.forecast.basis.measures import measures_on, period_tables
from mortality.forecast.basis.own_table import OwnTable
from mortality.forecast.best_estimate import whole_life_horizon
from mortality.forecast.measures import HEADLINE_AGE, values_of
from mortality.forecast.reference import fund_data
from mortality.forecast.simulation import CalibratedModel
from mortality.stages.findings import notes
from mortality.stages.outcome import NoResult, attempt
from mortality.stages.steps import E65_PERIOD, Shard, fan_steps
from mortality.tables.schema import Tables, stack


def basis_tables(basis: Basis, model: CalibratedModel, blocks: Shard) -> Tables:
    """The basis and its base table with our improvements, its gap to the `model`, and a fund's deaths against it."""
    theirs, own = basis.of_sex(model.population.sex), OwnTable.of(model)

    samples = [each.measures for block in blocks if not isinstance(each := block[model.name], NoResult)]
    parts = [_rows(BASIS, lambda: theirs, model), _rows(IMPROVED_BASIS, partial(own.improving, theirs), model)]
    optional: dict[str, tuple[str, Callable[[], pd.DataFrame]]] = {
        "basis_gap": ("The gap to the basis", partial(headline_gaps, own, theirs, partial(values_of, samples)))
    }
    population = model.population
    if model.relation or population.members or (population.has_counts and not code_for(population.country)):
        optional["basis_experience"] = (
            "Actual over expected on the basis",
            lambda: actual_over_expected(fund_data(population, model.assumptions), theirs),
        )
    for name, (subject, compute) in optional.items():
        if isinstance(rows := attempt(compute), NoResult):
            parts.append(notes("warning", BASIS, [f"{subject} is left out. {rows.reason}"]))
        else:
            parts.append({name: rows})
    return stack(parts)


def _rows(name: str, basis: Callable[[], SexBasis], model: CalibratedModel) -> Tables:
    tables = attempt(lambda: _figures(basis(), model))
    if isinstance(tables, NoResult):
        tables = {"comparison": pd.DataFrame([vars(tables)])}
    return {table: frame.assign(model=name) for table, frame in tables.items()}


def _figures(basis: SexBasis, model: CalibratedModel) -> Tables:
    """The rows that a model would have, without intervals."""
    year, sex, assumptions = model.valuation_year, model.population.sex, model.assumptions
    measures = measures_on(basis, sex, year, assumptions)
    at_65 = measures[measures["age"] == HEADLINE_AGE].set_index("measure")["median"]
    row = {
        "status": "ok",
        "e65": at_65["life_expectancy"],
        "annuity65": at_65["annuity"],
        "valuation_year": year,
        "projection_year": year,
        "first_age": basis.table.first_age,
        "last_age": basis.last_age,
        "process": basis.description,
    }
    years = model.first_projected_year - 1 + fan_steps(E65_PERIOD, assumptions.horizon)
    years = years[years >= basis.first_year]
    expectancy = period_tables(basis, sex, HEADLINE_AGE, years).life_expectancy() if len(years) else np.empty(0)
    fan = pd.DataFrame({"series": E65_PERIOD, "year": years, "median": expectancy})
    table = basis.rates(year, max(whole_life_horizon(model), assumptions.horizon)).to_frame()
    return {"comparison": pd.DataFrame([row]), "measures": measures, "fans": fan, "best_estimate": table}
