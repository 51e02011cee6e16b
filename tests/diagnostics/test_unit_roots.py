import numpy as np
import pandas as pd
import pytest
from arch.unitroot import ADF, DFGLS, KPSS
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.regression.linear_model import OLS
from statsmodels.tsa.stattools import adfuller

from mortality import InputError, NotApplicable, adf, adf_gls, bai_perron, hlt, kpss, zivot_andrews
from mortality.diagnostics import statistics
from tests.synthetic import bent_line, index, noise, walk

TESTS = [zivot_andrews, adf, adf_gls, kpss, hlt]


@pytest.mark.parametrize("lags", [0, 2])
def test_fixed_lags_match_arch(lags):
    series = walk(50)
    assert adf(series, lags=lags).statistic == pytest.approx(ADF(series, lags, "ct").stat)
    assert adf_gls(series, lags=lags).statistic == pytest.approx(DFGLS(series, lags, "ct").stat)


def test_kpss_matches_arch():
    result = kpss(walk(50))
    assert result.statistic == pytest.approx(KPSS(walk(50), result.lags, "ct").stat)


@pytest.mark.filterwarnings("ignore:adfuller currently:FutureWarning")
@pytest.mark.parametrize("seed", range(4))
def test_lags_by_aic_match_statsmodels(seed):
    series = walk(50, seed) + 2 * noise(50, seed + 9)
    statistic, _, lags, *_ = adfuller(series, statistics.most_lags(50), "ct")
    result = adf(series)
    assert (result.statistic, result.lags) == (pytest.approx(statistic), lags)


@pytest.mark.parametrize("seed", range(4))
def test_lags_by_maic_follow_ng_and_perrons_formula(seed):
    series = walk(50, seed) + 2 * noise(50, seed + 9)
    u, most = statistics.gls_detrend(series.to_numpy()[None], 13.5, None)[0], statistics.most_lags(50)
    steps, level, scores = np.diff(u), u[most:-1], []
    for lags in range(most + 1):
        fit = OLS(steps[most:], np.column_stack([level, *(steps[most - j : -j] for j in range(1, lags + 1))])).fit()
        variance = fit.ssr / fit.nobs
        scores.append(np.log(variance) + 2 * (lags + fit.params[0] ** 2 * level @ level / variance) / fit.nobs)
    assert adf_gls(series).lags == np.argmin(scores)


@pytest.mark.parametrize("kind", ["level", "slope", "both"])
def test_zivot_andrews_is_the_lowest_t_value_of_plain_regressions(kind):
    y, time = walk(50).to_numpy(), np.arange(3, 51)

    def t_value(last):
        shifts = {"level": [time > last], "slope": [np.maximum(time - last, 0)]}
        terms = shifts.get(kind, shifts["level"] + shifts["slope"])
        return OLS(np.diff(y)[1:], np.column_stack([y[1:-1], np.diff(y)[:-1], time**0, time, *terms])).fit().tvalues[0]

    statistic, last = min((t_value(last), last) for last in range(8, 43))
    result = zivot_andrews(walk(50), kind=kind, lags=1)
    assert (result.statistic, result.break_year) == (pytest.approx(statistic), 1969 + last)


def test_a_stationary_index_is_told_from_a_walk():
    straight, broken = (bent_line(50, -1, {1995: size}) + noise(50) for size in (0, -1.5))
    assert adf(straight, lags=0).reject
    assert adf_gls(straight, lags=0).reject
    assert not kpss(straight).reject
    assert not adf_gls(broken, lags=0).reject
    assert adf_gls(broken, break_year=1995, lags=0).reject
    assert kpss(broken).reject
    assert zivot_andrews(broken).reject


def test_an_estimated_break_year_is_hlts_and_needs_stronger_evidence():
    known, estimated = (adf_gls(walk(50), break_year=year) for year in (hlt(walk(50)).break_year, "estimated"))
    assert (estimated.statistic, estimated.break_year) == (pytest.approx(known.statistic), known.break_year)
    assert estimated.critical_value < known.critical_value


def test_simulated_critical_values_agree_with_published_ones():
    # Elliott, Rothenberg and Stock (1996), and an independent script for a break in the middle of 50 years.
    assert adf_gls(walk(50), lags=0).critical_value == pytest.approx(-3.19, abs=0.05)
    assert adf_gls(walk(50), break_year=1994, lags=0).critical_value == pytest.approx(-3.82, abs=0.06)


def test_the_verdict_follows_the_chosen_source():
    series = next(each for each in (walk(50, seed) for seed in range(99)) if 0.07 < hlt(each).p_value < 0.15)
    simulated, published = hlt(series), hlt(series, verdict="published")
    assert (simulated.reject, simulated.published_reject, published.reject) == (False, True, True)
    assert "50 years" in simulated.critical_source
    assert (published.critical_value, published.p_value) == (2.563, simulated.p_value)
    assert "The published value, 2.563, rejects." in simulated.summary()


@given(scale=st.floats(1e-4, 1e4), level=st.floats(-100, 100), slope=st.floats(-5, 5), sign=st.sampled_from([-1, 1]))
def test_no_statistic_depends_on_scale_level_or_slope(scale, level, slope, sign):
    series = walk(50)
    for test in [*TESTS, bai_perron]:
        moved = test(sign * scale * (series + level + slope * np.arange(50)))
        assert moved.statistic == pytest.approx(test(series).statistic, rel=1e-6)


@pytest.mark.parametrize("test", [*TESTS, bai_perron])
@pytest.mark.parametrize(
    ("series", "reason"),
    [(walk(19), "has 19 years"), (index(np.full(40, 3.0)), "constant"), (bent_line(40, -0.1, {}), "straight line")],
)
def test_no_verdict_is_given_by_accident(test, series, reason):
    with pytest.raises(NotApplicable, match=reason):
        test(series)


def test_too_many_gaps_are_skipped():
    with pytest.raises(NotApplicable, match="15 of 50 years are missing"):
        zivot_andrews(walk(50).drop(range(1980, 1995)))


@pytest.mark.parametrize(
    "call",
    [
        lambda: adf(walk(50).to_numpy()),
        lambda: adf(pd.concat([walk(50)] * 2)),
        lambda: adf(walk(50), level=0.2),
        lambda: adf(walk(50), verdict="Published"),
        lambda: adf(walk(50), lags="aic"),
        lambda: zivot_andrews(walk(50), kind="trend"),
        lambda: adf_gls(walk(50), break_year=2019),
    ],
)
def test_bad_arguments_are_refused(call):
    with pytest.raises(InputError):
        call()
