"""How often the 5% tests reject a true null, on series that their critical values have not seen."""

from functools import partial

import numpy as np
import pytest

from mortality import adf, adf_gls, hlt, kpss, zivot_andrews
from mortality.diagnostics import statistics, unit_roots
from mortality.diagnostics.series import bridge_gaps
from tests.synthetic import index

SERIES = 10_000


def gls(c, break_position, series):
    detrended = statistics.gls_detrend(series, c, break_position)
    return statistics.dickey_fuller(detrended, statistics.choose_lags(detrended, "maic", False), False)


# Each test, and its statistic for many series at once.
TESTS = {
    "zivot-andrews": (zivot_andrews, lambda y: statistics.zivot_andrews(y, np.zeros(len(y), int), "both")[0]),
    "adf": (adf, lambda y: statistics.dickey_fuller(y, statistics.choose_lags(y, "aic", True), True)),
    "adf-gls": (adf_gls, partial(gls, 13.5, None)),
    "adf-gls-break": (partial(adf_gls, break_year=1994), partial(gls, 18.2, 25)),
    "adf-gls-estimated-break": (
        partial(adf_gls, break_year="estimated"),
        partial(unit_roots._adf_gls_estimated, lags="auto"),
    ),
    "hlt": (hlt, lambda y: statistics.harvey_leybourne_taylor(y, 0.853)[0]),
    "kpss": (kpss, statistics.kpss),
}


def fresh_series(is_random_walk, gaps=()):
    noise = np.random.default_rng(2024).normal(0, 2, (SERIES, 50))
    values = (np.cumsum(noise, axis=1) if is_random_walk else noise) - 1.5 * np.arange(50)
    values[:, list(gaps)] = np.nan
    return values


@pytest.mark.parametrize("gaps", [(), (10, 11, 12, 13, 14, 45, 46)], ids=["whole", "gaps"])
@pytest.mark.parametrize("name", TESTS)
def test_size_is_five_percent(name, gaps):
    (test, statistic), series = TESTS[name], fresh_series(name != "kpss", gaps)
    results, values = [test(index(each)) for each in series[:100]], statistic(bridge_gaps(series))
    critical = results[0].critical_value
    rejects = values > critical if critical > 0 else values < critical
    print(f"size of {name}: {rejects.mean():.1%}")  # for docs/validation.md
    assert 0.035 <= rejects.mean() <= 0.065
    assert [each.statistic for each in results] == pytest.approx(values[:100])
    assert [each.reject for each in results] == [each.p_value <= 0.05 for each in results] == rejects[:100].tolist()


def test_the_published_hlt_value_finds_a_break_in_one_walk_of_five():
    share = np.mean(TESTS["hlt"][1](fresh_series(True)) > hlt(index(fresh_series(True)[0])).published_critical_value)
    assert share == pytest.approx(0.20, abs=0.015)  # an independent script
