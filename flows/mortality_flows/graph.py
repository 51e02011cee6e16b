"""Submits one population's tasks. `pipeline.py` runs the ingest before them, and the comparison and report after."""

from collections.abc import Callable
from concurrent.futures import Future
from contextvars import Context, copy_context
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

from prefect import tags

from mortality.actuarial.basis import Basis
from mortality.catalogue import find_models
from mortality.data.experience import Experience
from mortality.forecast.simulation import block_count
from mortality.settings.run import Settings
from mortality.stages.changes import Snapshot
from mortality.stages.outcome import NoResult
from mortality.stages.population import backtest_plan
from mortality.stages.steps import Shard
from mortality.store.checkpoints import Checkpoints, fingerprint
from mortality.support.digest import digest
from mortality.tables.packed import Packed
from mortality.tables.run_result import RunInfo
from mortality_flows.branch import Branch
from mortality_flows.workers.pools import Pool
from mortality_tasks import work
from mortality_tasks.stage import Node, Sealed, Stage

_R = TypeVar("_R")

# These count blocks of paths. In smaller shards a task's overhead dominates, and larger ones use too much memory.
_SMALLEST_SHARD, _LARGEST_SHARD = 4, 40


@dataclass
class Graph:
    """Builds a run's task graph. `data` is the ingest task, and `previous` has each population's previous run."""

    info: RunInfo
    data: Node[Any]
    populations: list[Experience]
    previous: dict[tuple[str, str], Snapshot]
    checkpoints: Checkpoints
    pool: Pool
    basis: Basis | None = None
    reused: int = field(default=0, init=False)
    _untagged: Context = field(default_factory=copy_context, init=False)

    def branch(self, population: Experience) -> Branch:
        """Submits all of the population's tasks, and waits for none."""
        with tags(population.country, population.sex):
            if self.info.kind == "backtest":
                return Branch(population, None, None, self._backtests(population))
            summary = self._projections(population)
            return Branch(population, summary, self._change(population, summary), self._backtests(population))

    @cached_property
    def _models_digest(self) -> str:
        """Returns a hash of the models for checkpoint keys, because a user's model can change under the same name."""
        return digest(find_models(self.info.settings.models))

    def _projections(self, population: Experience) -> Node[Packed]:
        """Submits the tasks from the fit to the summary, unless a checkpoint holds their result."""
        label, assumptions = population.label, self.info.settings.assumptions
        key = fingerprint("projections", population, assumptions, self._models_digest, self.info.basis or "")
        if reused := self._from_checkpoint(key, work.project, label):
            return reused
        fitted = work.fit.submit(
            label, self._without_unused_group(population), assumptions, self._common_trend, after=[self.data]
        )
        adjusted = work.outliers.submit(label, fitted)
        tested = work.tests.submit(label, adjusted)
        if block_count(assumptions.paths) <= _SMALLEST_SHARD:
            return self._with_checkpoint(key, work.project.submit(label, tested, self.basis), _has_no_failure)
        calibrated = work.calibrate.submit(label, tested)
        shards = self._shards(label, key, calibrated)
        summary = work.summarise.submit(label, calibrated, self.basis, *shards.values())
        return self._with_checkpoint(key, summary, _has_no_failure, replaces=tuple(shards))

    @cached_property
    def _uses_group(self) -> bool:
        components = (each for model in find_models(self.info.settings.models) for each in model.members)
        return bool(self.info.settings.group) and any(each.structure.links == "group" for each in components)

    @cached_property
    def _common_trend(self) -> Node[Any] | None:
        """Submits the group's fit, which all populations share, when the first population needs it."""
        if not self._uses_group:
            return None
        inputs = (self.populations, self.info.settings.assumptions)
        return self._untagged.run(work.common_trend.submit, "group", *inputs, after=[self.data])

    def _without_unused_group(self, population: Experience) -> Experience:
        """Drops the population's group unless a model needs it, because it would be sent with every task."""
        unused = population.companions.group and not self._uses_group
        return replace(population, companions=replace(population.companions, group=())) if unused else population

    def _shards(self, label: str, key: str, calibrated: Node[Any]) -> dict[str, Node[Shard]]:
        """Submits the simulation in shards, and returns them by their checkpoint keys."""
        blocks = block_count(self.info.settings.paths)
        size = min(max(-(-blocks // (4 * self.pool.size)), _SMALLEST_SHARD), _LARGEST_SHARD)
        ranges = [range(first, min(first + size, blocks)) for first in range(0, blocks, size)]
        shards = {}
        for number, block_range in enumerate(ranges, 1):
            name, shard_key = f"{label} {number}/{len(ranges)}", fingerprint(key, block_range)
            shards[shard_key] = self._from_checkpoint(shard_key, work.bootstrap, name) or self._with_checkpoint(
                shard_key, work.bootstrap.submit(name, calibrated, block_range), _has_every_model
            )
        return shards

    def _backtests(self, population: Experience) -> list[Node[Packed]]:
        settings, backtests = self.info.settings, []
        if self.info.kind == "backtest":
            settings = settings.model_copy(update={"backtest": True})
        for origin, assumptions in backtest_plan(population, settings):
            label = f"{population.label} from {origin}"
            inputs = (self._without_unused_group(population), assumptions, origin, settings.horizons)
            key = fingerprint("backtest", *inputs, self._models_digest)
            backtests.append(
                self._from_checkpoint(key, work.backtest, label)
                or self._with_checkpoint(key, work.backtest.submit(label, *inputs, after=[self.data]), _has_no_warning)
            )
        return backtests

    def _change(self, population: Experience, summary: Node[Packed]) -> Node[Packed] | Callable[[], Packed] | None:
        """Submits the explanation of the change since the previous run, or returns a function if that is trivial."""
        if (before := self.previous.pop((population.country, population.sex), None)) is None:
            return None
        after = Snapshot.of(self.info, population, {})
        if before.is_like(after):  # Nothing has to be recomputed, so the flow's own process can do it.
            return lambda: work.change_between(before, after, summary.result())
        return work.explain.submit(population.label, before, after, summary)

    def _from_checkpoint(self, key: str, stage: Stage[_R], label: str) -> Node[_R] | None:
        if (result := self.checkpoints.load(key)) is None:
            return None
        self.reused += 1
        return stage.reuse(label, result, after=[self.data.task_run_id])

    def _with_checkpoint(
        self, key: str, node: Node[_R], is_reusable: Callable[[_R], bool], replaces: tuple[str, ...] = ()
    ) -> Node[_R]:
        """Saves the node's result once it is ready, and then discards the checkpoints that it `replaces`."""

        def save(done: Future[Sealed[_R]]) -> None:
            # A failure may have been caused by the machine, so it is never saved.
            if done.exception() is None and is_reusable(done.result().open()):
                self.checkpoints.save(key, done.result())
                for each in replaces:
                    self.checkpoints.discard(each)

        node.wrapped_future.add_done_callback(save)
        return node


def branch_width(settings: Settings) -> int:
    """Returns the number of workers that one population can keep busy. A default backtest is too short to count."""
    return -(-block_count(settings.paths) // _SMALLEST_SHARD) + len(settings.origins)


def _has_no_failure(tables: Packed) -> bool:
    return "failed" not in tables.column("comparison", "status")


def _has_no_warning(tables: Packed) -> bool:
    return "warning" not in tables.column("notes", "level")


def _has_every_model(shard: Shard) -> bool:
    return not any(isinstance(sample, NoResult) for block in shard for sample in block.values())
