"""Writes a run's folder: the report, the workbook, the CSV files and `run.json`."""

import errno
import hashlib
import io
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from uuid import uuid4

from mortality.errors import InputError
from mortality.report.page import render_report
from mortality.report.payload import population_payloads
from mortality.report.spreadsheets import write_workbook
from mortality.report.workbook import workbook_sheets
from mortality.support.atomic import replace_file
from mortality.support.csv_files import write_csv
from mortality.tables.packed import FEW_POPULATIONS, Frames, in_batches, row_count
from mortality.tables.run_result import RunResult
from mortality.tables.schema import MAIN_TABLES, REPORTED_TABLES, TABLES

REPORT, PAGES = "report.html", "report-pages"


@dataclass(frozen=True)
class Rendered:
    """The output of one batch of populations: their lines of each CSV file, and their data for the report."""

    lines: dict[str, bytes]
    payloads: list[str]


def render(tables: Frames) -> Rendered:
    """Formats one batch of populations without touching a file, so that a worker can do it."""
    frames, lines = {name: tables[name] for name in REPORTED_TABLES}, {}
    for name, frame in frames.items():
        write_csv(frame, text := io.StringIO(), header=False)
        lines[name] = text.getvalue().encode(errors="replace")
    return Rendered(lines, list(population_payloads(frames)))


def write_outputs(result: RunResult, folder: Path, rendered: Iterable[Rendered] | None = None) -> Path:
    """Writes all of a run's files into the folder, and returns the path of the report.

    Empty tables are written too, so that no file is left from an earlier run. A caller that has already rendered each
    batch passes the results as `rendered`. If a file cannot be written the others still are, and an InputError names
    it.
    """
    writer, is_large = _Writer(), row_count(result.tables, "populations") > FEW_POPULATIONS
    writer.write(folder / "run.json", result.info.model_dump_json(indent=2))
    payloads: list[str] = []
    with ExitStack() as stack:
        appenders = {name: stack.enter_context(writer.appending(folder / csv_path(name))) for name in REPORTED_TABLES}
        for name, append in appenders.items():
            append(f"{','.join(TABLES[name].columns)}\n".encode())
        for batch in map(render, in_batches(result.tables)) if rendered is None else rendered:
            for name, lines in batch.lines.items():
                appenders[name](lines)
            payloads += [_write_page(each, folder, writer) for each in batch.payloads] if is_large else batch.payloads
    pages = payloads if is_large else []
    writer.write(folder / REPORT, render_report(result, [] if is_large else payloads, pages))
    if folder / REPORT not in writer.unwritten:
        _discard_pages(folder, keep=set(pages))
    with writer.recording_errors(folder / "tables.xlsx"):
        replace_file(folder / "tables.xlsx", partial(write_workbook, workbook_sheets(result)))
    writer.raise_if_failed(result)
    return folder / REPORT


def copy_outputs(result: RunResult, source: Path, folder: Path) -> None:
    """Copies the files that `write_outputs` wrote to `source` into `folder`."""
    writer, pages = _Writer(), {f"{PAGES}/{each.name}" for each in (source / PAGES).glob("*.js")}
    for name in (*pages, "run.json", *(str(csv_path(each)) for each in REPORTED_TABLES), REPORT, "tables.xlsx"):
        with writer.recording_errors(folder / name):
            replace_file(folder / name, partial(shutil.copyfile, source / name))
    writer.raise_if_failed(result)
    _discard_pages(folder, keep=pages)


def csv_path(table: str) -> Path:
    """Returns the path of a table's CSV file, relative to the run's folder."""
    return Path("" if table in MAIN_TABLES else "details") / f"{table}.csv"


@dataclass
class _Writer:
    """Writes each file atomically, and records the error of any that cannot be written."""

    unwritten: dict[Path, OSError] = field(default_factory=dict)

    @contextmanager
    def recording_errors(self, path: Path) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.unwritten.setdefault(path, error)

    def write(self, path: Path, text: str) -> None:
        with self.recording_errors(path):
            replace_file(path, lambda temporary: temporary.write_bytes(text.encode(errors="replace")))

    @contextmanager
    def appending(self, path: Path) -> Iterator[Callable[[bytes], None]]:
        """Yields a function that appends to a temporary file, which replaces `path` at the end of the block."""

        def append(content: bytes) -> None:
            if path not in self.unwritten:
                with self.recording_errors(path), temporary.open("ab") as file:
                    file.write(content)

        temporary = path.with_name(f".{uuid4().hex}{path.suffix}")
        try:
            with self.recording_errors(path):
                path.parent.mkdir(parents=True, exist_ok=True)
            yield append
            if path not in self.unwritten:
                with self.recording_errors(path):
                    temporary.replace(path)
        finally:
            with suppress(OSError):
                temporary.unlink()

    def raise_if_failed(self, result: RunResult) -> None:
        if not self.unwritten:
            return
        paths, cause = list(self.unwritten), next(iter(self.unwritten.values()))
        others = f" and {len(paths) - 3} more" if len(paths) > 3 else ""
        is_full = cause.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = "Free some space on that disk" if is_full else "Close it if it is open in Excel or another program"
        run = "RUN" if result.info.run is None else result.info.run
        raise InputError(
            f"{', '.join(map(str, paths[:3]))}{others}: cannot be written ({cause.strerror or cause}). "
            f"{remedy}, or choose another folder with --out. `mortality report {run}` writes it again."
        )


def _write_page(payload: str, folder: Path, writer: _Writer) -> str:
    """Writes one population's data as a script, and returns its address. Its name is a hash of its content."""
    # With such a name, a stale report can never load a page of another run.
    address = f"{PAGES}/{hashlib.sha256(payload.encode()).hexdigest()[:20]}.js"
    writer.write(folder / address, f'document.currentScript.dataset.payload = "{payload}";\n')
    return address


def _discard_pages(folder: Path, keep: set[str]) -> None:
    with suppress(OSError):
        for page in (folder / PAGES).glob("[0-9a-f]" * 20 + ".js"):
            if f"{PAGES}/{page.name}" not in keep:
                page.unlink()
        (folder / PAGES).rmdir()  # This fails, as intended, if any file is left.
