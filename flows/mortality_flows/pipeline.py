"""Runs the graph that the flows share: the ingest, a branch for each population, the comparison and the report."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from uuid import UUID

from prefect import get_run_logger

from mortality.errors import InputError
from mortality.report.outputs import REPORT, copy_outputs, write_outputs
from mortality.run_inputs.gathering import gather_inputs
from mortality.run_inputs.loading import load_populations
from mortality.run_inputs.snapshots import previous_snapshots
from mortality.settings.run import Settings
from mortality.store.checkpoints import Checkpoints
from mortality.store.database import Database
from mortality.store.runs import save_run
from mortality.tables.packed import Spool
from mortality.tables.run_result import MAIN_SERIES, RunInfo, RunKind, RunResult
from mortality.tables.schema import REPORTED_TABLES
from mortality_flows.book import value_book
from mortality_flows.branch import prefetch
from mortality_flows.graph import Graph, branch_width
from mortality_flows.publishing import Progress, name_run, publish, warn
from mortality_flows.server.endings import CancellationWatch
from mortality_flows.session import Session, current_session
from mortality_flows.workers.runner import workers
from mortality_tasks import work
from mortality_tasks.stage import Node, Sealed, stage

_MAX_PARTS_PREFETCHED = 4  # Each part of the report takes tens of megabytes.


def execute(
    settings: Settings, kind: RunKind, watch: CancellationWatch, notes: list[str], after: list[UUID]
) -> RunResult:
    """Runs the whole graph. `notes` go into the report, and `after` are the task runs that fetched the data."""
    session = current_session.get() or Session()
    database = Database(Path(settings.db), settings.lock_wait, partial(warn, session))
    inputs = session.inputs or gather_inputs(settings, database, kind)
    settings = inputs.settings
    max_workers = None if inputs.book else len(inputs.chosen) * branch_width(settings)

    with workers(settings, max_workers) as runner:
        data = ingest.run("data", replace(inputs, notes=(*notes, *inputs.notes)), database, kind, after=after)
        info, populations, log_line = data.result()
        get_run_logger().info(log_line)
        name_run(info.series, countries := [each.country for each in populations])

        checkpoints, pool_size = Checkpoints.beside(database.path, settings.reuse), runner.pool.size
        graph = Graph(info, data, populations, previous_snapshots(database, info), checkpoints, pool_size)
        spool, ends, progress = Spool(database.path.parent), set[UUID](), Progress(len(populations), session)
        for branch in prefetch(map(graph.branch, populations), 2 * pool_size):
            watch.wait(branch.nodes)
            spool.add(tables := branch.tables(settings.assumptions))
            ends |= branch.last_tasks
            progress.finish(branch.population.label, tables)
        if inputs.book:
            tables, last_tasks = value_book(inputs.book, data, watch, session)
            spool.add(tables, populations=0)
            ends |= last_tasks
        checkpoints.discard_unused()
        get_run_logger().info("Computed %d tasks and reused %d.", runner.submitted, graph.reused)

        watch.check()
        comparison = _save_comparison(RunResult(info, spool.tables()), database, ends)
        session.result = result = comparison.result()
        name_run(info.series, countries, result.info.run)
        report = write.run("report", comparison, comparison.task_run_id, pool_size).result()
        session.report = report
        publish(result, report)
    return result


def _save_comparison(result: RunResult, database: Database, ends: set[UUID]) -> Node[RunResult]:
    """Saves the run. If the database refuses it, the report is still written before the error is raised."""
    try:
        return save.run("comparison", database, result, after=ends)
    except InputError as error:
        unsaved = f"{error} The results are not in the database"
    try:
        report = write_outputs(result, _output_folder(result.info))
    except InputError:
        raise InputError(f"{unsaved}, and the report cannot be written either.") from None
    raise InputError(
        f"{unsaved}, but nothing is lost: the report is {report}, and the same command will save them without "
        "computing again."
    )


def _write(result: RunResult, comparison: UUID, pool_size: int) -> Path:
    """Writes the run's outputs, and returns the report's path. The workers render a large run, batch by batch."""
    folder, rendered = _output_folder(result.info), None
    if isinstance(result.tables, Spool):
        after = [Node.finished(comparison, Sealed(None))]
        batches = enumerate(result.tables.batches(REPORTED_TABLES), 1)
        nodes = (work.render.submit(f"report, part {number}", batch, after=after) for number, batch in batches)
        rendered = (node.result() for node in prefetch(nodes, min(pool_size, _MAX_PARTS_PREFETCHED)))
    write_outputs(result, folder, rendered)
    if result.info.kind != "recalibration" and folder != Path(result.info.settings.out):
        copy_outputs(result, folder, Path(result.info.settings.out))
    return folder / REPORT


def _output_folder(info: RunInfo) -> Path:
    """Returns `--out` for the main series, and a dated folder in it for any other, which keeps every report."""
    if info.series == MAIN_SERIES:
        return Path(info.settings.out)
    ending = f"run-{info.run}" if info.run else f"{info.started:%H%M%S}-unsaved"
    return Path(info.settings.out, f"{info.started:%Y-%m-%d}-{ending}")


ingest = stage("ingest", load_populations)
save = stage("save", save_run)
write = stage("write", _write)
