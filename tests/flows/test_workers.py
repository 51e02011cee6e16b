"""Real processes, some of them killed: every road must end in the same table."""

import os
import signal
from contextlib import ExitStack

import numpy as np
import psutil
import pytest

from mortality.data.dataset import Dataset
from mortality.settings.run import Settings
from mortality.stages.population import analyse
from mortality.store.database import Database
from mortality.store.releases import current_populations, ingest
from mortality.store.runs import list_runs
from mortality.tables.schema import complete
from tests.flows.commands import QUICK, Prefect, comparison, free_port, is_gone, wait_for, wait_until_under_way
from tests.populations import population, write_table

POPULATIONS = (population(), population("BBB", seed=2))
PATHS = 3000  # six shards, so that work remains after the first checkpoint
RUN = ("run", "data.csv", *QUICK, "--paths", PATHS)
LONG_RUN = (*RUN[:-1], 20_000)  # for the tests that stop it early
FIGURES = ["e65", "e65_lo", "e65_hi", "annuity65", "annuity65_lo", "annuity65_hi", "annuity65_cte995"]
# The real command, killed between storing one population and the next.
DIES_STORING_BBB = """
import os, signal, sys
from mortality.data.experience import Experience
from mortality_flows.cli import main

to_frame = Experience.to_frame
Experience.to_frame = lambda self: os.kill(os.getpid(), signal.SIGKILL) if self.country == "BBB" else to_frame(self)
if __name__ == "__main__":
    main(sys.argv[1:])
"""
RECONNECTS_BRIEFLY = """
import sys
from mortality_flows.cli import main
from mortality_flows.workers import cluster

cluster._CONNECT_SECONDS = 3
if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
"""


@pytest.fixture(scope="module")
def expected():
    """Each population alone, in this process."""
    settings = Settings(models="lc-rwd,cbd-rwd", backtest=False, paths=PATHS)
    return complete([analyse(each, settings) for each in POPULATIONS])["comparison"][FIGURES]


@pytest.fixture
def folder(tmp_path):
    write_table(tmp_path / "data.csv", *POPULATIONS)
    return tmp_path


def logs_of(prefect, out):
    wanted = {"logs": {"flow_run_id": {"any_": [prefect.flow_run_in(out)["id"]]}}}
    return " ".join(entry["message"] for entry in prefect.api("logs/filter", wanted))


def test_a_killed_process_worker_changes_nothing(prefect, folder, expected):
    with prefect.start(folder, *RUN, "--workers", 2, "--out", "lost-worker") as run:
        wait_until_under_way(folder)
        next(each for each in run.descendants if "spawn_main" in " ".join(each.cmdline())).kill()
        run.finish()
    assert np.array_equal(comparison(folder / "lost-worker")[FIGURES], expected)
    assert "A worker was lost" in logs_of(prefect, "lost-worker")


def test_dask_gives_the_same_though_a_worker_is_killed_and_fails_if_its_scheduler_is(prefect, folder, expected):
    """The workers share no folder with the flow."""
    address = f"tcp://127.0.0.1:{free_port()}"
    with ExitStack() as cluster:

        def start(place, module, *arguments):
            (folder / place).mkdir()
            options = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
            home = {"PREFECT_HOME": str(folder / place / "home")}
            return cluster.enter_context(
                Prefect(folder).start(folder / place, *arguments, *options, module=module, env=home)
            )

        scheduler = start("scheduler", "distributed.cli.dask_scheduler", "--port", address.rpartition(":")[2])
        workers = [
            start(place, "distributed.cli.dask_worker", address, "--nthreads", 1, "--no-nanny")
            for place in ("one", "two")
        ]
        wait_for(lambda: scheduler.output.count("Register worker") == 2, "the workers")
        with prefect.start(folder, *RUN, "--runner", "dask", "--dask-address", address, "--out", "dask") as run:
            wait_for(
                lambda: all("bootstrap and project" in each.output for each in workers),
                "shards on both workers",
                longest_pause=0.05,
            )
            workers[0].process.kill()
            assert run.process.poll() is None
            run.finish()
        assert np.array_equal(comparison(folder / "dask")[FIGURES], expected)

        (folder / "impatient.py").write_text(RECONNECTS_BRIEFLY)
        on_dask = ("--runner", "dask", "--dask-address", address, "--db", "lost/d.duckdb", "--out", "no-scheduler")
        with prefect.start(folder, *LONG_RUN, *on_dask, module="impatient") as run:
            wait_until_under_way(folder / "lost")
            scheduler.process.kill()
            output = run.finish(status=2)
    assert (f"The Dask scheduler at {address} has stopped" in output, "memory" in output) == (True, False)
    assert list(folder.glob("lost/*.checkpoints/*"))
    assert list_runs(Database(folder / "lost/d.duckdb")).empty
    flow_run = prefect.flow_run_in("no-scheduler")
    assert (flow_run["state_type"], address in flow_run["state"]["message"]) == ("FAILED", True)
    assert "RUNNING" not in {each["state_type"] for each in prefect.of_flow_run("task_runs", flow_run)}


def test_a_killed_flow_leaves_no_worker_and_goes_on_where_it_stopped(prefect, folder, expected):
    with prefect.start(folder, *RUN, "--workers", 1, "--out", "killed") as run:
        wait_until_under_way(folder)
        descendants = run.descendants
        run.process.kill()
        wait_for(lambda: all(map(is_gone, descendants)), "the workers to end", 60)
    killed = prefect.flow_run_in("killed")
    assert killed["state_type"] == "CRASHED"
    assert "RUNNING" not in {each["state_type"] for each in prefect.of_flow_run("task_runs", killed)}
    database = Database(folder / "mortality.duckdb")
    assert (len(current_populations(database)), len(list_runs(database))) == (2, 0)
    prefect.run(folder, *RUN, "--workers", 1, "--out", "resumed")
    assert np.array_equal(comparison(folder / "resumed")[FIGURES], expected)
    assert "reused 0." not in (logs := logs_of(prefect, "resumed"))
    assert "reused" in logs


def test_a_flow_killed_in_mid_ingest_keeps_none_of_it(prefect, folder, expected):
    database, earlier = Database(folder / "mortality.duckdb"), population("OLD", seed=3)
    ingest(database, Dataset((earlier,)))
    (folder / "doomed.py").write_text(DIES_STORING_BBB)
    prefect.run(folder, *RUN, "--out", "doomed", module="doomed", status=-signal.SIGKILL)
    assert prefect.flow_run_in("doomed")["start_time"]
    assert [each.experience.checksum for each in current_populations(database)] == [earlier.checksum]

    prefect.run(folder, *RUN, "--runner", "thread", "--out", "reloaded")
    assert np.array_equal(comparison(folder / "reloaded")[FIGURES], expected)
    assert "Stored release 2." in logs_of(prefect, "reloaded")
    assert [each.experience.checksum for each in current_populations(database)] == [
        each.checksum for each in (*POPULATIONS, earlier)
    ]


@pytest.mark.parametrize("state", ["CANCELLING", "CANCELLED"])
def test_cancelling_in_the_ui_stops_a_command_before_it_saves(prefect, folder, state):
    with prefect.start(folder, *LONG_RUN, "--workers", 1, "--out", state) as run:
        wait_until_under_way(folder)
        descendants, flow_run = run.descendants, prefect.flow_run_in(state)
        prefect.api(f"flow_runs/{flow_run['id']}/set_state", {"state": {"type": state}})
        assert "cancelled in Prefect" in run.finish(status=130)
    wait_for(lambda: all(map(is_gone, descendants)), "the workers to end", 30)
    assert prefect.flow_run_in(state)["state_type"] == "CANCELLED"
    assert "RUNNING" not in {each["state_type"] for each in prefect.of_flow_run("task_runs", flow_run)}
    assert list_runs(Database(folder / "mortality.duckdb")).empty


@pytest.mark.parametrize("runner", ["process", "dask"])
def test_ctrl_c_leaves_no_process_behind(tmp_path_factory, folder, runner):
    base = tmp_path_factory.getbasetemp()  # Prefect's database is built once, for all of pytest's workers
    own_server = Prefect((base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "own-server")
    with own_server.start(folder, *LONG_RUN, "--runner", runner, "--workers", 1) as run:
        wait_until_under_way(folder)
        descendants = run.descendants
        assert any("mortality_flows.server" in each.cmdline() for each in descendants)
        os.killpg(run.process.pid, signal.SIGINT)
        assert "stopped" in run.finish(status=130)
    _, alive = psutil.wait_procs(descendants, timeout=10)
    assert all(map(is_gone, alive))
