from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from mortality.reading.assembly.abridged import split_groups
from mortality.reading.read import read
from tests.reading.samples import YEARS, counts, notes, only

FIVES = [0, 1, *range(5, 90, 5)]
TENS = [0, 1, *range(5, 90, 10)]
DEATHS, EXPOSURES = counts()


def abridged(starts, labelled=True):
    labels = [f"{first}-{after - 1}" for first, after in pairwise(starts)] + ["85+"]
    return pd.DataFrame(
        {
            "year": np.repeat(YEARS, len(starts)),
            "age": (labels if labelled else starts) * len(YEARS),
            "deaths": np.add.reduceat(DEATHS, starts).T.ravel(),
            "exposure": np.add.reduceat(EXPOSURES, starts).T.ravel(),
        }
    )


@pytest.mark.parametrize("labelled", [True, False])
@pytest.mark.parametrize(("starts", "tolerance"), [(FIVES, 0.01), (TENS, 0.03)])
def test_single_ages_keep_each_groups_counts_and_come_near_the_truth(starts, tolerance, labelled):
    found = only(read(abridged(starts, labelled)))
    assert (found.ages[-1], found.last_age_is_open) == (110, True)
    for split, whole in ((found.deaths, DEATHS), (found.exposures, EXPOSURES)):
        np.testing.assert_allclose(np.add.reduceat(split, starts), np.add.reduceat(whole, starts))
    np.testing.assert_allclose(found.rates[35:85], (DEATHS / EXPOSURES)[35:85], rtol=tolerance)
    assert "split into single ages" in notes(found)


def test_group_probabilities_are_reproduced():
    q = -np.expm1(-np.add.reduceat(DEATHS / EXPOSURES, FIVES))
    q[-1] = 1
    found = only(read(abridged(FIVES)[["year", "age"]].assign(nqx=q.T.ravel())))
    np.testing.assert_allclose(-np.expm1(-np.add.reduceat(found.rates, FIVES))[1:-1], q[1:-1])


@given(
    arrays(float, (6, 2), elements=st.floats(1e-6, 5) | st.sampled_from([0, np.nan])),
    st.none() | arrays(float, (6, 2), elements=st.floats(0, 1e7)),
)
def test_any_rates_are_reproduced(rates, exposures):
    widths = np.array([1, 4, 5, 10, 10, 1])
    singles, shares = split_groups(widths, rates, exposures, last_is_open=True)
    np.testing.assert_allclose(np.add.reduceat(singles * shares, np.cumsum(widths) - widths), rates)
    assert not np.any(singles < 0)
