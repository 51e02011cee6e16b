"""The served deployments and prefect.yaml, against a real server."""

import json
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pandas as pd

from mortality_deployments import AD_HOC, ANNUAL, ANNUAL_CRON
from tests.flows.commands import comparison, wait_for
from tests.flows.conftest import serving
from tests.populations import population, write_table

PREFECT_YAML = Path(__file__).parents[2] / "deployments" / "prefect.yaml"


def deployment(prefect, name):
    return prefect.api("deployments/filter", {"deployments": {"name": {"any_": [name]}}})[0]


def ended(prefect, wanted):
    done = {"flow_runs": {"state": {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED"]}}} | wanted}
    return wait_for(lambda: prefect.api("flow_runs/filter", done), "the flow run")[0]


def trigger(prefect, name, **parameters):
    run = prefect.api(f"deployments/{deployment(prefect, name)['id']}/create_flow_run", {"parameters": parameters})
    return ended(prefect, {"id": {"any_": [run["id"]]}})


def test_a_schedule_fires_and_the_next_recalibration_explains_its_change(served):
    prefect, annual = served.prefect, deployment(served.prefect, "annual")
    soon = datetime.now(UTC) + timedelta(seconds=20)  # Prefect skips a time that passes before its scheduler looks
    rule = f"DTSTART:{soon:%Y%m%dT%H%M%SZ}\nRRULE:FREQ=YEARLY;COUNT=1"
    prefect.api(f"deployments/{annual['id']}/schedules", [{"schedule": {"rrule": rule}}])
    scheduled = ended(prefect, {"deployment_id": {"any_": [annual["id"]]}})
    assert (scheduled["state_type"], scheduled["auto_scheduled"]) == ("COMPLETED", True)

    write_table(served.folder / "data.csv", population())
    assert trigger(prefect, "annual")["state_type"] == "COMPLETED"
    first, second = sorted((served.folder / "mortality-report").glob("*-run-*"))
    assert [comparison(each)["last_year"][0] for each in (first, second)] == [2015, 2019]
    assert (pd.read_csv(second / "details/changes.csv")["new_years"] != 0).all()


def test_the_ad_hoc_form_is_typed_and_runs_a_new_population(served, tmp_path):
    ad_hoc = deployment(served.prefect, "ad-hoc")
    form = ad_hoc["parameter_openapi_schema"]["definitions"]["Settings"]["properties"]
    assert form["runner"]["enum"] == ["process", "thread", "dask"]
    assert (form["paths"]["type"], form["paths"]["description"]) == ("integer", "Simulated paths per model.")
    source = write_table(tmp_path / "new.csv", population("NEW", "male", seed=5))
    settings = ad_hoc["parameters"]["settings"] | {"sources": [str(source)], "runner": "process"}
    assert trigger(served.prefect, "ad-hoc", settings=settings)["state_type"] == "COMPLETED"
    assert set(comparison(Path(settings["out"]))["country"]) == {"NEW"}


def test_a_download_uses_secrets_retries_a_passing_fault_and_never_a_rejected_login(served, tmp_path):
    prefect, hmd = served.prefect, served.hmd
    block_type = prefect.api("block_types/slug/secret")["id"]
    schema = prefect.api("block_schemas/filter", {"block_schemas": {"block_type_id": {"any_": [block_type]}}})[0]["id"]

    def save(name, value):
        secret = {"name": name, "data": {"value": value}, "block_type_id": block_type, "block_schema_id": schema}
        return prefect.api("block_documents/", secret)["id"]

    save("hmd-username", hmd.credentials.username)
    save("hmd-password", hmd.credentials.password)
    settings = {
        "countries": ["CAN"],
        "models": ["lc-rwd"],
        "runner": "thread",
        "db": str(tmp_path / "d.duckdb"),
        "out": str(tmp_path),
    }
    hmd.faults.append(503)
    run = trigger(prefect, "annual", settings=settings, download=True)
    assert (run["state_type"], hmd.logins) == ("COMPLETED", 2)
    assert set(comparison(next(tmp_path.glob("*-run-1")))["country"]) == {"CAN"}
    shown = json.dumps([run, prefect.api("logs/filter", {"logs": {"flow_run_id": {"any_": [run["id"]]}}})])
    assert hmd.credentials.password not in shown
    assert hmd.credentials.password.encode() not in (tmp_path / "d.duckdb").read_bytes()

    hmd.credentials = type(hmd.credentials)(hmd.credentials.username, "changed since")
    run = trigger(prefect, "annual", settings=settings, download=True)
    assert (run["state_type"], hmd.logins) == ("FAILED", 3)
    assert "LoginRejected" in run["state"]["message"]


def test_the_schedule_survives_a_restart_and_prefect_yaml_runs_the_same_on_a_work_pool(tmp_path):
    with serving(tmp_path / "home", tmp_path) as prefect:
        before = deployment(prefect, "annual")
    with serving(tmp_path / "home", tmp_path) as prefect:
        after = deployment(prefect, "annual")
        assert (after["id"], after["paused"]) == (before["id"], False)
        assert [(each["schedule"]["cron"], each["active"]) for each in after["schedules"]] == [(ANNUAL_CRON, True)]

        prefect.api("work_pools/", {"name": "team", "type": "process"})
        team = {"MORTALITY_POOL": "team", "MORTALITY_FOLDER": str(tmp_path)}
        prefect.run(
            tmp_path, "--no-prompt", "deploy", "--all", "--prefect-file", PREFECT_YAML, module="prefect", env=team
        )
        for expected in (ANNUAL, AD_HOC):
            deployed = deployment(prefect, expected.name)
            assert (deployed["work_pool_name"], deployed["description"]) == ("team", expected.description)
            assert deployed["entrypoint"] == f"mortality_flows.flows.{expected.flow}"
        assert deployment(prefect, "annual")["schedules"][0]["schedule"]["cron"] == ANNUAL_CRON

        (tmp_path / "hmd").mkdir()
        write_table(tmp_path / "hmd/data.csv", population())
        settings = deployment(prefect, "annual")["parameters"]["settings"] | {"models": ["lc-rwd"], "backtest": False}
        with prefect.start(tmp_path / "home", "worker", "start", "--pool", "team", module="prefect"):
            assert trigger(prefect, "annual", settings=settings)["state_type"] == "COMPLETED"
        assert set(comparison(next(tmp_path.glob("reports/*-run-1")))["status"]) == {"ok"}
