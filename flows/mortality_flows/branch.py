"""Turns one population's futures into table rows. A failure becomes rows too, so other populations are unaffected."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar
from uuid import UUID

import pandas as pd

from mortality.data.experience import Experience
from mortality.settings.assumptions import Assumptions
from mortality.stages.findings import notes
from mortality.stages.outcome import NoResult, attempt
from mortality.stages.summary import failure_tables, population_row
from mortality.tables.packed import Packed
from mortality.tables.schema import for_population
from mortality_tasks import work
from mortality_tasks.stage import Node, TaskFailed

_T = TypeVar("_T")


@dataclass(frozen=True)
class Branch:
    """The final tasks of one population's part of the graph. A backtest run has no `summary`."""

    population: Experience
    summary: Node[Packed] | None
    change: Node[Packed] | Callable[[], Packed] | None
    backtests: list[Node[Packed]]

    @property
    def nodes(self) -> list[Node[Any]]:
        last = self.change if isinstance(self.change, Node) else self.summary
        return [*filter(None, [last]), *self.backtests]

    @property
    def last_tasks(self) -> set[UUID]:
        """Returns the id of the task at which each chain ended: its last task, or the one that failed."""
        errors = ((node, node.wrapped_future.exception()) for node in self.nodes)
        return {(error if isinstance(error, TaskFailed) else node).task_run_id for node, error in errors}

    def tables(self, assumptions: Assumptions) -> Packed:
        """Collects the population's finished results, with rows that explain any failure."""
        backtests = attempt(self._scored_backtests)
        if self.summary is None:
            return self._backtest_run_tables(backtests)
        summary = attempt(self.summary.result)
        if isinstance(summary, NoResult):
            parts = [Packed.of(failure_tables(self.population, assumptions, summary.reason))]
        elif self.change is None:
            parts = [summary]
        else:
            change = attempt(self.change.result if isinstance(self.change, Node) else self.change)
            parts = [summary, self._or_warning("change", change)]
        return Packed.join([*parts, self._or_warning("backtest", backtests)])

    def _scored_backtests(self) -> Packed:
        parts = [each.result() for each in self.backtests]
        # A worker has already scored its own origin, so only several origins need scoring together.
        return parts[0] if len(parts) == 1 else work.with_scores(Packed.join(parts))

    def _backtest_run_tables(self, backtests: Packed | NoResult) -> Packed:
        """Adds the population's own row, with its status, to the tables of a backtest run."""
        if isinstance(backtests, NoResult):
            row, backtests = population_row(self.population, backtests.reason), Packed({})
        else:
            remarks = backtests["notes"]
            row = population_row(self.population, " ".join(remarks.loc[remarks["level"] == "warning", "message"]))
            if "backtest" not in backtests.chunks and row["status"] == "ok":
                row |= {"status": "skipped", "reason": " ".join(remarks["message"][:1]) or "No measure can be scored."}
        population_tables = self._packed(
            {"populations": pd.DataFrame([row])}, notes("repair", "data", self.population.notes)
        )
        return Packed.join([population_tables, backtests])

    def _or_warning(self, subject: str, outcome: Packed | NoResult) -> Packed:
        """Returns the tables of optional work or, if that work failed, a warning that says so."""
        if isinstance(outcome, Packed):
            return outcome
        return self._packed(notes("warning", subject, [f"The {subject} could not be computed. {outcome.reason}"]))

    def _packed(self, *parts: dict[str, pd.DataFrame]) -> Packed:
        return Packed.of(for_population(self.population.country, self.population.sex, parts))


def prefetch(items: Iterable[_T], count: Callable[[], int]) -> Iterator[_T]:
    """Yields the items in order, and keeps `count()` more created ahead: enough to occupy the workers just now."""
    queue: deque[_T] = deque()
    for item in items:
        queue.append(item)
        if len(queue) > count():
            yield queue.popleft()
    while queue:
        yield queue.popleft()
