"""Trend-change parameters pooled over long-lived populations, for histories with too few changes of their own.

The pool is fixed, so a result never depends on what else is in a run. It is estimated up to several
cut-off years, and a history uses the last cut-off that it has reached, so a backtest uses no data from
its future. `benchmarks/estimate_pool.py` estimates it again.
"""

import json
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np

from mortality.errors import NotApplicable
from mortality.support.arrays import Floats

CUT_OFFS = (1950, 1960, 1970, 1980, 1990, 2000, 2010, 2019)
POOL_FILE = files("mortality.processes") / "change_pool.json"


@dataclass(frozen=True)
class ChangeLaw:
    """The distribution of trend changes: a yearly `probability`, and a lognormal size with `mu` and `sigma`."""

    probability: float
    mu: float
    sigma: float

    @classmethod
    def estimate(cls, sizes: Floats, years: int) -> "ChangeLaw":
        logs = np.log(np.abs(sizes))
        return cls(len(sizes) / years, float(logs.mean()), float(logs.std()))


def pooled_law(index: str, last_year: int, unit: float) -> tuple[ChangeLaw, int]:
    """The pool's distribution of changes on this index's scale, and the cut-off year it was estimated up to."""
    reached = [year for year in CUT_OFFS if year <= last_year]
    if not reached or index not in _pool():
        raise NotApplicable(f"{index} has under two trend changes, and no pool covers it up to {last_year}.")
    probability, mu, sigma = _pool()[index][str(reached[-1])]
    return ChangeLaw(probability, mu + float(np.log(unit)), sigma), reached[-1]


@cache
def _pool() -> dict[str, dict[str, list[float]]]:
    pool: dict[str, dict[str, list[float]]] = json.loads(POOL_FILE.read_text())
    return pool
