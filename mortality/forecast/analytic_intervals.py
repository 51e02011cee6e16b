"""Li and Chan's (2007, appendix B) semi-analytic intervals for period rates, life expectancy and annuity.

Their Claim 3 gives the annuity's sensitivity to one rate as a deferred annuity. Here every sensitivity is
taken numerically from the life table, which also carries it through the old-age closure.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mortality.actuarial.surface import Surface
from mortality.errors import NotApplicable
from mortality.forecast.mixture import Mixture
from mortality.forecast.simulation import CalibratedModel
from mortality.processes.linear import LinearProcess
from mortality.structures.lee_carter import LeeCarterFit
from mortality.support.arrays import Floats, Ints

_NUDGE = 1e-5
_ONE_STEP = np.array([1])


def analytic_intervals(model: CalibratedModel, step: int, age: int, *, age_errors: bool = False) -> pd.DataFrame:
    """The central value and 95% limits of `rate`, `life_expectancy` and `annuity`, `step` years ahead.

    The index's error always counts. `age_errors` adds the errors in a and b and each age's own noise, taken
    as independent across ages; simulated intervals describe the underlying rates and leave that noise out.
    """
    step = min(step, model.assumptions.improvement_years or step)
    fit, process, interest = model.fit, model.process, model.assumptions.interest
    if isinstance(model, Mixture) or not isinstance(fit, LeeCarterFit) or not isinstance(process, LinearProcess):
        raise NotApplicable("Semi-analytic intervals need Lee-Carter with a fixed trend, such as lc-rwd or lc-outlier.")
    index = model.future(fit.point, step, None)[0, 0, -1]
    index_variance = process.forecast_sd(step + model.years_to_bridge)[0, -1] ** 2
    own_variance = np.zeros_like(fit.b)
    if age_errors:
        observed = np.where(fit.experience.rates > 0, fit.experience.rates, np.nan)
        noise = np.nan_to_num(np.ma.masked_invalid(np.log(observed / fit.fitted_rates) ** 2).mean(axis=1).filled(0))
        own_variance = noise * (1 + 1 / np.isfinite(fit.k).sum() + (index**2 + index_variance) / np.nansum(fit.k**2))

    central = model.central_surface(step)
    count = len(central.ages)
    # Row 0 is the central schedule; row i + 1 has the log rate of age i nudged.
    schedules = central.fitted_rates(np.arange(count), np.full(count, step)) * np.exp(
        _NUDGE * np.eye(count + 1, count, -1)
    )

    def nudged(rows: Ints, steps: Ints) -> Floats:
        return schedules[:, rows]

    surface = Surface(central.ages, central.sex, nudged, central.closure)
    measures: dict[str, Callable[[], Floats]] = {
        "rate": lambda: np.log(surface.period_rates(np.array([age]), _ONE_STEP)[:, 0, 0]),
        "life_expectancy": lambda: surface.period(age, _ONE_STEP).life_expectancy()[:, 0],
        "annuity": lambda: surface.period(age, _ONE_STEP).annuity_due(interest)[:, 0],
    }
    limits = {}
    for name, measure in measures.items():
        values = measure()
        sensitivity = (values[1:] - values[0]) / _NUDGE
        error = np.sqrt(index_variance * (sensitivity @ fit.b) ** 2 + sensitivity**2 @ own_variance)
        limits[name] = values[0] + ndtri([0.5, 0.025, 0.975]) * error
    limits["rate"] = np.exp(limits["rate"])
    return pd.DataFrame(limits, index=["central", "lo", "hi"]).T
