from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import chi2

from mortality import Experience
from mortality.actuarial.credibility import relate
from mortality.actuarial.relation import LEVEL_SPREAD, YEARLY_DRIFT
from tests.funds import fund_of, nation

NATION = nation().get("NATION", "male")


def counts(fund, deaths, exposures):
    return Experience.from_counts("FUND", "male", fund.ages, fund.years, deaths, exposures)


@pytest.mark.parametrize("kind", [{}, {"years": 1}, {"by_amounts": True}], ids=str)
def test_the_levels_interval_holds_the_truth_nine_times_in_ten(kind):
    levels = np.array([relate(fund_of(NATION, seed=seed, **kind), NATION).level for seed in range(300)])
    assert 0.85 <= np.mean((levels[:, 1] <= 0.8) & (levels[:, 2] >= 0.8)) <= 0.95


@pytest.mark.parametrize("lives", [20, 200, 5000])
def test_the_level_is_buhlmanns_blend(lives):
    relation = relate(fund_of(NATION, lives, years=3, seed=None), NATION)
    expected = relation.expected.sum()
    weight = expected / (expected + LEVEL_SPREAD**-2)
    assert relation.credibility == pytest.approx(weight)
    assert relation.level[0] == pytest.approx(weight * 0.8 + 1 - weight, abs=1e-3)


def test_a_large_fund_gets_its_own_level_and_slope_which_fade_at_the_oldest_ages():
    ages = np.arange(55, 96)
    planted = np.exp(-0.3 + 0.1 * (ages - 75) / 10)
    relation = relate(fund_of(NATION, 1e7, ratio=planted[:, None], ages=(55, 95), seed=None), NATION)
    assert relation.ratios(ages[5:]) == pytest.approx(planted[5:], rel=1e-3)
    assert relation.slope[0] == pytest.approx(0.1, abs=1e-3)
    oldest = relation.ratios(np.array([95, 100, 110, 120]))
    assert oldest[0] < oldest[1] < oldest[2] == oldest[3] == 1
    assert relation.ratios(np.array([0])) == relation.ratios(np.array([50]))


def test_only_many_deaths_bend_the_line():
    ages = np.arange(55, 96)
    humped = 0.8 + 0.2 * np.exp(-(((ages - 72) / 8) ** 2))
    large, small = (
        relate(fund_of(NATION, lives, ratio=humped[:, None], ages=(55, 95)), NATION) for lives in (1e7, 300)
    )
    assert large.ratios(ages) == pytest.approx(humped, abs=0.015)
    assert np.abs(small.bend).max() < 0.02


@pytest.mark.parametrize("unit", [1e3, 1e6])
def test_amounts_count_as_fewer_lives_whatever_their_unit(unit):
    fund = fund_of(NATION, by_amounts=True)
    whole, scaled = (relate(counts(fund, fund.deaths / each, fund.exposures / each), NATION) for each in (1, unit))
    assert scaled.level == pytest.approx(whole.level)
    by_lives = relate(fund_of(NATION), NATION)
    assert whole.covariance[0, 0] / by_lives.covariance[0, 0] == pytest.approx(np.e, rel=0.3)  # E[w^2] / E[w]^2


def test_amounts_spread_from_age_groups_are_not_taken_for_more_evidence():
    fund = fund_of(NATION, by_amounts=True)
    expected = relate(fund, NATION).expected.reshape(9, 5, -1)
    spread = expected * (fund.deaths.reshape(9, 5, -1).sum(axis=1) / expected.sum(axis=1))[:, None]
    grouped = relate(counts(fund, spread.reshape(45, -1), fund.exposures), NATION)
    assert grouped.dispersion == pytest.approx(relate(fund, NATION).dispersion, rel=0.4)


def test_a_fund_without_deaths_keeps_a_finite_level():
    fund = fund_of(NATION, 30, years=1)
    relation = relate(counts(fund, 0 * fund.deaths, fund.exposures), NATION)
    assert relation.level[0] == pytest.approx(1 - relation.credibility, abs=1e-3)


def test_a_shock_that_both_share_cancels():
    shock = np.where(NATION.years == 2018, 1.5, 1)
    shocked = replace(NATION, rates=NATION.rates * shock, deaths=NATION.deaths * shock)
    assert relate(fund_of(shocked, 1e6, seed=None), shocked).level[0] == pytest.approx(0.8, abs=1e-3)


def test_a_large_funds_gap_starts_from_where_it_has_drifted_to():
    relation = relate(fund_of(NATION, 1e7, ratio=np.linspace(0.9, 0.8, 12)), NATION)
    assert relation.level[0] == pytest.approx(0.85, abs=0.01)
    assert relation.summary()["latest_level"] == pytest.approx(0.8, abs=0.01)


def test_the_simulated_gap_has_the_levels_error_and_widens():
    relation = relate(fund_of(NATION), NATION)
    gap = relation.simulate(4000, 50, np.random.default_rng(0))
    variances = np.log(gap(np.full(2, round(relation.central_age)), np.array([1, 41]))).var(axis=0)
    assert variances[0] == pytest.approx(relation.covariance[0, 0] + relation.drift_error**2 + YEARLY_DRIFT**2, rel=0.1)
    assert variances[1] - variances[0] == pytest.approx(40 * YEARLY_DRIFT**2, rel=0.1)


def test_actual_over_expected_adds_up_and_has_exact_poisson_limits():
    fund = fund_of(NATION)
    relation = replace(relate(fund, NATION), dispersion=1.0)
    table = relation.to_frame()
    assert table.groupby("by")["actual"].sum().tolist() == [fund.deaths.sum()] * 2
    first = table.iloc[0]
    assert (first["first"], first["last"]) == (55, 59)
    assert first["expected"] == pytest.approx(np.sum(fund.exposures[:5] * NATION.rates[55:60, -12:]))
    limits = chi2.ppf([0.05, 0.95], [2 * first["actual"], 2 * first["actual"] + 2]) / 2 / first["expected"]
    assert [first["lo90"], first["hi90"]] == pytest.approx(limits)
