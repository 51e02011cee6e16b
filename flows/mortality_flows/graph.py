"""One population's part of the graph. `pipeline.py` has the ingest before it, and the comparison and report after."""

from collections.abc import Callable
from concurrent.futures import Future
from contextvars import Context, copy_context
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, TypeVar

from prefect import tags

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
from mortality_flows.gathering import Branch
from mortality_tasks import work
from mortality_tasks.stage import Node, Sealed, Stage

_R = TypeVar("_R")

# In blocks. Smaller shards are not worth a task's overhead; larger ones would use too much memory.
_SMALLEST_SHARD, _LARGEST_SHARD = 4, 40


@dataclass
class Graph:
    """`data` is the ingest. `previous` holds each population as its last run saw it."""

    info: RunInfo
    data: Node[Any]
    populations: list[Experience]
    previous: dict[tuple[str, str], Snapshot]
    checkpoints: Checkpoints
    workers: int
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
        """A user's own model can change under the same name."""
        return digest(find_models(self.info.settings.models))

    def _projections(self, population: Experience) -> Node[Packed]:
        label, assumptions = population.label, self.info.settings.assumptions
        key = fingerprint("projections", population, assumptions, self._models_digest)
        if kept := self._kept(key, work.project, label):
            return kept
        fitted = work.fit.submit(label, self._needed(population), assumptions, self._common_trend, after=[self.data])
        adjusted = work.outliers.submit(label, fitted)
        tested = work.tests.submit(label, adjusted)
        if block_count(assumptions.paths) <= _SMALLEST_SHARD:
            return self._keep(key, work.project.submit(label, tested), _has_no_failure)
        calibrated = work.calibrate.submit(label, tested)
        shards = self._shards(label, key, calibrated)
        summary = work.summarise.submit(label, calibrated, *shards.values())
        return self._keep(key, summary, _has_no_failure, replaces=tuple(shards))

    @cached_property
    def _uses_group(self) -> bool:
        members = (member for model in find_models(self.info.settings.models) for member in model.members)
        return bool(self.info.settings.group) and any(member.structure.links == "group" for member in members)

    @cached_property
    def _common_trend(self) -> Node[Any] | None:
        """The group's fit, which all share. Submitted with the first population that is not reused."""
        if not self._uses_group:
            return None
        inputs = (self.populations, self.info.settings.assumptions)
        return self._untagged.run(work.common_trend.submit, "group", *inputs, after=[self.data])

    def _needed(self, population: Experience) -> Experience:
        """A group is large, and would travel with every stage."""
        unused = population.companions.group and not self._uses_group
        return replace(population, companions=replace(population.companions, group=())) if unused else population

    def _shards(self, label: str, key: str, calibrated: Node[Any]) -> dict[str, Node[Shard]]:
        blocks = block_count(self.info.settings.paths)
        size = min(max(-(-blocks // (4 * self.workers)), _SMALLEST_SHARD), _LARGEST_SHARD)
        ranges = [range(first, min(first + size, blocks)) for first in range(0, blocks, size)]
        shards = {}
        for number, own in enumerate(ranges, 1):
            name, own_key = f"{label} {number}/{len(ranges)}", fingerprint(key, own)
            shards[own_key] = self._kept(own_key, work.bootstrap, name) or self._keep(
                own_key, work.bootstrap.submit(name, calibrated, own), _is_whole
            )
        return shards

    def _backtests(self, population: Experience) -> list[Node[Packed]]:
        settings, backtests = self.info.settings, []
        if self.info.kind == "backtest":
            settings = settings.model_copy(update={"backtest": True})
        for origin, assumptions in backtest_plan(population, settings):
            label = f"{population.label} from {origin}"
            inputs = (self._needed(population), assumptions, origin, settings.horizons)
            key = fingerprint("backtest", *inputs, self._models_digest)
            backtests.append(
                self._kept(key, work.backtest, label)
                or self._keep(key, work.backtest.submit(label, *inputs, after=[self.data]), _has_no_warning)
            )
        return backtests

    def _change(self, population: Experience, summary: Node[Packed]) -> Node[Packed] | Callable[[], Packed] | None:
        if (before := self.previous.pop((population.country, population.sex), None)) is None:
            return None
        after = Snapshot.of(self.info, population, {})
        if before.is_like(after):  # nothing to recompute, so not worth a worker
            return lambda: work.change_between(before, after, summary.result())
        return work.explain.submit(population.label, before, after, summary)

    def _kept(self, key: str, stage: Stage[_R], label: str) -> Node[_R] | None:
        if (result := self.checkpoints.load(key)) is None:
            return None
        self.reused += 1
        return stage.reuse(label, result, after=[self.data.task_run_id])

    def _keep(
        self, key: str, node: Node[_R], is_sound: Callable[[_R], bool], replaces: tuple[str, ...] = ()
    ) -> Node[_R]:
        node.wrapped_future.add_done_callback(partial(_checkpoint, self.checkpoints, key, is_sound, replaces))
        return node


def branch_width(settings: Settings) -> int:
    """The workers that one population can use. Its light backtest takes less time than a worker's start."""
    return -(-block_count(settings.paths) // _SMALLEST_SHARD) + len(settings.origins)


def _checkpoint(
    checkpoints: Checkpoints,
    key: str,
    is_sound: Callable[[_R], bool],
    replaces: tuple[str, ...],
    done: Future[Sealed[_R]],
) -> None:
    """A failure may have been the machine's, so it is never kept."""
    if done.exception() is None and is_sound(done.result().open()):
        checkpoints.save(key, done.result())
        for each in replaces:
            checkpoints.discard(each)


def _has_no_failure(tables: Packed) -> bool:
    return "failed" not in tables.column("comparison", "status")


def _has_no_warning(tables: Packed) -> bool:
    return "warning" not in tables.column("notes", "level")


def _is_whole(shard: Shard) -> bool:
    return not any(isinstance(sample, NoResult) for block in shard for sample in block.values())
