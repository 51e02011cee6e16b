"""Runs the graph that the flows share: the ingest, a branch for each population, the comparison and the report."""

from dataclasses import replace
from pathlib import Path
from uuid import UUID

from prefect import get_run_logger
from prefect.runtime import flow_run

from mortality.errors import InputError
from mortality.report.outputs import REPORT, copy_outputs, write_outputs
from mortality.run_inputs.gathering import Inputs
from mortality.run_inputs.loading import load_populations
from mortality.run_inputs.snapshots import previous_snapshots, stored_tables
from mortality.stages.book_change import book_change, tables_in
from mortality.store.checkpoints import Checkpoints
from mortality.store.database import Database
from mortality.store.runs import load_whole_run, save_run
from mortality.tables.packed import Packed, Spool
from mortality.tables.run_result import RunInfo, RunKind, RunResult
from mortality.tables.schema import REPORTED_TABLES
from mortality_flows.alerts import alert
from mortality_flows.book import value_book
from mortality_flows.branch import prefetch
from mortality_flows.fetching import Fetched
from mortality_flows.graph import Graph, branch_width
from mortality_flows.publishing import Progress, name_run, publish
from mortality_flows.server.endings import CancellationWatch
from mortality_flows.session import Session
from mortality_flows.workers.pools import Pool
from mortality_flows.workers.runner import workers
from mortality_tasks import work
from mortality_tasks.stage import Node, Sealed, stage

_MAX_PARTS_PREFETCHED = 4  # Each part of the report takes tens of megabytes.


def execute(
    inputs: Inputs, kind: RunKind, fetched: Fetched, database: Database, watch: CancellationWatch, session: Session
) -> RunResult:
    """Runs the whole graph."""
    settings, inputs = (
        inputs.settings,
        replace(inputs, notes=(*fetched.notes, *inputs.notes), warnings=[*fetched.warnings, *inputs.warnings]),
    )
    max_workers = None if inputs.book else len(inputs.chosen) * branch_width(settings)

    with workers(settings, max_workers) as runner:
        data = ingest.run("data", inputs, database, kind, after=fetched.task_runs)
        info, populations, log_line = data.result()
        info = info.model_copy(update={"flow_run": flow_run.id, "not_downloaded": list(fetched.missing)})
        get_run_logger().info(log_line)
        name_run(info.series, [each.country for each in populations])

        checkpoints, pool = Checkpoints.beside(database.path, settings.reuse), runner.pool
        previous = previous_snapshots(database, info)
        last_tables = stored_tables(database, previous, inputs.book) if inputs.book else {}
        graph = Graph(info, data, populations, previous, checkpoints, pool, inputs.basis)
        spool, ends, progress = Spool(database.path.parent), set[UUID](), Progress(len(populations), session)
        for branch in prefetch(map(graph.branch, populations), lambda: 2 * pool.size):
            watch.wait(branch.nodes)
            spool.add(tables := branch.tables(settings.assumptions))
            ends |= branch.last_tasks
            progress.finish(branch.population.label, tables)
        if inputs.book:
            tables, last_tasks = value_book(inputs.book, data, watch, session)
            change = book_change(inputs.book, last_tables, tables_in(spool, inputs.book))
            spool.add(Packed.join([tables, Packed.of(change)]), populations=0)
            ends |= last_tasks
        checkpoints.discard_unused()
        get_run_logger().info("Computed %d tasks and reused %d.", runner.submitted, graph.reused)

        watch.check()
        return _announce(_save_comparison(RunResult(info, spool.tables()), database, ends), pool, session)


def resume(info: RunInfo, database: Database, session: Session) -> RunResult:
    """Finishes a run that an earlier attempt of this flow run saved. Nothing is computed or saved again."""
    get_run_logger().info("An earlier attempt saved run %d. Its outputs are written again.", info.run)
    with workers(info.settings) as runner:
        return _announce(load.run("comparison", database, info), runner.pool, session)


def _announce(comparison: Node[RunResult], pool: Pool, session: Session) -> RunResult:
    """Alerts, writes and publishes a saved run. The alert comes first, since writing is what fails most often."""
    session.result = result = comparison.result()
    alert(result)
    name_run(result.info.series, [each.country for each in result.info.data], result.info.run)
    session.report = report = write.run("report", comparison, comparison.task_run_id, pool.size).result()
    publish(result, report)
    return result


def _save_comparison(result: RunResult, database: Database, ends: set[UUID]) -> Node[RunResult]:
    """Saves the run. If the database refuses it, the report is still written before the error is raised."""
    try:
        return save.run("comparison", database, result, after=ends)
    except InputError as error:
        unsaved = f"{error} The results are not in the database"
    try:
        report = write_outputs(result, result.info.folder)
    except InputError:
        raise InputError(f"{unsaved}, and the report cannot be written either.") from None
    raise InputError(
        f"{unsaved}, but nothing is lost: the report is {report}, and the same command will save them without "
        "computing again."
    )


def _write(result: RunResult, comparison: UUID, pool_size: int) -> Path:
    """Writes the run's outputs, and returns the report's path. The workers render a large run, batch by batch."""
    folder, rendered = result.info.folder, None
    if isinstance(result.tables, Spool):
        after = [Node.finished(comparison, Sealed(None))]
        batches = enumerate(result.tables.batches(REPORTED_TABLES), 1)
        nodes = (work.render.submit(f"report, part {number}", batch, after=after) for number, batch in batches)
        rendered = (node.result() for node in prefetch(nodes, lambda: min(pool_size, _MAX_PARTS_PREFETCHED)))
    write_outputs(result, folder, rendered)
    if result.info.kind != "recalibration" and folder != Path(result.info.settings.out):
        copy_outputs(result, folder, Path(result.info.settings.out))
    return folder / REPORT


ingest = stage("ingest", load_populations)
save = stage("save", save_run)
load = stage("load", load_whole_run)
write = stage("write", _write)
