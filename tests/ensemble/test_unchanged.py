"""The ensemble still makes the forecasts that were scored on 16 further countries, whose data the tests do not have."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mortality.data.experience import Experience
from mortality.settings.assumptions import Assumptions
from mortality.stages.backtest import backtest_origin

CHANGED = (
    "The ensemble's seeded forecasts have changed, so its coverage on 16 further countries is no longer known. "
    "That statement, in docs/ensemble.md ('On countries that played no part in its design') and in README.md, must be "
    "measured again or removed. Only then pin the new figures here."
)
MEASURES, HORIZONS = ["e0_period", "e65_period", "log_m25", "log_m85"], [1, 20]
# Sex, births a year, multiple of the death rates, size of the yearly swings, and the origin. The small population lags
# the pool and is volatile, so it leans on the pool's curves and has its errors scaled up.
CASES = {"large": ("female", 400_000, 1.0, 0.01, 1995), "small": ("male", 6_000, 2.5, 0.06, 1980)}
# The 5% limit, the median and the 95% limit, for each measure at each horizon.
PINNED = {
    "large": [
        [79.1599, 79.5349, 79.9015],
        [80.3455, 82.24, 84.1383],
        [18.9857, 19.2602, 19.5588],
        [19.1473, 20.7985, 22.4252],
        [-7.6262, -7.4866, -7.3651],
        [-8.3352, -7.8856, -7.3997],
        [-2.4963, -2.4474, -2.3932],
        [-2.8406, -2.6199, -2.4094],
    ],
    "small": [
        [65.3186, 66.2914, 67.1484],
        [66.6171, 70.8119, 74.7217],
        [11.5277, 11.9081, 12.2489],
        [10.7973, 13.6121, 16.3786],
        [-6.887, -6.2172, -5.7587],
        [-7.5802, -6.608, -5.7343],
        [-1.5479, -1.4281, -1.3192],
        [-2.0024, -1.6855, -1.332],
    ],
}


def synthetic(sex, births, level, swing):
    """Deaths that come from a formula, so that no other test's helper or random stream can move them."""
    ages, years = np.arange(101), np.arange(1950, 2020)
    curve = level * (0.0004 + 0.008 * (ages == 0) + 2e-5 * np.exp(0.099 * ages))
    index = -0.014 * (years - 1990) + swing * np.sin(2.1 * years)
    rates = curve[:, None] * np.exp(np.outer(1.6 - ages / 80, index))
    exposures = np.outer(births * np.exp(-np.cumsum(curve) / level), np.ones(len(years)))
    expected = rates * exposures
    deaths = np.maximum(expected + np.sqrt(expected) * np.sin(np.outer(ages + 1, years)), 0).round()
    return Experience.from_counts("PINNED", sex, ages, years, deaths, exposures)


def forecasts(case):
    *shape, origin = CASES[case]
    assumptions = Assumptions(models=["ensemble"], paths=250)
    rows = backtest_origin(synthetic(*shape), assumptions, origin, HORIZONS)["backtest"]
    return rows.set_index(["measure", "horizon"]).loc[MEASURES, ["lo90", "median", "hi90"]].to_numpy()


@pytest.mark.parametrize("case", CASES)
def test_the_ensemble_is_the_one_that_was_scored_on_further_countries(case):
    assert_allclose(forecasts(case), PINNED[case], rtol=0, atol=2e-4, err_msg=CHANGED)
