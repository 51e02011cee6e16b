from datetime import date

import numpy as np
import pandas as pd
import pytest

from mortality.actuarial.annuity import Curve
from mortality.settings.book_terms import BookTerms
from mortality.settings.read_options import ReadOptions
from mortality.valuation.benefits import Benefits
from mortality.valuation.drawn_lives import DrawnLives
from mortality.valuation.payments import Payments
from mortality.valuation.tables.members import read_members

OWN, SPOUSE, SHARE = 0.2, 0.15, 0.6


def couple(paths, **columns):
    """The drawn lives and the survival of 1 a year in advance with no interest, under constant forces of mortality."""
    book = pd.DataFrame([{"age": 20, "sex": "male", "amount": 1, "spouse share": SHARE} | columns])
    pensions, rows = read_members(book, date(2020, 1, 1), BookTerms(), ReadOptions()).pensions, np.arange(1)
    payments = Payments.of(benefits := Benefits.of(pensions), pensions, rows, Curve.flat(0))
    survival = payments.lives.on(lambda sex, age: np.full((paths, 1), -np.expm1(-OWN if sex == "male" else -SPOUSE)))
    return DrawnLives.of(payments, benefits, pensions, rows, np.random.default_rng(1)), survival


def annuity(force):
    return 1 / -np.expm1(-force)


JOINT = annuity(OWN) + SHARE * (annuity(SPOUSE) - annuity(OWN + SPOUSE))


def test_a_spouse_is_paid_while_alive_and_alone():
    drawn, survival = couple(1)
    assert drawn.payments.values(survival) == pytest.approx(JOINT)


def test_the_first_years_deaths_leave_the_value_of_whoever_survives():
    drawn, survival = couple(20_000)
    outcomes = drawn.first_year_values(survival, np.random.default_rng(1))[1]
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
    drawn, survival = couple(8000)
    paid = drawn.lifetime_values(survival, np.random.default_rng(1))[1]
    own, spouse = (
        np.random.default_rng(seed).geometric(1 / annuity(f), 200_000) for seed, f in ((2, OWN), (3, SPOUSE))
    )
    expected = own + SHARE * np.maximum(spouse - own, 0)
    assert [paid.mean(), paid.std(), paid.min()] == pytest.approx([expected.mean(), expected.std(), 1], rel=0.04)


def test_drawn_lifetimes_respect_a_guarantee_and_a_death_in_deferment():
    drawn, survival = couple(20_000, **{"start age": 23, "guarantee": 4, "deferment share": 0.3})
    expected, paid = drawn.lifetime_values(survival, np.random.default_rng(1))
    own, spouse = (np.random.default_rng(n).geometric(1 / annuity(f), 200_000) for n, f in ((2, OWN), (3, SPOUSE)))
    until = np.maximum(own, 7)
    truth = np.where(own > 3, until - 3 + SHARE * np.maximum(spouse - until, 0), 0.3 * np.maximum(spouse - own, 0))
    assert [expected[0], paid.mean(), paid.std()] == pytest.approx([truth.mean(), truth.mean(), truth.std()], rel=0.03)
    assert np.mean(paid < 1e-6) == pytest.approx(np.mean(truth == 0), abs=0.01)
