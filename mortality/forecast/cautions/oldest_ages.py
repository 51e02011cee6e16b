"""Warns of fast improvement at age 100. A closure magnifies any flattening of the fitted ages' rates."""

import numpy as np

from mortality.forecast.simulation import CalibratedModel

_AGE = 100
_YEARS_AHEAD = np.array([5, 15])  # a recent shock has faded by the first
_FASTEST_FALL = 0.02  # about twice what long-lived countries have kept up at that age


def fast_oldest_ages(model: CalibratedModel) -> list[str]:
    """A warning if the rate at 100 falls implausibly fast, unless the user chose the rate of improvement."""
    is_chosen = model.assumptions.long_term_rate and "long_term_rate" in model.settings_used
    if is_chosen or _AGE not in model.ages:
        return []
    surface = model.central_surface(int(_YEARS_AHEAD[-1]))
    first, last = surface.period_rates(np.array([_AGE]), _YEARS_AHEAD)[0, :, 0]
    if (fall := 1 - (last / first) ** (1 / np.ptp(_YEARS_AHEAD))) <= _FASTEST_FALL:
        return []
    advice = "Fit up to age 99 with --ages, or" if model.fitted_ages[-1] < _AGE - 1 else "For those,"
    return [
        f"Its death rate at {_AGE} falls by {fall:.1%} a year, far faster than has been seen at that age, so it "
        f"overstates values at the oldest ages. {advice} prefer another model."
    ]
