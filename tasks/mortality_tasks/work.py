"""What workers compute. Nothing here touches a file, so workers need no shared disk."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, Generic, ParamSpec, TypeVar, cast

from prefect import Task, get_run_logger
from prefect.cache_policies import NO_CACHE
from threadpoolctl import threadpool_limits

from mortality.analysis import stages
from mortality.analysis.backtest import backtest_origin
from mortality.analysis.changes import explain_change
from mortality.analysis.stages import Analysis
from mortality.analysis.summary import summarise
from mortality.data.experience import Experience
from mortality.errors import MortalityError
from mortality.forecast.simulation import block_count
from mortality.reproduce import reproduce_paper
from mortality.results.run_result import versions
from mortality.results.tables import Tables
from mortality.settings.assumptions import Assumptions

_P = ParamSpec("_P")
_R = TypeVar("_R")


class Call:
    """A task's arguments. Not a dataclass, so that Prefect does not search large arrays for futures."""

    def __init__(self, label: str, /, *arguments: Any, **keywords: Any) -> None:
        self.label, self.arguments, self.keywords = label, arguments, keywords
        self.code = versions()["code"]


class Returned:
    """A task's result, likewise closed to Prefect's search."""

    def __init__(self, value: Any) -> None:
        self.value = value


@dataclass(frozen=True)
class Stage(Generic[_P, _R]):
    """A library function as a Prefect task whose runs are named `<population>: <stage>`."""

    task: Task[[Call], Returned]

    def __call__(self, label: str, /, *arguments: _P.args, **keywords: _P.kwargs) -> _R:
        """Runs it here and now, as a child of the current task or flow."""
        return cast(_R, self.task(Call(label, *arguments, **keywords)).value)


def stage(name: str, function: Callable[_P, _R]) -> Stage[_P, _R]:
    def run(call: Call) -> Returned:
        if call.code != versions()["code"]:
            raise MortalityError("A worker has another version of mortality-trends. Install the same one everywhere.")
        _use_one_thread()
        return Returned(function(*call.arguments, **call.keywords))

    run.__qualname__ = run.__name__ = name
    return Stage(
        Task(run, name=name, task_run_name=f"{{call.label}}: {name}", cache_policy=NO_CACHE, persist_result=False)
    )


@cache
def _use_one_thread() -> None:
    """Workers that each start a BLAS thread per core run several times slower."""
    threadpool_limits(1)


def _prepare(experience: Experience, assumptions: Assumptions) -> Analysis:
    label = experience.label
    analysis = calibrate(label, test(label, adjust(label, fit(label, experience, assumptions))))
    for basis in analysis.tested:
        get_run_logger().info("%s", basis.fit)
    return analysis


def _analyse(experience: Experience, assumptions: Assumptions) -> Tables:
    analysis = _prepare(experience, assumptions)
    blocks = project(experience.label, analysis, range(block_count(assumptions.paths)))
    return summarise(analysis, blocks)


fit = stage("fit", stages.fit_structures)
adjust = stage("outliers", stages.find_outliers)
test = stage("tests", stages.test_indexes)
calibrate = stage("calibrate", stages.calibrate_models)
project = stage("bootstrap and project", stages.simulate_blocks)
gather = stage("summarise", summarise)
backtest = stage("backtest", backtest_origin)
explain = stage("explain the change", explain_change)
reproduce = stage("reproduce", reproduce_paper)

# One trip to a worker for several stages: up to the projection where it is sharded, else all of them.
prepare = stage("prepare", _prepare)
analyse = stage("analyse", _analyse)
