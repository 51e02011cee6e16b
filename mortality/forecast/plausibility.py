"""Stops a cohort model whose terms run away from one another.

Cohort and period effects can offset each other in the fitted years and cease to in the projected ones. The fit then
looks excellent, and the projection is absurd.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mortality.actuarial.surface import Surface
from mortality.errors import NotApplicable
from mortality.forecast.fitting import Basis
from mortality.processes.base import Process
from mortality.structures.cohorts.fit import CohortFit
from mortality.support.spans import parse_span

_AGE = 65
_GAINS = (-1.0, 5.0)  # of the cohort over the period table: about -1% and +4% a year in the rates
_HIGHEST = 30.0


def checked(process: Process, basis: Basis, best_estimate: Callable[[], Surface]) -> Process:
    """Raises `NotApplicable`, unless the user chose where the trend starts: then the process gets a warning."""
    if not isinstance(basis.fit, CohortFit):
        return process
    central = best_estimate()
    if isinstance(central.closure, str) or central.ages[0] > _AGE:
        return process
    cohort = central.cohort(_AGE).life_expectancy().item()
    period = central.period(_AGE, np.array([1])).life_expectancy().item()
    if _GAINS[0] <= cohort - period <= _GAINS[1] and cohort <= _HIGHEST:
        return process
    reason = (
        f"Its period and cohort effects do not carry on soundly: they give those aged {_AGE} a life expectancy of "
        f"{cohort:.1f}, against {period:.1f} at today's rates."
    )
    chosen = basis.history.assumptions
    if not (chosen.trend_years or parse_span(chosen.years or "0-")[0]):
        raise NotApplicable(f"{reason} To see it anyway, or to try a shorter period, give --years a first year.")
    return replace(process, warnings=(*process.warnings, f"{reason} Do not rely on it."))
