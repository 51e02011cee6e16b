import numpy as np
import pytest
from numpy.testing import assert_allclose

from mortality import NotApplicable
from mortality.papers.studies.age_pattern import fixed_pattern
from mortality.settings.assumptions import Assumptions
from mortality.structures.time_varying import fit_time_varying
from tests.synthetic import AGES, A, B, calibrated, from_rates, population, walk

TILT = np.linspace(-1, 1, 100) * 5e-5  # the yearly change in b


def tilting():
    """The index falls by 1.5 a year, and improvement moves from young ages to old."""
    sensitivity = B[:, None] + np.outer(TILT, np.arange(-30, 20))
    return from_rates(np.exp(A[:, None] - 1.5 * np.cumsum(sensitivity, axis=1)), seed=None)


def test_a_fixed_pattern_shows_no_movement():
    fit = fit_time_varying(population(walk(50), seed=None), Assumptions())
    assert_allclose(fit.rolling_b, np.tile(B[:, None], 20), atol=1e-7)
    assert_allclose(fit.projected_b(100), B, atol=1e-7)
    assert (fit.first_year, fit.experience.years[0]) == (1971, 1990)


def test_a_planted_movement_of_b_is_recovered():
    fit = fit_time_varying(tilting(), Assumptions(fit="svd", match_deaths=False))
    # A movement in proportion to b is a change in the overall improvement rate, which belongs to the index.
    trend = fit.point.b_trend[0] - fit.last_window.b * fit.point.b_trend.sum()
    assert_allclose(trend[10:90], TILT[10:90], atol=3e-6)


def test_the_movement_starts_from_the_last_rates_and_follows_their_true_curve():
    projected = calibrated("lc-time-varying", tilting(), fit="svd", match_deaths=False)
    moving, fixed = (
        np.log(each.central_surface(30).period_rates(np.array([90]), np.array([1, 30]))).ravel()
        for each in (projected, fixed_pattern(projected))
    )
    truth = -1.5 * np.sum(B[90] + TILT[90] * np.arange(21, 50))
    assert moving[0] == pytest.approx(fixed[0], abs=1e-3)
    assert truth < moving[1] - moving[0] < fixed[1] - fixed[0]


def test_no_age_is_extrapolated_into_worsening_or_past_the_fastest():
    speeds = 0.01 + np.outer(np.sin(AGES / 10), np.linspace(-0.003, 0.012, 50))
    fit = fit_time_varying(from_rates(np.exp(A[:, None] - np.cumsum(speeds, axis=1)), seed=None), Assumptions())
    assert (fit.last_window.b + 19 * (fit.rolling_b.iloc[:, -1] - fit.rolling_b.iloc[:, -2])).min() < 0
    assert fit.projected_b(200).min() >= -1e-12
    assert fit.projected_b(200).max() <= fit.last_window.b.max() + 1e-12


def test_too_few_windows_are_skipped_with_the_reason():
    with pytest.raises(NotApplicable, match="need 39 years of data, and there are 38"):
        fit_time_varying(population(walk(38)), Assumptions())
