"""The example of "Adding a model" in release 22e7150, with its import paths."""

import pytest

import mortality
from mortality.catalogue import CATALOGUE
from mortality.models import Member, Model
from mortality.processes.fixed_trends import random_walk
from mortality.structures.lee_carter import LEE_CARTER
from tests.promises.released import experience_table


@pytest.fixture
def project(monkeypatch):
    def with_process(process):
        model = Model("lc-short", "Lee-Carter, 15 years of drift", (Member(LEE_CARTER, process),))
        monkeypatch.setitem(CATALOGUE, "lc-short", model)
        return mortality.project(mortality.read(experience_table(), name="A").get("A", "total"), "lc-short", paths=100)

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
