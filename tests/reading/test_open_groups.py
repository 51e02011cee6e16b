from itertools import pairwise

import numpy as np
import pytest

import mortality
from tests.populations import population, with_deaths_scaled


def abridged(experience, width):
    edges = [0, 1, *range(5, 86, width)]
    labels = np.array([*(f"{first}-{following - 1}" for first, following in pairwise(edges)), "85+"])
    frame = experience.to_frame()
    frame["age"] = labels[np.searchsorted(edges, frame["age"], side="right") - 1]
    table = frame.groupby(["country", "sex", "year", "age"], sort=False)[["deaths", "exposure"]].sum().reset_index()
    return mortality.read(table).get(experience.country, experience.sex)


def test_the_single_ages_add_up_to_the_open_group():
    full = population()
    split = abridged(full, 5)
    assert (split.ages[-1], split.last_age_is_open) == (110, True)
    assert split.deaths[85:].sum(axis=0) == pytest.approx(full.deaths[85:].sum(axis=0))
    assert split.exposures[85:].sum(axis=0) == pytest.approx(full.exposures[85:].sum(axis=0))
    assert (np.diff(split.rates[85:], axis=0) > 0).all()
    assert any("85+" in note for note in split.notes)


def test_no_year_depends_on_a_later_one():
    whole, altered = (abridged(with_deaths_scaled(population(), range(2001, 2020), factor), 5) for factor in (1, 1.2))
    assert np.array_equal(whole.rates[:, :41], altered.rates[:, :41])
    assert np.array_equal(whole.rates[:, :41], abridged(population(years=(1960, 2000)), 5).rates)


def test_single_ages_that_end_early_carry_a_warning():
    assert "fitted ages end at 84" in mortality.project(population(), "lc-rwd", ages="0-84").warnings[0]


@pytest.mark.parametrize("country", ["CAN", "FRATNP", "JPN", "USA"])
def test_an_open_group_at_85_keeps_life_expectancy(real_data, country):
    dataset = mortality.read(real_data / "hmd", countries=[country])
    for sex in ("female", "male"):
        full = dataset.get(country, sex).select(years=(1960, 2019))
        expected, *grouped = (
            mortality.project(each, "lc-rwd", paths=100).life_expectancy().median
            for each in (full, abridged(full, 5), abridged(full, 10))
        )
        assert grouped == pytest.approx([expected] * 2, abs=0.2)
