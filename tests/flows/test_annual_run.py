"""What the annual run does when nobody is watching, against a real server and a webhook on loopback."""

import json
import re
import shutil
import subprocess
from datetime import UTC, datetime

import httpx
import pandas as pd
import pytest

from mortality.store.runs import list_runs
from tests.flows.commands import comparison, wait_for
from tests.flows.deployed import (
    all_that_prefect_keeps,
    attempt,
    create_run,
    deployment,
    ended,
    execute,
    later,
    set_state,
    starting,
)
from tests.flows.receiver import TOKEN
from tests.funds import book_of
from tests.manual import ROOT
from tests.populations import population, stored_run, write_table

MOVED = "mortality.annuity-moved"
# A worker's process, killed as soon as the run is in the database.
DIES_AFTER_SAVING = """
import os, runpy, signal
from mortality_flows import pipeline

save = pipeline._save_comparison
pipeline._save_comparison = lambda *given: (save(*given), os.kill(os.getpid(), signal.SIGKILL))
runpy.run_module("prefect.engine", run_name="__main__")
"""


@pytest.fixture
def settings(tmp_path, database):
    source = write_table(tmp_path / "data.csv", population())
    return {"sources": [str(source)], "db": str(database.path), "out": str(tmp_path / "out"), "models": ["lc-rwd"]}


def test_retries_keep_the_years_change_and_alert_once(served, tmp_path, database, settings):
    prefect, name = served.prefect, "{{ 7 * 7 }} {{body}}"
    stored_run(database, population(name, years=(1960, 2010)), kind="recalibration", paths=50)
    write_table(tmp_path / "data.csv", population(name))
    (tmp_path / "doomed.py").write_text(DIES_AFTER_SAVING)
    run = create_run(prefect, "annual", later(), settings=settings)
    assert attempt(prefect, tmp_path, run, module="doomed")["state_type"] == "CRASHED"

    (blocked := tmp_path / f"out/{datetime.now(UTC):%Y-%m-%d}-run-2/report.html").mkdir(parents=True)
    failed = attempt(prefect, tmp_path, run)
    assert (failed["state_type"], len(list_runs(database))) == ("FAILED", 2)
    (moved,) = served.receiver.about(run, "the annuity value moved")
    assert served.receiver.about(run, f"annual: {name} (run 2): Failed\n{blocked}: cannot be written")

    blocked.rmdir()
    assert (attempt(prefect, tmp_path, run)["state_type"], len(list_runs(database))) == ("COMPLETED", 2)
    change = pd.read_csv(blocked.parent / "details/changes.csv").set_index("measure").loc["annuity65"]
    assert (change["previous_run"], blocked.is_file()) == (1, True)
    assert f"{name} female: the annuity value moved by {100 * change['change'] / change['previous']:+.2f}%" in moved
    assert f"{change['previous']:.3f} in run 1, and is {change['current']:.3f} in run 2" in moved
    assert moved.endswith(f"http://127.0.0.1:{served.port}/runs/flow-run/{run['id']}")
    assert httpx.get(moved.split()[-1], headers={"Accept": "text/html"}, trust_env=False).is_success
    assert all_that_prefect_keeps(prefect, run).count("the annuity value moved") == 1
    assert len(wait_for(lambda: prefect.events_of(run, MOVED), "the event", 30)) == 1
    assert served.receiver.about(run, "the annuity value moved") == [moved]


def test_a_change_of_the_recommended_model_alerts(served, tmp_path, database, settings):
    before = stored_run(database, population(), kind="recalibration", models="cbd-rwd", paths=50)
    run = execute(served.prefect, tmp_path, "annual", settings=settings | {"alert_percent": 0.01})
    was, now = (
        table["annuity65"].item() for table in (before.tables["comparison"], comparison(*tmp_path.glob("out/*")))
    )
    (moved,) = served.receiver.about(run, f"the annuity value moved by {100 * (now / was - 1):+.2f}%")
    assert f"under cbd-rwd it was {was:.3f} in run 1, and under lc-rwd it is {now:.3f} in run 2" in moved
    assert "recommended annuity65" in next(tmp_path.glob("out/*/report.html")).read_text()


def test_the_deployments_follow_their_settings_file(served):
    def interest():
        return deployment(served.prefect, "annual")["parameters"]["settings"].get("interest")

    try:
        served.config.write_text("interest = 0.01")
        wait_for(lambda: interest() == 0.01, "the new setting", 30)
        served.config.write_text("interest = 'high'")
        wait_for(lambda: "Runs go on with the earlier settings" in served.output, "the refusal", 30)
        assert interest() == 0.01
    finally:
        served.config.write_text("")
    wait_for(lambda: interest() is None, "the first settings", 30)


def test_other_sources_inherit_nothing_that_describes_the_deployments(prefect, tmp_path, settings):
    """The deployment is as a team would write it for a work pool."""
    book_of(3).to_csv(tmp_path / "book.csv", index=False)
    sources = write_table(tmp_path / "both.csv", population("CAN"), population("USA", seed=2))
    of_the_fund = {"reference": "USA", "book": "book.csv", "recalibrations": 0, "scale": ["2"], "countries": ["CAN"]}
    deployed = settings | of_the_fund | {"paths": 20, "runner": "thread", "backtest": False}
    like = {name: deployment(prefect, "ad-hoc")[name] for name in ("flow_id", "entrypoint", "path")}
    prefect.api("deployments/", like | {"name": "fund", "parameters": {"settings": deployed}})
    assert execute(prefect, tmp_path, "fund", settings={"sources": [str(sources)]})["state_type"] == "COMPLETED"
    used = json.loads((tmp_path / "out/run.json").read_text())["settings"]
    assert ([name for name in of_the_fund if used[name] == of_the_fund[name]], used["paths"]) == ([], 20)
    assert set(comparison(tmp_path / "out")["country"]) == {"CAN", "USA"}


def test_a_failure_is_told_without_a_cell_of_a_book_among_the_sources(served, tmp_path, settings):
    (folder := tmp_path / "fund").mkdir()
    write_table(folder / "data.csv", population())
    (folder / "members.csv").write_text("birth year,sex,amount\n1957,male,6590.0\n1942,male,x\n1944,female,987654.0\n")
    run = execute(served.prefect, tmp_path, "ad-hoc", settings=settings | {"sources": [str(folder)]})
    assert "987654" not in all_that_prefect_keeps(served.prefect, run)
    assert not (served.prefect.home / "mortality-running" / run["id"]).exists()
    wait_for(lambda: re.search(r"Failed\..*fund/members\.csv, line", served.output), "serve's line", 30)
    assert "987654" not in str([served.output, served.receiver.about(run, "fund/members.csv, line")])


def test_a_second_annual_run_waits_and_cancelling_cancels_the_running_task(served, tmp_path, settings):
    prefect = served.prefect
    run = create_run(prefect, "annual", settings=settings | {"paths": 2_000_000, "paths_per_refit": 1, "workers": 1})

    def states():
        return {each["state_type"] for each in prefect.of_flow_run("task_runs", run) if "bootstrap" in each["name"]}

    wait_for(lambda: "RUNNING" in states(), "a long task")
    second = create_run(prefect, "annual", later())
    turn = set_state(prefect, second, {"type": "PENDING"})["name"]
    prefect.api(f"flow_runs/{second['id']}", method="DELETE")
    set_state(prefect, run, {"type": "CANCELLING"})
    assert ended(prefect, run)["state_type"] == "CANCELLED"
    wait_for(lambda: "RUNNING" not in states(), "the task's end", 30)
    assert states() - {"COMPLETED"} == {"CANCELLED"}
    assert served.receiver.about(run, "Cancelled")
    assert turn == "AwaitingConcurrencySlot"
    wait_for(lambda: not (prefect.home / "mortality-running" / run["id"]).exists(), "its lock file to go", 30)


def shortened(prefect, name, run):
    """Copies an automation for one flow run, with the shortest wait that Prefect allows."""
    (automation,) = (each for each in prefect.api("automations/filter", {}) if each["name"] == name)
    trigger = {key: value for key, value in automation["trigger"].items() if key != "id"}
    trigger |= {"within": 10, "match": {"prefect.resource.id": f"prefect.flow-run.{run['id']}"}}
    prefect.api("automations/", {"name": f"{name}, {run['id']}", "trigger": trigger, "actions": automation["actions"]})


def test_a_run_that_dies_unseen_never_starts_or_overruns_is_told_of(served, tmp_path, settings):
    """The three share one wait."""
    prefect, long = served.prefect, settings | {"paths": 200_000, "workers": 1}
    dead, forgotten = (create_run(prefect, "annual", later(), settings=long) for _ in "12")
    slow = create_run(prefect, "ad-hoc", later(), settings=long | {"time_limit": 1 / 3600})
    for run in (dead, slow):
        shortened(prefect, "mortality: missing heartbeats", run)
    shortened(prefect, "mortality: run not started", forgotten)
    set_state(prefect, forgotten, later() | {"name": "Late"})
    with starting(prefect, tmp_path, dead):
        wait_for(lambda: prefect.of_flow_run("task_runs", dead), "its first task")
        (prefect.home / "mortality-running" / dead["id"]).unlink()  # On a work pool, it is on another machine.

    assert attempt(prefect, tmp_path, slow)["state_name"] == "TimedOut"
    assert served.receiver.about(slow, "TimedOut\nThe run was stopped at its time limit")
    assert "RUNNING" not in {each["state_type"] for each in prefect.of_flow_run("task_runs", slow)}
    assert served.receiver.about(dead, "Crashed\nIt has sent no heartbeat for 21 minutes")
    assert deployment(prefect, "annual")["global_concurrency_limit"]["active_slots"] == 0
    assert served.receiver.about(forgotten, "A run of mortality-recalibration has not started")
    prefect.api(f"flow_runs/{forgotten['id']}", method="DELETE")
    assert len(served.receiver.about(slow, "")) == 1


def test_a_test_message_goes_the_whole_way_and_its_address_stays_secret(served, tmp_path):
    prefect, receiver = served.prefect, served.receiver
    flow = prefect.api("flows/", {"name": "another team's"})["id"]
    theirs = prefect.api("deployments/", {"flow_id": flow, "name": "theirs"})["id"]
    their_run = prefect.api(f"deployments/{theirs}/create_flow_run", {"state": {"type": "FAILED"}})

    def notify(target, status):
        return prefect.run(tmp_path, "notify", env={"MORTALITY_NOTIFY": target}, status=status)

    outputs = [notify("slack-webhook/mortality-notifications", 0), notify(f"https://127.0.0.1/{TOKEN}", 2)]
    assert [str(receiver.messages).count(each) for each in ("mortality-trends: a test", their_run["id"])] == [1, 0]
    receiver.status = 500
    try:
        outputs.append(notify(receiver.address, 2))
    finally:
        receiver.status = 200
    wait_for(lambda: "'mortality: test message' was not delivered" in served.output, "serve's line", 30)
    expected = ("was delivered", "is not an address", "could not deliver")
    assert [text in output for text, output in zip(expected, outputs, strict=True)] == [True] * 3
    actions = {"filter": {"event": {"prefix": ["prefect.automation", "prefect.block"]}}}
    kept = [prefect.api(f"{kind}/filter", {}) for kind in ("automations", "block_documents", "deployments")]
    assert TOKEN not in str([outputs, served.output, kept, prefect.api("events/filter", actions)])


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd-analyze, from the package systemd")
def test_systemd_accepts_the_unit():
    command = ["systemd-analyze", "verify", ROOT / "deployments/mortality.service"]
    verified = subprocess.run(command, capture_output=True, text=True)
    assert (verified.returncode, "mortality.service" in verified.stderr) == (0, False), verified.stderr
