import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose
from scipy.special import expit, logit

from mortality import NotApplicable
from mortality.actuarial.closure import choose_closure
from mortality.actuarial.surface import Surface
from mortality.settings.assumptions import Assumptions
from tests.synthetic import AGES, population

CLOSURES = ["kannisto", "coale-kisker", "coale-guo", "relational"]
LOGISTIC = expit(0.11 * (np.arange(121) - 100.0))
DATA = population()


def closure(name, ages=AGES, **more):
    return choose_closure(ages, DATA, Assumptions(closure=name, **more))


def test_kannisto_continues_a_logistic_exactly():
    chosen = closure("kannisto")
    assert_allclose(chosen.extend(LOGISTIC[chosen.anchors], np.arange(100, 121)), LOGISTIC[100:])


def test_the_relational_model_follows_the_supplied_standard():
    standard = LOGISTIC[80:111] * (1 + 0.05 * np.sin(np.arange(31)))
    rates = expit(0.3 + 1.2 * logit(standard))
    chosen = closure("relational", standard_rates=standard.tolist())
    assert_allclose(chosen.extend(rates[chosen.anchors - 80], np.arange(100, 111)), rates[20:])


def test_coale_kisker_slows_evenly_to_its_rate_at_110():
    chosen, gompertz = closure("coale-kisker"), np.exp(0.1 * (AGES - 108.0))
    rates = np.r_[gompertz[84:86], chosen.extend(gompertz[chosen.anchors], np.arange(86, 111))]
    assert rates[-1] == pytest.approx(1.0)
    assert np.ptp(np.diff(np.log(rates), 2)) < 1e-12


def test_coale_guo_matches_an_independent_script():
    rates = closure("coale-guo").extend(np.exp(np.repeat([-2.63023, -2.20498], 5)), np.arange(87, 108, 5))
    assert_allclose(rates, [0.16608, 0.24632, 0.35970, 0.51715, 0.73206], atol=1e-5)


@pytest.mark.parametrize("name", CLOSURES)
@given(logs=arrays(float, 100, elements=st.floats(-25, 3)))
def test_any_rates_close_to_a_valid_table(name, logs):
    surface = Surface(AGES, "male", lambda rows, steps: np.exp(logs[rows + 0 * steps])[None], closure(name))
    table = surface.cohort(0)
    assert np.all((table.q >= 0) & (table.q <= 1))
    assert np.all(np.diff(table.survivors) <= 0)
    assert 0 < table.life_expectancy() <= 130


@pytest.mark.parametrize("name", CLOSURES)
def test_a_cohort_runs_along_the_diagonal_of_the_period_tables(name):
    def rates(rows, steps):
        return np.stack([LOGISTIC[rows] * factor**steps for factor in (0.98, 0.995)])

    surface = Surface(AGES, "male", rates, closure(name))
    periods = surface.period_rates(np.arange(65, 121), np.arange(3, 59))
    assert_allclose(surface.cohort_rates(65, step=3), np.diagonal(periods, axis1=1, axis2=2))


@pytest.mark.parametrize(
    ("name", "ages", "reason"), [("kannisto", AGES[:70], "end at 69"), ("coale-guo", AGES[80:], "needs ages 75-84")]
)
def test_unsuitable_ages_give_the_reason(name, ages, reason):
    with pytest.raises(NotApplicable, match=reason):
        closure(name, ages)
