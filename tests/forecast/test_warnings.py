"""Planted populations whose figures need a warning, and near neighbours that need none."""

from dataclasses import replace

import numpy as np
import pytest

import mortality
from mortality.errors import NotApplicable
from mortality.forecast.warnings import plausibility_warnings
from tests.analysis.test_population import rows_of
from tests.populations import population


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
    assert "chance alone" not in warnings_of(thin_before(1980), "lc-rwd", **window)
