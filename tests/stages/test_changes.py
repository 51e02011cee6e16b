from dataclasses import replace

import numpy as np
import pytest

import mortality
from mortality.forecast.arguments import with_settings
from mortality.run_inputs.snapshots import load_snapshots
from mortality.stages.changes import Snapshot, explain_change
from mortality.tables.run_result import versions
from mortality.tables.schema import complete
from tests.funds import fund_of
from tests.populations import population, stored_run, with_deaths_scaled

PARTS = ["revised_data", "new_years", "changed_settings", "changed_code"]
OLD = population(years=(1960, 2015))


def explained(database, key=("AAA", "female"), **overrides):
    before, after = (load_snapshots(database, run)[key] for run in (1, 2))
    return explain_change(replace(before, **overrides), after)


@pytest.mark.parametrize(
    ("data", "settings", "cause"),
    [
        (with_deaths_scaled(OLD, range(2005, 2016), 1.03), {}, "revised_data"),
        (population(), {}, "new_years"),
        (OLD, {"jump_off": "observed"}, "changed_settings"),
    ],
)
def test_one_cause_gets_the_whole_change(database, data, settings, cause):
    stored_run(database, OLD, models="lc-rwd,ensemble")
    stored_run(database, data, models="lc-rwd,ensemble,cbd-rwd", **settings)
    changes = explained(database)["changes"]
    assert len(changes) == 4
    assert (changes["change"] != 0).all()
    assert changes[cause].equals(changes["change"])
    assert (changes[PARTS].drop(columns=cause) == 0).all(axis=None)


def test_each_part_is_the_difference_of_two_projections(database):
    new = with_deaths_scaled(with_deaths_scaled(population(), range(2005, 2016), 1.03), [2018], 1.3)
    stored_run(database, OLD)
    stored_run(database, new, interest=0.04)
    tables = explained(database)
    cases = [(OLD, 0.025), (new.select(years=(0, 2015)), 0.025), (new, 0.025), (new, 0.04)]
    steps = [mortality.project(data, "lc-rwd", paths=250, interest=rate).annuity(65).median for data, rate in cases]
    assert list(tables["changes"].set_index("measure").loc["annuity65", PARTS]) == pytest.approx([*np.diff(steps), 0])
    findings = tables["changed_findings"].set_index("finding")[["previous", "current"]]
    assert findings.loc["outliers in k", "previous"] == "none"
    assert "2018" in findings.loc["outliers in k", "current"]
    assert list(findings.loc["setting interest"]) == ["0.025", "0.04"]
    assert "process of lc-rwd" not in findings.index


def test_what_todays_code_does_not_reproduce_is_put_down_to_the_code(database):
    for _ in range(2):
        stored_run(database, OLD)
    tables = load_snapshots(database, 1)["AAA", "female"].tables
    tables["comparison"]["e65"] -= 0.25
    changes = explained(database, code="older", tables=tables)["changes"].set_index("measure")
    assert list(changes.loc["e65", PARTS]) == pytest.approx([0, 0, 0, 0.25])


def test_real_releases_add_up(database, real_data):
    for folder in ("earlier-release", "hmd"):
        dataset = mortality.read(real_data / folder, countries=["CAN", "USA"])
        stored_run(database, dataset.get("CAN", "male"), dataset.get("USA", "female"), models="lc-rwd,ensemble")
    for key in (("CAN", "male"), ("USA", "female")):
        changes = explained(database, key)["changes"]
        assert np.allclose(changes[PARTS].sum(axis=1), changes["current"] - changes["previous"], rtol=0, atol=1e-12)
        assert (changes["new_years"] != 0).all()
        assert (changes[["changed_settings", "changed_code"]] == 0).all(axis=None)


def test_a_funds_new_year_is_no_revision_when_its_reference_ends_later():
    nation = population(years=(1970, 2022))
    fund = fund_of(nation.select(years=(0, 2019)), 50_000)

    def snapshot(last_year):
        own, assumptions = with_settings(fund.select(years=(0, last_year)), nation, (), {"paths": 250})
        table = mortality.compare(own, "lc-rwd", reference=nation, paths=250, progress=False).to_frame()
        return Snapshot(1, own, assumptions, versions()["code"], complete([{"comparison": table}]))

    changes = explain_change(snapshot(2018), snapshot(2019))["changes"]
    assert (changes["change"] != 0).all()
    assert changes["new_years"].equals(changes["change"])
