from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose

import mortality
from mortality.actuarial import graduation
from mortality.data.dataset import Dataset
from tests.populations import population

AGES = np.arange(30, 50)
grids = arrays(float, (2, len(AGES)), elements=st.floats(-6, -1))


def grid(projection, *arguments, **options):
    return projection.best_estimate(*arguments, **options).pivot(index="age", columns="year", values="q")


def test_graduation_leaves_gompertz_with_steady_improvement_alone():
    ages = np.arange(20, 121)
    plane = -10 + 0.09 * ages - 0.02 * np.arange(60)[:, None]
    assert_allclose(graduation.across_ages(graduation.across_years(plane), ages), plane, atol=1e-8)
    assert_allclose(graduation.rising(plane, ages), plane, atol=1e-8)


@given(grids, grids, grids)
def test_any_three_tables_end_in_order_and_rising(female, total, male):
    female, male = graduation.uncrossed(female, male)
    ordered = np.array(
        [graduation.rising(each, AGES) for each in (female, graduation.between(total, female, male), male)]
    )
    assert (np.diff(ordered, axis=0) > -1e-12).all()
    assert (np.diff(ordered[:, :, AGES >= 40]) > 0).all()


@pytest.mark.parametrize("model", ["ensemble", "lc-rwd", "cbd-rwd"])
def test_it_has_the_columns_of_quantiles_and_no_simulation_noise(model):
    one, other = (mortality.project(population(), model, paths=10 * seed, seed=seed) for seed in (1, 2))
    pd.testing.assert_frame_equal(one.best_estimate(), other.best_estimate(), check_exact=True)
    labels = ["quantile", "year", "age"]
    pd.testing.assert_frame_equal(one.best_estimate()[labels], one.quantiles()[labels])
    assert list(one.best_estimate()) == list(one.quantiles())


def test_it_can_follow_every_adult_to_a_certain_death():
    projection = mortality.project(population(), valuation_year=2023)
    whole = grid(projection, "all", end_at_one=True)
    assert whole.columns[-1] == 2023 + 120 - 18
    assert (whole.loc[120] == 1).all()
    pd.testing.assert_frame_equal(whole.loc[:119, :2069], grid(projection).loc[:119], check_exact=True)
    with pytest.raises(mortality.InputError, match="horizon"):
        projection.best_estimate(0)


def test_improvement_that_is_stopped_stays_stopped():
    table = grid(mortality.project(population(), improvement_years=10))
    assert_allclose(table[2069], table[2029])


def test_sexes_that_the_data_does_not_order_are_left_as_they_are():
    data = Dataset((population(), replace(population(), sex="male")))
    assert_allclose(grid(mortality.project(data.get("AAA", "female"))), grid(mortality.project(population())))


def test_real_tables_can_be_loaded_as_they_are(real_data):
    data = mortality.read(real_data / "hmd")
    for country in data.countries:
        tables = []
        for sex in ("female", "total", "male"):
            projection = mortality.project(data.get(country, sex))
            tables.append(q := grid(projection, "all").to_numpy())
            assert (np.diff(q[40:], axis=0) > 0).all(), country
            assert np.abs(np.diff(np.log(q[59:117]), 2, axis=0)).max() < 0.02, country
            assert np.abs(np.diff(np.log(q[:, 5:]), 2)).max() < 0.002, country
            annuity = mortality.life_table(-np.log1p(-q[65:].diagonal()), 65).annuity_due(0.025)
            assert annuity == pytest.approx(projection.annuity().median, rel=0.003), country
        assert (np.diff(tables, axis=0)[:, 20:111] >= 0).all(), country
