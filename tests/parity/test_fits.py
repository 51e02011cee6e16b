"""Poisson fits against gnm (Lee-Carter) and glm (the others). figures.R has the formulas."""

import numpy as np
import pytest
from numpy.testing import assert_array_less

from mortality import AgePeriodCohort, fit_cbd, fit_lee_carter
from tests.parity.cases import figures, for_each_row, population

MODELS = {
    "lee_carter": fit_lee_carter,
    "cbd": fit_cbd,
    "apc": AgePeriodCohort([1]).fit,
    "m7": AgePeriodCohort([1, lambda x: x - x.mean(), lambda x: (x - x.mean()) ** 2 - x.var()], static=False).fit,
    "plat": AgePeriodCohort([1, lambda x: x.mean() - x]).fit,
}
# Both sides maximise the same likelihood. Our solvers stop once a step would lower the deviance by under 1e-7 at the
# loosest, and R's figures are rounded by up to 5e-8.
DEVIANCE_TOLERANCE = 1e-6


@for_each_row(figures("deviances"), "model", "population")
def test_the_fit_is_the_same_maximum_of_the_likelihood(r):
    data = population(r.population)
    fit = MODELS[r.model](data)
    assert fit.converged
    assert np.isfinite(fit.residuals).sum() == r.cells
    assert fit.aic / 2 + fit.log_likelihood == pytest.approx(r.parameters)
    assert fit.deviance == pytest.approx(r.deviance, abs=DEVIANCE_TOLERANCE)

    # Near the maximum, the deviance exceeds its least by the sum of expected deaths x (error in the log rate)^2.
    theirs = figures("fitted_rates").query("population == @r.population and model == @r.model")
    cells, rates = (theirs["age"] - data.ages[0], theirs["year"] - data.years[0]), theirs["rate"].to_numpy()
    assert len(rates) >= 28
    errors = np.log(fit.fitted_rates[cells] / rates)
    assert_array_less(np.abs(errors), np.sqrt(DEVIANCE_TOLERANCE / (data.exposures[cells] * rates)))


def test_the_simulated_population_has_cells_without_deaths():
    assert (population("simulated").deaths == 0).any()
