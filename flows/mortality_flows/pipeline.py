"""The body that the flows share: ingest, fan out over populations, gather, save and report."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

from prefect import get_run_logger
from prefect.context import FlowRunContext
from prefect.settings import PREFECT_API_URL, temporary_settings
from threadpoolctl import threadpool_limits

from mortality.analysis.backtest import score_table
from mortality.analysis.changes import Snapshot
from mortality.catalogue import RECOMMENDED
from mortality.data.companions import with_companions
from mortality.data.dataset import Dataset
from mortality.data.experience import Experience
from mortality.ensemble.pool import POOLED
from mortality.errors import InputError
from mortality.results.run_result import RunInfo, RunKind, RunResult, versions
from mortality.results.tables import TABLES, Tables, complete
from mortality.runs.inputs import Inputs, gather_inputs
from mortality.runs.snapshots import load_snapshots
from mortality.settings.run import Settings
from mortality.store.checkpoints import Checkpoints
from mortality.store.database import Database
from mortality.store.releases import Stored
from mortality.store.runs import previous_runs
from mortality_flows.plans import Steps, population_plans
from mortality_flows.publishing import Progress, publish
from mortality_flows.scheduler import Plan, Scheduler
from mortality_flows.session import Session, current_session
from mortality_tasks import storage


def execute(settings: Settings, kind: RunKind) -> RunResult:
    session, started = current_session.get() or Session(), datetime.now(UTC)

    def tell(message: str) -> None:
        get_run_logger().warning("%s", message)
        session.on_message(message)

    database = Database(Path(settings.db), settings.lock_wait, tell)
    inputs = session.inputs or gather_inputs(settings, database, kind)
    with worker_context():
        held = _ingest(inputs, database)
        chosen = [each for each in held if (each.experience.country, each.experience.sex) in inputs.chosen]
        populations = with_companions(
            [each.experience for each in chosen],
            [each.experience for each in held],
            inputs.settings.reference,
            inputs.settings.group,
        )
        companions = {(each.country, each.sex) for one in populations for each in one.companions} - inputs.chosen
        info = RunInfo(
            kind=kind,
            started=started,
            seed=inputs.settings.seed,
            settings=inputs.settings,
            data=[each.used for each in chosen],
            companions=[each.used for each in held if (each.experience.country, each.experience.sex) in companions],
            versions=versions(),
            notes=[*inputs.notes, *_tuning_notes(inputs)],
        )
        result = RunResult(info, _fan_out(populations, info, database, session))

        folder = Path(settings.out)
        try:
            result = storage.save("results", database, result)
        except InputError as error:
            report = storage.report("report", result, folder)
            raise InputError(
                f"{error} The results are not in the database, but nothing is lost: the report is {report}, and "
                "the same command will save them without computing again."
            ) from None
        if kind == "recalibration":  # every year's report is kept
            folder /= f"{started:%Y-%m-%d}-run-{result.info.run}"
        session.result, session.report = result, storage.report("report", result, folder)
        publish(result, session.report)
    return result


@contextmanager
def worker_context() -> Iterator[None]:
    """Hands workers this flow's server, or each would start its own; and one BLAS thread, as they have."""
    context = FlowRunContext.get()
    with temporary_settings({PREFECT_API_URL: context and str(context.client.api_url)}), threadpool_limits(1):
        yield


def _tuning_notes(inputs: Inputs) -> list[str]:
    settings, seen = inputs.settings, sorted({country for country, _ in inputs.chosen} & set(POOLED))
    if not (seen and settings.backtest and RECOMMENDED in (settings.models or [RECOMMENDED])):
        return []
    return [f"The ensemble was tuned on a pool with {', '.join(seen)}, so its backtest flatters it there a little."]


def _ingest(inputs: Inputs, database: Database) -> list[Stored]:
    stored = inputs.data
    if isinstance(stored, Dataset):
        ingested = storage.ingest("data", database, stored)
        get_run_logger().info(f"Stored release {ingested.release}." if ingested.release else "The data is unchanged.")
        stored = ingested.populations
    return sorted([*stored, *inputs.lenders], key=lambda each: (each.experience.country, each.experience.sex))


def _fan_out(populations: list[Experience], info: RunInfo, database: Database, session: Session) -> Tables:
    previous = {} if info.kind == "backtest" else _previous(populations, info.kind, database)
    scheduler = Scheduler(info.settings, Checkpoints.beside(database.path, info.settings.reuse))
    plans = {
        each: population_plans(each, info, previous.get((each.country, each.sex)), scheduler) for each in populations
    }
    progress, results = Progress(len(populations), session), dict[Steps, Tables]()

    def follow(experience: Experience, steps: Steps) -> Plan:
        results[steps] = yield from steps
        if all(each in results for each in plans[experience]):
            progress.finish(experience.label, results[plans[experience][0]])

    scheduler.run(follow(experience, steps) for experience in populations for steps in plans[experience])
    scheduler.checkpoints.discard_unused()
    get_run_logger().info("Computed %d tasks and reused %d.", scheduler.computed, scheduler.reused)
    tables = complete(results[steps] for experience in populations for steps in plans[experience])
    return tables | {"backtest_scores": TABLES["backtest_scores"].conform(score_table(tables["backtest"]))}


def _previous(populations: list[Experience], kind: RunKind, database: Database) -> dict[tuple[str, str], Snapshot]:
    wanted = {(each.country, each.sex) for each in populations}
    runs = {key: run for key, run in previous_runs(database, kind).items() if key in wanted}
    snapshots: dict[tuple[str, str], Snapshot] = {}
    for run in set(runs.values()):
        snapshots |= load_snapshots(database, run, {key for key in runs if runs[key] == run})
    return snapshots
