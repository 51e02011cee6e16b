import numpy as np
import pandas as pd
import pytest

from mortality import InputError, NotApplicable, equivalent_floor, life_table
from tests.synthetic import A

Q = -np.expm1(-np.exp(A[60:]))
OWN = np.linspace(0.03, 0.0, 40)  # the table's own improvement, by age
TABLE = pd.DataFrame(Q[:, None] * (1 - OWN[:, None]) ** np.arange(60), range(60, 100), range(2020, 2080))


def floored(floor, years_on):
    q = Q[5:] * (1 - np.maximum(OWN[5:], floor)) ** (years_on + np.arange(35))
    return life_table(-np.log1p(-q), 65)


def test_the_floor_that_made_a_value_is_found():
    assert equivalent_floor(TABLE, floored(0.018, 1).life_expectancy()) == pytest.approx(0.018)
    annuity = floored(0.021, 4).annuity_due(0.03)
    assert equivalent_floor(TABLE, annuity, year=2024, interest=0.03) == pytest.approx(0.021)


@pytest.mark.parametrize(("target", "reason"), [(5, "already gives"), (1e6, "Even a floor")])
def test_a_target_out_of_reach_gives_the_reason(target, reason):
    with pytest.raises(NotApplicable, match=reason):
        equivalent_floor(TABLE, target)


@pytest.mark.parametrize("table", [TABLE * 1000, TABLE.drop(70), TABLE.loc[70:], TABLE.add_prefix("y"), TABLE * np.nan])
def test_an_unusable_table_is_refused(table):
    with pytest.raises(InputError):
        equivalent_floor(table, 20)
