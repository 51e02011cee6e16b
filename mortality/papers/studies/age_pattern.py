"""Kingdom's (2008) results for the moving age pattern, beside those of a fixed one on the same 30 years."""

from dataclasses import replace

import numpy as np

from mortality.actuarial.closure import OPEN_AGE
from mortality.actuarial.estimate import Estimate
from mortality.actuarial.surface import Surface
from mortality.errors import NotApplicable
from mortality.forecast.simulation import CalibratedModel
from mortality.papers.studies.rows import Row, rows
from mortality.processes.fixed_trends import random_walk
from mortality.structures.time_varying import TimeVaryingFit
from mortality.support.arrays import Floats

_SHOWN_AGES = (30, 60, 75, 85, 95)
_MOST_STRESS_PATHS = 10_000


def moving_b(model: CalibratedModel) -> list[Row]:
    """The age pattern b at a few ages, in each rolling window and as projected."""
    fit, result = _moving_fit(model), []
    ahead = range(0, model.assumptions.horizon + 1, 5)
    for row, age in enumerate(fit.experience.ages):
        if age in _SHOWN_AGES:
            result += rows("fitted", f"age {age}", fit.rolling_b.columns, fit.rolling_b.loc[age])
            years = fit.rolling_b.columns[-1] + np.array(ahead)
            result += rows("projected", f"age {age}", years, [fit.projected_b(step)[row] for step in ahead])
    return result


def by_age(model: CalibratedModel) -> list[Row]:
    """Mean improvement in five-year age groups, along the life of those aged 65 in the first projected year."""
    firsts, result = np.arange(65, 100, 5), []
    for basis, surface in _surfaces(model).items():
        improvement = along_cohort(surface, 65)
        result += rows(basis, "improvement", firsts, improvement.reshape(-1, 5).mean(axis=1))
    return result


def by_cohort(model: CalibratedModel) -> list[Row]:
    """Mean improvement over the remaining life of each fifth cohort."""
    ages = np.arange(90, 49, -5)
    births, result = model.first_projected_year - ages, []
    for basis, surface in _surfaces(model).items():
        chosen = ages >= surface.ages[0]
        means = [along_cohort(surface, age).mean() for age in ages[chosen]]
        result += rows(basis, "improvement", births[chosen], means)
    return result


def stress(model: CalibratedModel) -> list[Row]:
    """The median and the 1-in-200 life expectancy at 65, with and without the error in the drift."""
    result = []
    for basis, drift_error in (("with parameter uncertainty", True), ("without", False)):
        estimate = expectancy_at_65(model, 1, drift_error=drift_error)
        result += [Row(basis, "median", 65, estimate.median), Row(basis, "1 in 200", 65, estimate.var995)]
    return result


def expectancy_at_65(model: CalibratedModel, step: int, *, drift_error: bool) -> Estimate:
    """Cohort life expectancy at 65, `step` years on. As in the paper, the only uncertain parameter is the drift."""
    paths = min(model.assumptions.paths, _MOST_STRESS_PATHS)
    variant = model.assuming(drift_error=drift_error, bootstrap="none", paths=paths)
    variant = replace(variant, process=random_walk(replace(model.history, assumptions=variant.assumptions)))
    values = [block.sample(lambda surface: surface.cohort(65, step).life_expectancy()) for block in variant.blocks()]
    return Estimate.of(np.concatenate(values))


def fixed_pattern(model: CalibratedModel) -> CalibratedModel:
    """The same model with the age pattern of its last window held fixed."""
    return replace(model, window_fit=replace(model.window_fit, fit=_moving_fit(model).last_window))


def _moving_fit(model: CalibratedModel) -> TimeVaryingFit:
    if not isinstance(model.fit, TimeVaryingFit):
        raise NotApplicable("This needs a model with a moving age pattern.")
    return model.fit


def _surfaces(model: CalibratedModel) -> dict[str, Surface]:
    variants = {"moving pattern": model, "fixed pattern": fixed_pattern(model)}
    return {basis: each.central_surface(OPEN_AGE + 1) for basis, each in variants.items()}


def along_cohort(surface: Surface, age: int, step: int = 1) -> Floats:
    """The percentage fall at each age up to 99, between those aged `age` in that year and the next cohort."""
    first, second = (surface.cohort_rates(age, each, 99)[0] for each in (step, step + 1))
    return np.asarray(100 * (1 - second / first))
