"""How fast mortality fell by age in a fixed pool of populations, as known in each of several years.

A forecast uses the last estimate that its own data has reached, so a backtest borrows nothing from its
future, and no result depends on what else is in a run. `benchmarks/ensemble.py` estimates the table.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from itertools import pairwise

import numpy as np

from mortality.data.experience import Experience
from mortality.errors import NotApplicable
from mortality.structures.cells import known_counts
from mortality.support.arrays import Floats, Ints

POOL_FILE = files("mortality.ensemble") / "pool.json"
POOLED = ("AUS", "BEL", "BGR", "CAN", "CZE", "DNK", "FRATNP", "GBR_NP", "ISL", "ITA", "JPN", "NLD", "SWE", "USA")
CUT_OFFS = (*range(1965, 2019, 5), 2019)
POOL_YEARS = 20

_GROUP_EDGES = (0, 1, *range(10, 91, 10), 100)
_GROUP_MIDDLES = [(first + following - 1) / 2 for first, following in pairwise(_GROUP_EDGES)]
_PENSIONER_AGES = np.arange(65, 90)
_SLOWEST_FALL = 0.002  # every age moves with the index, however flat it has been


@dataclass(frozen=True)
class Pool:
    """For each cut-off year, the annual fall in log rates of each age group."""

    falls: dict[int, list[float]]

    def pace(self, year: int) -> float:
        """The mean annual fall at ages 65-89."""
        return float(self._by_age(_PENSIONER_AGES, year).mean())

    def pattern(self, ages: Ints, year: int) -> Floats:
        """Each age's fall as a multiple of `pace`."""
        return self._by_age(ages, year) / self.pace(year)

    def _by_age(self, ages: Ints, year: int) -> Floats:
        reached = [cut_off for cut_off in self.falls if cut_off <= year]
        if not reached:
            raise NotApplicable(f"The pool of populations starts in {min(self.falls)}, and the data ends in {year}.")
        return np.maximum(np.interp(ages, _GROUP_MIDDLES, self.falls[max(reached)]), _SLOWEST_FALL)


@cache
def bundled_pool() -> Pool:
    return Pool({int(year): falls for year, falls in json.loads(POOL_FILE.read_text()).items()})


def estimate_pool(populations: Sequence[Experience]) -> Pool:
    falls = {}
    for cut_off in CUT_OFFS:
        years = np.arange(cut_off - POOL_YEARS + 1, cut_off + 1)
        covered = [each for each in populations if np.isin(years, each.observed_years).all()]
        falls[cut_off] = np.mean([_falls(each, years) for each in covered], axis=0).round(4).tolist()
    return Pool(falls)


def _falls(experience: Experience, years: Ints) -> list[float]:
    """Least-squares slopes of each group's log ratio of actual to expected deaths."""
    falls = []
    for first, following in pairwise(_GROUP_EDGES):
        deaths, exposures = known_counts(experience.select(years=(years[0], years[-1]), ages=(first, following - 1)))
        expected = (deaths.sum(axis=1) / exposures.sum(axis=1)) @ exposures
        falls.append(-float(np.polyfit(years, np.log((deaths.sum(axis=0) + 0.5) / expected), 1)[0]))
    return falls
