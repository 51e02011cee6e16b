"""The scheduler's own logic, on a stand-in pool that can lose its worker on cue."""

import logging
from concurrent.futures import BrokenExecutor, Future
from contextlib import contextmanager, nullcontext
from types import SimpleNamespace

import pytest

from mortality.errors import MortalityError
from mortality.settings.run import Execution
from mortality.store.checkpoints import Checkpoints
from mortality_flows import scheduler as module
from mortality_flows.runners import Pool
from mortality_flows.scheduler import Job, Scheduler
from mortality_tasks import work
from mortality_tasks.work import Call, Returned


class Finished(Future):
    task_run_id = None

    def result(self, raise_on_failure):
        return super().result()


@pytest.fixture
def submitted(monkeypatch):
    """The labels of the jobs, as they are submitted. A job labelled `poison` breaks its pool."""
    labels = []

    @contextmanager
    def open_pool(execution):
        first = len(labels)

        def submit(task, parameters):
            if labels == ["last before a break"] and first == 0:
                raise BrokenExecutor
            labels.append(parameters["call"].label)
            future = Finished()
            if "poison" in labels[first:]:
                future.set_exception(OSError("pool broken"))
            else:
                future.set_result(Returned(labels[-1].upper()))
            return future

        yield Pool(SimpleNamespace(submit=submit), 2)

    monkeypatch.setattr(module, "open_pool", open_pool)
    monkeypatch.setattr(module, "get_run_logger", logging.getLogger)
    monkeypatch.setattr(
        module, "get_client", lambda **_: nullcontext(SimpleNamespace(set_task_run_state=lambda *_, **__: None))
    )
    return labels


def outcomes_of(labels, folder):
    outcomes = {}

    def plan(label):
        try:
            (outcomes[label],) = yield [
                Job(work.fit, Call(label), key=label, is_sound=lambda result: result != "UNSOUND")
            ]
        except MortalityError as error:
            outcomes[label] = str(error)

    Scheduler(Execution(), Checkpoints(folder)).run(map(plan, labels))
    return outcomes


def test_a_job_that_always_kills_its_worker_fails_alone(submitted, tmp_path):
    outcomes = outcomes_of(["poison", "a", "b", "c", "d", "e"], tmp_path)
    assert "lost 3 times" in outcomes.pop("poison")
    assert outcomes == {label: label.upper() for label in "abcde"}


def test_a_pool_found_broken_on_submitting_is_replaced(submitted, tmp_path):
    outcomes = outcomes_of(["last before a break", "a"], tmp_path)
    assert outcomes == {"last before a break": "LAST BEFORE A BREAK", "a": "A"}


def test_only_sound_results_are_reused(submitted, tmp_path):
    assert outcomes_of(["a", "unsound"], tmp_path) == outcomes_of(["a", "unsound"], tmp_path)
    assert submitted == ["a", "unsound", "unsound"]


def test_a_worker_with_other_code_refuses_the_work():
    call = Call("AAA female")
    call.code = "another version"
    with pytest.raises(MortalityError, match="another version"):
        work.fit.task.fn(call)
