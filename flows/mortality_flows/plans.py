"""The jobs of one population, in the order that their results allow."""

from collections.abc import Generator
from typing import Any

import pandas as pd

from mortality.analysis.changes import Snapshot, explain_change
from mortality.analysis.findings import notes
from mortality.analysis.outcome import Setback
from mortality.analysis.population import backtest_plan
from mortality.analysis.stages import Shard
from mortality.analysis.summary import failure_tables, population_row
from mortality.data.experience import Experience
from mortality.forecast.simulation import block_count
from mortality.results.run_result import RunInfo
from mortality.results.tables import Tables, for_population, stack
from mortality.settings.run import Settings
from mortality.store.checkpoints import fingerprint
from mortality_flows.scheduler import Job, Scheduler
from mortality_tasks import work
from mortality_tasks.work import Call

Steps = Generator[list[Job], list[Any], Tables]

# In blocks. Smaller shards are not worth a task's overhead; larger ones would use too much memory.
_SMALLEST_SHARD, _LARGEST_SHARD = 4, 40


def population_plans(
    experience: Experience, info: RunInfo, previous: Snapshot | None, scheduler: Scheduler
) -> list[Steps]:
    """Independent of each other, so that they can run side by side."""
    if info.kind == "backtest":
        return [_backtest_alone(experience, info.settings)]
    backtests = _or_warning(experience, "backtest", _backtests(experience, info.settings))
    return [_project_and_compare(experience, info, previous, scheduler), backtests]


def _project_and_compare(
    experience: Experience, info: RunInfo, previous: Snapshot | None, scheduler: Scheduler
) -> Steps:
    """A failure becomes this population's `failed` rows, and costs the others nothing."""
    try:
        tables = yield from _projections(experience, info.settings, scheduler)
    except Exception as error:
        return failure_tables(experience, info.settings.assumptions, Setback.of(error).reason)
    if previous is None:
        return tables
    change = _change(previous, Snapshot.of(info, experience, tables))
    return stack([tables, (yield from _or_warning(experience, "change", change))])


def _backtest_alone(experience: Experience, settings: Settings) -> Steps:
    try:
        tables = yield from _backtests(experience, settings.model_copy(update={"backtest": True}))
    except Exception as error:
        tables, row = {}, population_row(experience, Setback.of(error).reason)
    else:
        remarks = tables.get("notes", pd.DataFrame(columns=["level", "message"]))
        row = population_row(experience, " ".join(remarks.loc[remarks["level"] == "warning", "message"]))
        if "backtest" not in tables and row["status"] == "ok":
            row |= {"status": "skipped", "reason": " ".join(remarks["message"][:1]) or "No measure can be scored."}
    own = [{"populations": pd.DataFrame([row])}, notes("repair", "data", experience.notes)]
    return stack([for_population(experience.country, experience.sex, own), tables])


def _or_warning(experience: Experience, subject: str, steps: Steps) -> Steps:
    """For work that the projections can do without."""
    try:
        return (yield from steps)
    except Exception as error:
        warning = notes("warning", subject, [f"The {subject} could not be computed. {Setback.of(error).reason}"])
        return for_population(experience.country, experience.sex, [warning])


def _projections(experience: Experience, settings: Settings, scheduler: Scheduler) -> Steps:
    label, assumptions, blocks = experience.label, settings.assumptions, block_count(settings.paths)
    key = fingerprint("projections", experience, assumptions)
    tables: Tables
    if blocks <= _SMALLEST_SHARD:
        (tables,) = yield [Job(work.analyse, Call(label, experience, assumptions), key, _has_no_failure)]
    elif finished := scheduler.checkpoints.load(key):
        tables = finished
    else:
        (analysis,) = yield [Job(work.prepare, Call(label, experience, assumptions))]
        size = min(max(-(-blocks // (4 * scheduler.pool.workers)), _SMALLEST_SHARD), _LARGEST_SHARD)
        shards = [range(first, min(first + size, blocks)) for first in range(0, blocks, size)]
        jobs = [
            Job(
                work.project,
                Call(f"{label} {number}/{len(shards)}", analysis, shard),
                fingerprint(key, shard),
                _is_whole,
            )
            for number, shard in enumerate(shards, 1)
        ]
        tables = work.gather(label, analysis, [block for shard in (yield jobs) for block in shard])
        if _has_no_failure(tables):
            scheduler.checkpoints.save(key, tables)
        for job in jobs:
            scheduler.checkpoints.discard(job.key or "")
    return tables


def _backtests(experience: Experience, settings: Settings) -> Steps:
    jobs = []
    for origin, assumptions in backtest_plan(experience, settings):
        arguments = (experience, assumptions, origin, settings.horizons)
        call = Call(f"{experience.label} from {origin}", *arguments)
        jobs.append(Job(work.backtest, call, fingerprint("backtest", *arguments), _has_no_warning))
    return stack((yield jobs))


def _change(before: Snapshot, after: Snapshot) -> Steps:
    if before.is_like(after):  # nothing to recompute, so not worth a worker
        return explain_change(before, after)
    return stack((yield [Job(work.explain, Call(after.experience.label, before, after))]))


# A failure may have been the machine's, so it is never kept.
def _has_no_failure(tables: Tables) -> bool:
    return not (tables["comparison"]["status"] == "failed").any()


def _has_no_warning(tables: Tables) -> bool:
    return "notes" not in tables or not (tables["notes"]["level"] == "warning").any()


def _is_whole(shard: Shard) -> bool:
    return not any(isinstance(sample, Setback) for block in shard for sample in block.values())
