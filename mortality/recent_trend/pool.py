"""The mean death rates of a fixed pool of populations, by sex and year, as splines in age.

A forecast reads only the years that its own data has reached, so a backtest uses no data from its future,
and no result depends on what else is in a run. `benchmarks/tune_ensemble.py` estimates the table.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.resources import files

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d
from scipy.special import expit, logit

from mortality.data.experience import Experience
from mortality.recent_trend.smoothing import spline_basis
from mortality.settings.read_options import SEXES
from mortality.structures.cells import known_counts
from mortality.support.arrays import Floats, Ints

POOL_FILE = files("mortality.recent_trend") / "pool.csv"
POOLED = ("AUS", "BEL", "BGR", "CAN", "CZE", "DNK", "FRATNP", "GBR_NP", "ISL", "ITA", "JPN", "NLD", "SWE", "USA")
YEARS = np.arange(1950, 2020)
FIRST_USABLE_YEAR = 1965

_KNOTS = np.array([0, 1, 2, 5, 8, 11, 14, 16, 18, 20, 23, 27, 32, 40, 50, 60, 70, 80, 90, 99])
_AGES = np.arange(100)
_FULL_WEIGHT_LIVES = 2.5e6  # populations count alike, unless they are so small as to be mostly noise
_RECENT_MEMORY = 9.0  # years over which a year's weight in the recent improvement falls by a factor of e
_LEVEL_YEARS = 3


@dataclass(frozen=True, eq=False)
class PoolView:
    """The pool as it stood in one year: a sex's log rates by age, and the annual fall in both sexes' log rates."""

    level: Floats
    recent_improvement: Floats
    long_run_improvement: Floats


@dataclass(frozen=True, eq=False)
class Pool:
    """The pool's `log_rates`, with a row for each sex and year, and a column for each knot."""

    log_rates: pd.DataFrame

    @cached_property
    def _by_age(self) -> dict[str, Floats]:
        """Each sex's log rates: years x single ages."""
        grids = self.log_rates.to_numpy().reshape(len(SEXES), len(YEARS), -1)
        return {sex: grid @ _basis().T for sex, grid in zip(SEXES, grids, strict=True)}

    def view(self, sex: str, ages: Ints, year: int) -> PoolView:
        """The pool as known in `year`. Outside its usable years, the level is extrapolated at the recent rate."""
        known = int(np.clip(year, FIRST_USABLE_YEAR, YEARS[-1]))
        female, male, own = (self._by_age[each][: known - YEARS[0] + 1] for each in ("female", "male", sex))
        recent, long_run = (_improvement((female + male) / 2, memory) for memory in (_RECENT_MEMORY, np.inf))
        level = own[-_LEVEL_YEARS:].mean(axis=0) - recent * (year - known + (_LEVEL_YEARS - 1) / 2)
        rows = np.minimum(ages, _AGES[-1])
        # Past the last age the odds go on rising as over the ten before it.
        odds = logit(np.minimum(np.exp(level), 0.95))
        closed = np.log(expit(odds[-1] + (ages - rows) * (odds[-1] - odds[-11]) / 10))
        return PoolView(np.where(ages > rows, closed, level[rows]), recent[rows], long_run[rows])


@cache
def bundled_pool() -> Pool:
    with POOL_FILE.open() as file:
        return Pool(pd.read_csv(file, index_col=["sex", "year"]))


def estimate_pool(populations: Sequence[Experience]) -> Pool:
    """Estimate the pool from each country's females and males, which must cover every year of the pool."""
    totals: dict[str, Floats] = {sex: np.zeros((2, len(_AGES), len(YEARS))) for sex in SEXES}
    for each in populations:
        counts = np.stack(known_counts(each.select(years=(YEARS[0], YEARS[-1]), ages=(0, _AGES[-1]))))
        for sex in (each.sex, "total"):
            totals[sex] += counts / np.maximum(counts[1].sum(axis=0), _FULL_WEIGHT_LIVES)
    at_knots = [np.linalg.lstsq(_basis(), np.log(deaths / lives))[0].T for deaths, lives in totals.values()]
    rows = pd.MultiIndex.from_product([list(SEXES), YEARS.tolist()], names=["sex", "year"])
    return Pool(pd.DataFrame(np.vstack(at_knots).round(3), index=rows, columns=_KNOTS.astype(str)))


@cache
def _basis() -> Floats:
    return spline_basis(_KNOTS, _AGES)


def _improvement(log_rates: Floats, memory: float) -> Floats:
    """Each age's annual fall in log rates, by exponentially weighted regression, smoothed across ages from 1."""
    times = np.arange(1 - len(log_rates), 1)
    weights = np.exp(times / memory)
    centred = times - weights @ times / weights.sum()
    improvement = -(weights * centred) @ log_rates / (weights @ centred**2)
    return np.asarray(np.r_[improvement[0], gaussian_filter1d(improvement[1:], 3, mode="nearest")])
