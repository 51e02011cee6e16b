"""Whole runs of the real command, with its own Prefect server."""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import psutil

from benchmarks.commands import GIGABYTE, environment_in, peak_memory
from benchmarks.numerics import copy_countries, gnm_refit_seconds
from benchmarks.timing import Ratio, in_turns, seconds
from mortality.reading.read import read
from mortality.report.outputs import write_outputs
from mortality.settings.run import Settings
from mortality.stages.backtest import score_table
from mortality.stages.population import analyse
from mortality.store.database import Database
from mortality.store.releases import ingest
from mortality.store.runs import load_run, save_run
from mortality.tables.run_result import RunResult
from mortality.tables.schema import TABLES, complete

_EMPTY_FLOW = """
from mortality_flows.connection import prefect_server
with prefect_server():
    import prefect, mortality_flows.flows
    prefect.flow(lambda: None)()
"""
_ROUNDS = 3


def command(folder: Path, *arguments: object) -> float:
    """Returns the peak memory of its largest worker, in GB."""
    peak = 0
    with subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        cwd=folder,
        env=environment_in(folder),
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    ) as process:
        while process.poll() is None:
            with suppress(psutil.Error, OSError):
                workers = [
                    each for each in psutil.Process(process.pid).children() if "spawn_main" in str(each.cmdline())
                ]
                peak = max([peak, *map(peak_memory, workers)])
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.5)
    if process.returncode:
        raise RuntimeError(f"{arguments} ended with status {process.returncode}")
    return peak / GIGABYTE


def run(folder: Path, *arguments: object) -> float:
    return command(folder, "-m", "mortality_flows", "run", *arguments, "--db", "work/run.duckdb", "--out", "work/out")


def first_run(folder: Path, *arguments: object) -> float:
    """With no database or checkpoints to reuse."""
    shutil.rmtree(folder / "work", ignore_errors=True)
    return run(folder, *arguments)


def start_up(folder: Path) -> float:
    """Starting the server, importing everything and running an empty flow; the first time builds Prefect's database."""
    return seconds(lambda: command(folder, "-c", _EMPTY_FLOW), 3)


def without_prefect(data: Path, folder: Path) -> None:
    """The default run's work in a plain process pool."""
    dataset, database = read(data / "hmd"), Database(folder / "work/plain.duckdb")
    ingest(database, dataset)
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        tables = complete(
            pool.map(partial(analyse, settings=Settings()), [each for each in dataset if each.sex != "total"])
        )
    tables["backtest_scores"] = TABLES["backtest_scores"].conform(score_table(tables["backtest"]))
    info = load_run(Database(folder / "work/run.duckdb"), 1, ()).info
    write_outputs(save_run(database, RunResult(info, tables)), folder / "work/plain")


def one_population(data: Path) -> Iterator[Ratio]:
    """Against Prefect alone: none of our code, and the temporary server that Prefect itself starts."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        ours, empty = in_turns(
            lambda: first_run(folder, data / "hmd/CAN", "--sexes", "male", "--models", "ensemble"),
            lambda: command(folder, "-c", "import prefect; prefect.flow(lambda: None)()"),
            rounds=_ROUNDS + 1,  # the first builds Prefect's database
        )
        yield Ratio("One population with `ensemble` / an empty Prefect flow", ours, empty, 1.1)


def default_run(data: Path) -> Iterator[Ratio]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        start = start_up(folder)
        first, again, plain = in_turns(
            lambda: first_run(folder, data / "hmd"),
            lambda: run(folder, data / "hmd"),
            lambda: without_prefect(data, folder),
            rounds=_ROUNDS,
        )
        yield Ratio("Default run of 18 populations / 100 gnm refits", first, 100 * gnm_refit_seconds(data), 1)
        yield Ratio(f"The same less start-up ({start:.1f} s) / a plain process pool", first - start, plain, 1.25)
        yield Ratio("Unchanged rerun less start-up / first run", again - start, first, 0.1)


def scaling(data: Path) -> Iterator[Ratio]:
    with tempfile.TemporaryDirectory() as scratch:
        folder, peaks = Path(scratch), []
        start = start_up(folder)

        def males(*arguments: object) -> Callable[[], None]:
            return lambda: peaks.append(first_run(folder, *arguments, "--sexes", "male"))

        one, two, tenth, few, many = in_turns(
            males(data / "hmd/CAN", "--paths", 100_000, "--workers", 1),
            males(data / "hmd/CAN", "--paths", 100_000, "--workers", 2),
            males(data / "hmd/CAN", "--paths", 10_000, "--workers", 2),
            *(males(copy_countries(data, folder / str(n), n, ("CAN",))) for n in (2, 20)),
            rounds=_ROUNDS,
        )
        yield Ratio("100,000 paths: one worker / two", one, two, 1.7, at_least=True)
        yield Ratio("The same less start-up", one - start, two - start, 1.7, at_least=True)
        yield Ratio("100,000 paths / 10,000, less start-up", two - start, tenth - start, 11)
        yield Ratio("20 populations / 2, less start-up", many - start, few - start, 11)
        yield Ratio("Largest worker in these runs / 1 GB", max(peaks), 1, 1, unit="GB")
