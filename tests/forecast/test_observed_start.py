from dataclasses import replace

import numpy as np
import pytest

from mortality import project, read
from tests.populations import population
from tests.synthetic import rates_alone


def start_over_observed(data, model, **settings):
    """At ages 91-99."""
    projection = project(data, model, paths=10, **settings)
    q = projection.best_estimate(1).set_index("age")["q"].loc[91:99]
    rows, column = slice(91, 100), projection.first_year - 1 - data.years[0]
    weights = np.exp(-np.cumsum(data.rates[rows, column]))
    return -np.log1p(-q.to_numpy()) @ weights / (data.rates[rows, column] @ weights)


def bent_upwards(factor=1.03):
    """Steeper above 85 than a straight line from 50 foresees."""
    data = population(size=1e6)
    factors = factor ** np.clip(data.ages - 85, 0, None)[:, None]
    return replace(data, deaths=data.deaths * factors, rates=data.rates * factors)


@pytest.mark.parametrize("model", ["cbd-rwd", "cbd-varima", "plat"])
@pytest.mark.parametrize("jump_off", [None, "observed", "recent"])
@pytest.mark.parametrize("given", [lambda data: data, rates_alone])
def test_a_model_that_stops_at_89_starts_from_the_observed_rates_above_it(model, jump_off, given):
    assert start_over_observed(given(bent_upwards()), model, jump_off=jump_off) == pytest.approx(1, abs=0.04)


def test_ages_that_the_user_left_out_are_not_used_and_the_light_start_is_warned_of():
    data = bent_upwards()
    assert start_over_observed(data, "cbd-rwd", ages="50-89") < 0.8
    warning = project(data, "cbd-rwd", ages="50-89", paths=10).warnings[-1]
    assert "-99 that are" in warning
    assert "annuity value at 85" in warning


def test_the_warning_says_what_the_start_does_to_the_annuity():
    data = bent_upwards()
    light, whole = (project(data, "cbd-rwd", ages=ages, jump_off="observed", paths=100) for ages in ("50-89", "50-99"))
    stated = float(light.warnings[-1].split("about ")[1].split("%")[0]) / 100
    assert stated == pytest.approx(1 - whole.annuity(85).median / light.annuity(85).median, rel=0.15)


def test_erratic_rates_that_set_the_closure_are_named():
    data = rates_alone(population())
    erratic = replace(data, rates=np.where(data.ages[:, None] == 97, 0.2, 1) * data.rates)
    assert "erratic at ages 97" in " ".join(project(erratic, "cbd-rwd", paths=10).warnings)


@pytest.mark.parametrize("last_year", [2019, 2023])
@pytest.mark.parametrize("sex", ["female", "male"])
def test_cbd_starts_near_canadas_oldest_ages(real_data, sex, last_year):
    data = read(real_data / "hmd/CAN").get("CAN", sex)
    cbd, fitted_there = (
        start_over_observed(data, each, years=f"1950-{last_year}") for each in ("cbd-varima", "ensemble")
    )
    assert cbd == pytest.approx(fitted_there, abs=0.05)


def test_a_closure_that_improves_the_oldest_ages_too_fast_is_warned_of(real_data):
    women = read(real_data / "hmd/JPN").get("JPN", "female")
    closed, fitted = (project(women, "plat", years="1969-2019", ages=ages, paths=10) for ages in (None, "55-99"))
    assert "rate at 100 falls by 3.1%" in (warnings := " ".join(closed.warnings))
    assert "Fit up to age 99" in warnings
    # Fitting the oldest ages slows the fall, but not enough, and that advice is not given twice.
    assert "rate at 100 falls by 2.5%" in (warnings := " ".join(fitted.warnings))
    assert "Fit up to age 99" not in warnings
    assert "rate at 100" not in " ".join(project(women, years="1969-2019", paths=10).warnings)
