import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mortality import Estimate, InputError, NotApplicable, life_table, read
from mortality.actuarial.observed import observed_life_expectancy
from mortality.settings.assumptions import Assumptions
from tests.synthetic import A, population

ANY_RATES = st.lists(st.floats(-30, 8).map(np.exp), min_size=1, max_size=121)


@given(rates=ANY_RATES, first_age=st.sampled_from([0, 65]), sex=st.sampled_from(["female", "male", "total"]))
def test_every_table_is_valid_for_any_positive_rates(rates, first_age, sex):
    table = life_table(rates, first_age, sex)
    frame = table.to_frame()
    assert np.isfinite(frame).all(axis=None)
    assert frame["qx"].between(0, 1).all()
    assert frame["lx"].is_monotonic_decreasing
    assert frame["dx"].sum() == pytest.approx(1)
    assert frame["ex"].iloc[0] == pytest.approx(table.life_expectancy())
    assert 1 - 1e-12 <= table.annuity_due(0.03) <= 1.03 / 0.03 + 1e-9
    assert -1e-12 <= table.insurance(0.03) <= 1


@given(rate=st.floats(0.06, 5), interest=st.floats(-0.05, 0.5), length=st.integers(1, 60))
def test_a_constant_force_has_its_closed_forms(rate, interest, length):
    table, p, v = life_table([rate] * length, 65), np.exp(-rate), 1 / (1 + interest)
    assert table.life_expectancy() == pytest.approx(1 / rate)
    assert table.survival_to(100) == pytest.approx(p**35)
    assert table.annuity_due(interest) == pytest.approx(1 / (1 - v * p))
    assert table.insurance(interest) == pytest.approx(v * (1 - p) / (1 - v * p))
    assert table.net_premium(interest) == pytest.approx(v * (1 - p))


def test_values_are_their_plain_sums():
    rates = np.exp(A[65:])
    alive = np.exp(-np.r_[0, np.cumsum(np.r_[rates, np.full(200, rates[-1])])])
    discount = 1.04 ** -np.arange(len(alive), dtype=float)
    table = life_table(rates, 65)
    assert table.annuity_due(0.04) == pytest.approx(alive @ discount)
    assert table.insurance(0.04) == pytest.approx(-np.diff(alive) @ discount[1:])


def test_infants_die_early_in_their_year():
    # Andreev and Kingkade (2015): a0 = 0.14929 - 1.99545 m0 for males with a low rate.
    assert life_table([0.01, 0.1], 0, "male").q[0] == pytest.approx(0.01 / (1 + (1 - 0.1293355) * 0.01))


@pytest.mark.parametrize("rates", [[], [0.1, np.nan], [-0.1, 0.2], [0.1, 0.0]])
def test_unusable_rates_are_refused(rates):
    with pytest.raises(InputError):
        life_table(rates)


def test_an_annuity_without_a_finite_value_is_refused():
    with pytest.raises(NotApplicable, match="no finite value"):
        life_table([0.01, 0.01], 65).annuity_due(-0.03)


def test_an_estimate_has_the_stated_quantiles_and_tail_mean():
    estimate = Estimate.of(np.arange(1001.0))
    assert estimate.to_frame().iloc[0].tolist() == pytest.approx([500, 500, 25, 975, 995, 997.5])


def test_observed_life_expectancy_is_blank_where_there_is_no_data():
    data = population(seed=None).select(exclude_years=[2000])
    found = observed_life_expectancy(data, 65, np.array([1900, 2000, 2019]), Assumptions())
    assert_allclose(found, [np.nan, np.nan, life_table(data.rates[65:, -1], 65).life_expectancy()], atol=0.02)


def test_life_expectancy_agrees_with_hmds_own_table(real_data):
    theirs = pd.read_csv(real_data / "shapes/hmd-CAN/mltper_1x1.txt", sep=r"\s+", skiprows=2)
    for _, rows in theirs.groupby("Year"):
        ours = life_table(rows["mx"], 0, "male").to_frame()
        assert_allclose(ours["ex"].iloc[[0, 65]], rows["ex"].iloc[[0, 65]], atol=0.03)


def test_abridged_files_give_the_life_expectancy_of_single_ages(real_data):
    shapes = real_data / "shapes/hmd-CAN"
    abridged = read(shapes / "Deaths_5x1.txt", shapes / "Exposures_5x1.txt")
    for single in read(real_data / "earlier-release/CAN"):
        for age in (0, 65):
            ours, theirs = (
                observed_life_expectancy(data, age, single.years, Assumptions())
                for data in (abridged.get("CAN", single.sex), single)
            )
            print(single.sex, age, np.abs(ours - theirs).max())  # for docs/validation.md
            assert np.abs(ours - theirs).max() < 0.1


@pytest.mark.parametrize("labels", [range(65, 100), [*map(str, range(65, 99)), "99+"]])
def test_a_series_gives_its_own_ages(labels):
    rates = pd.Series(0.02, index=labels)
    assert life_table(rates).survival_to(80) == pytest.approx(np.exp(-0.02 * 15))
    assert life_table(rates.to_frame().T).survival_to(80) == pytest.approx([np.exp(-0.02 * 15)])


def test_row_numbers_are_not_taken_for_ages():
    assert life_table(pd.Series(0.02, index=range(111, 222))).first_age == 0
    assert life_table(pd.Series(0.02, index=range(35, 70)), first_age=65).first_age == 65


@pytest.mark.parametrize(
    "labels", [[0, 1, 5, 10], ["0", "1-4", "5-9", "10+"], [68, 67, 66, 65], [65.5, 66.5, 67.5, 68.5]]
)
def test_ages_that_are_not_single_years_in_order_are_refused(labels):
    with pytest.raises(InputError, match="consecutive single ages"):
        life_table(pd.Series(0.02, index=labels))


def test_a_first_age_that_contradicts_the_ages_is_refused():
    with pytest.raises(InputError, match="labelled from age 65, but first_age is 0"):
        life_table(pd.Series(0.02, index=pd.Index(range(65, 100), name="Age")), 0)
