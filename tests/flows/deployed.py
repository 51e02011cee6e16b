"""Creates, runs and retries deployments' flow runs."""

import json
from datetime import UTC, datetime, timedelta

from tests.flows.commands import wait_for


def deployment(prefect, name):
    return prefect.api("deployments/filter", {"deployments": {"name": {"any_": [name]}}})[0]


def later():
    """A state in which `serve` leaves a run alone."""
    return {"type": "SCHEDULED", "state_details": {"scheduled_time": str(datetime.now(UTC) + timedelta(days=1))}}


def create_run(prefect, name, state=None, **parameters):
    body = {"parameters": parameters} | ({"state": state} if state else {})
    return prefect.api(f"deployments/{deployment(prefect, name)['id']}/create_flow_run", body)


def set_state(prefect, run, state):
    return prefect.api(f"flow_runs/{run['id']}/set_state", {"state": state})["state"]


def ended(prefect, run):
    def final():
        now = prefect.api(f"flow_runs/{run['id']}")
        return now["state_type"] in ("COMPLETED", "FAILED", "CRASHED", "CANCELLED") and now

    return wait_for(final, "the flow run")


def starting(prefect, folder, run, module="prefect.engine", env=None):
    """Starts a new run, or retries an old one, as a worker does, but in a forked process that has done its imports."""
    if prefect.api(f"flow_runs/{run['id']}")["state_type"] != "SCHEDULED":
        set_state(prefect, run, later() | {"name": "AwaitingRetry"})
    pending = set_state(prefect, run, {"type": "PENDING"})
    assert pending["type"] == "PENDING"
    now = {"type": "PENDING", "state_details": pending["state_details"] | {"scheduled_time": None}}
    prefect.api(f"flow_runs/{run['id']}/set_state", {"state": now, "force": True})
    return prefect.start(folder, run["id"], module=module, env=env)


def attempt(prefect, folder, run, **options):
    with starting(prefect, folder, run, **options) as started:
        started.process.wait(90)
    return ended(prefect, run)


def execute(prefect, folder, name, env=None, **parameters):
    return attempt(prefect, folder, create_run(prefect, name, later(), **parameters), env=env)


def all_that_prefect_keeps(prefect, run):
    logs = prefect.api("logs/filter", {"logs": {"flow_run_id": {"any_": [run["id"]]}}})
    return json.dumps([run, logs, *(prefect.of_flow_run(kind, run) for kind in ("task_runs", "artifacts"))])
