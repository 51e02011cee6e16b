"""Stops a cohort model whose terms run away from one another.

Cohort and period effects can offset each other in the fitted years and cease to in the projected ones. The fit then
looks excellent, and the projection is absurd.
"""

from dataclasses import replace

import numpy as np

from mortality.actuarial.closure import OPEN_AGE
from mortality.errors import NotApplicable
from mortality.forecast.simulation import CalibratedModel
from mortality.structures.cohorts.fit import CohortFit
from mortality.support.spans import parse_span

_AGE = 65
_MOST_LOST, _MOST_GAINED = 0.05, 0.25  # at 65, by rates that rise by about 1% a year, or fall by about 4%
_HIGHEST = 30


def checked_for_runaway(model: CalibratedModel) -> CalibratedModel:
    """Refuses a runaway model, unless the user chose where its trend starts: then it is returned with a warning."""
    if not isinstance(model.fit, CohortFit) or OPEN_AGE not in model.ages:
        return model
    central, age = model.assuming(improvement_years=None).central_surface(OPEN_AGE + 1), max(_AGE, model.ages[0])
    cohort = central.cohort(age).life_expectancy().item()
    gain = cohort / central.period(age, np.array([1])).life_expectancy().item() - 1
    if gain < -_MOST_LOST:
        fault = f"over {_MOST_LOST:.0%} below that at today's rates"
    elif gain > _MOST_GAINED:
        fault = f"over {_MOST_GAINED:.0%} above that at today's rates"
    elif cohort > _HIGHEST:
        fault = f"above {_HIGHEST} years"
    else:
        return model
    reason = f"Its period and cohort effects run away when projected: they put life expectancy at {age} {fault}."
    if not (model.assumptions.trend_years or parse_span(model.assumptions.years or "0-")[0]):
        raise NotApplicable(f"{reason} To see it anyway, or to try a shorter period, give --years a first year.")
    warnings = (*model.process.warnings, f"{reason} Do not rely on it.")
    return replace(model, process=replace(model.process, warnings=warnings))
