"""The served deployments and prefect.yaml, against a real server."""

import json
import os
import re
import signal
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import get_args

import httpx
import pandas as pd
import pytest

from mortality.settings.run import GROUPS, Settings
from mortality_deployments import AD_HOC, ANNUAL, ANNUAL_CRON
from mortality_flows.cli.parser import build_parser
from mortality_flows.form import FIRST
from tests.flows.commands import LOGIN, SERVE, comparison, wait_for, wait_until_under_way
from tests.flows.deployed import (
    all_that_prefect_keeps,
    attempt,
    create_run,
    deployment,
    ended,
    execute,
    later,
    starting,
)
from tests.flows.test_promises import LATER_SETTINGS, SETTINGS, as_flag
from tests.populations import population, write_table
from tests.reading.hmd_server import WEEKLY_PATH, even_weeks

PREFECT_YAML = Path(__file__).parents[2] / "deployments" / "prefect.yaml"


def schedule_once(prefect, deployed, seconds):
    """Returns the run if it took: Prefect skips a time that passes before its scheduler looks."""
    soon = (now := datetime.now(UTC)) + timedelta(seconds=seconds)
    rule = f"DTSTART:{soon:%Y%m%dT%H%M%SZ}\nRRULE:FREQ=YEARLY;COUNT=1"
    prefect.api(f"deployments/{deployed['id']}/schedules", [{"schedule": {"rrule": rule}}])
    due = {
        "deployment_id": {"any_": [deployed["id"]]},
        "expected_start_time": {"after_": now.isoformat(), "before_": soon.isoformat()},
    }
    with suppress(TimeoutError):
        return wait_for(lambda: prefect.api("flow_runs/filter", {"flow_runs": due}), "the scheduler", seconds + 10)[0]
    return False


def test_a_schedule_fires_and_the_next_recalibration_explains_its_change(served):
    prefect, annual = served.prefect, deployment(served.prefect, "annual")
    scheduled = ended(prefect, schedule_once(prefect, annual, 5) or schedule_once(prefect, annual, 30))
    assert (scheduled["state_type"], scheduled["auto_scheduled"]) == ("COMPLETED", True)

    write_table(served.folder / "data.csv", population())
    assert execute(prefect, served.folder, "annual")["state_type"] == "COMPLETED"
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
            create_run(served.prefect, "ad-hoc", later(), settings=refused)


def test_a_deployment_accepts_every_setting_as_a_flag_or_a_toml_file_gives_it(prefect):
    def example(field):
        choices = [each for kind in get_args(field.annotation) for each in get_args(kind) if isinstance(each, str)]
        return next(iter(choices), "1") if field.default in (None, []) else field.default

    examples = {name: example(field) for name, field in Settings.model_fields.items()} | SETTINGS | LATER_SETTINGS
    flags = [as_flag(name, value) for name, value in examples.items() if name != "sources"]
    typed = vars(build_parser().parse_args(["serve", "data.csv", *flags, "--frequency=monthly", "--countries=CAN,USA"]))
    in_toml = {
        "sources": "a",
        "exclude-years": 1998,
        "years": [1950, 2000],
        "columns": {"deaths": "D"},
        "origins": 1990,
    }
    grouped = {"book_terms": {"frequency": "monthly"}, "assumptions": {"funds": "A,B"}}
    for settings in ({name: typed[name] for name in Settings.model_fields}, in_toml, grouped):
        assert create_run(prefect, "ad-hoc", later(), settings=settings)["parameters"]["settings"] == settings


def test_ad_hoc_runs_take_the_served_settings_and_leave_the_annual_series_alone(served, tmp_path):
    prefect, out = served.prefect, served.folder / "mortality-report/ad-hoc"
    source = write_table(tmp_path / "new.csv", population("NEW", "male", seed=5), population("TOO", "male", seed=6))
    typed = {"sources": [str(source)], "countries": "NEW,TOO", "assumptions": {"paths": 20}}
    first = execute(prefect, tmp_path, "ad-hoc", settings=typed)
    whole = Settings(countries=["NEW"], models=["lc-rwd"], runner="thread", paths=20).model_dump(mode="json")
    assert (first["state_type"], execute(prefect, tmp_path, "ad-hoc", settings=whole)["state_type"]) == (
        "COMPLETED",
    ) * 2

    earlier, last = sorted(out.glob("*-run-*"), key=lambda each: int(each.name.rpartition("-")[2]))
    used = json.loads((earlier / "run.json").read_text())["settings"]
    assert (used["paths"], used["models"], used["runner"]) == (20, ["lc-rwd", "cbd-rwd"], "thread")
    assert "keep" not in deployment(prefect, "ad-hoc")["parameters"]["settings"]
    assert [set(comparison(each)["country"]) for each in (earlier, last, out)] == [{"NEW", "TOO"}, {"NEW"}, {"NEW"}]
    assert [each.name for each in served.folder.glob("*.duckdb")] == ["mortality.duckdb"]

    (link,) = (each["data"] for each in prefect.of_flow_run("artifacts", first) if each["key"] == "mortality-report")
    address = re.search(r"\((http://127\.0\.0\.1:.*)\)", link)[1]
    assert httpx.get(address, trust_env=False).content == (earlier / "report.html").read_bytes()
    for other in ("run.json", "..%2F..%2F..%2Fmortality.duckdb"):
        assert httpx.get(address.replace("report.html", other), trust_env=False).status_code == 404
    assert httpx.get(address, headers={"Host": "example.org"}, trust_env=False).status_code == 404

    annual = execute(prefect, tmp_path, "annual", settings={"sources": []})
    assert re.fullmatch(r"annual: AAA \(run \d+\)", annual["name"])


def test_a_download_logs_in_once_goes_on_without_a_country_and_never_retries_a_rejected_login(served, tmp_path):
    prefect, hmd, accepted = served.prefect, served.hmd, served.hmd.credentials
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
        "keep": [],
        "paths": 50,
        "backtest": False,
        "db": str(tmp_path / "d.duckdb"),
        "out": str(tmp_path),
    }
    hmd.faults.append(503)
    site = {"HMD_URL": hmd.url}
    run = execute(prefect, tmp_path, "annual", site, settings=settings, download=True)
    assert (run["state_type"], hmd.logins) == ("FAILED", 1)
    assert run["state"]["message"].startswith("SWE is left out")
    assert set(comparison(folder := next(tmp_path.glob("*-run-1")))["country"]) == {"CAN", "USA"}
    assert "SWE is left out" in (folder / "report.html").read_text()
    assert "The weekly deaths could not be downloaded" in (folder / "report.html").read_text()
    assert ("HMD: download", "data: ingest") in prefect.edges_of(run)
    assert hmd.credentials.password not in all_that_prefect_keeps(prefect, run)
    assert hmd.credentials.password.encode() not in (tmp_path / "d.duckdb").read_bytes()

    # A retry fetches again. This one loses its login, so it must fail before it saves.
    hmd.credentials = type(hmd.credentials)(hmd.credentials.username, "changed since")
    run = attempt(prefect, tmp_path, run, env=site)
    assert (run["state_type"], hmd.logins) == ("FAILED", 2)
    assert "LoginRejected" in run["state"]["message"]

    hmd.credentials, settings["countries"] = accepted, ["USA"]
    hmd.files[WEEKLY_PATH] = even_weeks("USA", range(2015, 2022), level=1.1)
    monthly = {"settings": settings, "download": True, "only_if_new": True}
    ends = [execute(prefect, tmp_path, "annual", site, **monthly)["state_name"] for _ in "12"]
    assert (ends, len(list(tmp_path.glob("hmd-downloads/*")))) == (["Completed", "Unchanged"], 2)
    rows = comparison(next(tmp_path.glob("*-run-2")))
    assert (set(rows["provisional_from"]), set(rows["last_year"])) == ({2020}, {2021})


def test_serve_dies_with_its_server_and_a_restart_keeps_all_but_the_dead_run(served, tmp_path):
    prefect, before = served.prefect, deployment(served.prefect, "annual")
    for each in before["schedules"]:
        if "rrule" in each["schedule"]:  # another test's
            prefect.api(f"deployments/{before['id']}/schedules/{each['id']}", method="DELETE")

    def automations():
        return [(each["id"], each["trigger"]["id"]) for each in prefect.api("automations/filter", {})]

    installed = automations()
    run = create_run(prefect, "annual", later(), settings={"paths": 20_000, "db": str(tmp_path / "d.duckdb")})
    with starting(prefect, tmp_path, run), served.running:
        wait_until_under_way(tmp_path)
        next(each for each in served.started.descendants if "mortality_flows.server" in each.cmdline()).kill()
        assert served.started.process.wait(30) == 1
    assert "Prefect's server has died" in served.output

    served.start(PREFECT_SERVER_API_AUTH_STRING=":".join(LOGIN))
    after = deployment(prefect, "annual")
    assert (after["id"], after["paused"]) == (before["id"], False)
    assert [(each["schedule"]["cron"], each["active"]) for each in after["schedules"]] == [(ANNUAL_CRON, True)]
    assert automations() == installed
    assert ended(prefect, run)["state"]["message"].startswith("Its process was killed")
    assert after["global_concurrency_limit"]["active_slots"] == 0


def test_a_report_needs_the_servers_password(served, tmp_path):
    if httpx.get(f"{served.prefect.address}/admin/version", trust_env=False).is_success:  # if run on its own
        served.stop()
        served.start(PREFECT_SERVER_API_AUTH_STRING=":".join(LOGIN))
    run = execute(served.prefect, tmp_path, "annual")
    address = f"http://127.0.0.1:{served.port}/reports/{run['id']}/report.html"
    answers = [httpx.get(address, auth=each, trust_env=False) for each in (None, (LOGIN[0], "wröng"), LOGIN)]
    assert [each.status_code for each in answers] == [401, 401, 200]
    assert answers[0].headers["WWW-Authenticate"].startswith("Basic")
    assert address in all_that_prefect_keeps(served.prefect, run)


def test_serve_uses_an_existing_server(served):
    prefect, before = served.prefect, deployment(served.prefect, "ad-hoc")["updated"]
    with prefect.start(served.folder, *SERVE, "--existing-server", "--only-if-new") as second:
        wait_for(lambda: second.process.poll() or deployment(prefect, "ad-hoc")["updated"] != before, "its deployments")
        assert deployment(prefect, "annual")["parameters"]["only_if_new"], second.output
        assert not [each for each in second.descendants if "mortality_flows.server" in each.cmdline()]
        os.kill(second.process.pid, signal.SIGINT)
        assert f"The Prefect UI is at http://127.0.0.1:{served.port}." in second.finish()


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
    assert deployment(prefect, "annual")["global_concurrency_limit"]["limit"] == ANNUAL.concurrency_limit

    for name in ("hmd", "elsewhere"):
        (tmp_path / name).mkdir()
    write_table(tmp_path / "hmd/data.csv", population())
    run = create_run(prefect, "annual", settings={"models": ["lc-rwd"], "backtest": False, "paths": 50})
    with prefect.start(tmp_path / "elsewhere", "worker", "start", "--pool", "team", module="prefect"):
        assert ended(prefect, run)["state_type"] == "COMPLETED"
    assert set(comparison(next(tmp_path.glob("reports/*-run-1")))["status"]) == {"ok"}
