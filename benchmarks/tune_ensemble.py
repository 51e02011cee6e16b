"""Estimate the ensemble's pool and constants: python -m benchmarks.tune_ensemble HMD_FOLDER [RIVAL.csv]

Then it scores each country with a pool and constants found without it, and the latest origins with constants found
on earlier outcomes alone. The scores are set against Lee-Carter's, or against RIVAL.csv as in `benchmarks.scorecard`.
For speed the search treats every measure as normal and as linear in the log rates.
"""

import sys
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import expit
from scipy.stats import norm

from benchmarks import scorecard
from mortality.actuarial.life_table import LifeTable
from mortality.catalogue import CATALOGUE, RECOMMENDED
from mortality.data.experience import Experience
from mortality.ensemble.formulas import Constants, errors, expected_improvements
from mortality.ensemble.process import ensemble_component
from mortality.reading.read import read
from mortality.recent_trend.estimate import RecentTrend, recent_trend
from mortality.recent_trend.pool import POOL_FILE, POOLED, Pool, estimate_pool
from mortality.settings.assumptions import Assumptions
from mortality.stages.backtest import EXPECTANCY_AGES, RATE_AGES, observed_outcomes
from mortality.support.arrays import Floats

ORIGINS = [year for year in range(1972, 2019) if year % 5 in (0, 2, 3)]
STEPS = np.array([1, 2, 5, 10, 15, 20])
IMPROVEMENTS, SIZES = ("own_share", "catch_up"), ("year_noise", "age_noise", "walk_step", "improvement_error")
SHAPES = list(product((1.4, 1.6, 1.8), (0.45, 0.6)))  # young_scale, old_scale
WEIGHTS = np.array([1, 3, 1, 1, 1, 1, 1, 1, 1])  # the headline measure counts three times
_COVERAGE_PENALTY = 50  # missing by three points costs about as much as 5% more CRPS
OVERLAPPING = {"GBRTENW": "GBR_NP", "GBR_NP": "GBRTENW"}


@dataclass(frozen=True)
class Case:
    """One origin's errors and variances, as parts that the constants multiply: parts x steps x measures."""

    country: str
    origin: int
    errors: Floats
    variances: Floats  # for each of SHAPES


def case_of(experience: Experience, origin: int, pool: Pool) -> Case:
    """Linearise one population's forecast from `origin` in the constants, and compare it with the outcomes."""
    trend = recent_trend(experience.select(years=(origin - 29, origin), ages=(0, 99)), pool)
    outcomes = observed_outcomes(experience, Assumptions(years="1950-2019"), origin + STEPS)

    def forecast(constants: Constants) -> Floats:
        improvements = expected_improvements(trend, constants, STEPS[-1])
        return np.asarray(trend.level - np.cumsum(improvements, axis=0)[STEPS - 1])

    centre = forecast(Constants())
    slopes = (_measures(centre[:, None] + 1e-4 * np.eye(100)) - _measures(centre)[:, None]) / 1e-4
    none = Constants(own_share=0, catch_up=0)
    parts = [forecast(none) - centre, *(forecast(replace(none, **{name: 1})) - forecast(none) for name in IMPROVEMENTS)]
    error_parts = np.einsum("sam,psa->psm", slopes, np.array(parts))
    error_parts[0] += _measures(centre) - np.column_stack(list(outcomes.values()))
    lives = np.asarray(experience.exposures)[:100].take(origin + STEPS - experience.years[0], axis=1, mode="clip").T
    poisson = np.einsum("sam,sa->sm", slopes**2, 1 / np.fmax(np.exp(centre) * lives, 0.7))
    variances = np.array([_variances(trend, slopes, poisson, *at) for at in SHAPES])
    return Case(experience.country, origin, error_parts, variances)


def _variances(trend: RecentTrend, slopes: Floats, poisson: Floats, young: float, old: float) -> Floats:
    """The measures' variances: the fixed part, and then the part that each of `SIZES`, squared, multiplies."""

    def variance(constants: Constants) -> Floats:
        each, steps = errors(trend, constants, np.arange(100)), STEPS[:, None, None]
        covariance = each.start + each.noise + steps * each.walk_step + steps**2 * each.improvement
        return np.asarray((slopes * (covariance @ slopes)).sum(1))

    none = Constants(young_scale=young, old_scale=old, **dict.fromkeys(SIZES, 0.0))
    fixed = variance(none)
    return np.array([fixed + poisson, *(variance(replace(none, **{name: 1})) - fixed for name in SIZES)])


def _measures(log_rates: Floats) -> Floats:
    """The scored life expectancies and log rates. A rate of 0.55 from age 100 stands in for the closure."""
    rates = np.concatenate([np.exp(log_rates), np.full((*log_rates.shape[:-1], 1), 0.55)], axis=-1)
    expectancies = [LifeTable(rates[..., age:], age).life_expectancy() for age in EXPECTANCY_AGES]
    return np.concatenate([np.stack(expectancies, axis=-1), log_rates[..., RATE_AGES]], axis=-1)


def tune(cases: list[Case], last_outcome: int = 2019) -> Constants:
    """Find the constants that minimise CRPS plus a penalty wherever 90% intervals do not cover 90% of outcomes."""
    error_parts, variances = np.array([each.errors for each in cases]), np.array([each.variances for each in cases])
    in_time = np.array([each.origin + STEPS <= last_outcome for each in cases])
    known = in_time[..., None] & np.isfinite(error_parts[:, 0])
    start = np.array([getattr(Constants(), name) for name in (*IMPROVEMENTS, *SIZES)])
    weights = np.broadcast_to(WEIGHTS / np.abs(error_parts[:, 0]).mean(axis=0, where=known), known.shape)[known]
    groups = np.broadcast_to(np.arange(known[0].size).reshape(known[0].shape), known.shape)[known]
    parts = np.moveaxis(error_parts, 1, -1)[known]

    def loss(factors: Floats, variance_parts: Floats) -> float:
        values = factors * start
        error, sd = np.abs(parts @ np.r_[1, values[:2]]), np.sqrt(variance_parts @ np.r_[1, values[2:] ** 2])
        crps = error * (2 * norm.cdf(error / sd) - 1) + sd * (2 * norm.pdf(error / sd) - np.pi**-0.5)
        coverage = np.bincount(groups, expit((1.645 - error / sd) / 0.1)) / np.bincount(groups)
        return float(np.mean(weights * crps) + _COVERAGE_PENALTY * np.mean((coverage - 0.9) ** 2))

    found = {
        shape: minimize(loss, np.ones(len(start)), (np.moveaxis(variances[:, at], 1, -1)[known],), "L-BFGS-B", tol=1e-5)
        for at, shape in enumerate(SHAPES)
    }
    if not all(each.success for each in found.values()):
        raise RuntimeError(f"The search did not converge: {found}")
    best = min(found, key=lambda shape: found[shape].fun)
    values = (float(f"{value:.2g}") for value in np.abs(found[best].x * start))
    return Constants(young_scale=best[0], old_scale=best[1], **dict(zip((*IMPROVEMENTS, *SIZES), values, strict=True)))


def scored(populations: list[Experience], pool: Pool, constants: Constants, since: int = 0) -> pd.DataFrame:
    """Put this pool and these constants in the catalogue's ensemble, and make the scorecard's forecasts."""
    CATALOGUE[RECOMMENDED] = replace(CATALOGUE[RECOMMENDED], members=(ensemble_component(pool, constants),))
    return scorecard.forecasts(populations, RECOMMENDED, [year for year in scorecard.ORIGINS if year >= since])


def main(folder: str, rival: str | None = None) -> None:
    populations = [each for each in read(Path(folder)) if each.sex != "total" and each.years[0] <= 1990]
    pooled = [each for each in populations if each.country in POOLED]
    estimate_pool(pooled).log_rates.to_csv(str(POOL_FILE))
    countries = sorted({each.country for each in populations})
    own = {name: [each for each in populations if each.country == name] for name in countries}
    left_out = {name: (name, OVERLAPPING.get(name)) for name in countries}
    pools = {
        name: estimate_pool([each for each in pooled if each.country not in out]) for name, out in left_out.items()
    }
    cases = [
        case_of(each, origin, pools[each.country])
        for each, origin in product(populations, ORIGINS)
        if each.years[0] + 9 <= origin < each.years[-1]
    ]
    early = tune(cases, last_outcome=2004)
    print(f"On all: {tune(cases)}\nShipped: {Constants()}\nOn outcomes up to 2004: {early}", flush=True)
    unseen = {name: tune([each for each in cases if each.country not in out]) for name, out in left_out.items()}
    rivals = scorecard.rival_forecasts(populations, rival)
    for title, parts in {
        "Each country left out": [scored(own[name], pools[name], unseen[name]) for name in left_out],
        "From 2005, tuned up to 2004": [scored(own[name], pools[name], early, 2005) for name in left_out],
    }.items():
        rows = scorecard.against(pd.concat(parts), rivals)
        for heading, part in {title: rows, "Of which outside the pool": rows[~rows["country"].isin(POOLED)]}.items():
            print(f"\n{heading}\n{scorecard.summary(part).round(4).to_string()}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
