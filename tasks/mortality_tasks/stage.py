"""Wraps a library function as a Prefect task whose runs are named `<population>: <stage>`."""

import pickle
from collections.abc import Callable, Iterable
from concurrent.futures import Future, wait
from dataclasses import dataclass
from functools import cache
from typing import Any, Generic, TypeVar, cast
from uuid import UUID, uuid4

import cloudpickle  # type: ignore[import-untyped]
from prefect import State, Task
from prefect.cache_policies import NO_CACHE
from prefect.futures import PrefectWrappedFuture
from prefect.states import Completed
from threadpoolctl import threadpool_limits

from mortality.errors import MortalityError
from mortality.tables.run_result import versions
from mortality_tasks.engine import run_task

_R = TypeVar("_R")


class Sealed(Generic[_R]):
    """A wrapper that stops Prefect from searching a value for futures, and delays unpickling until it is opened."""

    def __init__(self, value: _R, pickled: bytes | None = None) -> None:
        self._value, self._pickled = value, pickled

    def open(self) -> _R:
        return self._value if (pickled := self._pickled) is None else cast(_R, pickle.loads(pickled))

    def unseal(self) -> _R:
        """Returns the value as `open` does, but keeps it and frees the pickled bytes."""
        self._value, self._pickled = self.open(), None
        return self._value

    def __reduce__(self) -> tuple[Any, ...]:
        return Sealed, (None, self._pickled or cloudpickle.dumps(self._value))


class Heading:
    """A task's first input: the label for its name, and the version of the code that submitted it."""

    def __init__(self, label: str) -> None:
        self.label, self.code = label, versions()["code"]


class TaskFailed(MortalityError):
    """The error raised by the future of a failed task, and by the futures of all tasks that needed its result."""

    def __init__(self, reason: str, task_run_id: UUID) -> None:
        super().__init__(reason, task_run_id)
        self.reason, self.task_run_id = reason, task_run_id

    def __str__(self) -> str:
        return self.reason


class Node(PrefectWrappedFuture[_R, Future[Sealed[_R]]]):
    """A task run's future. Unlike Prefect's own it has no reference cycle, so an unneeded result is freed at once."""

    @classmethod
    def finished(cls, task_run_id: UUID, result: Sealed[_R]) -> "Node[_R]":
        node = cls(task_run_id, Future())
        node.wrapped_future.set_result(result)
        return node

    def wait(self, timeout: float | None = None) -> None:
        wait([self.wrapped_future], timeout)

    def result(self, timeout: float | None = None, raise_on_failure: bool = True) -> _R:
        if not raise_on_failure and (error := self.wrapped_future.exception(timeout)):
            return cast(_R, error)
        return self.wrapped_future.result(timeout).open()


@dataclass(frozen=True)
class Stage(Generic[_R]):
    """A task in the graph. A `Node` among its inputs is replaced by its result, and `after` adds edges without data.

    The inputs are passed as one list, because the UI counts an edge once for each parameter.
    """

    task: Task[..., Any]

    def submit(self, label: str, /, *inputs: object, after: Iterable[Node[Any]] = ()) -> Node[_R]:
        """Schedules the task to run on a worker once its inputs are ready."""
        given = [each if isinstance(each, Node) else Sealed(each) for each in inputs]
        return cast(Node[_R], self.task.submit([Heading(label), *given], wait_for=list(after)))

    def run(self, label: str, /, *inputs: object, after: Iterable[UUID] = ()) -> Node[_R]:
        """Runs the task now, in the flow's process, and raises any error of it."""
        upstream = [*after, *(each.task_run_id for each in inputs if isinstance(each, Node))]
        given = [each.wrapped_future.result() if isinstance(each, Node) else Sealed(each) for each in inputs]
        run = uuid4()
        return Node.finished(run, run_task(self.task, run, [Heading(label), *given], upstream))

    def reuse(self, label: str, result: Sealed[_R], after: Iterable[UUID]) -> Node[_R]:
        """Records a result from a checkpoint as a task run in Prefect's state Cached."""
        run = uuid4()
        run_task(_reused, run, [Heading(f"{label}: {self.task.name}")], after)
        return Node.finished(run, result)


def stage(name: str, function: Callable[..., _R]) -> Stage[_R]:
    """Makes a stage of the function. Its task refuses to run on a worker that has another version of the code."""

    def run(inputs: list[Any]) -> Sealed[_R]:
        heading, *given = inputs
        if heading.code != versions()["code"]:
            raise MortalityError("A worker has another version of mortality-trends. Install the same one everywhere.")
        _use_one_thread()
        return Sealed(function(*(each.unseal() for each in given)))

    run.__qualname__ = run.__name__ = name
    return Stage(_task(run, name, f"{{inputs[0].label}}: {name}"))


def _task(function: Callable[..., Any], name: str, run_name: str) -> Task[..., Any]:
    return Task(function, name=name, task_run_name=run_name, cache_policy=NO_CACHE, persist_result=False)


def _cached(inputs: list[Any]) -> State[Any]:
    return Completed(name="Cached", message="The data, the settings and the code are as in an earlier run.")


_reused = _task(_cached, "reuse", "{inputs[0].label} (reused)")


@cache
def _use_one_thread() -> None:
    """Limits BLAS to one thread, because workers that each start a thread per core run several times slower."""
    threadpool_limits(1)
