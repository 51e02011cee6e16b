"""The example of "Adding a model", with its import paths, and what release 9fcb941 added to it."""

import pytest

import mortality
from mortality.catalogue import CATALOGUE
from mortality.models import Member, Model
from mortality.processes.fixed_trends import random_walk
from mortality.structures.lee_carter import LEE_CARTER
from tests.promises.released import experience_table


@pytest.fixture
def project(monkeypatch):
    def with_process(process, structure=LEE_CARTER, table=None, **options):
        model = Model("lc-short", "Lee-Carter, 15 years of drift", (Member(structure, process, **options),))
        monkeypatch.setitem(CATALOGUE, "lc-short", model)
        data = mortality.read(experience_table() if table is None else table, name="A")
        return mortality.project(data.get("A", "total"), "lc-short", paths=100)

    return with_process


def test_an_added_model_projects_its_own_drift(project):
    def short_random_walk(history):
        return random_walk(history.since(history.years[-1] - 14))

    # The made-up mortality falls faster in its later years.
    assert project(short_random_walk).life_expectancy(65).median > project(random_walk).life_expectancy(65).median + 0.2


def test_an_added_model_may_decline(project):
    def declining(history):
        raise mortality.NotApplicable("Too few years.")

    with pytest.raises(mortality.NotApplicable, match="Too few years"):
        project(declining)


def test_an_added_model_may_be_fitted_without_a_recent_shock(project):
    pandemic = experience_table().eval("year = year + 2").eval("deaths = deaths * (1 + 0.3 * (year >= 2020))")
    plain, calm = (project(random_walk, table=pandemic, **options) for options in ({}, {"adjusts_shocks": True}))
    assert calm.life_expectancy(65).median > plain.life_expectancy(65).median + 1


def test_an_added_model_may_have_its_own_cohort_structure(project):
    structure = mortality.AgePeriodCohort([1, lambda x: x.mean() - x]).structure("own-plat", (60, 89))
    projection = project(random_walk, structure)
    assert 15 < projection.life_expectancy(65).median < 26
    assert projection.best_estimate(1)["age"].min() == 60


def test_a_model_has_a_family_and_may_run_only_on_request():
    parts = ("lc-short", "Lee-Carter, 15 years of drift", (Member(LEE_CARTER, random_walk),))
    model = Model(*parts, family="lee-carter", by_default=False)
    assert (model.family, model.by_default) == ("lee-carter", False)
    assert Model(*parts, "lee-carter", False) == model
    assert Model(*parts).by_default
