from itertools import combinations

import numpy as np
import pytest

from mortality import bai_perron, choose_trend, hlt, zivot_andrews
from tests.synthetic import bent_line, noise, walk


def test_a_clear_break_is_dated_within_two_years():
    line = bent_line(50, -1, {1992: -4})
    for seed in range(30):
        unit_root, stationary = line + walk(50, seed, drift=0), line + noise(50, seed)
        for result in (hlt(unit_root), bai_perron(unit_root), zivot_andrews(stationary, kind="slope")):
            assert result.reject
            assert any(abs(year - 1992) <= 2 for year in result.break_years or [result.break_year])


def test_a_break_year_is_the_last_year_of_the_old_trend():
    series = bent_line(50, -1, {1992: -4}) + 0.01 * noise(50)
    assert hlt(series).break_year == hlt(series).details["year_in_levels"] == bai_perron(series).break_year == 1992


def test_bai_perron_finds_the_best_of_all_splits():
    series = bent_line(41, -1, {1990: -3, 2005: 4}) + walk(41, drift=0)
    steps = np.diff(series)
    found = bai_perron(series).break_years
    splits = [ends for ends in combinations(range(6, 35), len(found)) if np.diff(ends).min() >= 6]
    best = min(splits, key=lambda ends: sum(len(part) * part.var() for part in np.split(steps, ends)))
    assert found == tuple(series.index[list(best)])
    assert {1990, 2005} <= set(found)


def test_a_gap_is_not_taken_for_a_change_of_drift():
    assert not bai_perron(walk(70, drift=-5).drop(range(1980, 1990))).reject


@pytest.mark.parametrize(
    ("size", "errors", "process"),
    [
        (0, walk(70, drift=0), "ARIMA with one drift"),
        (-6, walk(70, drift=0), "ARIMA with the drift since 1985"),
        (0, noise(70, seed=1), "a straight trend with ARMA errors"),
        (-6, noise(70, seed=1), "a trend that bends after 1985, with ARMA errors"),
    ],
)
def test_the_decision_selects_the_process_that_made_the_series(size, errors, process):
    decision = choose_trend(bent_line(70, -1, {1985: size}) + errors)
    assert decision.process == process
    assert str(decision).endswith(f"select {process}.")
    assert decision.to_frame()["test"].tolist() == ["hlt", "adf-gls-break" if size else "adf-gls"]
