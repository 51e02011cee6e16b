import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from mortality import fit_cbd, read
from tests.synthetic import from_rates, rates_alone

AGES = np.arange(50, 90)
TRUTH = np.column_stack([np.linspace(-3.0, -3.6, 20), np.linspace(0.09, 0.11, 20)])
RATES = np.log1p(np.exp(TRUTH[:, 0] + np.outer(AGES - 69.5, TRUTH[:, 1])))


@pytest.mark.parametrize("prepare", [lambda data: data, rates_alone])
def test_exact_rates_give_back_the_indexes(prepare):
    fit = fit_cbd(prepare(from_rates(RATES, seed=None, ages=AGES)))
    assert_allclose(fit.indexes, TRUTH, atol=1e-8)
    assert_allclose(fit.fitted_rates, RATES)


def test_a_year_is_at_the_maximum_of_the_papers_likelihood():
    data = from_rates(RATES, lives=500, ages=AGES)

    def minus_likelihood(k):
        expected = data.exposures[:, 4] * np.log1p(np.exp(k[0] + (AGES - 69.5) * k[1]))
        return np.sum(expected - data.deaths[:, 4] * np.log(expected))

    best = minimize(minus_likelihood, TRUTH[4], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-12}).x
    assert_allclose(fit_cbd(data).indexes.iloc[4], best, atol=1e-5)


def test_rates_alone_come_close_to_the_poisson_fit_where_the_line_fits_badly():
    data = from_rates(RATES * np.exp(0.001 * (AGES[:, None] - 69.5) ** 2), seed=None, ages=AGES)
    poisson, squares = (fit_cbd(each).indexes["k2"].iloc[0] for each in (data, rates_alone(data)))
    unweighted = np.polyfit(AGES, np.log(np.expm1(data.rates[:, 0])), 1)[0]
    assert abs(squares - poisson) < abs(unweighted - poisson)


def test_a_year_with_one_death_stays_finite_and_is_recorded():
    data = from_rates(RATES, lives=500, ages=AGES)
    data.deaths[:, 3] = AGES == 89
    data.rates[:] = data.deaths / data.exposures
    fit = fit_cbd(data.select(exclude_years=[2010]))
    assert fit.converged
    assert fit.indexes.index[fit.indexes.isna().any(axis=1)].tolist() == [2010]
    assert "2003 have almost no deaths" in fit.notes[-1]


def test_extreme_indexes_give_finite_positive_rates():
    rates = fit_cbd(from_rates(RATES, ages=AGES)).inverse_link(np.array([-1e9, 1e9]))
    assert np.isfinite(np.log(rates)).all()


def test_england_and_wales_indexes_match_an_independent_script(real_data):
    data = read(real_data / "hmd", countries=["GBRTENW"]).get("GBRTENW", "male")
    ends = fit_cbd(data.select(years=(1841, 2013), ages=(50, 89))).indexes.loc[[1841, 2013]]
    assert_allclose(ends["k1"], [-2.6855, -3.9032], atol=5e-5)
    assert_allclose(ends["k2"], [0.07529, 0.10610], atol=5e-6)
