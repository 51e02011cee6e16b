from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from mortality import InputError, NotApplicable, project
from tests.funds import fund_of, nation

MALES = nation().get("NATION", "male")
PROJECTION = project(MALES, "lc-rwd", paths=50, horizon=70)


def test_a_later_cohort_follows_its_own_diagonal():
    q = pd.concat(PROJECTION.paths()).query("year - age == 2026 - 65 and 65 <= age < 90")
    survival = (1 - q["q"]).groupby(q["path"]).prod()
    assert PROJECTION.survival(65, to=90, valuation_year=2026).mean == pytest.approx(survival.mean())


def test_an_earlier_cohort_joins_its_observed_past_to_its_projected_future():
    lived = np.exp(-sum(MALES.rates[65 + k, -10 + k] for k in range(10)))
    assert PROJECTION.survival(65, to=75, valuation_year=2010).lo == pytest.approx(lived)
    assert PROJECTION.survival(65, to=90, valuation_year=2010).hi == pytest.approx(
        lived * PROJECTION.survival(75, to=90).hi
    )


def test_a_cohort_that_has_died_out_has_no_interval():
    estimate = PROJECTION.life_expectancy(85, valuation_year=1975)
    assert estimate.lo == estimate.hi


def test_a_funds_past_is_the_references_at_its_level():
    fund = project(fund_of(MALES, 1e7, seed=None), "lc-rwd", reference=MALES, paths=50)
    past = [each.survival(65, to=70, valuation_year=2012).median for each in (fund, PROJECTION)]
    assert past[0] == pytest.approx(past[1] ** 0.8, rel=1e-3)


@pytest.mark.parametrize("year", [2015, 2026, 2100])
def test_each_measure_agrees_with_the_setting(year):
    frame = project(MALES, "lc-rwd", paths=50, horizon=70, valuation_year=year).to_frame().set_index(["measure", "age"])
    for measure in ("life_expectancy", "annuity", "insurance", "net_premium"):
        for age in (0, 65):
            assert getattr(PROJECTION, measure)(age, valuation_year=year).median == frame["median"][measure, age]


def test_year_still_means_the_period_table():
    moved = project(MALES, "lc-rwd", paths=50, horizon=70, valuation_year=2030)
    assert moved.life_expectancy(year=2025) == PROJECTION.life_expectancy(year=2025)
    with pytest.raises(InputError, match="not both"):
        moved.life_expectancy(year=2025, valuation_year=2025)


def test_years_without_data_are_named():
    with pytest.raises(InputError, match="before 1970"):
        PROJECTION.annuity(valuation_year=1960)
    holed = replace(MALES, rates=np.where(MALES.years == 2012, np.nan, MALES.rates))
    with pytest.raises(NotApplicable, match="age 67 in 2012"):
        project(holed, "lc-rwd", paths=10).annuity(valuation_year=2010)
