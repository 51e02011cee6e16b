"""A user's model of several components, held against those components' own projections."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mortality import NotApplicable, project, value
from mortality.catalogue import CATALOGUE
from mortality.models import Member, Model
from mortality.processes.fixed_trends import random_walk
from mortality.settings.run import Settings
from mortality.stages.population import analyse
from mortality.structures.cbd import CBD
from mortality.structures.lee_carter import LEE_CARTER
from tests.funds import book_of
from tests.synthetic import bent_line, calibrated, population, walk

DATA = population(bent_line(50, -0.5, {2004: -2.5}) + 0.3 * walk(50, drift=0))
SLOW = Member(LEE_CARTER, random_walk)
FAST = Member(CBD, lambda history: random_walk(history.since(2005)))


def declining(history):
    raise NotApplicable("Too few years.")


@pytest.fixture(autouse=True)
def models(monkeypatch):
    parts = {"slow": (SLOW,), "fast": (FAST,), "both": (SLOW, FAST), "lame": (SLOW, Member(CBD, declining))}
    for name, members in parts.items():
        monkeypatch.setitem(CATALOGUE, name, Model(name, "", members))


def test_each_component_has_half_the_paths():
    slow, fast, both = (project(DATA, name, paths=500, horizon=30) for name in ("slow", "fast", "both"))

    def q(projection):
        return np.concatenate([block.query("age == 75 and year == year.max()")["q"] for block in projection.paths()])

    assert q(fast).max() < q(slow).min()
    assert np.mean(q(both) < (q(fast).max() + q(slow).min()) / 2) == 0.5
    assert_allclose(np.quantile(q(both), [0.25, 0.75]), [np.median(q(fast)), np.median(q(slow))], rtol=0.02)


def test_the_best_estimate_is_the_geometric_mean_at_the_ages_that_all_have():
    slow, fast, both = (calibrated(name, DATA) for name in ("slow", "fast", "both"))
    assert both.ages == fast.ages != slow.ages
    rates = [each.central_surface(60).cohort_rates(65) for each in (slow, fast, both)]
    assert_allclose(rates[2], np.sqrt(rates[0] * rates[1]))


def test_a_component_that_cannot_be_fitted_is_left_out_with_a_warning():
    assert "A component of the mixture is left out. Too few years." in project(DATA, "lame", paths=50).warnings


def test_a_run_names_the_components_and_charts_no_index():
    tables = analyse(DATA, Settings(models="both", paths=100, backtest=False))
    row = tables["comparison"].iloc[0]
    assert (row["status"], row["structure"], row["first_age"]) == ("ok", "lc, cbd", 50)
    assert set(tables["fans"]["series"]) == {"e65_period"}
    assert tables["notes"]["message"].str.startswith("Component ").sum() == 2


def test_a_fund_and_its_book_lie_between_the_components():
    fund = replace(DATA, country="FUND", rates=DATA.rates * 0.8, deaths=DATA.deaths * 0.8).select(years=(2010, 9999))
    members = book_of(20, sex="male", ages=(65, 80))
    slow, both, fast = (
        value(members, fund, name, reference=DATA, paths=250).best_estimate for name in ("slow", "both", "fast")
    )
    assert both == pytest.approx((slow + fast) / 2, abs=(fast - slow) / 20)
    assert both > 1.02 * value(members, DATA, "both", paths=250).best_estimate


def test_semi_analytic_intervals_are_refused():
    with pytest.raises(NotApplicable, match="lc-rwd"):
        project(DATA, "both").analytic_intervals(2030)
