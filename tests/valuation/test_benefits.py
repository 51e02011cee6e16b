"""Each benefit against a calculation by hand: month by month, on each life's own age and calendar year."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mortality.actuarial.surface import ValuationYear
from mortality.settings.assumptions import Assumptions
from mortality.settings.book_terms import BookTerms
from mortality.settings.read_options import ReadOptions
from mortality.valuation.book import prepare_book
from mortality.valuation.rate_grid import RateGrid
from tests.funds import nation

MALES, INTEREST, MONTHS = nation().get("NATION", "male"), 0.03, np.arange(12 * 110)


def rate(sex, age, year):
    """Gompertz's law with 1.5% improvement a year, constant within each year of age and calendar year."""
    return {"male": 0.011, "female": 0.007}[sex] * np.exp(0.1 * (np.minimum(age, 120) - 65)) * 0.985 ** (year - 2026)


def alive(sex, age, now, percent):
    middles = (MONTHS + 0.5) / 12
    q = -np.expm1(-rate(sex, np.floor(age + middles), np.floor(now + middles))) * percent / 100
    return np.r_[1, np.cumprod((1 - np.minimum(q, 1)) ** (1 / 12))[:-1]]


def by_hand(
    now=2026.0,
    *,
    age,
    sex="male",
    start_age=0,
    escalation=0,
    revaluation=0,
    frequency=12,
    timing="advance",
    table_percent=100,
    guarantee_left=0,
    overlap=False,
    spouse_share=0,
    deferment_share=None,
    spouse_age=60,
    spouse_sex="female",
    spouse_table_percent=100,
):
    member, spouse = alive(sex, age, now, table_percent), alive(spouse_sex, spouse_age, now, spouse_table_percent)
    start, interval, late = round(12 * max(start_age - age, 0)), 12 // frequency, timing == "arrears"
    total = 0
    for number, month in enumerate(MONTHS[start + late * interval :: interval]):
        amount = (1 + revaluation) ** (start / 12) * (1 + escalation) ** (number // frequency) / frequency
        is_guaranteed = month - start < 12 * guarantee_left + late / 2
        widowed = (member[start] - member[month]) * (overlap or not is_guaranteed)
        widowed += (1 - member[start]) * (deferment_share is None)
        paid = member[start if is_guaranteed else month] + spouse_share * spouse[month] * widowed
        total += amount * paid * (1 + INTEREST) ** (-month / 12)
    for number, month in enumerate(MONTHS[late * interval :: interval] if deferment_share else []):
        died = np.arange(min(month, start))
        pensions = (1 + revaluation) ** (died // 12) * (1 + escalation) ** (number // frequency - died // 12)
        paid = (member[died] - member[died + 1]) @ pensions * deferment_share * spouse[month] / frequency
        total += paid * (1 + INTEREST) ** (-month / 12)
    return total


def ours(members, day=date(2026, 1, 1)):
    """Each member's value, on a table with the rates above."""
    usual = {"sex": "male", "amount": 1, "frequency": 12, "spouse_age": 60, "spouse_sex": "female", "spouse_share": 0}
    frame, terms = pd.DataFrame([usual | each for each in members]), BookTerms(valuation_date=day, by="row")
    book = prepare_book(
        frame.assign(row=range(len(frame))), None, MALES, Assumptions(interest=INTEREST), terms, ReadOptions()
    )
    start = ValuationYear(2026, 1, 200, np.empty(0))
    grids = {
        sex: RateGrid(sex, start, 0, rate(sex, np.arange(121), 2026 + np.arange(122)[:, None])[None], None)
        for sex in ("female", "male")
    }
    survival = book.payments.lives.on(lambda sex, age: grids[sex].q(age, book.elapsed))
    each = book.itemisation.deliver(book.payments, book.payments.unit_values(book.payments.mean_survival(survival)))
    assert each["best_estimate"].sum() == pytest.approx(book.payments.values(survival)[0], rel=1e-12)
    return each.sort_values("group", key=lambda rows: rows.astype(int))["best_estimate"].tolist()


DEFERRED = {"age": 45, "start_age": 65, "revaluation": 0.025, "escalation": 0.01, "spouse_age": 41}
WHOLE_AGES = [
    {"age": 65},
    {"age": 65, "spouse_share": 0.5, "spouse_age": 50},
    {"age": 70, "spouse_share": 0.6, "spouse_age": 74, "spouse_sex": "male", "spouse_table_percent": 85},
    {"age": 65, "guarantee_left": 10},
    {"age": 85, "guarantee_left": 2.5, "frequency": 4, "timing": "arrears", "escalation": 0.03},
    {"age": 88, "guarantee_left": 2.5, "frequency": 1},
    {"age": 88, "guarantee_left": 2.9, "frequency": 1, "timing": "arrears"},
    {"age": 65, "guarantee_left": 10, "spouse_share": 0.5},
    {"age": 65, "guarantee_left": 10, "spouse_share": 0.5, "overlap": True},
    {"age": 75, "table_percent": 135, "frequency": 1, "timing": "arrears"},
    DEFERRED,
    DEFERRED | {"guarantee_left": 5, "spouse_share": 0.5},
    DEFERRED | {"spouse_share": 0.5, "deferment_share": 0},
    DEFERRED | {"spouse_share": 0.5, "deferment_share": 0.5, "guarantee_left": 5},
    DEFERRED | {"deferment_share": 1, "escalation": 0.05, "timing": "arrears", "frequency": 2},
    DEFERRED | {"start_age": 66 + 10 / 12, "frequency": 1, "spouse_share": 0.5, "deferment_share": 0.3},
]
BETWEEN_BIRTHDAYS = [
    {"age": 65.5},
    {"age": 71.25, "spouse_share": 0.5, "spouse_age": 56.75, "guarantee_left": 5, "escalation": 0.03},
    {"age": 64.75, "start_age": 65, "frequency": 4},
    {"age": 65 + 1 / 6, "start_age": 65 + 1 / 3},
    {"age": 78.5, "frequency": 1},
    DEFERRED | {"age": 45.5, "spouse_share": 0.5, "deferment_share": 0.5, "guarantee_left": 5},
]


def test_each_benefit_at_whole_ages():
    assert ours(WHOLE_AGES) == pytest.approx([by_hand(**each) for each in WHOLE_AGES], rel=1e-4)


@pytest.mark.parametrize("day", [date(2026, 1, 1), date(2026, 4, 2), date(2026, 10, 1)])
def test_each_benefit_between_birthdays_and_on_any_date(day):
    members, now = WHOLE_AGES + BETWEEN_BIRTHDAYS, 2026 + (day.month - 1) / 12
    assert ours(members, day) == pytest.approx([by_hand(now, **each) for each in members], rel=1e-3)


members = st.fixed_dictionaries(
    {
        "age": st.integers(12 * 30, 12 * 78).map(lambda months: months / 12),
        "start_age": st.sampled_from([0, 60, 67]),
        "frequency": st.sampled_from([2, 4, 12]),
        "timing": st.sampled_from(["advance", "arrears"]),
        "guarantee_left": st.sampled_from([0, 5, 10]),
        "spouse_share": st.sampled_from([0, 0.5]),
        "deferment_share": st.sampled_from([None, 0, 0.5]),
        "spouse_age": st.integers(12 * 30, 12 * 80).map(lambda months: months / 12),
    }
)


@settings(max_examples=4)
@given(st.lists(members, min_size=30, max_size=30))
def test_terms_with_too_many_values_to_keep_apart_are_interpolated(rows):
    rng = np.random.default_rng(1)
    rates = {"escalation": (0, 0.04), "revaluation": (0, 0.04), "table_percent": (60, 160)}
    rows = [each | {name: rng.uniform(*limits) for name, limits in rates.items()} for each in rows]
    assert ours(rows) == pytest.approx([by_hand(**each) for each in rows], rel=1e-3)
