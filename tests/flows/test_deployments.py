"""The served deployments and prefect.yaml, against a real server."""

import json
import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx
import pandas as pd
import pytest

from mortality.settings.run import GROUPS, Settings
from mortality_deployments import AD_HOC, ANNUAL, ANNUAL_CRON
from mortality_flows.form import FIRST
from tests.flows.commands import comparison, wait_for
from tests.populations import population, write_table

PREFECT_YAML = Path(__file__).parents[2] / "deployments" / "prefect.yaml"


def deployment(prefect, name):
    return prefect.api("deployments/filter", {"deployments": {"name": {"any_": [name]}}})[0]


def ended(prefect, wanted):
    done = {"flow_runs": {"state": {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED"]}}} | wanted}
    return wait_for(lambda: prefect.api("flow_runs/filter", done), "the flow run")[0]


def create_run(prefect, name, **parameters):
    run = prefect.api(f"deployments/{deployment(prefect, name)['id']}/create_flow_run", {"parameters": parameters})
    return {"id": {"any_": [run["id"]]}}


def trigger(prefect, name, **parameters):
    return ended(prefect, create_run(prefect, name, **parameters))


def schedule_once(prefect, deployed, seconds):
    """Tells whether it took: Prefect skips a time that passes before its scheduler looks."""
    soon = datetime.now(UTC) + timedelta(seconds=seconds)
    rule = f"DTSTART:{soon:%Y%m%dT%H%M%SZ}\nRRULE:FREQ=YEARLY;COUNT=1"
    prefect.api(f"deployments/{deployed['id']}/schedules", [{"schedule": {"rrule": rule}}])
    due = {"deployment_id": {"any_": [deployed["id"]]}, "expected_start_time": {"before_": soon.isoformat()}}
    with suppress(TimeoutError):
        return wait_for(lambda: prefect.api("flow_runs/count", {"flow_runs": due}), "the scheduler", seconds + 10)
    return False


def test_a_schedule_fires_and_the_next_recalibration_explains_its_change(served):
    prefect, annual = served.prefect, deployment(served.prefect, "annual")
    assert schedule_once(prefect, annual, 5) or schedule_once(prefect, annual, 30)
    scheduled = ended(prefect, {"deployment_id": {"any_": [annual["id"]]}})
    assert (scheduled["state_type"], scheduled["auto_scheduled"]) == ("COMPLETED", True)

    write_table(served.folder / "data.csv", population())
    assert trigger(prefect, "annual")["state_type"] == "COMPLETED"
    first, second = sorted((served.folder / "mortality-report").glob("*-run-*"))
    assert [comparison(each)["last_year"][0] for each in (first, second)] == [2015, 2019]
    assert (pd.read_csv(second / "details/changes.csv")["new_years"] != 0).all()


def test_the_form_starts_with_a_new_population_and_fills_in_nothing(served):
    form = deployment(served.prefect, "ad-hoc")["parameter_openapi_schema"]["definitions"]["Settings"]["properties"]
    shown = sorted(form, key=lambda name: form[name]["position"])
    assert (shown[:3], len(shown)) == (["sources", "name", "sex"], len(FIRST) + len(GROUPS))
    fields = [pair for name, each in form.items() for pair in each.get("properties", {name: each}).items()]
    assert sorted(name for name, _ in fields) == sorted(Settings.model_fields)
    assert not [name for name, field in fields if "default" in field]
    assert form["execution"]["properties"]["runner"]["enum"] == ["process", "thread", "dask"]
    for refused in ({"paths": "many"}, {"pahts": 10}, {"assumptions": {"pahts": 10}}):
        with pytest.raises(httpx.HTTPStatusError, match="409"):
            trigger(served.prefect, "ad-hoc", settings=refused)


def test_ad_hoc_runs_take_the_served_settings_and_leave_the_annual_series_alone(served, tmp_path):
    prefect, out = served.prefect, served.folder / "mortality-report/ad-hoc"
    source = write_table(tmp_path / "new.csv", population("NEW", "male", seed=5), population("TOO", "male", seed=6))
    typed = {"sources": [str(source)], "countries": ["NEW,TOO"], "assumptions": {"paths": 20}}
    first = trigger(prefect, "ad-hoc", settings=typed)
    whole = Settings(countries=["NEW"], models=["lc-rwd"], runner="thread", paths=20).model_dump(mode="json")
    assert (first["state_type"], trigger(prefect, "ad-hoc", settings=whole)["state_type"]) == ("COMPLETED",) * 2

    earlier, later = sorted(out.glob("*-run-*"), key=lambda each: int(each.name.rpartition("-")[2]))
    used = json.loads((earlier / "run.json").read_text())["settings"]
    assert (used["paths"], used["models"], used["runner"]) == (20, ["lc-rwd", "cbd-rwd"], "thread")
    assert [set(comparison(each)["country"]) for each in (earlier, later, out)] == [{"NEW", "TOO"}, {"NEW"}, {"NEW"}]
    assert [each.name for each in served.folder.glob("*.duckdb")] == ["mortality.duckdb"]

    (link,) = (each["data"] for each in prefect.of_flow_run("artifacts", first) if each["key"] == "mortality-report")
    address = re.search(r"\((http://127\.0\.0\.1:.*)\)", link)[1]
    assert httpx.get(address, trust_env=False).content == (earlier / "report.html").read_bytes()
    for other in ("run.json", "..%2F..%2F..%2Fmortality.duckdb"):
        assert httpx.get(address.replace("report.html", other), trust_env=False).status_code == 404
    assert httpx.get(address, headers={"Host": "example.org"}, trust_env=False).status_code == 404

    annual = trigger(prefect, "annual", settings={"sources": []})
    assert re.fullmatch(r"annual: AAA \(run \d+\)", annual["name"])


def test_serve_tells_of_a_failed_run(served):
    assert trigger(served.prefect, "ad-hoc", settings={"sources": ["no-such.csv"]})["state_type"] == "FAILED"
    wait_for(lambda: re.search(r"Failed\..*no-such\.csv", served.output), "serve's line", 30)


def test_a_download_logs_in_once_goes_on_without_a_country_and_never_retries_a_rejected_login(served, tmp_path):
    prefect, hmd = served.prefect, served.hmd
    block_type = prefect.api("block_types/slug/secret")["id"]
    schema = prefect.api("block_schemas/filter", {"block_schemas": {"block_type_id": {"any_": [block_type]}}})[0]["id"]

    def save(name, value):
        secret = {"name": name, "data": {"value": value}, "block_type_id": block_type, "block_schema_id": schema}
        return prefect.api("block_documents/", secret)["id"]

    save("hmd-username", hmd.credentials.username)
    save("hmd-password", hmd.credentials.password)
    settings = {
        "countries": ["CAN", "SWE", "USA"],
        "models": ["lc-rwd"],
        "runner": "thread",
        "paths": 50,
        "backtest": False,
        "db": str(tmp_path / "d.duckdb"),
        "out": str(tmp_path),
    }
    hmd.faults.append(503)
    run = trigger(prefect, "annual", settings=settings, download=True)
    assert (run["state_type"], hmd.logins) == ("FAILED", 1)
    assert run["state"]["message"].startswith("SWE is left out")
    assert set(comparison(folder := next(tmp_path.glob("*-run-1")))["country"]) == {"CAN", "USA"}
    assert "SWE is left out" in (folder / "report.html").read_text()
    assert ("HMD: download", "data: ingest") in prefect.edges_of(run)
    shown = json.dumps([run, prefect.api("logs/filter", {"logs": {"flow_run_id": {"any_": [run["id"]]}}})])
    assert hmd.credentials.password not in shown
    assert hmd.credentials.password.encode() not in (tmp_path / "d.duckdb").read_bytes()

    hmd.credentials = type(hmd.credentials)(hmd.credentials.username, "changed since")
    run = trigger(prefect, "annual", settings=settings, download=True)
    assert (run["state_type"], hmd.logins) == ("FAILED", 2)
    assert "LoginRejected" in run["state"]["message"]


def test_the_schedule_survives_a_restart(served):
    before = deployment(served.prefect, "annual")
    for each in before["schedules"]:
        if "rrule" in each["schedule"]:  # another test's
            served.prefect.api(f"deployments/{before['id']}/schedules/{each['id']}", method="DELETE")
    served.stop()
    served.start()
    after = deployment(served.prefect, "annual")
    assert (after["id"], after["paused"]) == (before["id"], False)
    assert [(each["schedule"]["cron"], each["active"]) for each in after["schedules"]] == [(ANNUAL_CRON, True)]


def test_prefect_yaml_runs_the_same_on_a_work_pool(prefect, tmp_path):
    """Last in this file, since it deletes the served deployments: `serve` would take the run from the worker."""
    for each in (ANNUAL, AD_HOC):
        prefect.api(f"deployments/{deployment(prefect, each.name)['id']}", method="DELETE")
    prefect.api("work_pools/", {"name": "team", "type": "process"})
    team = {"MORTALITY_POOL": "team", "MORTALITY_FOLDER": str(tmp_path)}
    prefect.run(tmp_path, "--no-prompt", "deploy", "--all", "--prefect-file", PREFECT_YAML, module="prefect", env=team)
    for expected in (ANNUAL, AD_HOC):
        deployed = deployment(prefect, expected.name)
        assert (deployed["work_pool_name"], deployed["description"]) == ("team", expected.description)
        assert deployed["entrypoint"] == f"mortality_flows.flows.{expected.flow}"
    assert deployment(prefect, "annual")["schedules"][0]["schedule"]["cron"] == ANNUAL_CRON

    for name in ("hmd", "elsewhere"):
        (tmp_path / name).mkdir()
    write_table(tmp_path / "hmd/data.csv", population())
    run = create_run(prefect, "annual", settings={"models": ["lc-rwd"], "backtest": False, "paths": 50})
    with prefect.start(tmp_path / "elsewhere", "worker", "start", "--pool", "team", module="prefect"):
        assert ended(prefect, run)["state_type"] == "COMPLETED"
    assert set(comparison(next(tmp_path.glob("reports/*-run-1")))["status"]) == {"ok"}
