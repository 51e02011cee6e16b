from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from mortality import InputError, NotApplicable, life_table, project, read
from mortality.actuarial.credibility import relate
from mortality.catalogue import CATALOGUE
from mortality.forecast.arguments import with_settings
from mortality.stages.backtest import backtest_origin
from tests.funds import fund_of, nation
from tests.populations import population, with_deaths_scaled
from tests.synthetic import calibrated, rates_alone

DATA = nation()
MALES = DATA.get("NATION", "male")


def errors_in_e65(reference, draws, **fund):
    surface = calibrated("lc-rwd", reference).central_surface(121)
    truth = life_table(0.8 * surface.cohort_rates(65)[0], 65).life_expectancy()
    gaps = (relate(fund_of(reference, seed=seed, **fund), reference).gap() for seed in range(draws))
    return np.array([replace(surface, gap=gap).cohort(65).life_expectancy()[0] - truth for gap in gaps])


@pytest.mark.parametrize("sex", ["female", "male"])
def test_five_thousand_lives_give_e65_within_a_few_months(real_data, sex):
    errors = errors_in_e65(read(real_data / "hmd/GBR_NP").get("GBR_NP", sex), 100)
    assert np.sqrt(np.mean(errors**2)) <= 0.4
    assert abs(errors.mean()) <= 0.15


@pytest.mark.parametrize("model", CATALOGUE)
def test_every_model_projects_a_single_year_of_a_fund(model):
    try:
        own = project(MALES, model, paths=20).quantiles().set_index(["year", "age"])["q"]
    except NotApplicable:
        pytest.skip("the model does not suit the reference itself")
    fund = project(fund_of(MALES, 1e7, years=1, seed=None), model, reference=MALES, paths=20)
    ratios = np.log1p(-fund.quantiles().set_index(["year", "age"])["q"][2020]) / np.log1p(-own[2020])
    assert ratios.loc[50:95].to_numpy() == pytest.approx(0.8, abs=0.02)
    assert ratios.loc[110:].to_numpy() == pytest.approx(1)


def test_a_fund_as_large_as_the_nation_gets_its_own_level():
    large = fund_of(MALES, MALES.exposures[:, 0].sum(), years=50, ages=(0, 99))
    settings = {"paths": 5000, "bootstrap": "none"}
    alone, related = (project(large, "lc-rwd", reference=each, **settings).life_expectancy() for each in (None, MALES))
    assert related.median == pytest.approx(alone.median, abs=0.1)


def test_a_smaller_fund_has_a_wider_interval_and_no_warning_of_thin_data():
    projections = [project(fund_of(MALES, lives), "lc-rwd", reference=MALES, paths=500) for lives in (300, 30_000)]
    widths = [
        each.life_expectancy().hi - each.life_expectancy().lo for each in (*projections, project(MALES, "lc-rwd"))
    ]
    assert widths[0] > widths[1] > widths[2]
    assert projections[0].warnings == []
    assert "FUND male is at" in repr(projections[0])


def test_thin_data_alone_is_pointed_to_the_reference():
    assert any("--reference" in each for each in project(fund_of(MALES, 8000), "lc-rwd", paths=10).warnings)


@pytest.mark.parametrize(("kind", "message"), [({"ratio": 0.1}, "few funds"), ({"ages": (20, 64)}, "at work")])
def test_a_doubtful_fund_is_warned_of(kind, message):
    assert message in " ".join(project(fund_of(MALES, **kind), "lc-rwd", reference=MALES, paths=10).warnings)


def test_a_fund_that_ends_early_is_projected_from_the_references_last_year():
    fund = fund_of(MALES).select(years=(0, 2012))
    early, late = (project(each, "lc-rwd", reference=MALES, paths=10) for each in (fund, fund_of(MALES, years=5)))
    assert early.first_year == 2020
    assert early.relation.drift_error > late.relation.drift_error


EARLY = MALES.select(years=(0, 2016))


def rates_in(projection, year):
    """Paths x ages 65-89."""
    q = pd.concat(projection.paths()).query("year == @year and 65 <= age < 90")
    return -np.log1p(-q.pivot(index="path", columns="age", values="q").to_numpy())


@pytest.mark.parametrize("model", ["ensemble", "lc-rwd", "cbd-rwd"])
def test_a_large_funds_later_years_pin_its_rates_whatever_the_reference_did(model):
    fund = with_deaths_scaled(fund_of(MALES, 1e7, years=3, seed=None), range(2017, 2020), 0.9)
    own, national = (project(each, model, reference=EARLY, paths=250, horizon=3) for each in (fund, EARLY))
    observed, exposures = fund.deaths[10:35, -1].sum(), fund.exposures[10:35, -1]
    deaths, unpinned = (rates_in(each, 2019) @ exposures for each in (own, national))
    assert np.median(deaths) == pytest.approx(observed, rel=0.015)
    assert np.log(deaths).std() < np.log(unpinned).std() / 3
    assert "2017-2019 are set against each model's own projection" in repr(own)
    assert own.annuity() == own.annuity(valuation_year=2020)


def test_the_references_uncertainty_widens_the_level_of_a_fund_with_later_years():
    fund = fund_of(MALES, 1e6, years=3, seed=None)
    known, projected = (project(fund, reference=each, paths=10).relation.level for each in (MALES, EARLY))
    assert projected[1] < 0.8 < projected[2]
    assert projected[2] - projected[1] > 3 * (known[2] - known[1])


def test_excluding_a_funds_later_years_does_not_move_the_valuation_date():
    projection = project(fund_of(MALES), "lc-rwd", reference=EARLY, exclude_years="2017-2019", paths=10)
    assert (projection.first_year, projection.relation.summary()["last_year"]) == (2017, 2016)
    assert projection.annuity() == projection.annuity(valuation_year=2020)


def test_a_funds_pandemic_is_not_set_against_a_projection_unsaid():
    national = population(years=(1970, 2023))
    fund, reference = fund_of(national), national.select(years=(0, 2020))
    assert "--exclude-years 2021-2022" in " ".join(project(fund, reference=reference, paths=10).warnings)
    assert project(fund, reference=reference, exclude_years="2021-2022", paths=10).warnings == []


def test_a_backtest_from_a_later_year_counts_its_horizons_from_that_year():
    national = population(years=(1970, 2019), fall=0.04)
    fund = fund_of(national, 1e7, seed=None)
    fund, assumptions = with_settings(fund, national.select(years=(0, 2010)), (), {"models": "lc-rwd", "paths": 100})
    scored = backtest_origin(fund, assumptions, 2017, [1])["backtest"].set_index("measure").loc["log_m75"]
    assert scored["median"] == pytest.approx(scored["observed"], abs=0.05)


@pytest.mark.parametrize(
    ("fund", "reference", "message"),
    [
        (fund_of(MALES), DATA.get("NATION", "female").alone(), "has no male data"),
        (rates_alone(fund_of(MALES)), MALES, "rates alone"),
        (fund_of(MALES), MALES.select(years=(2010, 2019)), "no data for 2008-2009.*--exclude-years 2008-2009"),
        (fund_of(MALES), MALES.select(ages=(0, 50)), "share under three ages"),
    ],
)
def test_a_reference_that_cannot_serve_is_refused(fund, reference, message):
    with pytest.raises(InputError, match=message):
        project(fund, reference=reference)


def test_a_reference_may_have_rates_alone_and_is_no_fund_of_its_own():
    assert project(fund_of(MALES), "lc-rwd", reference=rates_alone(MALES), paths=10).relation.credibility > 0.9
    pd.testing.assert_frame_equal(
        *(project(MALES, "lc-rwd", reference=each, paths=10).to_frame() for each in (MALES, None))
    )
