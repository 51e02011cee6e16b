import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mortality import Dataset, InputError, NotApplicable, life_table, project, read
from mortality.catalogue import CATALOGUE, find_models
from mortality.forecast.bootstrap import Refits
from mortality.forecast.calibration import calibrate
from mortality.forecast.fitting import Fitter
from mortality.settings.assumptions import Assumptions
from tests.funds import fund_of, nation
from tests.synthetic import A, B, bent_line, noise, population, rates_alone, walk

DATA = population()
QUIET = bent_line(50, -1.5, {}) + 1e-3 * noise(50)
NEED_MORE_YEARS = {"lc-time-varying", "lc-trend-change", "cbd-trend-change", "cbd-sweeting"}
NEED_BOTH_SEXES = {"li-lee", "product-ratio"}
# With neither a(x) nor curvature, these read the bend of the rates over age as a trend by cohort.
STRAIGHT_IN_AGE = {"m6", "m8"}
MAY_RUN_AWAY = {model.name for model in find_models(["cohort"])}


def expectancies(data, **options):
    """Each model's simulated e65, without the models that are skipped."""
    fitter, found = Fitter(data, Assumptions(**{"paths": 30} | options)), {}
    refits = Refits(fitter.assumptions)
    for name, model in CATALOGUE.items():
        try:
            block = calibrate(model, fitter).simulate(0, refits)
        except NotApplicable:
            continue
        found[name] = block.sample(lambda surface: surface.cohort(65).life_expectancy())
    return pd.DataFrame(found)


@pytest.mark.parametrize("options", [{}, {"exclude_years": "2018-2019"}, {"trend_years": "1980-2005"}])
def test_a_known_future_gives_its_cohort_life_table(options):
    projection = project(population(QUIET, seed=None), "lc-rwd", paths=20, bootstrap="none", **options)
    k = QUIET[2019] - QUIET.mean() - 1.5 * np.arange(1, 36)
    truth = np.exp(A[65:] + B[65:] * k)
    assert projection.first_year == 2020
    assert projection.survival(65, to=100).median == pytest.approx(np.exp(-truth.sum()), rel=1e-3)
    assert projection.life_expectancy().median == pytest.approx(life_table(truth, 65).life_expectancy(), abs=0.05)
    assert projection.reduction(65).median == pytest.approx(-np.expm1(-1.5 * B[65]), rel=1e-3)


def test_the_verbs_the_frame_and_the_paths_tell_one_story():
    projection = project(DATA, "lc-rwd", paths=260, horizon=56, interest=0.03)
    frame, q = projection.to_frame().set_index(["measure", "age"])["median"], pd.concat(projection.paths())
    for measure in ("life_expectancy", "annuity", "insurance", "net_premium", "reduction"):
        assert getattr(projection, measure)(85).median == frame[measure, 85]
    cohort = q.query("year - age == 2020 - 65").pivot(index="path", columns="age", values="q")
    annuities = life_table(-np.log1p(-cohort), 65).annuity_due(0.05)
    assert len(annuities) == 260
    assert np.median(annuities) == pytest.approx(projection.annuity(interest=0.05).median)
    medians = projection.quantiles().set_index(["year", "age"])["q"]
    assert_allclose(medians, q.groupby(["year", "age"])["q"].median())


def test_the_seed_fixes_every_figure():
    first, again, other = (project(DATA, "lc-arima", paths=20, seed=seed).life_expectancy() for seed in (1, 1, 2))
    assert first == again != other


def test_improvement_can_stop():
    projection = project(DATA, "lc-rwd", paths=20, improvement_years=5)
    before, stopped, later = (projection.life_expectancy(year=year).median for year in (2023, 2024, 2060))
    assert before < stopped == later


def test_an_observed_jump_off_keeps_the_last_rates_but_no_zero():
    data = population(QUIET, seed=None)
    data.deaths[[10, 70], -1] *= [0, 1.3]
    data.rates[:] = data.deaths / data.exposures
    projection = project(data, "lc-rwd", paths=20, bootstrap="none", jump_off="observed", horizon=1)
    rates = -np.log1p(-projection.quantiles()["q"])
    assert rates[70] == pytest.approx(data.rates[70, -1] * np.exp(-1.5 * B[70]), rel=0.01)
    assert rates[10] == pytest.approx(data.rates[10, -2], rel=0.2)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: project(DATA, "lc-rdw"), InputError, "Did you mean lc-rwd"),
        (lambda: project(DATA, "lc-rwd", paths=10).life_expectancy(year=2019), InputError, "not 2019"),
        (lambda: project(DATA, "lc-rwd", paths=10).insurance(65.5), InputError, "whole numbers"),
        (lambda: project(DATA, "lc-rwd", paths=10).annuity(interest=3), InputError, "interest"),
        (lambda: project(DATA, "lc-rwd", paths=10).quantiles([50]), InputError, "between 0 and 1"),
        (lambda: project(DATA, "cbd-rwd", paths=10).life_expectancy(0), NotApplicable, "start at 50"),
        (lambda: project(DATA, "lc-rwd", paths=10, ages="0-60").annuity(), NotApplicable, "end at 60"),
        (lambda: project(DATA, "cbd-rwd").analytic_intervals(2030), NotApplicable, "need Lee-Carter"),
    ],
)
def test_what_cannot_be_given_is_explained(call, error, message):
    with pytest.raises(error, match=message):
        call()


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (DATA, {"exclude_years": "1980-1984,2018-2019", "closure": "coale-guo", "bootstrap": "residual"}),
        (DATA, {"fit": "svd", "trend_years": "1985-2015", "closure": "relational", "jump_off": "recent"}),
        (rates_alone(DATA), {"ages": "60-89", "closure": "coale-kisker", "criterion": "bic", "za_lags": "auto"}),
        (population(walk(50), lives=1500), {"verdict": "published", "significance": 0.1, "final_outlier": "LS"}),
    ],
)
def test_every_model_lands_near_the_baseline_on_awkward_input(data, options):
    medians = expectancies(data, **options).median().drop(list(STRAIGHT_IN_AGE), errors="ignore")
    assert set(medians.index) == set(CATALOGUE) - NEED_BOTH_SEXES - STRAIGHT_IN_AGE
    assert_allclose(medians, project(DATA, "lc-rwd", paths=50).life_expectancy().median, atol=2.5)


@pytest.mark.parametrize(("years", "at_least"), [(10, 4), (15, 8), (21, 13)])
def test_a_short_series_is_projected_or_skipped(years, at_least):
    medians = expectancies(population(walk(years))).median().drop(list(STRAIGHT_IN_AGE), errors="ignore")
    assert len(medians) >= at_least
    assert medians.between(17, 23).all()


def test_heavy_tailed_paths_stay_finite():
    k = bent_line(100, -1, {1950: -0.05, 1970: 4, 1985: -5}) + 0.01 * noise(100)
    for model in ("lc-trend-change", "cbd-trend-change"):
        frame = project(population(k, seed=None), model, paths=1000, bootstrap="none").to_frame()
        assert np.isfinite(frame.loc[frame["reason"].isna(), ["mean", "lo", "cte995"]]).all(axis=None)


@pytest.mark.parametrize(
    ("country", "sex", "options"),
    [
        ("BEL", "male", {"years": "1841-"}),
        ("ISL", "female", {"fit": "svd"}),
        ("BGR", "male", {"fit": "svd"}),
        ("BGR", "female", {}),
        ("KOR", "female", {}),
        ("KOR", "male", {"fit": "svd"}),
        ("TWN", "male", {}),
    ],
)
def test_every_model_is_plausible_on_the_hard_populations(real_data, country, sex, options):
    data = read(real_data / "hmd", countries=[country]).get(country, sex)
    medians = expectancies(data, paths=250, paths_per_refit=25, **options).median()
    assert set(CATALOGUE) - set(medians.index) - MAY_RUN_AWAY <= (NEED_MORE_YEARS if country == "KOR" else set())
    assert medians.between(10, 30).all(), medians


def test_models_chooses_the_model_where_none_is_named():
    assert project(DATA, models="lc-rwd", paths=10).annuity() == project(DATA, "lc-rwd", paths=10).annuity()
    with pytest.raises(InputError, match="one at a time"):
        project(DATA, models="lc-rwd,cbd-rwd")


def test_a_dataset_is_projected_only_if_it_leaves_no_choice():
    assert project(Dataset((DATA,)), paths=10).annuity() == project(DATA, paths=10).annuity()
    with pytest.raises(InputError, match=r'data.get\("NATION", "female"\)'):
        project(nation())
    with pytest.raises(InputError, match="given a str"):
        project("hmd")


def test_funds_must_name_the_population_that_takes_the_reference():
    fund = fund_of(DATA)
    assert project(fund, "lc-rwd", reference=DATA, funds="fund", paths=10).relation is not None
    with pytest.raises(InputError, match="Did you mean FUND"):
        project(fund, reference=DATA, funds="FUMD")


@pytest.mark.parametrize("model", [DATA, ["lc-rwd", "ensemble"]])
def test_a_model_is_one_name(model):
    with pytest.raises(InputError, match="model is one name"):
        project(DATA, model)
