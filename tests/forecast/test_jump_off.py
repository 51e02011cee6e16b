from dataclasses import replace

import numpy as np
import pytest

from mortality.catalogue import CATALOGUE
from mortality.forecast.calibration import calibrate
from mortality.forecast.fitting import Fitter
from mortality.settings.assumptions import Assumptions
from tests.populations import population


def starting_rates(experience, model, jump_off):
    """The rates of a future in which the index stands still."""
    calibrated = calibrate(CATALOGUE[model], Fitter(experience, Assumptions(jump_off=jump_off)))
    point, ages = calibrated.fit.point, calibrated.fit.experience.ages
    return ages, calibrated._surface(point, point.indexes[:, :, -1:]).period_rates(ages, np.array([1]))[0, 0]


def with_cells_scaled(experience, ages, years, factor):
    deaths = experience.deaths * np.where(
        np.isin(experience.ages, ages)[:, None] & np.isin(experience.years, years), factor, 1
    )
    return replace(experience, deaths=deaths, rates=deaths / experience.exposures)


@pytest.mark.parametrize("model", ["lc-rwd", "cbd-rwd"])
def test_observed_starts_from_the_last_rates_but_never_from_zero(model):
    data = with_cells_scaled(population(), [55], [2019], 0)
    ages, observed = starting_rates(data, model, "observed")
    fitted = starting_rates(data, model, "fitted")[1]
    assert observed == pytest.approx(np.where(ages == 55, fitted, data.rates[ages, -1]))


def test_recent_follows_a_lasting_misfit():
    data = with_cells_scaled(population(size=1e7), range(30, 50), range(2015, 2020), 1.3)
    recent, fitted = (starting_rates(data, "lc-rwd", each)[1][40] / data.rates[40, -1] for each in ("recent", "fitted"))
    assert recent == pytest.approx(1, abs=0.03)
    assert fitted < 0.9


def test_recent_ignores_a_pandemics_age_pattern():
    calm = population(size=1e7)
    shocked = with_cells_scaled(calm, range(60, 101), [2018], 1.4)
    ratio = starting_rates(shocked, "ensemble", "recent")[1] / starting_rates(calm, "ensemble", "recent")[1]
    assert np.abs(ratio - 1).max() < 0.04
