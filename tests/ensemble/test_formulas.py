"""The ensemble against docs/ensemble.md, worked out here with none of the ensemble's code.

First whole projections, then the formulas alone, which can be held to rounding error.
Figures that the manual does not give are marked "beyond the manual".
"""

from functools import cache
from math import exp, log
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import CubicSpline

import mortality
from mortality.ensemble.formulas import Constants, errors, expected_improvements

AGES, YEARS = np.arange(100), np.arange(1990, 2020)
GAP = 0.3  # the lagging population's log rates less the pool's
LONG_TERM_RATE = 0.02


def stretched(ages):
    """The scale on which curves across ages are smooth (beyond the manual)."""
    return ages + 8 * (ages > 0) + 4 * np.log(1 + ages)


@cache
def pool_log_rates(sex):
    """Years 1950-2019 by ages. The file has the knots of a natural cubic spline."""
    (path,) = Path(mortality.__file__).parent.rglob("pool.csv")
    knots = pd.read_csv(path, index_col=["sex", "year"]).loc[sex]
    return CubicSpline(stretched(knots.columns.to_numpy(int)), knots, axis=1, bc_type="natural")(stretched(AGES))


def pool_improvement(yearly_weight):
    """Both sexes' weighted slope, averaged from age 1 over a normal curve of 3 years of age (beyond the manual)."""
    before = np.arange(69, -1, -1)
    log_rates = (pool_log_rates("female") + pool_log_rates("male")) / 2
    slopes = np.polyfit(before, log_rates, 1, w=np.sqrt(yearly_weight**before))[0]
    offsets = np.arange(-12, 13)
    smoothed = np.average(slopes[np.clip(AGES[:, None] + offsets, 1, 99)], 1, np.exp(-((offsets / 3) ** 2) / 2))
    return np.where(AGES == 0, slopes, smoothed)


POOL_RECENT = pool_improvement(np.exp(-1 / 9))  # 89%
POOL_LONG_RUN = pool_improvement(1.0)
POOL_LEVEL = pool_log_rates("male")[-3:].mean(axis=0) - POOL_RECENT  # 2017-2019, moved on from their middle year
# Faster than the pool by 2 points at birth, none at 100, so that it matters which age a cohort's rate comes from.
OWN = POOL_RECENT + 0.02 - 0.0002 * AGES


@cache
def projected(gap, ages, paths, horizon, **settings):
    """Log death rates, with a row for each path and a column for each age and number of years ahead.

    The males behind them have no noise, and are so many that chance deaths leave nothing unknown.
    """
    rates = np.exp((POOL_LEVEL + gap)[:, None] + np.outer(OWN, 2019 - YEARS))
    males = mortality.Experience.from_counts("A", "male", AGES, YEARS, 1e10 * rates, np.full(rates.shape, 1e10))
    projection = mortality.project(males, "ensemble", paths=paths, horizon=horizon, **settings)
    cells = pd.concat(block[block["age"].isin(ages)] for block in projection.paths())
    q = cells.assign(ahead=cells["year"] - 2019).pivot(index="path", columns=["age", "ahead"], values="q")
    return np.log(-np.log1p(-q))


def expected_log_rates(gap=GAP, **settings):
    """Paths come in mirrored pairs, so their mean has no simulation error."""
    return projected(gap, (10, 20, 25, 35, 45, 65, 75, 85, 95), paths=250, horizon=50, **settings).mean()


# Smoothing shrinks the planted 2 points by the ripple's variance, 0.003^2 over some 20 ages, against the prior's
# 0.01^2 (see below): about 0.5%.
IMPROVEMENT_TOLERANCE = 1e-4


def starting_improvement(age, cohort_age, gap=GAP):
    """The own share is that of the age reached, and so is the gap. The rates are those of the cohort's age in 2019."""
    own_share = {
        10: 0.84 * 0.6,  # "half at 20"
        20: 0.84 * 0.6,
        25: 0.84 * (0.6 + 0.4 * 5 / 30),
        35: 0.84 * (0.6 + 0.4 * 15 / 30),
        65: 0.84,
        75: 0.84,
        85: 0.84 * 14 / 19,  # nothing at 99
        95: 0.84 * 4 / 19,
    }[age]
    return own_share * OWN[cohort_age] + (1 - own_share) * POOL_RECENT[cohort_age] + 0.012 * gap


# The share converged is 3 s^2 - 2 s^3 after a part s of the period (beyond the manual, which says "smoothly").
@pytest.mark.parametrize("gap", [0, GAP])
@pytest.mark.parametrize(
    ("age", "ahead", "cohort_age", "converged"),
    [
        (10, 2, 10, 0.00725),  # children's rates stay with the age
        (20, 2, 20, 0.00725),
        (35, 2, 33, 0.00725),
        (65, 2, 63, 0.00725),
        (85, 2, 83, 0.00725),
        (95, 2, 93, 0.00725),
        (10, 10, 10, 0.15625),
        (25, 10, 20, 0.15625),  # a cohort that was under 20 takes the rate of age 20
        (65, 10, 55, 0.15625),
        (95, 10, 85, 0.15625),
        (65, 20, 45, 0.5),
        (85, 20, 65, 0.5),
        (75, 30, 45, 0.84375),
        (65, 40, 25, 1),
        (95, 50, 45, 1),
    ],
)
def test_expected_improvement(gap, age, ahead, cohort_age, converged):
    log_rates = expected_log_rates(gap)[age]
    expected = (1 - converged) * starting_improvement(age, cohort_age, gap) + converged * POOL_LONG_RUN[age]
    assert log_rates[ahead - 1] - log_rates[ahead] == pytest.approx(expected, abs=IMPROVEMENT_TOLERANCE)


@pytest.mark.parametrize("age", [35, 65, 85])
def test_the_first_year_improves_on_the_last_years_level(age):
    converged = 3 / 40**2 - 2 / 40**3
    improvement = (1 - converged) * starting_improvement(age, age - 1) + converged * POOL_LONG_RUN[age]
    expected = POOL_LEVEL[age] + GAP - improvement
    assert expected_log_rates()[age, 1] == pytest.approx(expected, abs=IMPROVEMENT_TOLERANCE)


@pytest.mark.parametrize("age", [65, 95])
@pytest.mark.parametrize(("ahead", "converged"), [(5, 0.15625), (10, 0.5), (15, 0.84375), (20, 1), (30, 1)])
def test_expected_improvement_towards_a_long_term_rate(age, ahead, converged):
    """The long-term rate is a fall in q, which takes a larger fall in log m."""
    log_rates = expected_log_rates(long_term_rate=LONG_TERM_RATE)[age]
    m = np.exp(log_rates[ahead - 1])
    next_q = (1 - np.exp(-m)) * (1 - LONG_TERM_RATE)
    long_term = np.log(m / -np.log(1 - next_q))
    expected = (1 - converged) * starting_improvement(age, age - ahead) + converged * long_term
    assert log_rates[ahead - 1] - log_rates[ahead] == pytest.approx(expected, abs=IMPROVEMENT_TOLERANCE)


def variance_left_by_smoothing(ripple, *parts):
    """By age, of a normal curve seen through each age's ripple. A part is a standard deviation and a reach in age."""
    distances = stretched(AGES)[:, None] - stretched(AGES)
    prior = sum(sd**2 * np.exp(-((distances / reach) ** 2) / 2) for sd, reach in parts)
    return np.diag(prior - prior @ np.linalg.solve(prior + ripple**2 * np.eye(len(AGES)), prior))


# Beyond the manual: even a huge population's curves are smoothed, which leaves about 0.7% and 0.1 points in doubt.
LEVEL_VARIANCE = variance_left_by_smoothing(0.02, (0.08, 6), (0.3, 30), (0.3, np.inf))
OWN_IMPROVEMENT_VARIANCE = variance_left_by_smoothing(0.003, (0.008, 7), (0.01, 40)) / 2

# Age: the own share, and the scales of the lasting errors and (beyond the manual) of those that are gone in a year.
SCALES = {
    20: (0.84 * 0.6, 1.8, 1.8),
    45: (0.84 * (0.6 + 0.4 * 25 / 30), 1.8 - 0.8 * 20 / 35, 1.8 - 0.8 * 20 / 30),
    65: (0.84, 1, 1),
    85: (0.84 * 14 / 19, 1 - 0.4 * 10 / 15, 1 + 0.3 * 15 / 20),
    95: (0.84 * 4 / 19, 0.6, 1.3),
}
PATHS = 6000
# Four standard errors. From n independent normals a standard deviation's is 1 / sqrt(2 n), and half the paths mirror.
SD_TOLERANCE = 4 / np.sqrt(PATHS)


@pytest.mark.parametrize("ahead", [1, 4, 15])
@pytest.mark.parametrize("age", SCALES)
@pytest.mark.parametrize(("gap", "drift_error"), [(0, True), (GAP, False)])
def test_standard_deviation_of_log_rates(gap, drift_error, age, ahead):
    """Without the error in the improvement rate, the yearly steps make up most of the later years' variance."""
    own_share, lasting, passing = SCALES[age]
    lag = np.exp(gap / 2)  # beyond the manual, which says only that all errors grow
    variance = LEVEL_VARIANCE[age] + (lag * passing) ** 2 * (0.014**2 + 0.015**2) + ahead * (lag * lasting * 0.011) ** 2
    if drift_error:
        variance += ahead**2 * ((lag * lasting * 0.0075) ** 2 + own_share**2 * OWN_IMPROVEMENT_VARIANCE[age])
    log_rates = projected(gap, tuple(SCALES), PATHS, horizon=15, drift_error=drift_error)
    assert log_rates[age, ahead].std() == pytest.approx(np.sqrt(variance), rel=SD_TOLERANCE)


def exactly(figure):
    return pytest.approx(figure, rel=1e-12, abs=0)


def made_up_trend(ages=AGES, gap=0.0, volatility=0.0, m=0.02):
    """Each improvement is a different line in age, so a figure shows which age each of them was read at."""
    return SimpleNamespace(
        ages=ages,
        level=np.full(len(ages), log(m)),
        improvement=0.03 - 0.0002 * ages,
        gap=gap * np.ones(len(ages)),
        pool=SimpleNamespace(recent_improvement=0.01 + 0.0001 * ages, long_run_improvement=0.02 - 0.00015 * ages),
        volatility=volatility,
        level_error=1e-6 * (1 + np.minimum.outer(ages, ages)),
        improvement_error=1e-8 * (1 + np.minimum.outer(ages, ages)),
    )


@pytest.mark.parametrize(
    ("first_age", "age", "ahead", "expected"),
    [
        # (1 - converged) x (own share x own + the rest x the pool's + catch-up x gap) + converged x the long run
        (0, 10, 10, 0.84375 * (0.504 * 0.028 + 0.496 * 0.011 + 0.012 * 0.02) + 0.15625 * 0.0185),
        (0, 25, 10, 0.84375 * (0.56 * 0.026 + 0.44 * 0.012 + 0.012 * 0.05) + 0.15625 * 0.01625),
        (0, 50, 2, 0.99275 * (0.84 * 0.0204 + 0.16 * 0.0148 + 0.012 * 0.1) + 0.00725 * 0.0125),
        (0, 80, 20, 0.5 * (0.84 * 0.018 + 0.16 * 0.016 + 0.012 * 0.16) + 0.5 * 0.008),
        (0, 99, 30, 0.15625 * (0.0169 + 0.012 * 0.198) + 0.84375 * 0.00515),
        (0, 70, 40, 0.0095),
        (0, 70, 60, 0.0095),
        # A cohort that was too young for the data takes the first age's rates.
        (60, 65, 10, 0.84375 * (0.84 * 0.018 + 0.16 * 0.016 + 0.012 * 0.13) + 0.15625 * 0.01025),
    ],
)
def test_the_formula_of_the_improvement(first_age, age, ahead, expected):
    ages = AGES[first_age:]
    improvements = expected_improvements(made_up_trend(ages, gap=0.002 * ages), Constants(), ahead)
    assert improvements[-1, age - first_age] == exactly(expected)


@pytest.mark.parametrize("m", [0.001, 0.5, 6.0])
def test_the_formula_of_the_way_to_a_long_term_rate(m):
    """Year by year at 75, where the rate is 1.5%. The q that it aims at is at most 0.99 (beyond the manual)."""
    improvements = expected_improvements(made_up_trend(m=m), Constants(), 25, long_term=0.0002 * AGES)
    for ahead in range(1, 26):
        start = 0.84 * (0.015 + 0.0002 * ahead) + 0.16 * (0.0175 - 0.0001 * ahead)
        long_term = log(m / -log(1 - min(0.985 * (1 - exp(-m)), 0.99)))
        converged = ahead**2 * (30 - ahead) / 4000 if ahead < 20 else 1
        expected = (1 - converged) * start + converged * long_term
        assert improvements[ahead - 1, 75] == pytest.approx(expected, abs=1e-11)
        m *= exp(-expected)


@pytest.mark.parametrize("age", SCALES)
def test_the_formula_of_the_variances(age):
    own_share, lasting, passing = SCALES[age]
    found = errors(made_up_trend(), Constants(), np.array([age]))
    assert found.start.item() == exactly(1e-6 * (1 + age))
    assert found.noise.item() == exactly(passing**2 * (0.014**2 + 0.015**2))
    assert found.walk_step.item() == exactly((lasting * 0.011) ** 2)
    assert found.improvement.item() == exactly((lasting * 0.0075) ** 2 + own_share**2 * 1e-8 * (1 + age) / 2)


@pytest.mark.parametrize(("younger", "older", "scale"), [(20, 21, 1.8), (60, 64, 1), (60, 70, 1)])
def test_the_formula_of_the_covariances(younger, older, scale):
    """Beyond the manual: all ages share 20% of a lasting error's variance and 70% of a year's; the rest fades."""
    distance = older - younger + 4 * log((1 + older) / (1 + younger))
    far, near = exp(-((distance / 13) ** 2) / 2), exp(-((distance / 4) ** 2) / 2)
    own_shares = {20: 0.504 * 0.5152, 60: 0.84**2}[younger]
    found = errors(made_up_trend(), Constants(), np.array([younger, older]))
    assert found.start[0, 1] == exactly(1e-6 * (1 + younger))
    assert found.noise[0, 1] == exactly(scale**2 * (0.014**2 * (0.7 + 0.3 * far) + 0.015**2 * near))
    lasting = scale**2 * (0.2 + 0.8 * far)
    assert found.walk_step[0, 1] == exactly(0.011**2 * lasting)
    assert found.improvement[0, 1] == exactly(0.0075**2 * lasting + own_shares * 1e-8 * (1 + younger) / 2)


@pytest.mark.parametrize(
    ("gap", "volatility", "factor"),
    [
        (0.4, 0, exp(0.2)),
        (0.004 * AGES, 0, exp(0.125)),  # the mean gap at 40-85
        (-0.2, 0.029, exp(-0.1)),
        (-0.6, 0, exp(-0.15)),  # a lead counts up to 0.3
        (0, 0.045, 1.5),
        (0.4, 0.033, exp(0.2)),  # the larger of the two, not their product
        (0.4, 0.06, 2),
    ],
)
def test_errors_grow_with_the_lag_or_with_swings_of_over_3_percent(gap, volatility, factor):
    """How much is beyond the manual. What chance deaths leave unknown does not grow."""
    found = errors(made_up_trend(gap=gap, volatility=volatility), Constants(), np.array([65]))
    assert found.start.item() == exactly(66e-6)
    assert found.noise.item() == exactly(factor**2 * (0.014**2 + 0.015**2))
    assert found.walk_step.item() == exactly((factor * 0.011) ** 2)
    assert found.improvement.item() == exactly((factor * 0.0075) ** 2 + 0.84**2 * 33e-8)
