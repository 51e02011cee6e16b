"""The start after a shock: planted ones, whose truth is known, and the pandemic in every real population."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import mortality
from mortality.catalogue import CATALOGUE
from mortality.data.dataset import Dataset
from mortality.forecast.calibration import calibrate
from mortality.forecast.fitting import Fitter
from mortality.forecast.shocks import onsets, without_shocks
from mortality.settings.assumptions import Assumptions
from tests.ensemble.test_ensemble import planted
from tests.populations import population, with_deaths_scaled

PENSIONERS = np.arange(65, 90)
ADJUSTED = [name for name, model in CATALOGUE.items() if model.members[0].adjusts_shocks]


def central(experience, model="ensemble", **assumptions):
    calibrated = calibrate(CATALOGUE[model], Fitter(experience, Assumptions(**assumptions)))
    return calibrated.central_surface(calibrated.steps)


def start(experience, model="ensemble", **assumptions):
    return np.log(central(experience, model, **assumptions).period_rates(PENSIONERS, np.array([1, 2, 15]))[0]).mean(
        axis=1
    )


def with_excess(data, excesses):
    for year, excess in excesses.items():
        data = with_deaths_scaled(data, [year], np.exp(excess))
    return data


def steady(last_year, sex="male", first_year=1980):
    return planted(0.015, sex, lives=1e6, years=np.arange(first_year, last_year + 1))


def jittered(data):
    """With the small good and bad years, and the chance deaths, that a test of an index needs."""
    rng = np.random.default_rng(len(data.sex))
    deaths = rng.poisson(data.deaths * np.exp(rng.normal(0, 0.005, len(data.years)))).astype(float)
    return replace(data, deaths=deaths, rates=deaths / data.exposures)


@pytest.mark.parametrize(("kind", "fade"), [(None, 0.5), ("AO", 0), ("TC", 0.7), ("LS", 1)])
def test_the_excess_fades_as_assumed(kind, fade):
    shocked = with_excess(steady(2021), {2020: 0.1, 2021: 0.2})
    moved = start(shocked, final_outlier=kind) - start(steady(2021), final_outlier=kind)
    assert_allclose(moved, 0.2 * fade ** np.array([1, 2, 15]), atol=0.003)


@pytest.mark.parametrize("last_year", [2019, 2021, 2023])
@pytest.mark.parametrize("kind", [None, "LS"])
def test_a_year_after_the_shock_years_counts_as_any_ordinary_year(last_year, kind):
    def reaction(data, **assumptions):
        lighter = with_excess(data, {data.years[-1]: -0.04})
        return start(lighter, **assumptions) - start(data, **assumptions)

    shocked, inherited = steady(2020), "none"
    if last_year > 2019:
        shocked = with_excess(steady(last_year + 1), {2020: 0.1, 2021: 0.12, 2022: 0.06, 2023: 0.03, 2024: 0.015})
        inherited = f"2020-{last_year}"
    assert_allclose(reaction(shocked, shock_years=inherited, final_outlier=kind), reaction(steady(2015)), rtol=0.05)


@pytest.mark.parametrize("kind", [None, "AO", "LS"])
def test_a_year_that_comes_as_projected_changes_no_projection(kind):
    today = with_excess(steady(2021), {2020: 0.1, 2021: 0.2})
    expected = central(today, final_outlier=kind).period_rates(np.arange(100), np.array([1, 3]))[0]
    later = with_excess(steady(2022), {2020: 0.1, 2021: 0.2})
    rates = np.column_stack([later.rates[:, :-1], expected[0]])
    later = replace(later, rates=rates, deaths=rates * later.exposures)
    revised = central(later, shock_years="2020-2021", final_outlier=kind).period_rates(PENSIONERS, np.array([2]))
    assert_allclose(revised[0, 0], expected[1, PENSIONERS], rtol=0.005)


@pytest.mark.parametrize(
    ("given", "spans"),
    [
        ("2020-", [(2020, 2023)]),
        ([2020, 2021, 2022], [(2020, 2022)]),
        ("2020-2023,2018-2019", [(2018, 2019), (2020, 2023)]),
        ("None", []),
    ],
)
def test_shock_years_replace_the_search(given, spans):
    shocks = without_shocks(steady(2023), Assumptions(shock_years=given))[1]
    assert [(each.onset, each.last_year) for each in shocks] == spans


@pytest.mark.parametrize("given", ["-2020", "20-22", "2020-2022,2021", "covid"])
def test_bad_shock_years_are_named(given):
    with pytest.raises(mortality.InputError, match="--shock-years"):
        mortality.project(steady(2023), shock_years=given)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"shock_years": "1995-1996,2020-"}, "No shock is taken out of 1995-1996"),
        ({"shock_years": "2030-2032"}, "No shock is taken out of 2030-2032"),
        ({"shock_years": "none"}, "Correct --shock-years"),
        ({"shock_years": "2021-2022"}, "does not start a shock in 2020"),
        ({"shock_years": "2002-2022"}, "does not start a shock in 2020"),
        ({"final_outlier": "LS", "years": "-2019"}, "--final-outlier changes nothing"),
    ],
)
def test_shock_settings_that_miss_their_aim_are_warned_of(given, words):
    data = with_excess(steady(2022), {2020: 0.1, 2021: 0.12, 2022: 0.08})
    assert words in " ".join(mortality.project(data, paths=10, **given).warnings)
    assert "--shock-years" not in " ".join(mortality.project(data, paths=10, shock_years="2020-2022").warnings)


def test_the_excess_keeps_its_own_age_pattern():
    calm = steady(2020)
    excess = 0.3 * np.exp(-(((calm.ages - 45) / 20) ** 2))
    factors = np.exp(np.outer(excess, calm.years == 2020))
    data, (shock,) = without_shocks(
        replace(calm, deaths=calm.deaths * factors, rates=calm.rates * factors), Assumptions()
    )
    assert_allclose(shock.transient, excess, atol=0.01)
    assert_allclose(data.rates, calm.rates, rtol=0.01)


@given(st.lists(st.floats(-0.06, 0.3), min_size=3, max_size=3), st.lists(st.floats(-0.02, 0.05), max_size=3))
def test_the_start_lies_between_the_trend_and_the_last_observation(pandemic, later):
    excesses = dict(enumerate(pandemic + later, 2020))
    last = max(excesses)
    shocks = without_shocks(with_excess(steady(last), excesses), Assumptions(outlier_threshold=99))[1]
    for steps in (1, 50):
        effect = shocks[0].effect(PENSIONERS, steps).mean()
        assert min(excesses[last], 0) - 0.005 <= effect <= max(excesses[last], 0) + 0.005


def test_later_years_are_evidence_of_the_lasting_level():
    def permanent(last_year):
        shifted = with_excess(steady(last_year), dict.fromkeys(range(2020, last_year + 1), 0.1))
        return (start(shifted) - start(steady(last_year)))[-1]

    kept = [permanent(year) for year in (2022, 2023, 2024, 2032)]
    assert kept == sorted(kept)
    assert (kept[0], kept[-1]) == pytest.approx((0, 0.1), abs=0.015)


@pytest.mark.parametrize("model", ADJUSTED)
@pytest.mark.parametrize("onset", [2012, 2020])
def test_no_model_deducts_a_shock_that_has_already_gone(model, onset):
    sexes = [jittered(steady(onset + 3, sex, first_year=1955)) for sex in ("female", "male")]
    shocked = [with_excess(each, {onset: 0.18, onset + 1: 0.2, onset + 2: 0.1}) for each in sexes]
    calm, recovered = (Dataset(tuple(pair)).get("A", "female") for pair in (sexes, shocked))
    given = {"years": "1965-"}  # a named first year keeps a model that would be skipped as implausible
    assert (start(recovered, model, **given) - start(calm, model, **given))[0] == pytest.approx(0, abs=0.02)


def test_excluding_the_pandemic_keeps_the_year_after_it():
    higher = with_excess(steady(2023), {2023: 0.06})
    moved = start(higher, exclude_years="2020-2022") - start(steady(2023), exclude_years="2020-2022")
    assert 0.03 < moved[0] < 0.06


def test_a_shock_seen_in_one_sex_is_measured_in_all():
    sexes = {"male": 1.2, "female": 1.04}
    data = Dataset(tuple(with_deaths_scaled(population(sex=sex), [2018], by) for sex, by in sexes.items()))
    assert [onsets(each, 3.5) for each in data] == [[2018], [2018]]
    assert onsets(data.get("AAA", "female").alone(), 3.5) == []


def test_a_second_shock_is_told_from_the_first():
    data = with_excess(steady(2026), {2020: 0.2, 2021: 0.2, 2022: 0.05, 2026: 0.15})
    first, second = without_shocks(data, Assumptions())[1]
    assert (first.onset, second.onset) == (2020, 2026)
    assert second.transient[PENSIONERS].mean() == pytest.approx(0.15, abs=0.005)


@pytest.fixture(scope="module")
def pandemic(real_data):
    return [each for each in mortality.read(real_data / "hmd") if each.years[-1] > 2020 and each.sex != "total"]


def cohort_of_1960(experience, last_year, model="ensemble"):
    return central(experience.select(years=(0, last_year)), model).cohort(65, 2025 - last_year).life_expectancy().item()


@pytest.mark.parametrize("cut", [2022, 2023])
def test_next_years_deaths_are_foreseen(pandemic, cut):
    misses = []
    for data in (each for each in pandemic if each.years[-1] > cut):
        cells = (PENSIONERS, cut + 1 - data.years[0])
        rates = central(data.select(years=(0, cut))).period_rates(PENSIONERS, np.array([1]))[0, 0]
        misses.append(rates @ data.exposures[cells] / data.deaths[cells].sum() - 1)
    print(f"{cut}: {np.median(np.abs(misses)):.1%}, signed {np.median(misses):+.1%}, of {len(misses)}")  # for the docs
    assert np.median(np.abs(misses)) <= 0.025
    assert abs(np.median(misses)) <= 0.015


def test_no_recalibration_since_2019_moves_a_cohort_far(pandemic):
    moves = [np.diff([cohort_of_1960(each, year) for year in range(2019, each.years[-1] + 1)]) for each in pandemic]
    print(f"largest: {np.abs(np.concatenate(moves)).max():.2f}")
    assert np.abs(np.concatenate(moves)).max() <= 0.5


def test_ending_in_2021_hardly_moves_the_adjusted_lee_carter(pandemic):
    for data in pandemic:
        before, after = (
            central(data.select(years=(0, year)), "lc-outlier").cohort(65).life_expectancy() for year in (2019, 2021)
        )
        assert abs(after - before) < 0.6, data.label
