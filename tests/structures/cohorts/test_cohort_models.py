from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mortality import AgePeriodCohort, InputError, NotApplicable, project, read
from mortality.catalogue import CATALOGUE
from mortality.forecast.calibration import calibrate
from mortality.forecast.fitting import Fitter
from mortality.models import Component, Model
from mortality.processes.adjusted_walk import adjusted_walk
from mortality.settings.assumptions import Assumptions
from mortality.structures.cohorts.renshaw_haberman import fit_renshaw_haberman
from tests.synthetic import A, calibrated, from_rates, rates_alone, walk

AGES, YEARS = np.arange(60, 90), np.arange(1990, 2020)
BORN = YEARS - AGES[:, None]
SENSITIVITIES = np.linspace(1.3, 0.7, 30)
NAMES = ["apc", "m6", "m7", "m8", "plat", "rh"]


def golden(born):
    return -0.1 * np.exp(-(((born - 1931) / 3) ** 2))


def with_a_golden_cohort(**options):
    k = 0.01 * walk(30).to_numpy()
    rates = np.exp(A[AGES, None] + np.outer(SENSITIVITIES, k - k.mean()) + golden(BORN))
    return from_rates(rates, ages=AGES, **options)


DATA = with_a_golden_cohort()


def fitted(name, data=DATA):
    return CATALOGUE[name].members[0].structure.fit(data, Assumptions())


def central_rates(projected, ages, steps):
    return projected.central_surface(50).period_rates(np.array(ages), np.array(steps))[0]


def test_the_fit_is_statsmodels_glm_on_all_but_the_corner_cohorts_and_the_gaps():
    data = DATA.select(exclude_years=[2000, 2001])
    cells = (
        data.to_frame().dropna().assign(born=lambda frame: frame["year"] - frame["age"]).query("1904 <= born <= 1956")
    )
    by_year = pd.get_dummies(cells["year"], dtype=float).to_numpy()
    dummies = [pd.get_dummies(cells[name], dtype=float) for name in ("age", "born")]
    design = np.hstack([*dummies, by_year, by_year * (cells[["age"]].to_numpy() - 75)])
    basis = np.linalg.svd(design, full_matrices=False)[0][:, : np.linalg.matrix_rank(design)]
    theirs = sm.GLM(cells["deaths"], basis, sm.families.Poisson(), exposure=cells["exposure"]).fit()
    fit = fitted("plat", data)
    assert (fit.deviance, fit.log_likelihood, fit.aic) == pytest.approx((theirs.deviance, theirs.llf, theirs.aic))


@pytest.mark.parametrize("name", ["plat", "rh"])
def test_a_planted_cohort_is_found_and_followed_into_the_future(name):
    exact = with_a_golden_cohort(seed=None)
    effects = fitted(name, exact).cohort_effects
    planted = golden(effects.index.to_numpy())
    assert_allclose(np.diff(effects, 3), np.diff(planted, 3), atol=0.002)
    projected = calibrated(name, exact, years="1990-2009")
    bends = np.diff(np.log(central_rates(projected, AGES, [1, 6])), 2, axis=1)
    assert list(AGES[1:-1][bends.argmax(axis=1)]) == [79, 84]


@settings(max_examples=6)
@given(st.floats(40, 100), st.floats(0.01, 50), st.floats(-3, 3), st.booleans())
def test_neither_rates_nor_forecasts_depend_on_how_the_age_functions_are_written(centre, scale, mix, static):
    def of(model):
        own = Model("own", "", (Component(model.structure("own", (60, 89)), adjusted_walk),))
        projected = calibrate(own, Fitter(DATA, chosen))
        return np.hstack([projected.fit.fitted_rates, central_rates(projected, AGES, [1, 10, 40]).T])

    chosen = Assumptions(years="1990-", outlier_threshold=50)
    plain = AgePeriodCohort([1, lambda x: x - 75, lambda x: (x - 75) ** 2], static=static)
    other = AgePeriodCohort([scale, lambda x: centre - x, lambda x: (x - centre) ** 2 + mix * x], -scale, static)
    assert_allclose(of(other), of(plain), rtol=2e-4)


def test_renshaw_haberman_has_no_trend_in_its_cohort_effect():
    fit = fit_renshaw_haberman(DATA)
    effects = fit.cohort_effects
    assert_allclose(np.polyfit(effects.index - 1930, effects, 1), 0, atol=1e-9)
    assert fit.age_parameters()["b"].sum() == pytest.approx(1)


@pytest.mark.parametrize("lives", [2e5, 1500])
@pytest.mark.parametrize("name", ["m7", "m8", "rh"])
def test_a_refit_is_the_fit_of_the_resampled_deaths(name, lives):
    data = with_a_golden_cohort(lives=lives)
    fit, drawn = fitted(name, data), np.random.default_rng(1).poisson(data.deaths, (3, 30, 30)).astype(float)
    for deaths, logs in zip(drawn, fit.past_predictor(fit.refit(drawn), np.arange(30)), strict=True):
        fresh = fitted(name, replace(data, deaths=deaths, rates=deaths / data.exposures))
        weighted = np.isfinite(fresh.residuals)
        assert_allclose(logs[weighted], np.log(fresh.fitted_rates[weighted]), atol=2 / np.sqrt(lives))


def test_only_unseen_cohorts_get_noise_and_it_is_their_random_walks():
    fit = fitted("apc")
    drawn = fit.with_own_noise(fit.point.take(np.zeros(4000, dtype=int)), np.random.default_rng(1))
    spread = drawn.cohorts.std(axis=0)[fit.layout.observed[-1] :]
    assert spread[0] == pytest.approx(0, abs=1e-12)
    assert spread[1] == pytest.approx(fit.cohort_process.estimates["sigma"], rel=0.06)
    assert spread[30] > 3 * spread[1]


@pytest.mark.parametrize("name", ["plat", "rh"])
def test_rates_alone_and_a_past_shock_change_little(name):
    factors = np.where(YEARS == 1990, 1.25, 1) ** SENSITIVITIES[:, None]
    shocked = replace(DATA, deaths=DATA.deaths * factors, rates=DATA.rates * factors)
    medians = [project(each, name, paths=250).life_expectancy().median for each in (DATA, rates_alone(DATA), shocked)]
    assert np.ptp(medians) < 0.2


def test_a_projection_that_runs_away_is_skipped_unless_the_years_were_chosen():
    k = -0.07 * np.arange(30)
    racing = from_rates(np.exp(A[AGES, None] + k - k.mean()), ages=AGES)
    with pytest.raises(NotApplicable, match="run away when projected"):
        project(racing, "apc")
    assert any("run away" in each for each in project(racing, "apc", years="1990-", paths=10).warnings)


@pytest.mark.parametrize(
    ("model", "data", "error", "message"),
    [
        (AgePeriodCohort([]), DATA, InputError, "at least one"),
        (AgePeriodCohort([1, lambda x: x, lambda x: x - 70]), DATA, InputError, "combination of the others"),
        (AgePeriodCohort([1, lambda x: x[:5]]), DATA, InputError, r"period\[1\]"),
        (AgePeriodCohort([1], cohort=0), DATA, InputError, "`cohort`"),
        (AgePeriodCohort([1]), DATA.select(ages=(60, 65)), NotApplicable, "need 10 ages"),
        (AgePeriodCohort([1]), with_a_golden_cohort(lives=15), NotApplicable, "too thin"),
    ],
)
def test_what_cannot_be_fitted_is_explained(model, data, error, message):
    with pytest.raises(error, match=message):
        model.fit(data)


@pytest.mark.parametrize("label", ["EW_male", "NLD_female", "JPN_male"])
def test_fits_and_forecasts_are_stmomos(real_data, reference, label):
    theirs, (country, sex) = reference("stmomo-cohort-models.json")["fits"][f"{label}_log"], label.split("_")
    if country == "EW":
        data = read(real_data / "shapes/stmomo/EWMaleData_long.csv", name="EW", sex=sex)
    else:
        data = read(real_data / "hmd" / country)
    first, last = theirs["years"]
    for name in NAMES:
        if not (expected := theirs["models"].get("RH_approxConst" if name == "rh" else name.upper())):
            continue
        projected = calibrated(name, data.get(country, sex), years=f"{first}-{last}")
        fit, rates = projected.fit, central_rates(projected, [65, 75, 85], [2021 - last, 2041 - last])
        assert (projected.window_fit.label, fit.parameter_count) == (name, expected["npar"])
        forecasts = np.array(list(expected["forecast"]["rates"].values()))
        print(label, name, fit.deviance - expected["deviance"], np.abs(rates / forecasts - 1).max())
        if name == "rh":
            # StMoMo stops short of the maximum. An exact fit from its parameters reaches this one.
            exact = expected["independent_newton_check"]
            assert fit.deviance <= expected["deviance"]
            assert fit.deviance == pytest.approx(exact["deviance"], abs=0.01)
            assert projected.process.parameters["k"]["slope"] == pytest.approx(exact["kt_drift"], rel=1e-3)
            assert_allclose(rates, forecasts, rtol=0.006)
        else:
            assert fit.deviance == pytest.approx(expected["deviance"], abs=0.01)
            assert fit.bic == pytest.approx(expected["BIC"], abs=0.02)
            assert_allclose(fit.cohort_effects, [each for each in expected["gc"] if each is not None], atol=1e-5)
            assert_allclose(rates, forecasts, rtol=0.001)
