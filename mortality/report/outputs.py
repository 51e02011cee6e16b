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
from mortality.report.spreadsheets import write_csv, write_workbook
from mortality.report.workbook import workbook_sheets
from mortality.support.atomic import replace_file
from mortality.tables.packed import FEW_POPULATIONS, Frames, in_batches, row_count
from mortality.tables.run_result import RunResult
from mortality.tables.schema import MAIN_TABLES, REPORTED_TABLES, TABLES

REPORT, PAGES = "report.html", "report-pages"


@dataclass(frozen=True)
class Rendered:
    """The bulky part of some populations' outputs: their lines of each CSV file, and their pages' data."""

    lines: dict[str, bytes]
    payloads: list[str]


def render(tables: Frames) -> Rendered:
    frames, lines = {name: tables[name] for name in REPORTED_TABLES}, {}
    for name, frame in frames.items():
        write_csv(frame, text := io.StringIO(), header=False)
        lines[name] = text.getvalue().encode(errors="replace")
    return Rendered(lines, list(population_payloads(frames)))


def write_outputs(result: RunResult, folder: Path, rendered: Iterable[Rendered] | None = None) -> Path:
    """Replaces every file, even with an empty table, so that none is left from an earlier run. Returns the report.

    `rendered` is `render` of each batch of the tables, for a caller that has it done elsewhere.
    A file that cannot be written does not stop the others; an InputError then names it.
    """
    files, is_large = _Files(), row_count(result.tables, "populations") > FEW_POPULATIONS
    files.write(folder / "run.json", result.info.model_dump_json(indent=2))
    payloads: list[str] = []
    with ExitStack() as stack:
        appenders = {name: stack.enter_context(files.appending(folder / csv_path(name))) for name in REPORTED_TABLES}
        for name, append in appenders.items():
            append(f"{','.join(TABLES[name].columns)}\n".encode())
        for batch in map(render, in_batches(result.tables)) if rendered is None else rendered:
            for name, lines in batch.lines.items():
                appenders[name](lines)
            payloads += [_write_page(each, folder, files) for each in batch.payloads] if is_large else batch.payloads
    pages = payloads if is_large else []
    files.write(folder / REPORT, render_report(result, [] if is_large else payloads, pages))
    if folder / REPORT not in files.unwritten:
        _discard_pages(folder, keep=set(pages))
    with files.noting_fault(folder / "tables.xlsx"):
        replace_file(folder / "tables.xlsx", partial(write_workbook, workbook_sheets(result)))
    files.check(result)
    return folder / REPORT


def copy_outputs(result: RunResult, source: Path, folder: Path) -> None:
    """What `write_outputs` wrote to `source`, in `folder` too."""
    files, pages = _Files(), {f"{PAGES}/{each.name}" for each in (source / PAGES).glob("*.js")}
    for name in (*pages, "run.json", *(str(csv_path(each)) for each in REPORTED_TABLES), REPORT, "tables.xlsx"):
        with files.noting_fault(folder / name):
            replace_file(folder / name, partial(shutil.copyfile, source / name))
    files.check(result)
    _discard_pages(folder, keep=pages)


def csv_path(table: str) -> Path:
    """Within the run's folder."""
    return Path("" if table in MAIN_TABLES else "details") / f"{table}.csv"


@dataclass
class _Files:
    """Writes files whole or not at all, and remembers those that could not be."""

    unwritten: dict[Path, OSError] = field(default_factory=dict)

    @contextmanager
    def noting_fault(self, path: Path) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.unwritten.setdefault(path, error)

    def write(self, path: Path, text: str) -> None:
        with self.noting_fault(path):
            replace_file(path, lambda draft: draft.write_bytes(text.encode(errors="replace")))

    @contextmanager
    def appending(self, path: Path) -> Iterator[Callable[[bytes], None]]:
        def append(content: bytes) -> None:
            if path not in self.unwritten:
                with self.noting_fault(path), draft.open("ab") as file:
                    file.write(content)

        draft = path.with_name(f".{uuid4().hex}{path.suffix}")
        try:
            with self.noting_fault(path):
                path.parent.mkdir(parents=True, exist_ok=True)
            yield append
            if path not in self.unwritten:
                with self.noting_fault(path):
                    draft.replace(path)
        finally:
            with suppress(OSError):
                draft.unlink()

    def check(self, result: RunResult) -> None:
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


def _write_page(payload: str, folder: Path, files: _Files) -> str:
    """Named by its content, so that an index can never show another run's page. Gives its address."""
    address = f"{PAGES}/{hashlib.sha256(payload.encode()).hexdigest()[:20]}.js"
    files.write(folder / address, f'document.currentScript.dataset.payload = "{payload}";\n')
    return address


def _discard_pages(folder: Path, keep: set[str]) -> None:
    with suppress(OSError):
        for page in (folder / PAGES).glob("[0-9a-f]" * 20 + ".js"):
            if f"{PAGES}/{page.name}" not in keep:
                page.unlink()
        (folder / PAGES).rmdir()  # only if nothing is left
