import numpy as np
import pytest

from mortality.settings.book_terms import Payment
from mortality.valuation.book import Cohort, Lives
from mortality.valuation.payments import Payments

YEARS, OWN, SPOUSE, SHARE = 400, 0.2, 0.1, 0.6


def couple(paths):
    """1 a year in advance with no interest, under constant forces of mortality."""
    ones = np.ones(YEARS)
    cohort = Cohort("male", 70, 67, ones, SHARE * ones, Lives(ones[None], np.array([SHARE]), np.ones(1)))
    return Payments(cohort, Payment(), np.full((paths, YEARS), OWN), np.full((paths, YEARS), SPOUSE), 0 * ones)


def annuity(force):
    return 1 / -np.expm1(-force)


JOINT = annuity(OWN) + SHARE * (annuity(SPOUSE) - annuity(OWN + SPOUSE))


def test_a_spouse_is_paid_while_alive_and_alone():
    assert couple(1).by_year().sum() == pytest.approx(JOINT)


def test_the_first_years_deaths_leave_the_value_of_whoever_survives():
    outcomes = JOINT + couple(20_000).first_year_deviation(np.random.default_rng(1))
    values, counts = np.unique(outcomes.round(6), return_counts=True)
    own, spouse = np.exp(-OWN), np.exp(-SPOUSE)
    expected = {  # after the first payment
        1: (1 - own) * (1 - spouse),
        1 + annuity(OWN): own * (1 - spouse),
        1 + SHARE * annuity(SPOUSE): (1 - own) * spouse,
        1 + JOINT: own * spouse,
    }
    assert values == pytest.approx(sorted(expected))
    assert counts / counts.sum() == pytest.approx([expected[each] for each in sorted(expected)], abs=0.01)


def test_drawn_lifetimes_pay_the_member_in_full_and_the_spouse_a_share_of_the_rest():
    paid = JOINT + couple(8000).lifetime_deviation(np.random.default_rng(1))
    own, spouse = (
        np.random.default_rng(seed).geometric(1 / annuity(f), 200_000) for seed, f in ((2, OWN), (3, SPOUSE))
    )
    expected = own + SHARE * np.maximum(spouse - own, 0)
    assert [paid.mean(), paid.std(), paid.min()] == pytest.approx([expected.mean(), expected.std(), 1], rel=0.04)
