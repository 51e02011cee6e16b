import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.estimate_pool import estimate_pool
from mortality import NotApplicable, read
from mortality.processes.change_pool import CUT_OFFS, POOL_FILE, ChangeLaw, pooled_law
from mortality.processes.trend_change import ChangingTrend, sweeting, trend_change
from tests.synthetic import bent_line, calibrated, history, index, noise, shock, simulate

LINE = bent_line(120, -0.5, {1930: -1.0, 1965: 0.5, 1995: -2.0})
LAW = ChangeLaw(0.02, 0.0, 0.3)
CERTAIN = {"start_uncertainty": False, "change_uncertainty": False}


def trend(law=LAW, normal_sizes=False):
    return ChangingTrend(np.array([[10.0, -1.0]]), np.ones(1), (law,), np.ones(1), normal_sizes)


def changes_in(paths):
    changes = np.diff(paths, 2)
    return changes[np.abs(changes) > 1e-7]


def test_simulated_changes_follow_the_law():
    changes = changes_in(trend().simulate(4000, 52, np.random.default_rng(0)))
    law = ChangeLaw.estimate(changes, 4000 * 50)
    assert law.probability == pytest.approx(0.02, rel=0.05)
    assert (law.mu, law.sigma) == pytest.approx((0.0, 0.3), abs=0.015)
    assert np.mean(changes > 0) == pytest.approx(0.5, abs=0.03)


def test_the_law_is_recovered_from_long_series_of_the_process():
    rng, sizes, noises = np.random.default_rng(1), [], []
    for path in trend().simulate(20, 200, rng):
        found = history(index(path + 0.2 * rng.standard_normal(200))).trend_changes("k")
        sizes += found.curve.sizes.tolist()
        noises.append(found.sd.mean())
    law = ChangeLaw.estimate(np.array(sizes), 20 * 200)
    print(law, np.mean(noises))  # for docs/validation.md
    assert law.probability == pytest.approx(0.02, rel=0.25)
    assert (law.mu, law.sigma) == pytest.approx((0.0, 0.3), abs=0.2)
    assert np.mean(noises) == pytest.approx(0.2, rel=0.15)


def test_calibration_gives_the_papers_estimates():
    process = trend_change(history(LINE + 0.3 * noise(120), **CERTAIN))
    logs = np.log([1.0, 0.5, 2.0])
    expected = {
        "level": LINE[2019],
        "slope": -3,
        "sigma": 0.3,
        "change probability": 3 / 120,
        "log size sd": logs.std(),
    }
    assert {name: process.parameters["k"][name] for name in expected} == pytest.approx(expected, rel=0.15)
    assert process.parameters["k"]["log size mean"] == pytest.approx(logs.mean(), abs=0.05)
    assert_allclose(process.central(30)[0], LINE[2019] - 3 * np.arange(1, 31), atol=1)


@pytest.mark.parametrize("build", [trend_change, sweeting])
def test_the_variance_has_its_closed_form(build):
    past = history(LINE + 0.3 * noise(120), **CERTAIN)
    process = build(past)
    estimates, paths = process.parameters["k"], simulate(process, past, 40, paths=20_000)[:, 0, -1]
    mean_square = np.exp(2 * estimates["log size mean"] + 2 * estimates["log size sd"] ** 2)
    variance = estimates["sigma"] ** 2 + 3 / 120 * mean_square * np.sum(np.arange(1, 41) ** 2)
    assert paths.var() == pytest.approx(variance, rel=0.08)
    assert np.median(paths) == pytest.approx(process.central(40)[0, -1], abs=0.5)


def test_sweetings_sizes_are_normal_with_the_past_root_mean_square():
    (process,) = sweeting(history(LINE + 0.3 * noise(120))).trends
    changes = changes_in(process.simulate(4000, 50, np.random.default_rng(0)))
    assert changes.std() == pytest.approx(np.sqrt(np.mean(np.square([1.0, 0.5, 2.0]))), rel=0.05)
    assert np.mean(np.abs(changes) < changes.std()) == pytest.approx(0.683, abs=0.03)


@pytest.mark.parametrize("start", [True, False])
@pytest.mark.parametrize("change", [True, False])
def test_each_uncertainty_has_its_switch(start, change):
    past = history(LINE + noise(120), start_uncertainty=start, change_uncertainty=change)
    (process,) = trend_change(past).trends
    assert (len(process.starts) > 1, len(process.laws) > 1) == (start, change)


def test_noise_is_correlated_between_indexes():
    # Noise so large that a first-year trend change hardly adds to it.
    past = history(LINE + 3 * noise(120), LINE + 2.4 * noise(120) + 1.8 * noise(120, seed=1))
    process = trend_change(past)
    since = max(each.variance_changes.max(initial=0) for each in process.calibrations)
    residuals = np.array([(each.values - each.curve.fitted)[each.years >= since] for each in process.calibrations])
    assert_allclose(process.noise @ process.noise.T, residuals @ residuals.T / residuals.shape[1], rtol=1e-6)
    drawn = np.corrcoef(simulate(process, past, 1)[:, :, 0].T)[0, 1]
    assert drawn == pytest.approx(np.corrcoef(residuals)[0, 1], abs=0.08)
    assert drawn > 0.5


@pytest.mark.parametrize(
    ("sizes", "permanent"),
    [([20], 0), ([10, 20], 0), ([20, 25, 12, 3], 0), ([20, 20, 20, 20, 20], 20)],
)
def test_a_shock_at_the_end_does_not_become_the_trend(sizes, permanent):
    series = LINE + 0.3 * noise(120)
    series.iloc[-len(sizes) :] += sizes
    process = trend_change(history(series))
    assert process.parameters["k"]["slope"] == pytest.approx(-3, abs=0.05)
    assert process.central(30)[0, -1] == pytest.approx(LINE[2019] - 90 + permanent, abs=2)


def test_a_slow_recovery_does_not_become_the_trend():
    series = LINE + 0.3 * noise(120)
    series.iloc[-5:] += [20, 19, 18, 17, 16]
    assert trend_change(history(series)).parameters["k"]["slope"] == pytest.approx(-3, abs=0.05)


def test_a_war_is_no_trend_change():
    series = shock(shock(LINE + 0.3 * noise(120), 1944, 30), 1945, 40)
    assert len(trend_change(history(series)).tables["trend_changes"]) == 3


def test_a_history_without_changes_uses_the_pool_of_its_own_time():
    straight = bent_line(70, -1, {}) + noise(70)
    process = trend_change(history(straight.loc[:1995]))
    assert "up to 1990" in process.notes[-1]
    assert process.parameters["k"]["change probability"] == pooled_law("k", 1990, 1.0)[0].probability
    with pytest.raises(NotApplicable, match="no pool covers it up to 1949"):
        pooled_law("k", 1949, 1.0)


def test_the_pool_is_put_on_the_scale_of_the_index():
    assert pooled_law("k", 2019, 10.0)[0].mu == pytest.approx(pooled_law("k", 2019, 1.0)[0].mu + np.log(10))
    pool = json.loads(POOL_FILE.read_text())
    assert {name: tuple(map(int, laws)) for name, laws in pool.items()} == dict.fromkeys(("k", "k1", "k2"), CUT_OFFS)


def test_the_stored_pool_is_what_its_script_gives(real_data):
    stored = json.loads(POOL_FILE.read_text())
    for name, laws in estimate_pool(real_data / "hmd", (1950,)).items():
        assert laws["1950"] == pytest.approx(stored[name]["1950"], abs=2e-4)


@pytest.mark.parametrize("country", ["JPN", "CAN", "USA", "GBR_NP"])
def test_the_pandemic_leaves_the_real_trend_as_it_was(real_data, country):
    def improvement(data, years):
        projected = calibrated("lc-trend-change", data, years=years)
        first, second = projected.central_surface(21).period_rates(np.array([75]), np.array([20, 21])).ravel()
        return 1 - second / first

    dataset = read(real_data / "hmd", countries=[country])
    for data in (dataset.get(country, sex) for sex in ("female", "male")):
        assert improvement(data, None) == pytest.approx(improvement(data, "-2019"), abs=0.002)
