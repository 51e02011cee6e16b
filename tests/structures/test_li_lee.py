from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.stats import multivariate_normal

from mortality import Dataset, NotApplicable, project, read
from mortality.catalogue import CATALOGUE
from mortality.data.companions import with_companions
from mortality.forecast.common_trend import fit_common_trends
from mortality.forecast.fitting import Fitter
from mortality.processes.coherent import Equations
from mortality.settings.assumptions import Assumptions
from mortality.settings.run import Settings
from mortality.stages.population import analyse
from mortality.structures import li_lee
from tests.populations import with_deaths_scaled
from tests.synthetic import A, B, from_rates, noise, rates_alone, simulate, walk

AGES = np.arange(50, 100)
K = walk(60).to_numpy()


def series(country, sex, kappa=0.0, seed=0, lives=2e6):
    logs = A[AGES, None] + np.outer(B[AGES], K - K.mean()) + kappa - 0.4 * (sex == "female")
    return replace(from_rates(np.exp(logs), lives, seed, AGES), country=country, sex=sex)


def autoregression(phi, seed):
    kappa = np.zeros(60)
    for year, shock in enumerate(0.02 * noise(59, seed), 1):
        kappa[year] = phi * kappa[year - 1] + shock
    return kappa


GROUP = [series("BIG", sex, seed=seed, lives=1e8) for seed, sex in enumerate(("female", "male"))]
SMALL = Dataset(tuple(series("A", sex, autoregression(0.6, seed), seed) for seed, sex in ((3, "female"), (4, "male"))))
MALES = SMALL.get("A", "male")


def li_lee_of(experience, **options):
    return project(experience, "li-lee", **options)._model


def test_the_planted_trend_and_deviation_are_recovered_and_the_deviation_reverts():
    projected = li_lee_of(MALES, group=GROUP, drift_error=False)
    fit, kappa = projected.fit, autoregression(0.6, 4)
    assert_allclose(np.outer(fit.common.b, fit.common.k), np.outer(B[AGES], K - K.mean()), atol=0.005)
    assert_allclose(fit.indexes["kappa"] / len(AGES), kappa - kappa.mean(), atol=0.008)
    estimates = projected.process.parameters["kappa"]
    assert estimates["phi"] == pytest.approx(np.polyfit(kappa[:-1], kappa[1:], 1)[0], abs=0.05)
    assert not projected.process.warnings
    far = simulate(projected.process, projected.history, 80)[:, 1, -1]
    assert far.std() == pytest.approx(estimates["sigma"] / np.sqrt(1 - estimates["phi"] ** 2), rel=0.05)
    assert far.mean() == pytest.approx(estimates["intercept"] / (1 - estimates["phi"]), abs=0.1)


def test_the_joint_estimate_maximises_the_gaussian_likelihood_with_a_shorter_series():
    rng = np.random.default_rng(2)
    levels = rng.standard_normal((40, 2))
    steps = [-1, 0.2] + levels * [0, -0.4] + rng.multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], 40)
    steps[:12, 1] = np.nan

    def loss(free):
        errors, root = steps - free[:2] - levels * [0, free[2]], np.array([[free[3], 0], free[4:]])
        joint = multivariate_normal(cov=root @ root.T).logpdf(errors[12:]).sum()
        return -joint - multivariate_normal(cov=free[3] ** 2).logpdf(errors[:12, 0]).sum()

    best = minimize(loss, [-1, 0, 0, 1, 0.5, 1]).x
    estimates, _, covariance = Equations(steps, levels).estimate(np.array([False, True]), jointly=True)
    assert_allclose(estimates, [*best[:2], 0, best[2]], atol=1e-4)
    assert covariance[0, 1] == pytest.approx(best[3] * best[4], abs=1e-4)


def test_a_deviation_that_does_not_revert_is_reported_and_never_explodes():
    drifting = series("A", "male", 1e-4 * np.arange(60) ** 2)
    projection = project(drifting, "li-lee", group=GROUP, paths=50)
    assert any("does not revert" in warning for warning in projection.warnings)
    assert projection._model.process.parameters["kappa"]["phi"] == 1


def test_without_a_group_the_sexes_share_one_trend_and_each_sees_the_same_estimate():
    female, male = (li_lee_of(each).fit for each in SMALL)
    assert female.common.experience.checksum == male.common.experience.checksum
    assert_allclose(male.common.experience.deaths, sum(each.deaths for each in SMALL))
    assert_allclose(female.joint_indexes["kappa"], male.joint_indexes["kappa" + li_lee.OTHER])


def test_a_pandemic_is_taken_out_of_the_group_too_and_rates_alone_agree():
    def median(factor=1.0, change=lambda each: each):
        every = [
            with_deaths_scaled(replace(each.alone(), years=each.years + 2), [2020, 2021], factor) for each in SMALL
        ]
        group = [with_deaths_scaled(replace(each, years=each.years + 2), [2020, 2021], factor) for each in GROUP]
        males = Dataset(tuple(map(change, every))).get("A", "male")
        return project(males, "li-lee", group=group, paths=250).life_expectancy(65, year=2040).median

    assert median(1.2) == pytest.approx(median(), abs=0.05)
    assert median(change=rates_alone) == pytest.approx(median(), abs=0.1)


def test_the_common_fit_can_be_handed_over_and_changes_no_figure():
    populations = with_companions([*SMALL, *GROUP], [*SMALL, *GROUP], group=["A", "BIG"])
    assumptions, component = Assumptions(group="A,BIG"), CATALOGUE["li-lee"].members[0]
    shared, alone = (
        fit_common_trends(populations, assumptions),
        Fitter(populations[0], assumptions).fit_of(component).fit,
    )
    assert len(shared) == 2
    handed = Fitter(populations[0], assumptions, shared=shared).fit_of(component).fit
    assert any(handed.common is each for each in shared.values())
    assert len(shared) == 2
    assert handed.joint_indexes.equals(alone.joint_indexes)


@pytest.mark.parametrize(
    ("data", "group", "message"),
    [
        (MALES.alone(), [], "has no group"),
        (MALES, [MALES], "A alone"),
        (MALES, GROUP[:1], "BIG has no male deaths"),
        (MALES, [rates_alone(each) for each in GROUP], "BIG has no male deaths"),
        (MALES, [each.select(years=(0, 2005)) for each in GROUP], "in common, up to 2019"),
    ],
)
def test_a_population_without_a_usable_group_is_skipped_with_the_reason(data, group, message):
    with pytest.raises(NotApplicable, match=message):
        project(data, "li-lee", group=group)


def test_a_run_of_li_lee_alone_on_a_lone_series_is_a_skip_and_no_failure():
    tables = analyse(MALES.alone(), Settings(models="li-lee", backtest=False))
    assert (tables["comparison"]["status"].item(), tables["populations"]["status"].item()) == ("skipped", "ok")


@pytest.fixture(scope="module")
def europe(real_data):
    return read(real_data / "hmd", countries=["BEL", "DNK", "FRATNP", "GBR_NP", "ISL", "NLD", "SWE"])


@pytest.mark.parametrize("sex", ["female", "male"])
def test_fits_and_forecasts_are_gnms(europe, reference, sex):
    theirs = reference("li-lee.json")[sex]
    projected = li_lee_of(europe.get("NLD", sex).alone(), group=list(europe), years="1970-2018", ages="0-90")
    fit, rates = (
        projected.fit,
        projected.central_surface(30).period_rates(np.array([0, 40, 65, 85]), np.array([10, 30])),
    )
    assert (fit.common.deviance, fit.deviance) == pytest.approx(
        (theirs["common"]["deviance"], theirs["NLD"]["deviance"]), abs=0.01
    )
    assert_allclose(fit.indexes.T, [theirs["common"]["K"], theirs["NLD"]["kappa"]], atol=1e-4)
    assert_allclose(rates[0], [list(each.values()) for each in theirs["NLD_central_forecast_rates"].values()], 1e-6)


# By year: cohort life expectancy at 0 and at 65 of males, then of females.
AG2020 = {2021: (89.3, 20.0, 91.7, 22.9), 2046: (91.6, 22.7, 93.8, 25.3), 2071: (93.3, 24.9, 95.3, 27.3)}
IABE2020 = {2020: (89.91, 20.38, 91.54, 23.14), 2040: (92.08, 22.94, 93.15, 25.09)}
OTHER_DATA = pytest.mark.xfail(strict=True, reason="misses by up to 0.19 on HMD's Belgium: see docs/validation.md")


@pytest.mark.parametrize(
    ("country", "own_from", "group_from", "published", "age"),
    [
        ("NLD", 1983, 1970, AG2020, 0),
        ("NLD", 1983, 1970, AG2020, 65),
        pytest.param("BEL", 1988, 1988, IABE2020, 0, marks=OTHER_DATA),
        ("BEL", 1988, 1988, IABE2020, 65),
    ],
)
def test_the_national_standards_life_expectancies(real_data, europe, country, own_from, group_from, published, age):
    group, misses = list(read(real_data / "europe/eu14.csv")), []
    for column, sex in ((0, "male"), (2, "female")):
        own = europe.get(country, sex).select(years=(own_from, 2019))
        surface = li_lee_of(own, group=group, years=f"{group_from}-2019", ages="0-90").central_surface(180)
        for year, figures in published.items():
            misses.append(surface.cohort(age, year - 2019).life_expectancy().item() - figures[column + (age > 0)])
    print(country, age, np.round(misses, 3))
    assert np.abs(misses).max() < 0.15
