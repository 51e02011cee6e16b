import numpy as np
import pytest

from mortality import NotApplicable, project
from mortality.catalogue import CATALOGUE, find_models
from mortality.forecast.calibration import calibrate
from mortality.forecast.cautions.unused_settings import models_by_setting, unused_setting_warnings
from mortality.forecast.reference import fitter_for
from mortality.models import Component, Model
from mortality.processes.fixed_trends import random_walk
from mortality.settings.assumptions import Assumptions
from mortality.settings.usage import USED_BY_EVERY_MODEL
from mortality.structures.lee_carter import LEE_CARTER
from tests.populations import OTHER_VALUES, paired, population, with_deaths_scaled
from tests.synthetic import rates_alone

DATA = paired(with_deaths_scaled(population(years=(1972, 2021)), [1990, 2020, 2021], 1.15))


def test_every_setting_is_either_for_all_models_or_tried_here():
    assert set(OTHER_VALUES) | USED_BY_EVERY_MODEL | {"group"} == set(Assumptions.model_fields)


@pytest.mark.parametrize("name", CATALOGUE)
def test_a_model_reads_what_it_declares_and_nothing_else_moves_it(name):
    read = set()

    class Watched(Assumptions):
        def __getattribute__(self, attribute):
            read.add(attribute)
            return super().__getattribute__(attribute)

    def life_expectancies(assumptions):
        model = calibrate(CATALOGUE[name], fitter_for(DATA, assumptions))
        return model.simulate(0).surface.cohort(65).life_expectancy()

    plain = {"paths": 10, "years": "1972-"}
    users = models_by_setting([CATALOGUE[name]], Assumptions(**plain), [DATA])
    usual = life_expectancies(Watched(**plain))
    assert {setting for setting in OTHER_VALUES if users[setting]} <= read
    unused = {setting: value for setting, value in OTHER_VALUES.items() if not users[setting]}
    assert np.array_equal(life_expectancies(Assumptions(**plain, **unused)), usual)


@pytest.mark.parametrize(
    ("model", "given", "words"),
    [
        ("lc-rwd", {"long_term_rate": 0.01}, "--long-term-rate changes no projection of lc-rwd. It is for long-term"),
        ("ensemble", {"bootstrap": "none"}, "--bootstrap changes no projection of ensemble"),
        ("ensemble", {"outlier_decay": 0.5}, "It needs --final-outlier TC"),
        ("ensemble", {"group": [DATA]}, "It is for li-lee"),
        ("cbd-rwd", {"fit": "svd"}, "It needs rates alone"),
        ("lc-rwd", {"models": "lc-arima"}, "models is not used"),
    ],
)
def test_a_setting_that_changes_nothing_is_warned_of(model, given, words):
    assert words in project(DATA, model, paths=10, **given).warnings[0]


@pytest.mark.parametrize(
    ("data", "model", "given"),
    [(DATA, "ensemble", {"outlier_decay": 0.5, "final_outlier": "TC"}), (rates_alone(DATA), "cbd-rwd", {"fit": "svd"})],
)
def test_a_setting_whose_need_is_met_is_not(data, model, given):
    assert "changes no projection" not in " ".join(project(data, model, paths=10, **given).warnings)


def test_one_model_of_a_run_is_enough_to_use_a_setting():
    given = Assumptions(long_term_rate=0.01, cbd_window="since-change")
    users = models_by_setting(find_models(["lc-rwd", "ensemble"]), given, [DATA])
    assert (users["long_term_rate"], users["seed"]) == (["ensemble"], ["lc-rwd", "ensemble"])
    assert unused_setting_warnings(users, given) == [
        "--cbd-window changes no projection of any model of this run. It is for cbd-rwd."
    ]


def test_a_process_that_declares_nothing_may_use_anything(monkeypatch):
    def own(history):
        if history.assumptions.criterion != "aic":
            raise NotApplicable("It reads the criterion.")
        return random_walk(history)

    monkeypatch.setitem(CATALOGUE, "own", Model("own", "", (Component(LEE_CARTER, own),)))
    assert "criterion" not in " ".join(project(DATA, "own", criterion="aic", paths=10).warnings)
