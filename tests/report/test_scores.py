import pytest

from mortality.report.scores import scoreboards
from tests.report.samples import forecast, rows_for, run_of


def boards_of(*parts):
    return scoreboards(run_of(*parts).tables["backtest"])


def test_crps_is_compared_only_on_forecasts_that_the_baseline_also_made():
    rows = [forecast("lc-rwd", 1.0), forecast("lc-rwd", 9.0, origin=1980)]
    rows += [forecast("ensemble", 0.6), forecast("ensemble", 5.0, origin=1970)]
    (board,) = boards_of(rows_for("CAN", backtest=rows))
    assert [row["crps_change"] for row in board.rows] == pytest.approx([0, -40])
    assert [row["crps"] for row in board.rows] == pytest.approx([5.0, 2.8])


def test_coverage_is_pooled_over_forecasts_for_each_sex():
    (board,) = boards_of(
        rows_for("CAN", "male", backtest=[forecast("cbd-rwd", 1, held=False, origin=year) for year in (1970, 1980)]),
        rows_for("USA", "male", backtest=[forecast("cbd-rwd", 1)]),
        rows_for("USA", "female", backtest=[forecast("cbd-rwd", 1)]),
    )
    (row,) = board.rows
    assert board.sexes == ["female", "male"]
    assert (row["coverage_female"], row["coverage_male"]) == pytest.approx((100, 100 / 3))
    assert (row["forecasts"], row["bias"], row["width"], row["crps_change"]) == (4, -1.5, 3.0, None)


def test_the_headline_measure_over_all_horizons_comes_first():
    rows = [
        forecast("lc-rwd", years, horizon=years, measure=name)
        for name in ("log_m0", "e65_period")
        for years in (20, 10)
    ]
    boards = boards_of(rows_for("CAN", backtest=rows))
    assert [(board.measure, board.horizon, board.rows[0]["crps"]) for board in boards[:4]] == [
        ("e65_period", None, 15),
        ("e65_period", 10, 10),
        ("e65_period", 20, 20),
        ("log_m0", None, 15),
    ]
