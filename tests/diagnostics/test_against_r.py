"""Eight real indexes, with what urca 1.3.3, strucchange 1.5.3, tsoutliers 0.6.10 and segmented 1.6.2 give."""

import numpy as np
import pandas as pd
import pytest

from mortality import adf_gls, bai_perron, find_outliers, zivot_andrews
from mortality.diagnostics.arima import fit_arima
from mortality.diagnostics.segmented import hinges
from tests.diagnostics.curves import fit_segmented

WITH_OUTLIERS = 5


@pytest.fixture(params=range(8))
def case(request, reference):
    case = reference("indexes.json")[request.param]
    return case | {"index": pd.Series(case["index"], index=range(case["first_year"], case["last_year"] + 1))}


def test_zivot_andrews(case):
    for expected in case["zivot_andrews"]:
        result = zivot_andrews(case["index"], lags=expected["lags"])
        assert result.statistic == pytest.approx(expected["statistic"], abs=1e-4)
        assert result.break_year == expected["last_year_of_old_trend"]


def test_df_gls(case):
    for expected in case["df_gls"]:
        assert adf_gls(case["index"], lags=expected["lags"]).statistic == pytest.approx(expected["statistic"], abs=1e-4)


def test_bai_perron(case):
    assert list(bai_perron(case["index"]).break_years) == case["bai_perron_last_years_of_old_drift"]


def test_segmented(case):
    years = case["index"].index.to_numpy(dtype=float)
    for expected in case["segmented"]:
        ours = fit_segmented(case["index"], expected["changes"]).rss
        at_their_times = np.linalg.lstsq(hinges(years, tuple(expected["at"])), case["index"])[1].item()
        assert ours <= at_their_times * (1 + 1e-6)
        assert ours <= expected["rss"] * (1 + 1e-6) + 5e-9  # stored to eight decimals


@pytest.mark.parametrize("case", range(WITH_OUTLIERS), indirect=True)
def test_outliers_agree_with_tsoutliers_or_are_likelier(case):
    series, theirs = case["index"], case["outliers"]["found"]
    analysis = find_outliers(series, threshold=case["outliers"]["critical_value"])
    if [(each.year, each.type) for each in analysis.outliers] == [(each["year"], each["type"]) for each in theirs]:
        expected = [figure for each in theirs for figure in (each["size"], each["t"])]
        assert [figure for each in analysis.outliers for figure in (each.size, each.t)] == pytest.approx(expected, 1e-4)
        return
    years, decays = series.index.to_numpy(), {"AO": 0.0, "TC": 0.7, "LS": 1.0}
    shapes = [(years >= each["year"]) * decays[each["type"]] ** np.maximum(years - each["year"], 0) for each in theirs]
    their_fit = fit_arima(series.to_numpy(), np.column_stack([years, *shapes]), (0, 1, 0))
    assert analysis.after.log_likelihood > their_fit.log_likelihood
    assert analysis.after.bic < their_fit.bic
