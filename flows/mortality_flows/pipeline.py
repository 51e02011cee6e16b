"""The graph that the flows share: ingest, a branch for each population, the comparison, and the report."""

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
from mortality_flows.gathering import ahead
from mortality_flows.graph import Graph, branch_width
from mortality_flows.publishing import Progress, name_run, publish, warn
from mortality_flows.server.endings import Watch
from mortality_flows.session import Session, current_session
from mortality_flows.workers.runner import workers
from mortality_tasks import work
from mortality_tasks.stage import Node, Sealed, stage

_MOST_PARTS_AHEAD = 4  # each is tens of megabytes


def execute(settings: Settings, kind: RunKind, watch: Watch, notes: list[str], after: list[UUID]) -> RunResult:
    """`notes` are for the report, and `after` are the task runs that fetched the data."""
    session = current_session.get() or Session()
    database = Database(Path(settings.db), settings.lock_wait, partial(warn, session))
    inputs = session.inputs or gather_inputs(settings, database, kind)
    settings = inputs.settings

    with workers(settings, most=None if inputs.book else len(inputs.chosen) * branch_width(settings)) as runner:
        data = ingest.run("data", replace(inputs, notes=(*notes, *inputs.notes)), database, kind, after=after)
        info, populations, remark = data.result()
        get_run_logger().info(remark)
        name_run(info.series, countries := [each.country for each in populations])

        checkpoints, size = Checkpoints.beside(database.path, settings.reuse), runner.pool.size
        graph = Graph(info, data, populations, previous_snapshots(database, info), checkpoints, size)
        spool, ends, progress = Spool(database.path.parent), set[UUID](), Progress(len(populations), session)
        for branch in ahead(map(graph.branch, populations), 2 * size):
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
        comparison = _compare(RunResult(info, spool.tables()), database, ends)
        session.result = result = comparison.result()
        name_run(info.series, countries, result.info.run)
        report = write.run("report", comparison, comparison.task_run_id, size).result()
        session.report = report
        publish(result, report)
    return result


def _compare(result: RunResult, database: Database, ends: set[UUID]) -> Node[RunResult]:
    try:
        return save.run("comparison", database, result, after=ends)
    except InputError as error:
        unsaved = f"{error} The results are not in the database"
    try:
        report = write_outputs(result, _own_folder(result.info))
    except InputError:
        raise InputError(f"{unsaved}, and the report cannot be written either.") from None
    raise InputError(
        f"{unsaved}, but nothing is lost: the report is {report}, and the same command will save them without "
        "computing again."
    )


def _write(result: RunResult, comparison: UUID, size: int) -> Path:
    """A large run's files are rendered by the workers, a batch of populations at a time."""
    folder, rendered = _own_folder(result.info), None
    if isinstance(result.tables, Spool):
        after = [Node.finished(comparison, Sealed(None))]
        batches = enumerate(result.tables.batches(REPORTED_TABLES), 1)
        nodes = (work.render.submit(f"report, part {number}", batch, after=after) for number, batch in batches)
        rendered = (node.result() for node in ahead(nodes, min(size, _MOST_PARTS_AHEAD)))
    write_outputs(result, folder, rendered)
    if result.info.kind != "recalibration" and folder != Path(result.info.settings.out):
        copy_outputs(result, folder, Path(result.info.settings.out))
    return folder / REPORT


def _own_folder(info: RunInfo) -> Path:
    """A series keeps every report. A plain command's replaces the last one in `--out`."""
    if info.series == MAIN_SERIES:
        return Path(info.settings.out)
    ending = f"run-{info.run}" if info.run else f"{info.started:%H%M%S}-unsaved"
    return Path(info.settings.out, f"{info.started:%Y-%m-%d}-{ending}")


ingest = stage("ingest", load_populations)
save = stage("save", save_run)
write = stage("write", _write)
