import numpy as np
import pymort
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mortality import project
from mortality.structures.smoothed.convergence import converge
from tests.synthetic import A, calibrated, from_rates, population, rates_alone

AGES, YEARS = np.arange(100), np.arange(1979, 2020)


@pytest.mark.parametrize("table", [3610, 3609])
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_the_convergence_gives_mp_2020_from_its_own_2016_rates(table):
    scale = pymort.MortXML.from_id(table).Tables[0].Values["vals"].unstack()
    half, long_term = scale[2016].to_numpy() / 2, ([62, 80, 95, 115], [0.0135, 0.011, 0.004, 0])
    misses = converge(scale.index.to_numpy(), half, half, long_term, cohort_share=0.5) - scale.loc[:, 2017:2036]
    assert misses.loc[40:95].abs().max(axis=None) < 0.0001


@given(st.integers(0, 1000), st.floats(-0.02, 0.04))
def test_whatever_the_start_it_ends_at_the_long_term_rate(seed, rate):
    by_period, by_cohort = np.random.default_rng(seed).normal(0, 0.02, (2, 100))
    assert_allclose(converge(AGES, by_period, by_cohort, ([0], [rate]))[:, -1], rate, atol=1e-12)


def improvements(data, **options):
    """Return the improvement rates in q: projected years from the second x ages 20-99."""
    projected = calibrated("long-term-rate", data, **options)
    q = -np.expm1(-projected.central_surface(40).period_rates(AGES[20:], np.arange(1, 41))[0])
    return 1 - q[1:] / q[:-1]


@pytest.mark.parametrize(
    ("rate", "at_40", "at_95"), [("0.02", 0.02, 0.02), ("50:0.01,100:0", 0.01, 0.001), (None, 0.015, 0.009)]
)
def test_q_starts_at_the_recent_improvement_rate_and_ends_at_the_users(rate, at_40, at_95):
    falls = improvements(from_rates(np.exp(A[:, None] - 0.03 * (YEARS - 2000)), 2e6), long_term_rate=rate)
    assert falls[0, 40] == pytest.approx(0.028, abs=0.003)
    assert_allclose(falls[19:, [20, 75]], [[at_40, at_95]] * 20, atol=1e-12)


def test_a_cohorts_improvement_moves_up_the_ages_with_it():
    born = YEARS - AGES[:, None]
    data = from_rates(np.exp(A[:, None] - 0.015 * (YEARS - 2000) - 0.1 * np.tanh((born - 1950) / 5)), 2e6)
    falls = improvements(data, long_term_rate=0.015)
    assert_allclose(20 + falls[[0, 5, 10]].argmax(axis=1), np.array([2021, 2026, 2031]) - 1950, atol=1)


def test_the_interval_surrounds_the_assumed_path_and_rates_alone_agree():
    data = population()
    projection = project(data, "long-term-rate", paths=250)
    central = projection._model.central_surface(60).cohort(65).life_expectancy().item()
    e65 = projection.life_expectancy()
    assert e65.lo < central - 0.2 < central + 0.2 < e65.hi
    assert e65.median == pytest.approx(central, abs=0.03)
    assert project(rates_alone(data), "long-term-rate", paths=250).life_expectancy().median == pytest.approx(
        central, abs=0.1
    )
