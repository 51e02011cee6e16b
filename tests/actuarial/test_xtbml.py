from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pymort import MortXML

import mortality
from mortality import InputError, project
from mortality.actuarial.xtbml import write_xtbml
from tests.funds import fund_of, nation

pytestmark = pytest.mark.filterwarnings("ignore:::pymort")
MALES = nation().get("NATION", "male")
PROJECTION = project(replace(fund_of(MALES), country="Łódź <&> \x07"), "lc-rwd", reference=MALES, paths=200)
Q = PROJECTION.best_estimate("all", end_at_one=True).pivot(index="age", columns="year", values="q")


def read(path):
    return MortXML(path.read_text("cp1252"))


def test_pymort_reads_the_table_back(tmp_path):
    PROJECTION.to_xtbml(tmp_path / "q.xml", end_at_one=True)
    document = read(tmp_path / "q.xml")
    (table,) = document.Tables
    assert table.Values["vals"].unstack().to_numpy() == pytest.approx(Q.to_numpy(), abs=1e-13)
    axes = [(each.AxisName, each.MinScaleValue, each.MaxScaleValue) for each in table.MetaData.AxisDefs]
    assert axes == [("Age", 0, 120), ("Year", 2020, Q.columns[-1])]
    assert "Łódź <&> ? male, lc-rwd" in document.ContentClassification.TableName


def test_the_base_table_and_its_scale_give_the_table(tmp_path):
    PROJECTION.to_xtbml(tmp_path / "base.xml", improvement_scale=tmp_path / "scale.xml", end_at_one=True)
    base, scale = read(tmp_path / "base.xml"), read(tmp_path / "scale.xml")
    assert scale.ContentClassification.ContentType == "Projection Scale"
    rebuilt = (1 - scale.Tables[0].Values["vals"].unstack()).cumprod(axis=1).mul(base.Tables[0].Values["vals"], axis=0)
    assert rebuilt.columns[0] == 2021
    assert rebuilt.to_numpy() == pytest.approx(Q.to_numpy()[:, 1:], rel=1e-8)


def test_a_funds_best_estimate_is_at_its_own_level():
    survivors = np.cumprod(1 - np.diagonal(Q.loc[65:]))
    assert 1 + survivors @ 1.025 ** -np.arange(1.0, 57) == pytest.approx(PROJECTION.annuity().median, rel=0.005)


def test_what_xtbml_cannot_hold_is_refused_before_anything_is_written(tmp_path):
    rows = PROJECTION.best_estimate(1).assign(country="A", sex="male", model="lc-rwd")
    for frames, scale, message in [
        ([pd.DataFrame({"path": [1]})], None, "not simulated paths"),
        ([rows], tmp_path / "scale.xml", "two projected years"),
        ([rows], tmp_path / "q.xml", "names of their own"),
        ([rows], tmp_path / "scale.csv", "ending in .xml"),
    ]:
        with pytest.raises(InputError, match=message):
            write_xtbml(frames, tmp_path / "q.xml", scale)
    assert not list(tmp_path.iterdir())


@pytest.mark.filterwarnings("ignore:::pymort")
def test_a_table_names_its_nation_or_that_of_its_reference_as_the_soa_does(tmp_path):
    data, path = mortality.example(), tmp_path / "table.xml"
    usa, theirs = data.get("USA", "male"), MortXML.from_id(3534).Tables[0].MetaData.Nation
    for population, reference in ((usa, None), (data.get("SIMULATED-FUND", "male"), usa)):
        mortality.project(population, "lc-rwd", reference=reference, paths=10).to_xtbml(path)
        assert f'<Nation tc="1">{theirs}</Nation>' in path.read_text()
