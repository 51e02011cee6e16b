import numpy as np
import pytest

from mortality import Experience, project
from mortality.actuarial.credibility import relate
from mortality.actuarial.misfit import find_misfits
from tests.funds import fund_of, nation

MALES = nation().get("NATION", "male")


def scaled(fund, factor, years=(0, 9999), ages=(0, 120)):
    cells = np.outer(
        *((axis >= span[0]) & (axis <= span[1]) for axis, span in ((fund.ages, ages), (fund.years, years)))
    )
    deaths = np.round(np.where(cells, factor, 1) * fund.deaths)
    return Experience.from_counts(fund.country, fund.sex, fund.ages, fund.years, deaths, fund.exposures)


def found_in(fund):
    return [(each.by, each.first, each.last) for each in find_misfits(relate(fund, MALES))]


@pytest.mark.parametrize("by_amounts", [False, True])
@pytest.mark.parametrize(
    ("factor", "cells", "expected"),
    [
        (0, {"years": (2019, 2019)}, ("year", 2019, 2019)),
        (0.5, {"years": (2018, 2019)}, ("year", 2018, 2019)),
        (2, {"years": (2013, 2013)}, ("year", 2013, 2013)),
        (0.5, {"ages": (90, 99)}, ("age", 90, 99)),
        (1.6, {"ages": (70, 74)}, ("age", 70, 74)),
    ],
)
def test_a_planted_misfit_is_found_where_it_is(factor, cells, expected, by_amounts):
    assert found_in(scaled(fund_of(MALES, 20_000, by_amounts=by_amounts), factor, **cells)) == [expected]


def test_one_misfit_does_not_hide_another():
    fund = scaled(scaled(fund_of(MALES, 20_000), 0, years=(2019, 2019)), 0.6, ages=(90, 99))
    assert found_in(fund) == [("year", 2019, 2019), ("age", 90, 99)]


def test_a_single_year_is_tested_by_age():
    assert found_in(scaled(fund_of(MALES, 50_000, years=1), 0.3, ages=(90, 99))) == [("age", 90, 99)]


def test_under_one_fund_in_ten_gets_a_false_alarm():
    kinds = [{"lives": 300}, {"lives": 5000}, {"lives": 5000, "by_amounts": True}, {"lives": 1e6}, {"years": 2}]
    doubted = [bool(found_in(fund_of(MALES, seed=seed, **kind))) for kind in kinds for seed in range(12)]
    assert np.mean(doubted) <= 0.1


def test_the_warning_names_the_year_and_goes_when_its_advice_is_taken():
    fund = scaled(fund_of(MALES), 0, years=(2019, 2019))
    (warning,) = project(fund, "lc-rwd", reference=MALES, paths=10).warnings
    assert "deaths in 2019 are 0" in warning
    assert "--exclude-years 2019" in warning
    assert project(fund, "lc-rwd", reference=MALES, exclude_years="2019", paths=10).warnings == []
