"""Lee-Carter by SVD, with the index solved for again: Lee and Miller (2001), and Booth, Maindonald and Smith (2002)."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import xlogy

from mortality.data.experience import Experience
from mortality.errors import NotApplicable
from mortality.settings.assumptions import Assumptions
from mortality.structures import cells
from mortality.structures.base import Structure
from mortality.structures.cells import stationary_survivors
from mortality.structures.factors import on_every_year
from mortality.structures.lee_carter import LEE_CARTER, LeeCarterFit, LeeCarterParameters, OneFactorFit, fit_lee_carter
from mortality.structures.pseudo_counts import with_counts
from mortality.support.arrays import Floats
from mortality.support.spans import format_spans

# Maps fitted rates (sets x ages x years), b (sets x ages x 1), deaths and exposures to each year's Newton step in k.
Stage = Callable[[Floats, Floats, Floats, Floats], Floats]

_SHORTEST_PERIOD = 21
_LARGEST_STEP = 0.5  # in any age's log rate


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TwoStageFit(OneFactorFit):
    first_stage: LeeCarterFit
    stage: Stage

    @property
    def is_resampled(self) -> bool:
        return self.first_stage.is_resampled

    def refit(self, observations: Floats) -> LeeCarterParameters:
        return _solve_index(self.first_stage.refit(observations), self.stage, observations, self.experience, 1e-5)[0]


def fit_lee_miller(experience: Experience, assumptions: Assumptions) -> TwoStageFit:
    """Fit Lee-Miller, whose index gives each year's observed life expectancy over the fitted ages."""
    fit = _two_stages(experience, _life_expectancy_step, "svd, matched to life expectancy")
    observed = np.where(np.isfinite(fit.experience.rates), fit.experience.rates, fit.fitted_rates)
    gaps = stationary_survivors(observed).sum(axis=0) - stationary_survivors(fit.fitted_rates).sum(axis=0)
    missed = fit.experience.years[np.abs(gaps) > 1e-4]
    note = f"No index gives the life expectancy of {format_spans(missed)}, as b has both signs: the closest is used."
    return replace(fit, notes=(*fit.notes, note)) if len(missed) else fit


def fit_booth_maindonald_smith(experience: Experience, assumptions: Assumptions) -> TwoStageFit:
    """Fit each year's index by Poisson likelihood, over the fitting period in which it is closest to linear."""
    experience, years = with_counts(experience), experience.observed_years
    if len(years) < _SHORTEST_PERIOD:
        raise NotApplicable(f"Choosing a fitting period needs {_SHORTEST_PERIOD} years, and there are {len(years)}.")
    fits = (
        _two_stages(experience.select(years=(first, experience.years[-1])), _poisson_step, "svd, poisson index")
        for first in years[: len(years) - _SHORTEST_PERIOD + 1]
    )
    return min(fits, key=_linearity_ratio)


def _linearity_ratio(fit: TwoStageFit) -> float:
    """Return Booth, Maindonald and Smith's ratio of mean deviances: a linear index's over the fitted index's."""
    k = fit.indexes["k"].dropna()
    years = k.index.to_numpy()
    line = k.mean() + (k.iloc[-1] - k.iloc[0]) / (years[-1] - years[0]) * (years - years.mean())
    deaths, exposures = cells.counts_in_use(fit.experience)

    def deviance(index: Floats) -> float:
        rates = np.exp(fit.point.a.T + fit.point.b.T * index)
        expected = np.maximum(exposures * rates, 1e-300)
        return float(np.sum(xlogy(deaths, deaths / expected) - deaths + expected))

    return deviance(line) / max(deviance(k.to_numpy()), 1e-300) * (len(deaths) - 1) / len(deaths)


def _two_stages(experience: Experience, stage: Stage, method: str) -> TwoStageFit:
    """Fit Lee-Carter by SVD, and then re-estimate its index by `stage`."""
    first = fit_lee_carter(with_counts(experience), "svd")
    deaths = cells.known_counts(first.experience)[0]
    point, converged = _solve_index(first.point, stage, deaths[None], first.experience, 1e-8)
    if not converged:
        raise NotApplicable(f"The deaths of {experience.label} are too erratic for the index to converge. Use lc-rwd.")
    return TwoStageFit(
        experience=first.experience,
        method=method,
        point=point,
        parameter_count=first.parameter_count,
        variance_explained=first.variance_explained,
        notes=tuple(note for note in first.notes if "both signs" not in note),
        first_stage=first,
        stage=stage,
    )


def _solve_index(
    start: LeeCarterParameters, stage: Stage, deaths: Floats, data: Experience, tolerance: float
) -> tuple[LeeCarterParameters, bool]:
    """Iterate the stage's Newton step on k with a and b fixed, and say whether it converged."""
    in_use = cells.years_in_use(data)
    deaths, exposures = deaths[:, :, in_use], cells.known_counts(data)[1][:, in_use]
    a, b, k = start.a[:, :, None], start.b[:, :, None], start.indexes[:, :, in_use]
    limit = _LARGEST_STEP / np.abs(b).max(axis=1, keepdims=True)
    for _ in range(60):
        step = np.clip(stage(np.exp(a + b * k), b, deaths, exposures)[:, None], -limit, limit)
        k = k + step
        if converged := bool(np.abs(step / limit).max() < tolerance):
            break
    return replace(start, indexes=on_every_year(k, in_use)), converged


def _poisson_step(rates: Floats, b: Floats, deaths: Floats, exposures: Floats) -> Floats:
    expected = rates * exposures
    return np.asarray((b * (deaths - expected)).sum(axis=1) / (b * b * expected).sum(axis=1))


def _life_expectancy_step(rates: Floats, b: Floats, deaths: Floats, exposures: Floats) -> Floats:
    """Step k towards the observed life expectancy, or towards the highest that any k gives if that is lower."""
    alive = stationary_survivors(rates, axis=1)
    observed = np.divide(deaths, exposures, out=rates.copy(), where=exposures > 0)
    gap = (stationary_survivors(observed, axis=1) - alive).sum(axis=1)
    # These are the first and (approximate) second derivatives of life expectancy in k.
    first, second = ((alive * (each / 2 - np.cumsum(each, axis=1))).sum(axis=1) for each in (b * rates, b * b * rates))
    return np.asarray(gap * first / (first**2 - np.maximum(gap, 0) * second))


LEE_MILLER = Structure("lee-miller", fit_lee_miller, LEE_CARTER.default_ages, usually_adjusted=True)
BOOTH_MAINDONALD_SMITH = Structure("lc-bms", fit_booth_maindonald_smith, LEE_CARTER.default_ages, usually_adjusted=True)
