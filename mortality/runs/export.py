"""Projected death probabilities for valuation systems, recomputed from a stored run's data and settings."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from mortality.catalogue import find_models
from mortality.errors import InputError, NotApplicable
from mortality.projection import Projection, projection_of
from mortality.report.spreadsheets import write_csv, write_workbook
from mortality.results.run_result import versions
from mortality.runs.inputs import choose_populations
from mortality.store.database import Database
from mortality.store.releases import run_populations
from mortality.store.runs import load_run
from mortality.support.atomic import replace_file

_EXCEL_ROWS = 1_048_575


def run_projections(
    database: Database, run: int | None, countries: list[str], sexes: list[str], models: list[str]
) -> tuple[Iterator[tuple[dict[str, str], Projection]], list[str]]:
    """Each chosen projection with its labels, and what is left out. Without `models`: the recommended one."""
    result = load_run(database, run, ("comparison", "populations"))
    if result.info.kind == "backtest":
        raise InputError(f"Run {result.info.run} is a backtest, which has no projections. Choose another --run.")
    find_models(models)
    available = run_populations(database, result.info)
    populations, left_out = choose_populations(available, countries, sexes or sorted({each.sex for each in available}))
    rows = {(row["country"], row["sex"], row["model"]): row for row in result.tables["comparison"].to_dict("records")}
    recommended = result.tables["populations"].set_index(["country", "sex"])["recommended"]
    wanted, left_out = [], left_out if sexes else []
    for experience in populations:
        for model in models or [recommended[experience.country, experience.sex]]:
            row = rows.get((experience.country, experience.sex, model))
            if row and row["status"] == "ok":
                wanted.append((experience, row))
            else:
                name = model if isinstance(model, str) else "any model"
                left_out.append(f"Run {result.info.run} has no figures of {name} for {experience.label}.")
    if not wanted:
        raise InputError(f"{left_out[0]} Choose other --models, or another --run.")

    def projections() -> Iterator[tuple[dict[str, str], Projection]]:
        for experience, row in wanted:
            projection = projection_of(experience, row["model"], result.info.settings.assumptions)
            if result.info.versions != versions() and not _still_gives(projection, row["e65"]):
                raise InputError(
                    f"This version no longer gives run {result.info.run}'s figures for {experience.label}, so an "
                    f"export would not match its report. Export after `mortality run --repeat {result.info.run}`."
                )
            yield {name: row[name] for name in ("country", "sex", "model")}, projection

    return projections(), left_out


def rows_of(
    projections: Iterator[tuple[dict[str, str], Projection]], quantiles: Sequence[float] | None
) -> Iterator[pd.DataFrame]:
    """The quantiles of q, or with None every simulated path."""
    for labels, projection in projections:
        for frame in projection.paths() if quantiles is None else [projection.quantiles(quantiles)]:
            yield frame.assign(**labels)[[*labels, *frame.columns]]


def write_export(frames: Iterator[pd.DataFrame], path: Path) -> int:
    """Writes piece by piece and replaces `path` only when done. Gives the number of rows."""
    writers = {".csv": _to_csv, ".xlsx": _to_workbook, ".parquet": _to_parquet}
    write = writers.get(path.suffix.lower())
    if write is None:
        raise InputError(f"{path}: the name must end in {', '.join(writers)}, which chooses the format.")
    try:
        return replace_file(path, lambda draft: write(frames, draft))
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Close it, or choose another name.") from None


def _still_gives(projection: Projection, e65: float) -> bool:
    try:
        return bool(np.isclose(projection.life_expectancy().median, e65, rtol=1e-6))
    except NotApplicable:
        return False


def _to_csv(frames: Iterator[pd.DataFrame], path: Path) -> int:
    count = 0
    with path.open("w", encoding="utf-8", newline="") as file:
        for frame in frames:
            write_csv(frame, file, header=count == 0)
            count += len(frame)
    return count


def _to_parquet(frames: Iterator[pd.DataFrame], path: Path) -> int:
    first = pa.Table.from_pandas(next(frames), preserve_index=False)
    count = len(first)
    with pq.ParquetWriter(path, first.schema) as writer:
        writer.write_table(first)
        for frame in frames:
            writer.write_table(pa.Table.from_pandas(frame, first.schema, preserve_index=False))
            count += len(frame)
    return count


def _to_workbook(frames: Iterator[pd.DataFrame], path: Path) -> int:
    """Ages down and years across, which is how projection tables are laid out in spreadsheets."""
    sheets: dict[str, list[pd.DataFrame]] = {}
    count = 0
    for frame in frames:
        figures = [name for name in ("q", "improvement") if name in frame]
        labels = [name for name in frame if name not in (*figures, "year")]
        for name in figures:
            sheets.setdefault(name, []).append(frame.set_index([*labels, "year"])[name].unstack("year"))
        if sum(map(len, sheets["q"])) > _EXCEL_ROWS:
            raise InputError("That is more rows than an Excel sheet holds. Export to .parquet or .csv, or narrow it.")
        count += len(frame)
    joined = {
        name: pd.concat(parts).sort_index(axis=1).rename(columns=str).reset_index() for name, parts in sheets.items()
    }
    write_workbook(joined, path)
    return count
