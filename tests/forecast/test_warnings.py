"""Planted populations whose figures need a warning, and near neighbours that need none."""

import re
from dataclasses import replace

import numpy as np
import pytest

import mortality
from mortality.errors import NotApplicable
from mortality.forecast.cautions.warnings import plausibility_warnings
from tests.populations import population, with_deaths_scaled
from tests.stages.test_population import rows_of


def warnings_of(experience, model, **assumptions):
    return " ".join(mortality.project(experience, model, paths=250, **assumptions).warnings)


def thin_before(year):
    """A portfolio that had a thousandth of its later size."""
    large = population()
    share = np.where(large.years < year, 0.001, 1.0)
    deaths, exposures = np.random.default_rng(1).binomial(large.deaths.astype(int), share), large.exposures * share
    return replace(large, deaths=deaths.astype(float), exposures=exposures, rates=deaths / exposures)


def test_an_implausible_figure_is_flagged_in_the_table_and_the_library():
    runaway = population(years=(1990, 2019), fall=0.09, size=1e7)
    row = rows_of(runaway, models="cbd-rwd").iloc[0]
    assert row["e65"] > 30
    assert "outside the plausible" in row["warning"]
    assert warnings_of(runaway, "cbd-rwd") == row["warning"]


def test_either_tail_of_an_interval_can_be_implausible():
    assert "at 65 of 4, so its tail" in plausibility_warnings(17, 4.1, 22)[0]
    assert "at 65 of 56, so its tail" in plausibility_warnings(19, 15, 55.9)[0]
    assert plausibility_warnings(19, 15, 23) == []


def test_a_projection_without_age_65_has_no_figure_to_doubt():
    young = mortality.project(population(), "lc-rwd", ages="0-40", paths=250)
    with pytest.raises(NotApplicable):
        young.life_expectancy(65)
    assert young.warnings == []


def test_few_deaths_are_named_with_their_year():
    portfolio = thin_before(1980)
    yearly = portfolio.select(years=(1970, 2019), ages=(0, 99)).deaths.sum(axis=0)
    expected = f"only {yearly.min():.0f} deaths in {1970 + yearly.argmin()}"
    assert expected in warnings_of(portfolio, "lc-rwd", years="1970-2019", ages="0-99")


@pytest.mark.parametrize(
    "window", [{"years": "1980-2019"}, {"trend_years": "1980-2019"}, {"exclude_years": "1960-1979"}]
)
def test_thin_years_that_the_trend_does_not_use_need_no_warning(window):
    assert "Poisson noise alone" not in warnings_of(thin_before(1980), "lc-rwd", **window)


def test_a_shock_is_a_warning_only_where_it_is_worth_acting_on_and_says_how_much():
    assert warnings_of(with_deaths_scaled(population(years=(1960, 2021)), [2020, 2021], 1.04), "ensemble") == ""
    shocked = with_deaths_scaled(population(years=(1960, 2021)), [2020, 2021], 1.25)
    stated = float(re.search(r"staying for good, by (\S+)%", warnings_of(shocked, "ensemble"))[1])
    fading, staying = (mortality.project(shocked, final_outlier=kind).annuity().median for kind in (None, "LS"))
    assert stated == pytest.approx(100 * (staying / fading - 1), abs=0.15)
    assert "too low" in warnings_of(shocked, "lc-rwd")


def rates_only(change):
    data = population(size=1e7)
    return replace(data, rates=change(data.rates.copy()), deaths=None, exposures=None)


def test_erratic_rates_at_the_oldest_ages_are_named():
    def erratic(rates):
        rates[94:100, -1] = -np.log1p(-np.array([0.77, 0.66, 0.51, 0.33, 0.18, 0.58]))
        return rates

    assert "erratic at ages 96-98" in warnings_of(rates_only(erratic), "ensemble")
    assert warnings_of(rates_only(erratic), "ensemble", ages="0-93") == ""
    assert "erratic" not in warnings_of(population(size=300), "ensemble")  # counts explain their own noise


def test_coarsely_rounded_rates_are_named():
    def rounded(places):
        return rates_only(
            lambda rates: -np.log1p(np.round(np.expm1(-rates * np.linspace(0.1, 1, 101)[:, None]), places))
        )

    assert "rounded to steps of 0.0001" in warnings_of(rounded(4), "ensemble")
    assert "rounded" not in warnings_of(rounded(6), "ensemble")


def test_data_for_every_fifth_year_is_not_told_to_widen_its_years():
    sparse = population().select(exclude_years=[year for year in range(1960, 2020) if year % 5])
    with pytest.raises(mortality.InputError, match=r"only every 5 years .* Supply yearly figures"):
        mortality.project(sparse)
