"""Writes a run's folder: the report, the workbook, the CSV files and `run.json`."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from mortality.errors import InputError
from mortality.report.page import render_report
from mortality.report.spreadsheets import write_csv, write_workbook
from mortality.report.workbook import workbook_sheets
from mortality.results.run_result import RunResult
from mortality.results.tables import MAIN_TABLES, TABLES
from mortality.support.atomic import replace_file


def write_outputs(result: RunResult, folder: Path) -> Path:
    """Replaces every file, even with an empty table, so that none is left from an earlier run. Returns the report.

    A file that cannot be written does not stop the others; an InputError then names it.
    """
    report = folder / "report.html"
    writers: dict[Path, Callable[[Path], None]] = {
        folder / "run.json": partial(_write_text, result.info.model_dump_json(indent=2)),
        **{folder / csv_path(name): partial(write_csv, result.tables[name]) for name in TABLES},
        report: lambda path: _write_text(render_report(result), path),
        folder / "tables.xlsx": lambda path: write_workbook(workbook_sheets(result), path),
    }
    unwritten: dict[Path, OSError] = {}
    for path, write in writers.items():
        try:
            replace_file(path, write)
        except OSError as error:
            unwritten[path] = error
    if unwritten:
        paths, cause = list(unwritten), next(iter(unwritten.values()))
        others = f" and {len(paths) - 3} more" if len(paths) > 3 else ""
        run = "RUN" if result.info.run is None else result.info.run
        raise InputError(
            f"{', '.join(map(str, paths[:3]))}{others}: cannot be written ({cause.strerror or cause}). "
            "Close it if it is open in Excel or another program, or choose another folder with --out. "
            f"`mortality report {run}` writes it again."
        )
    return report


def csv_path(table: str) -> Path:
    """Within the run's folder."""
    return Path("" if table in MAIN_TABLES else "details") / f"{table}.csv"


def _write_text(text: str, path: Path) -> None:
    path.write_bytes(text.encode(errors="replace"))
