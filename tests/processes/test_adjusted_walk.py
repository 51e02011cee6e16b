import numpy as np
import pytest

from mortality.processes.adjusted_walk import adjusted_walk
from tests.synthetic import history, shock, walk

LEVEL, SLOPE = walk(60), walk(60, seed=1, drift=0.1)


@pytest.mark.parametrize(
    ("shocks", "removed"),
    [
        ([(1980, 12, 0.0)], [1980]),
        ([(1980, 15, 1.0), (1985, -15, 1.0)], [1980, 1985]),
        ([(1980, 12, 1.0)], []),
        ([(1980, -12, 1.0)], []),
    ],
)
def test_only_transient_rises_are_taken_out(shocks, removed):
    level = LEVEL
    for each in shocks:
        level = shock(level, *each)
    assert [each.year for each in adjusted_walk(history(level)).outliers[0].outliers] == removed


def test_a_shock_in_the_levels_last_year_leaves_every_index():
    unshocked, shocked = history(LEVEL, SLOPE), history(shock(LEVEL, 2019, 15), shock(SLOPE, 2019, 2.5))
    assert np.abs(adjusted_walk(shocked).central(1) - adjusted_walk(unshocked).central(1)).max() < 1.5
    assert adjusted_walk(shocked).central(1)[1] == pytest.approx(SLOPE[2018] + 2 * (SLOPE[2018] - SLOPE[1960]) / 58)
