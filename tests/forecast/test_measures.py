import numpy as np
import pytest

from mortality import MortalityError
from mortality.actuarial.closure import Unclosed
from mortality.actuarial.surface import Surface
from mortality.forecast.measures import measure_table, sample_measures
from mortality.forecast.simulation import Paths
from mortality.settings.assumptions import Assumptions


def block(*levels, improvement=0.0):
    """One path for each constant force, at ages 60-120."""

    def rates(rows, steps):
        return np.multiply.outer(levels, (1 - improvement) ** (steps - 1 + 0 * rows))

    return Paths(np.empty((len(levels), 0, 0)), Surface(np.arange(60, 121), "male", rates, Unclosed.above(120, "")))


def table(*blocks, **assumptions):
    samples = [sample_measures(each, Assumptions(**assumptions)) for each in blocks]
    return measure_table(samples).set_index(["measure", "age"])


def test_blocks_are_pooled_and_each_measure_has_its_name():
    medians, p = table(block(0.1), block(0.2, 0.4), valuation_ages=[90], interest=0.25)["median"], np.exp(-0.2)
    expected = {
        "life_expectancy": 5,
        "survival_to_100": p**10,
        "annuity": 1 / (1 - 0.8 * p),
        "insurance": 0.8 * (1 - p) / (1 - 0.8 * p),
        "net_premium": 0.8 * (1 - p),
        "reduction": 0,
    }
    assert medians.xs(90, level="age").to_dict() == pytest.approx(expected)
    assert medians["life_expectancy", 65] == pytest.approx(5)


@pytest.mark.parametrize("horizon", [1, 50])
def test_the_reduction_is_the_yearly_fall(horizon):
    assert table(block(0.5, improvement=0.02), horizon=horizon)["median"]["reduction", 65] == pytest.approx(0.02)


def test_an_age_that_was_not_fitted_is_blank_with_the_reason():
    row = table(block(0.2)).loc["life_expectancy", 0]
    assert np.isnan(row["median"])
    assert "start at 60" in row["reason"]


def test_a_path_that_is_not_finite_stops_the_figure():
    with pytest.raises(MortalityError, match="not finite"):
        block(0.1, np.nan).sample(lambda surface: surface.cohort(65).life_expectancy())
