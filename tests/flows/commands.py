"""Runs the real `mortality` command in its own process, against one Prefect server."""

import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from itertools import count
from pathlib import Path

import httpx
import pandas as pd
import psutil

from tests.flows.forking import Child, Parent

QUICK = ["--models", "lc-rwd,cbd-rwd", "--no-backtest", "--paths", "50"]
SERVE = ["serve", "data.csv", *QUICK, "--runner", "thread", "--keep", "country=AAA"]
LOGIN = ("actuary", "a password")  # Every client sends it, and a server that has none ignores it.
_READ_AT_START = ("PYTHON", "PREFECT_")
_logs = count()


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@cache
def _client():
    """A new one loads every certificate, which costs more than a request. A restarted server ends old connections."""
    return httpx.Client(auth=LOGIN, timeout=60, trust_env=False, limits=httpx.Limits(max_keepalive_connections=0))


def wait_for(condition, what, seconds=180, passing=(httpx.TransportError,), longest_pause=0.3):
    """Asks less often as time goes by, since a question may cost the server more than the work awaited."""
    deadline, pause = time.monotonic() + seconds, 0.02
    while time.monotonic() < deadline:
        with suppress(*passing):
            if result := condition():
                return result
        time.sleep(pause := min(1.5 * pause, longest_pause))
    raise TimeoutError(f"gave up waiting for {what}")


def wait_until_under_way(folder):
    wait_for(lambda: list(folder.glob("*.checkpoints/[!.]*")), "the first checkpoint", longest_pause=0.05)


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@dataclass
class Started:
    process: subprocess.Popen | Child
    log: Path

    @property
    def output(self):
        return self.log.read_text(errors="replace")

    @property
    def descendants(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def finish(self, status=0):
        assert self.process.wait(300) == status, self.output
        assert "Traceback" not in self.output, self.output
        return self.output


@dataclass
class Prefect:
    """With no `address`, each command starts its own server. With no `parent` to fork from, it does its own imports."""

    home: Path
    address: str | None = None
    parent: Parent | None = None

    @property
    def environment(self):
        inherited = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith(("PREFECT_", "HMD_", "DASK_", "MORTALITY_NOTIFY"))
        }
        server = {"PREFECT_API_URL": self.address} if self.address else {}
        quiet = {"DO_NOT_TRACK": "1", "PREFECT_SERVER_ANALYTICS_ENABLED": "false"}
        return (
            inherited
            | server
            | quiet
            | {"PREFECT_API_AUTH_STRING": ":".join(LOGIN)}
            | {"PREFECT_HOME": str(self.home), "PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS": "2"}
        )

    @contextmanager
    def start(self, folder, *arguments, module="mortality_flows", env=None, fresh=False):
        """In a process group of its own, like a command in a terminal. `fresh` asks for a new interpreter."""
        log, arguments = folder / f"output-{next(_logs)}.log", list(map(str, arguments))
        fresh = fresh or any(name.startswith(_READ_AT_START) for name in env or ())
        with log.open("w") as output:
            if self.parent and not fresh:
                process = self.parent.start(folder, log, module, arguments, env or {})
            else:
                process = subprocess.Popen(
                    [sys.executable, "-m", module, *arguments],
                    cwd=folder,
                    env=self.environment | (env or {}),
                    stdout=output,
                    stderr=output,
                    start_new_session=True,
                )
        started = Started(process, log)
        try:
            yield started
        finally:
            if process.poll() is None:
                for each in [*started.descendants, process]:
                    with suppress(psutil.NoSuchProcess):
                        each.kill()
                process.wait()

    def run(self, folder, *arguments, status=0, **options):
        with self.start(folder, *arguments, **options) as started:
            return started.finish(status)

    def api(self, path, body=None, method=None):
        """Prefect answers 503 when two writes meet in its SQLite database, and expects its clients to ask again."""
        method = method or ("GET" if body is None else "POST")

        def unless_busy():
            response = _client().request(method, f"{self.address}/{path}", json=body)
            return response.status_code != httpx.codes.SERVICE_UNAVAILABLE and response

        response = wait_for(unless_busy, f"an answer to {path}", passing=()).raise_for_status()
        return response.json() if response.content else None

    def flow_run_in(self, out):
        """The latest flow run whose `--out` ends so."""
        runs = self.api("flow_runs/filter", {"sort": "EXPECTED_START_TIME_DESC"})
        return next(run for run in runs if str(run["parameters"].get("settings", {}).get("out")).endswith(str(out)))

    def of_flow_run(self, kind, flow_run):
        return self.api(f"{kind}/filter", {"flow_runs": {"id": {"any_": [flow_run["id"]]}}})

    def events_of(self, flow_run, name):
        wanted = {"event": {"name": [name]}, "related": {"id": [f"prefect.flow-run.{flow_run['id']}"]}}
        return self.api("events/filter", {"filter": wanted})["events"]

    def tasks_of(self, flow_run):
        """By name, once the last has been recorded."""

        def recorded():
            tasks = {each["name"]: each for each in self.of_flow_run("task_runs", flow_run)}
            return "report: write" in tasks and all(each["end_time"] for each in tasks.values()) and tasks

        return wait_for(recorded, "the task history", 30)

    def edges_of(self, flow_run):
        """Pairs of names, from the graph that the UI draws."""
        self.tasks_of(flow_run)
        nodes = dict(self.api(f"flow_runs/{flow_run['id']}/graph-v2")["nodes"])
        assert not [node for node in nodes.values() if node["encapsulating"]]
        return {(nodes[each["id"]]["label"], node["label"]) for node in nodes.values() for each in node["parents"]}


def comparison(folder):
    return pd.read_csv(folder / "comparison.csv")
