import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from mortality import NotApplicable, life_table, read
from mortality.actuarial.observed import observed_life_expectancy
from mortality.settings.assumptions import Assumptions
from mortality.structures.second_stages import fit_booth_maindonald_smith, fit_lee_miller
from tests.synthetic import bent_line, calibrated, noise, population, walk


def test_lee_millers_index_gives_each_years_life_expectancy_in_the_fit_and_in_a_refit():
    data = population(walk(30), lives=2e4)
    fit, drawn = fit_lee_miller(data, Assumptions()), np.random.default_rng(1).poisson(data.deaths).astype(float)
    refitted = np.exp(fit.past_predictor(fit.refit(drawn[None]), np.arange(30))[0])
    for ours, observed in ((fit.fitted_rates, data.rates), (refitted, drawn / data.exposures)):
        lived = [life_table(each.T).person_years[:, :-1].sum(axis=1) for each in (ours, observed)]
        assert_allclose(*lived, atol=0.01)


def test_booth_maindonald_smith_starts_at_a_planted_bend_and_has_the_poisson_index():
    data = population(bent_line(50, -0.3, {1990: -2}) + 0.3 * noise(50))
    fit = fit_booth_maindonald_smith(data, Assumptions())
    assert 1988 <= fit.first_year <= 1999
    a, b = fit.age_parameters().values()
    theirs = sm.GLM(data.deaths[:, -1], b, sm.families.Poisson(), offset=a, exposure=data.exposures[:, -1]).fit()
    assert fit.indexes["k"].iloc[-1] == pytest.approx(theirs.params[0])
    with pytest.raises(NotApplicable, match="needs 21 years"):
        fit_booth_maindonald_smith(data.select(years=(2000, 2019)), Assumptions())


@pytest.mark.parametrize(
    ("country", "published"), [("AUS", (0.282, 0.253)), ("NLD", (0.190, 0.177)), ("SWE", (0.148, 0.185))]
)
def test_lee_millers_one_year_errors_are_those_of_shang_booth_and_hyndman(real_data, country, published):
    held = read(real_data / "hmd" / country)
    for sex, expected in zip(("male", "female"), published, strict=True):
        data, years = held.get(country, sex), np.arange(1975, 2005)
        models = (calibrated("lee-miller", data, years=f"1950-{year - 1}") for year in years)
        forecasts = [each.central_surface(1).period(0, np.array([1])).life_expectancy().item() for each in models]
        error = np.abs(forecasts - observed_life_expectancy(data, 0, years, Assumptions())).mean()
        print(country, sex, round(error, 3))
        assert error == pytest.approx(expected, abs=0.03)
