"""Worker processes, and the task runner's own logic on a pool that can lose its worker on cue."""

import ast
import gc
import inspect
import logging
import os
import signal
import struct
import subprocess
import sys
import threading
import weakref
from types import SimpleNamespace

import pytest
from prefect.task_engine import run_task_sync

from mortality.errors import MortalityError
from mortality.settings.run import Execution
from mortality_flows.server import launch
from mortality_flows.workers import runner as module
from mortality_flows.workers.pools import open_pool
from mortality_flows.workers.processes import Processes, WorkerLost
from mortality_flows.workers.runner import Runner
from mortality_tasks import work
from mortality_tasks.engine import run_task
from mortality_tasks.stage import Heading, Sealed, TaskFailed
from tests.flows.commands import wait_for


def die_in_mid_message():
    """Announces a megabyte of result, sends a little of it, and is killed."""
    pipe = next(each.frame.f_locals["pipe"] for each in inspect.stack() if each.function == "_work")
    os.write(pipe.fileno(), struct.pack("!i", 2**20) + b"a start")
    os.kill(os.getpid(), signal.SIGKILL)


def test_a_worker_killed_while_sending_its_result_is_lost_and_not_waited_for():
    pool = Processes(100)
    try:
        assert pool.call(os.getpid) == pool.call(os.getpid) != os.getpid()
        with pytest.raises(WorkerLost, match="-9"):
            pool.call(die_in_mid_message)
    finally:
        pool.close()


@pytest.fixture
def runner(monkeypatch):
    """A task gives its label and its inputs, joined. One labelled `poison` always kills its worker."""

    def call(function, order, heading, *inputs):
        label = heading.label
        pool.calls.append(label)
        if label == "poison" or (label == "unlucky" and pool.calls.count(label) == 1):
            raise WorkerLost("exit code -9")
        return Sealed("".join([label, *(each.open() for each in inputs)]))

    pool = SimpleNamespace(size=1, call=call, call_on_each=lambda function: None, calls=[])
    monkeypatch.setattr(module, "flow_context", bytes)
    monkeypatch.setattr(module, "get_run_logger", logging.getLogger)
    monkeypatch.setattr(module, "end_tasks", lambda runs, state: None)
    return Runner(pool)


def submit(runner, label, *inputs):
    return runner.submit(work.fit.task, {"inputs": [Heading(label), *inputs]})


def test_a_task_that_always_kills_its_worker_fails_only_those_that_need_it(runner):
    poison, unlucky = submit(runner, "poison"), submit(runner, "unlucky")
    needy, other = submit(runner, "needy", poison, unlucky), submit(runner, "other ", unlucky)
    with runner:
        assert other.result(10) == "other unlucky"
        with pytest.raises(TaskFailed, match="lost 3 times") as failure:
            needy.result(10)
    assert failure.value.task_run_id == poison.task_run_id
    assert runner.pool.calls == ["poison"] * 3 + ["unlucky"] * 2 + ["other "]


def test_a_population_is_finished_before_the_next_and_its_steps_are_freed(runner):
    first = submit(runner, "a")
    ends, step = (
        [submit(runner, "b", first), submit(runner, "d", submit(runner, "c"))],
        weakref.ref(first.wrapped_future),
    )
    del first
    gc.disable()
    try:
        with runner:
            assert [each.result(10) for each in ends] == ["ba", "dc"]
        assert (runner.pool.calls, step()) == (list("abcd"), None)
    finally:
        gc.enable()


def test_a_cluster_that_grows_is_kept_busy(runner):
    from distributed import LocalCluster

    local = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1", "protocol": "tcp", "processes": False}
    with LocalCluster(**local, dashboard_address=None) as cluster:
        pool = open_pool(Execution(runner="dask", dask_address=cluster.scheduler_address))
        try:
            cluster.scale(3)
            wait_for(lambda: pool.size == 6, "the pool to grow", 20)
        finally:
            pool.close()

    together = threading.Barrier(3, timeout=20)
    runner.pool.call = lambda *_: Sealed(together.wait())
    with runner:
        runner.pool.size = 3
        assert {each.result(30) for each in [submit(runner, label) for label in "abc"]} == {0, 1, 2}


def test_our_task_loop_is_still_prefects():
    """If this fails after an upgrade, bring `run_task` into line, and only then raise the cap in pyproject.toml."""

    def block(function):
        (found,) = (each for each in ast.parse(inspect.getsource(function)).body[0].body if isinstance(each, ast.With))
        return ast.unparse(found.items[-1].context_expr.func), ast.unparse(found.body)

    assert block(run_task) == block(run_task_sync)
    steps = [type(each).__name__ for each in ast.parse(inspect.getsource(run_task_sync)).body[0].body]
    assert steps == ["Assign", "With", "Return"]


def test_a_worker_with_other_code_refuses_the_work():
    with pytest.raises(MortalityError, match="another version"):
        work.fit.task.fn([SimpleNamespace(code="another version")])


def test_windows_gets_a_process_group_instead_of_a_session(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 512, raising=False)
    assert launch.out_of_reach_of_ctrl_c() == {"creationflags": 512}
