import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from benchmarks.false_alarms import flagged_share
from mortality import InputError, NotApplicable, find_outliers
from mortality.diagnostics.outlier_search import OutlierSearch
from tests.synthetic import bent_line, index, noise, shock, walk

DECAYS = {"AO": 0.0, "TC": 0.7, "LS": 1.0}


def kinds(analysis):
    return [(each.year, each.type) for each in analysis.outliers]


def test_finding_none_is_a_normal_result():
    analysis = find_outliers(walk())
    assert analysis.to_frame().empty
    assert_allclose(analysis.adjusted, walk())
    assert analysis.diagnostics()["aic_before"] == analysis.diagnostics()["aic_after"]


@pytest.mark.parametrize("kind", DECAYS)
@pytest.mark.parametrize("gaps", [[], [1960, 1961, 1962, 1999]])
def test_a_planted_outlier_is_typed_sized_and_removed(kind, gaps):
    analysis = find_outliers(shock(walk(), 1985, 15, DECAYS[kind]).drop(gaps))
    assert kinds(analysis) == [(1985, kind)]
    assert analysis.outliers[0].size == pytest.approx(15, abs=2)
    assert np.nanmax(np.abs(analysis.adjusted - walk() - 15 * (kind == "LS"))) < 2
    assert analysis.diagnostics()["aic_after"] < analysis.diagnostics()["aic_before"]


def test_a_level_shift_is_its_step_less_the_other_steps_mean():
    series = shock(walk(), 1985, 15, 1.0)
    steps = series.diff().dropna()
    others = steps.drop(1985)
    (found,) = find_outliers(series).outliers
    assert found.size == pytest.approx(steps[1985] - others.mean())
    assert found.t == pytest.approx(found.size / np.sqrt(others.var(ddof=0) * 68 / 69 * (1 + 1 / 68)))


@pytest.mark.parametrize("d", [0, 1, 2])
def test_an_innovation_is_found_under_any_order(d):
    shocks = noise(90) + 14 * (np.arange(90) == 50)
    values = lfilter([1], [1, 0.6], shocks)
    for _ in range(d):
        values = np.cumsum(values)
    analysis = find_outliers(index(values), order=(1, d, 0))
    assert kinds(analysis) == [(1980, "IO")]
    assert analysis.after.errors.ar[0] == pytest.approx(-0.6, abs=0.15)
    assert np.abs(analysis.adjusted - values).max() <= np.abs(analysis.effect()).max() + 1e-9


def test_outliers_do_not_hide_each_other():
    series = shock(shock(shock(walk(), 1968, 25), 1969, 40), 2000, -8, 1.0)
    assert kinds(find_outliers(series)) == [(1968, "AO"), (1969, "AO"), (2000, "LS")]


@pytest.mark.parametrize("year", [1965, 2008])
def test_a_sharp_change_of_drift_is_no_run_of_level_shifts(year):
    series = walk() + bent_line(70, 0, {year: -6})
    assert kinds(find_outliers(series)) == []
    assert kinds(find_outliers(shock(series, 2019, 10))) == [(2019, "AO")]


def test_the_decay_is_a_setting():
    analysis = find_outliers(shock(walk(), 1985, 30, 0.4), decay=0.4)
    assert kinds(analysis) == [(1985, "TC")]


@pytest.mark.parametrize("kind", DECAYS)
def test_a_last_year_outlier_follows_the_stated_assumption(kind):
    analysis = find_outliers(shock(walk(), 2019, 12), final_type=kind)
    (found,) = analysis.outliers
    assert (found.type, found.assumed) == (kind, True)
    assert_allclose(analysis.effect(3)[-3:], found.size * DECAYS[kind] ** np.arange(1, 4))


def test_changing_variance_finds_a_shock_that_old_noise_would_hide():
    series = shock(index(np.cumsum(noise(150) * np.where(np.arange(150) < 100, 6, 1))), 2015, 8)
    assert (2015, "AO") not in kinds(find_outliers(series))
    assert kinds(find_outliers(series, changing_variance=True)) == [(2015, "AO")]


def test_late_thresholds_tell_a_rise_from_a_fall():
    flat = walk()
    flat[2019] = flat[2018] - 1.5
    rise, fall = (kinds(find_outliers(shock(flat, 2019, size), late_thresholds=(2.5, 3.5))) for size in (3.2, -3.2))
    assert (2019, "AO") in rise
    assert (2019, "AO") not in fall


def test_the_years_after_a_recent_persistent_shock_say_nothing_of_the_trend():
    analysis = find_outliers(shock(shock(walk(), 2016, 15, 1.0), 1985, 15))
    assert analysis.years[analysis.informative.isna()].tolist() == [1985, 2016, 2017, 2018, 2019]


def test_the_cycle_ends_when_orders_alternate(monkeypatch):
    orders = iter([(1, 1, 0), (0, 1, 0)] * 3)
    monkeypatch.setattr(OutlierSearch, "identify", lambda self, values: next(orders))
    analysis = find_outliers(shock(walk(), 1985, 15))
    assert (analysis.after.errors.order, kinds(analysis)) == ((0, 1, 0), [(1985, "AO")])


def test_the_default_threshold_raises_few_false_alarms_and_finds_a_pandemic():
    assert flagged_share(3.5, 50, 150) < 0.15
    assert flagged_share(2.5, 50, 60) > 0.5
    assert flagged_share(3.5, 50, 60, shock=7.0) > 0.95


@pytest.mark.parametrize(("series", "reason"), [(walk(14), "has 14 years"), (index(np.ones(30)), "constant")])
def test_an_unsuitable_series_is_skipped(series, reason):
    with pytest.raises(NotApplicable, match=reason):
        find_outliers(series)


@pytest.mark.parametrize("options", [{"decay": 1.5}, {"threshold": 0}, {"final_type": "IO"}])
def test_bad_arguments_are_refused(options):
    with pytest.raises(InputError):
        find_outliers(walk(), **options)
