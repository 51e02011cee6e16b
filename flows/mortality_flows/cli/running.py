"""The commands that start flows. Each checks its input first, since Prefect takes seconds to start."""

import gc
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from mortality.data.dataset import Dataset
from mortality.demo.fund import FUND, FUND_REFERENCE, demo_files, demo_fund
from mortality.demo.populations import demo_dataset
from mortality.errors import MortalityError
from mortality.reading.read import read
from mortality.report.basis_section import basis_section, basis_table
from mortality.report.book_section import book_section, book_table
from mortality.report.terminal import comparison_table
from mortality.run_inputs.gathering import gather_inputs
from mortality.support.atomic import replace_file
from mortality.support.csv_files import write_csv
from mortality.support.phrases import counted
from mortality.tables.run_result import RunKind
from mortality_flows.cli import DONE, SOME_FAILED
from mortality_flows.cli.common import (
    Options,
    database_of,
    messages,
    output,
    plain,
    print_message,
    print_output,
    settings_from,
)
from mortality_flows.connection import cancellable, prefect_server
from mortality_flows.session import Session, current_session


def demo(options: Options) -> int:
    nations, folder = demo_dataset(), Path(options["out"])
    dataset = replace(nations, populations=(*nations, *(fund := demo_fund(nations))))
    defaults = {
        "db": folder / "demo.duckdb",
        "countries": dataset.countries,
        "reference": FUND_REFERENCE,
        "funds": FUND,
    }
    status = _run_flow(defaults | options, "run", dataset)
    for name, table in demo_files(nations, fund).items():
        with suppress(OSError):  # The run has already reported a folder that cannot be written.
            replace_file(folder / name, partial(write_csv, table))
    print_output(f"The simulated fund's files are in {folder}: docs/funds.md values its members.")
    return status


def run(options: Options) -> int:
    return _run_flow(options, "run")


def backtest(options: Options) -> int:
    return _run_flow(options, "backtest")


def reproduce(options: Options) -> int:
    read(options["data"])
    print_message("Starting Prefect and recomputing the papers' tables ...")
    with prefect_server(), cancellable():
        from mortality.papers.reproduce import to_markdown
        from mortality_flows import flows

        figures = flows.reproduce(options["data"], options["out"])
    print_output(to_markdown(figures))
    return DONE


def _run_flow(options: Options, kind: RunKind, dataset: Dataset | None = None) -> int:
    """Checks the inputs, runs the flow, prints its results, and returns the exit status."""
    settings, show_models = settings_from(options), options.get("show_models", False)
    inputs = gather_inputs(settings, database_of(settings), kind, dataset)
    just_read = inputs.data if dataset is None and isinstance(inputs.data, Dataset) else ()
    of_records = [note for each in just_read if each.members for note in each.notes]
    for message in (
        *dict.fromkeys(of_records),
        *inputs.notes,
        *inputs.unusable,
        *(inputs.book.notes if inputs.book else ()),
    ):
        print_message(message)
    for message in inputs.warnings:
        print_message(f"warning: {message}")
    print_message(f"{counted(len(inputs.chosen), 'population')} to do. Starting Prefect ...")
    session = Session(inputs, on_message=print_message)
    with prefect_server(), cancellable(), _progress(session), _reliable_ctrl_c(session):
        from mortality_flows import flows

        gc.freeze()  # Full collections then skip the imports, so they run often and free finished shards.
        token = current_session.set(session)
        try:
            if book := inputs.settings.book:
                state = flows.value(book, inputs.settings, return_state=True)
            else:
                state = (flows.backtest if kind == "backtest" else flows.run)(inputs.settings, return_state=True)
        finally:
            current_session.reset(token)
        error = None if state.is_completed() else state.result(raise_on_failure=False)
    failure = error if isinstance(error, MortalityError) else MortalityError(f"The run broke off. {state.message}")
    if session.result is None:
        raise failure
    output.print(comparison_table(session.result, show_models))
    if section := book_section(session.result):
        output.print(book_table(section, show_models))
    if against := basis_section(session.result, section):
        output.print(basis_table(against))
    if session.report is None:
        print_message(f"mortality: Run {session.result.info.run} is saved, but not all its outputs are. {failure}")
        return SOME_FAILED
    print_output(f"Run {session.result.info.run}. The report is {session.report}")
    return SOME_FAILED if session.result.failures else DONE


@contextmanager
def _reliable_ctrl_c(session: Session) -> Iterator[None]:
    """Raises KeyboardInterrupt again after Ctrl-C, in case a library has turned it into a population's failure."""
    pressed, show_progress = threading.Event(), session.on_progress

    def interrupt(*_: object) -> None:
        pressed.set()
        raise KeyboardInterrupt

    session.on_progress = lambda *progress: interrupt() if pressed.is_set() else show_progress(*progress)
    previous = signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
    if pressed.is_set():
        interrupt()


@contextmanager
def _progress(session: Session) -> Iterator[None]:
    """Shows a progress bar on a terminal, and otherwise prints a line for each finished population."""
    if not messages.is_terminal:
        session.on_progress = lambda done, total, label: print_message(f"[{done}/{total}] {label}") if done else None
        yield
        return
    columns = (BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False))
    with Progress(*columns, console=messages, transient=True) as bar:
        task = bar.add_task("", total=None)
        session.on_progress = lambda done, total, label: bar.update(
            task, completed=done, total=total, description=plain(label).plain
        )
        yield
