import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from statsmodels.regression.linear_model import OLS
from statsmodels.tsa.arima.model import ARIMA

from mortality import NotApplicable
from mortality.processes import fixed_trends as fixed
from mortality.processes.linear import RANDOM_WALK, IndexModel, LinearProcess, Trend
from tests.synthetic import bent_line, history, index, noise, shock, simulate, walk

STEPS = np.arange(1, 31)


@pytest.mark.parametrize("drift_error", [True, False])
@pytest.mark.parametrize("gaps", [[], [1990, 1991, 2018]])
def test_a_random_walk_has_its_closed_form(drift_error, gaps):
    series = walk(50).mask(walk(50).index.isin(gaps))
    past, known = history(series, drift_error=drift_error), series.dropna()
    process, drift, spans = fixed.random_walk(past), (known.iloc[-1] - known.iloc[0]) / 49, np.diff(known.index)
    variance = np.sum((np.diff(known) - drift * spans) ** 2 / spans) / (len(spans) - 1)
    sd = np.sqrt(variance * (STEPS + drift_error * STEPS**2 / 49))
    assert_allclose(process.central(30)[0], series[2019] + drift * STEPS)
    assert_allclose(process.forecast_sd(30)[0], sd)
    paths = simulate(process, past, 30)[:, 0]
    assert_allclose(paths.std(axis=0), sd, rtol=0.04)
    assert np.abs((paths.mean(axis=0) - process.central(30)[0]) / sd).max() < 0.06


def test_each_bootstrap_history_gets_its_own_start_and_drift():
    process = fixed.random_walk(history(walk(50)))
    plain, doubled = (simulate(process, history(factor * walk(50)), 10, paths=5) for factor in (1, 2))
    assert_allclose(doubled - plain, np.broadcast_to(process.central(10), plain.shape))


def test_intervals_hold_the_future_of_fresh_walks_as_often_as_they_claim():
    inside = []
    for seed in range(400):
        series = walk(90, seed)
        process = fixed.random_walk(history(series.iloc[:50]))
        inside.append(abs(series.iloc[-1] - process.central(40)[0, -1]) < 1.96 * process.forecast_sd(40)[0, -1])
    assert np.mean(inside) == pytest.approx(0.95, abs=0.03)


def test_arima_forecasts_match_statsmodels():
    series = index(np.cumsum(lfilter([1, 0.4], [1, -0.5], noise(100)) - 1))
    past = history(series, drift_error=False)
    process = LinearProcess.of(past, [IndexModel.choose(series.to_numpy(), Trend(past.years, True), [(1, 1)])])
    theirs = ARIMA(series.to_numpy(), order=(1, 1, 1), trend="t").fit().get_forecast(30)
    assert_allclose(process.central(30)[0], theirs.predicted_mean, atol=0.05)
    assert_allclose(process.forecast_sd(30)[0], theirs.se_mean, rtol=0.01)
    assert_allclose(simulate(process, past, 30)[:, 0].std(axis=0), theirs.se_mean, rtol=0.05)


def test_arima_shows_its_candidates_and_allows_for_error_in_its_terms():
    series = index(np.cumsum(lfilter([1], [1, -0.6], noise(70, seed=3)) - 1))
    process = fixed.arima(history(series))
    table = process.tables["arima_candidates"]
    assert len(table) == 9
    assert table.loc[table["chosen"], "aic"].item() == table.loc[table["ljung_box_p"] > 0.05, "aic"].min()
    model = IndexModel.choose(series.to_numpy(), Trend(series.index.to_numpy(), True), [(1, 0)])
    draws = [errors.ar[0] for errors in model.arma_draws]
    assert np.mean(draws) == pytest.approx(model.fit.errors.ar[0], abs=0.05)
    assert np.std(draws) == pytest.approx(np.sqrt((1 - model.fit.errors.ar[0] ** 2) / 69), rel=0.35)


def test_a_straight_trend_has_the_regressions_prediction_interval():
    series = bent_line(50, -1, {}) + noise(50)
    past, design = history(series), np.vander(np.arange(80.0), 2)
    process = LinearProcess.of(past, [IndexModel.choose(series.to_numpy(), Trend(past.years, False), RANDOM_WALK)])
    theirs = OLS(series.to_numpy(), design[:50]).fit().get_prediction(design[50:])
    assert_allclose(process.central(30)[0], theirs.predicted_mean)
    assert_allclose(process.forecast_sd(30)[0], theirs.se_obs)
    assert "understates" in fixed.straight_trend(past).notes[0]


@pytest.mark.parametrize("kind", ["slope", "both"])
def test_a_broken_trend_goes_on_with_its_last_slope(kind):
    line = bent_line(50, -1, {1992: -2})
    process = fixed.broken_trend(history(line + 0.1 * noise(50), za_break=kind))
    assert abs(process.break_year - 1992) <= 2
    assert_allclose(process.central(30)[0], line[2019] - 3 * STEPS, atol=1)


def test_a_broken_trend_says_when_the_test_does_not_favour_it():
    assert "does not reject" in " ".join(fixed.broken_trend(history(walk(50))).notes)


def test_a_pandemic_does_not_become_the_broken_trend():
    series = shock(shock(bent_line(22, -1.5, {}) + 0.5 * noise(22), 2018, 10), 2019, 22)
    guarded, literal = (fixed.broken_trend(history(series, test_adjusted=flag)) for flag in (True, False))
    assert literal.parameters["k"]["slope"] > 0
    assert guarded.parameters["k"]["slope"] == pytest.approx(-1.5, abs=0.3)


def test_the_tested_trend_takes_the_drift_since_the_break_and_ignores_a_shock():
    process = fixed.tested_trend(history(shock(bent_line(70, -1, {1985: -4}) + walk(70, drift=0), 2019, 25)))
    assert abs(process.break_year - 1985) <= 2
    assert process.parameters["k"]["slope"] == pytest.approx(-5, abs=0.5)


def test_two_indexes_keep_their_correlation_and_their_recent_drift():
    first = bent_line(70, 0, {1990: -2}) + walk(70, drift=0)
    past = history(first, 0.8 * first + walk(70, seed=1, drift=0, sd=0.6))
    process, recent = fixed.recent_random_walk(past), past.indexes.loc[2000:].diff()
    assert process.first_year == 2000
    assert process.parameters["k1"]["slope"] == pytest.approx(recent["k1"].mean())
    paths = simulate(process, past, 20)[:, :, -1]
    assert np.corrcoef(paths.T)[0, 1] == pytest.approx(recent.corr().iloc[0, 1], abs=0.03)


def test_the_drift_can_start_at_the_last_trend_change():
    k1, k2 = (bent_line(70, -1, {year: -1}) + 0.3 * noise(70, year) for year in (1975, 2005))
    assert abs(fixed.recent_random_walk(history(k1, k2, cbd_window="since-change")).first_year - 2005) <= 1


def test_a_drift_from_five_years_is_refused():
    with pytest.raises(NotApplicable, match="more than 5 years"):
        fixed.random_walk(history(walk(5)))
