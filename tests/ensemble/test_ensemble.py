from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mortality
from benchmarks.ensemble import PROTOCOL_ORIGINS
from mortality.analysis.backtest import backtest_origin
from mortality.data.experience import Experience
from mortality.ensemble.pool import POOLED, Pool, bundled_pool, estimate_pool
from mortality.ensemble.process import PaceConstants, reverting_pace
from mortality.ensemble.structure import fit_pooled_pattern
from mortality.processes.history import History
from mortality.settings.assumptions import Assumptions
from tests.populations import population, with_deaths_scaled

FLAT_POOL = Pool({1965: [0.02] * 11})


def test_the_pool_recovers_a_planted_fall_and_knows_no_future():
    ages, years = np.arange(100), np.arange(1940, 2020)
    exposures = np.full((100, 80), 1e8)
    deaths = exposures * np.exp(-9 + 0.08 * ages[:, None] - 0.017 * (years - 1940))
    planted = Experience.from_counts("A", "male", ages, years, deaths, exposures)
    pool, altered = estimate_pool([planted]), estimate_pool([with_deaths_scaled(planted, range(1991, 2020), 2)])
    assert pool.pace(2030) == pytest.approx(0.017)
    assert altered.pace(1994) == pool.pace(1994) != altered.pace(1995)


@pytest.mark.parametrize("has_counts", [True, False])
def test_the_structure_recovers_planted_a_and_k(has_counts):
    ages, years = np.arange(100), np.arange(1990, 2020)
    k = np.sin(years) / 10 - 0.02 * (years - 2000)
    rates = np.exp(-9 + 0.08 * ages[:, None] + np.outer(bundled_pool().pattern(ages, 2019), k))
    data = Experience.from_counts("A", "male", ages, years, 1e4 * rates, np.full(rates.shape, 1e4))
    data = data if has_counts else replace(data, deaths=None, exposures=None)
    fit = fit_pooled_pattern(data.select(exclude_years=[2000]), Assumptions(), bundled_pool())
    in_use = years != 2000
    assert fit.fitted_rates[:, in_use] == pytest.approx(rates[:, in_use], rel=1e-7)
    assert fit.indexes["k"].dropna().to_numpy() == pytest.approx(k[in_use] - k[in_use].mean())


def test_the_pace_reverts_to_the_pools_with_the_stated_spread():
    years, rng = np.arange(1990, 2020), np.random.default_rng(3)
    index = pd.DataFrame({"k": 0.01 * (years - 2019) + 1e-5 * np.sin(2.0 * years)}, index=years)
    constants = PaceConstants()
    process = reverting_pace(History(index, "lc-pooled", (1.0,), Assumptions()), FLAT_POOL, 10, constants)
    paces = np.diff(process.central(200)[0], prepend=0)
    assert paces[0] == pytest.approx(-0.02 + 0.03 * (1 - constants.pool_share) * constants.persistence, abs=1e-4)
    assert paces[-1] == pytest.approx(-0.02, abs=1e-5)

    last = process.simulate(np.tile(index["k"].to_numpy(), (20_000, 1, 1)), 20, rng)[:, 0, -1]
    carried = (1 - constants.persistence ** np.arange(1, 21)) / (1 - constants.persistence)
    assert last.mean() == pytest.approx(process.central(20)[0, -1], abs=0.005)
    assert last.std() == pytest.approx(
        np.hypot(20 * constants.pool_error, constants.yearly_shock * np.linalg.norm(carried)), rel=0.02
    )


def test_the_years_after_a_lingering_shock_set_the_level_but_not_the_pace():
    years = np.arange(1995, 2025)
    calm = -0.02 * (years - 2024) + np.random.default_rng(1).normal(0, 0.005, len(years))
    shocked = calm + (years >= 2020) * (0.15 + 0.004 * (years - 2020))
    history = History(pd.DataFrame({"k": shocked}, index=years), "lc-pooled", (1.0,), Assumptions())
    estimates = reverting_pace(history, FLAT_POOL, 10, PaceConstants()).parameters["k"]
    assert estimates["slope"] == pytest.approx(-0.02, abs=0.001)
    assert estimates["level"] == pytest.approx(0.166, abs=0.006)  # the first step alone would give 0.15


def test_before_the_pool_begins_the_ensemble_says_what_it_lacks():
    projection = mortality.project(population(years=(1920, 1960)), "ensemble", paths=50)
    assert "pool of populations starts in 1965" in projection.warnings[0]


@pytest.fixture(scope="module")
def pooled(real_data):
    return [each for each in mortality.read(real_data / "hmd", countries=POOLED) if each.sex != "total"]


def test_the_bundled_pool_is_what_the_data_gives(pooled):
    assert estimate_pool(pooled) == bundled_pool()


def test_the_ensemble_is_calibrated_and_beats_the_baseline(pooled):
    """With the shipped pool and constants; benchmarks/ensemble.py leaves each country out."""
    assumptions = Assumptions(models="lc-rwd,ensemble", ages="50-99", paths=500, paths_per_refit=25)
    rows = pd.concat(
        backtest_origin(each, assumptions, origin, [10, 20])["backtest"]
        for each in pooled
        for origin in PROTOCOL_ORIGINS
    ).query("measure == 'e65_period'")
    held = rows["observed"].between(rows["lo90"], rows["hi90"]).groupby([rows["model"], rows["sex"]]).mean()
    score = rows.groupby("model")["crps"].mean()
    # An independent script gave the baseline 95% and 49% coverage and a CRPS of 0.80.
    assert list(held["lc-rwd"]) == pytest.approx([0.95, 0.49], abs=0.03)
    assert score["lc-rwd"] == pytest.approx(0.80, abs=0.03)
    assert held["ensemble"].between(0.85, 0.95).all(), held
    assert score["ensemble"] <= 0.8 * score["lc-rwd"]
