"""Chance deaths are no part of a trend, rates alone are weighted as counts are, and outcomes include chance."""

from dataclasses import replace

import numpy as np
import pytest

import mortality
from mortality.catalogue import CATALOGUE, find_models
from mortality.forecast.calibration import calibrate
from mortality.forecast.fitting import Fitter
from mortality.settings.assumptions import Assumptions
from mortality.stages.poisson_noise import PoissonNoise
from mortality.structures.pseudo_counts import with_counts
from tests.forecast.test_shocks import central
from tests.populations import population


def rates_alone(data):
    return replace(data, deaths=None, exposures=None).alone()


def thinned(data, lives, seed):
    exposures = data.exposures * lives / data.exposures.sum(axis=0)
    deaths = np.random.default_rng(seed).poisson(data.rates * exposures).astype(float)
    return mortality.Experience.from_counts("FUND", data.sex, data.ages, data.years, deaths, exposures)


def test_chance_deaths_do_not_pass_for_lasting_steps():
    def sigmas(data):
        process = calibrate(CATALOGUE["lc-rwd"], Fitter(data, Assumptions(ages="55-99"))).process
        estimates = process.parameters["k"]
        return np.array([estimates["sigma"], estimates["lasting sigma"]]) / abs(estimates["slope"])

    nation = population(size=1e8).select(ages=(55, 99))
    seen, permanent = np.mean([sigmas(thinned(nation, 200_000, seed)) for seed in range(8)], axis=0)
    assert seen > 1.7 * sigmas(nation)[0]
    assert permanent == pytest.approx(sigmas(nation)[0], rel=0.2)


@pytest.mark.parametrize("size", [3e3, 1e5])
def test_stand_in_counts_have_about_the_true_size(size):
    data = population(size=size).select(ages=(30, 95))
    assert np.sum(with_counts(rates_alone(data)).deaths) == pytest.approx(data.deaths.sum(), rel=0.15)


def test_stand_in_counts_give_no_likelihood():
    fit = Fitter(rates_alone(population()), Assumptions()).fit_of(CATALOGUE["lc-rwd"].members[0]).fit
    assert (fit.deviance, fit.aic) == (None, None)


@pytest.mark.parametrize("measure", ["log_m65", "e65_period"])
def test_a_forecast_of_the_true_rates_holds_nine_outcomes_in_ten(measure):
    truth, steps = population(size=1e9).select(ages=(65, 99)), np.arange(1, 20)

    def measured(data):
        rates = data.rates[:, -19:].T
        return np.log(rates[:, 0]) if measure == "log_m65" else mortality.life_table(rates + 1e-9, 65).life_expectancy()

    held = []
    for seed in range(30):
        small = thinned(truth, 100_000, seed)
        paths = PoissonNoise(small, 2000, steps, seed).added_to(measure, np.tile(measured(truth), (400, 1)))
        low, high = np.quantile(paths, [0.05, 0.95], axis=0)
        held.append((low <= measured(small)) & (measured(small) <= high))
    assert np.mean(held) == pytest.approx(0.9, abs=0.04)


@pytest.fixture(scope="module")
def real(real_data):
    return mortality.read(real_data / "hmd")


def test_rates_alone_agree_with_counts(real):
    cases = [(each, "ensemble") for each in real]
    cases += [
        (real.get("CZE", "male"), name) for name in ("lc-rwd", "lc-outlier", "lc-trend-change", "cbd-rwd", "plat")
    ]
    for data, model in cases:
        counted, alone = (central(each, model).cohort(65).life_expectancy() for each in (data, rates_alone(data)))
        assert abs(counted - alone) < 0.2, (data.label, model)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_resampling_leaves_a_funds_median_alone(real, seed):
    fund = thinned(real.get("GBR_NP", "male").select(years=(2005, 2019), ages=(55, 100)), 50_000, seed)
    compared = 0
    for model in find_models(["lee-carter"]):
        try:
            pair = [mortality.project(fund, model.name, ages="55-100", bootstrap=kind) for kind in ("poisson", "none")]
        except mortality.NotApplicable:
            continue
        assert pair[0].life_expectancy().median == pytest.approx(pair[1].life_expectancy().median, abs=0.2), model.name
        compared += 1
    assert compared >= 4
