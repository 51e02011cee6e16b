import pytest

from mortality import InputError, project
from mortality.catalogue import CATALOGUE, find_models
from mortality.settings.run import Settings
from mortality.stages.population import analyse
from tests.populations import paired, population, with_deaths_scaled

NOT_BY_DEFAULT = {"lee-miller", "lc-bms", "apc", "m6", "m7", "m8", "product-ratio"}


def names(*chosen):
    return [model.name for model in find_models(list(chosen))]


def test_names_families_and_sets_choose_models_once_each_in_catalogue_order():
    assert names("all") == list(CATALOGUE)
    assert set(names("all")) - set(names()) == NOT_BY_DEFAULT
    assert set(names("default", "m7")) - set(names()) == {"m7"}
    assert names("ensemble", "cohort", "m7") == ["apc", "m6", "m7", "m8", "plat", "rh", "ensemble"]


def test_a_misspelt_family_is_named_and_a_projection_takes_no_family():
    with pytest.raises(InputError, match="Did you mean cohort"):
        names("cohorts")
    with pytest.raises(InputError, match="no model 'cohort'"):
        project(population(), "cohort")


def test_after_a_pandemic_each_structure_keeps_its_models_name_and_its_indexes_are_tested():
    data, models = population(years=(1990, 2022)), ["plat", "li-lee", "long-term-rate"]
    tables = analyse(
        paired(with_deaths_scaled(data, [2020, 2021], 1.2)), Settings(models=models, paths=20, backtest=False)
    )
    assert list(tables["fits"]["structure"]) == models
    assert {"plat k1", "plat k2", "li-lee K", "li-lee kappa", "long-term-rate k"} <= set(tables["tests"]["index"])
    assert set(tables["parameters"].query("structure == 'plat'")["parameter"]) == {"a", "k1", "k2", "g"}
