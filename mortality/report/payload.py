"""Packs each population's tables for the browser, which unpacks only the population that is opened."""

import gzip
from base64 import b64encode
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from pydantic import TypeAdapter

from mortality.report.overview import Overview, overviews
from mortality.report.remarks import NUMBERS, Remark, said_once
from mortality.report.rows import Row, by_population, values
from mortality.report.scores import HEADLINE_MEASURE
from mortality.support.arrays import Floats
from mortality.tables.schema import REPORTED_TABLES, Tables

# Significant digits. Charts need few; a printed figure needs enough to round as it does from the CSV file.
_CHART_DIGITS, _TABLE_DIGITS = 5, 7
_CHART_TABLES = ("parameters", "fans", "trend_curves", "history", "backtest", "levels", "improvements")
_MAX_FAN_YEARS = 50
# It writes floats several times faster than the json module, and writes NaN and infinities as null.
_JSON: TypeAdapter[Any] = TypeAdapter(Any)


def pack(content: bytes) -> str:
    """Returns the content gzipped and in base 64, so that nothing in it can end a script element."""
    return b64encode(gzip.compress(content, compresslevel=4, mtime=0)).decode()


def population_payloads(tables: Tables) -> Iterator[str]:
    """Yields each population's tables as packed JSON: a list for each column, the residuals' grid and the remarks."""
    shown = {name: tables[name] for name in REPORTED_TABLES}
    shown |= {"fans": _thinned(tables["fans"]), "backtest": _charted_forecasts(tables["backtest"])}
    rows = {name: frame.groupby(["country", "sex"], sort=False).indices for name, frame in shown.items()}
    residuals, notes = shown.pop("residuals"), by_population(shown.pop("notes"))
    columns = {name: _columns(name, frame) for name, frame in shown.items()}
    for population in overviews(tables):
        key = population.key
        content = {
            name: {title: column[rows[name][key]].tolist() for title, column in table.items() if key in rows[name]}
            for name, table in columns.items()
        }
        grid = _residual_grid(residuals.iloc[rows["residuals"].get(key, [])])
        remarks = _remarks(population, notes.get(key, []))
        yield pack(_JSON.dump_json({"tables": content, "residuals": grid, "remarks": remarks}))


def _remarks(population: Overview, notes: list[Row]) -> list[Row]:
    """Lists all that a population's page has to say, each once. Those that are `main` go beside its headline."""
    numbers = {remark: number for number, remark in enumerate(population.marked_warnings, 1)}

    def shown(remark: Remark, quoted: Remark | None = None) -> Row:
        text = {"kind": remark.kind, "message": (quoted or remark).message, "subjects": remark.subjects}
        headings, rows = remark.table()
        return text | {"main": bool(quoted), "number": numbers.get(remark), "headings": headings, "rows": rows}

    found = [shown(each, population.as_quoted(each)) for each in population.no_results + population.warnings]
    for level in ("warning", "repair", "remark"):
        # An overview has all warnings but the book's.
        rest = [each for each in notes if each["level"] == level and (level != "warning" or each["subject"] == "book")]
        found += map(shown, said_once(level, ((each["subject"], each["message"]) for each in rest), NUMBERS))
    return found


def _columns(name: str, frame: pd.DataFrame) -> dict[str, Any]:
    """Returns an array for each column but the country and the sex, with floats rounded to keep the report small."""
    digits = _CHART_DIGITS if name in _CHART_TABLES else _TABLE_DIGITS
    if "provisional" in frame and not frame["provisional"].any():
        frame = frame.drop(columns="provisional")
    return {
        str(title): _rounded(column.to_numpy(), digits)
        if column.dtype.kind == "f"
        else np.array(values(column), object)
        for title, column in frame.drop(columns=["country", "sex"]).items()
    }


def _rounded(numbers: Floats, digits: int) -> Floats:
    """Rounds to `digits` significant digits, but never into the whole part of a number."""
    sizes = np.where(np.isfinite(numbers) & (numbers != 0), np.abs(numbers), 1.0)
    scale = 10.0 ** np.clip(digits - 1 - np.floor(np.log10(sizes)), 0, 22)
    return np.asarray(np.round(numbers * scale) / scale)


def _thinned(fans: pd.DataFrame) -> pd.DataFrame:
    """Shortens each long fan to its first year, its last year and evenly spaced years between them."""
    years = fans.groupby(["country", "sex", "model", "series"], sort=False)["year"]
    position, count = years.cumcount(), years.transform("size")
    stride = (count - 1) // _MAX_FAN_YEARS + 1
    return fans[(position % stride == 0) | (position == count - 1)]


def _charted_forecasts(backtest: pd.DataFrame) -> pd.DataFrame:
    """Keeps one backtest measure for each population: the headline measure if it was scored, or else the first."""
    is_headline = backtest["measure"] == HEADLINE_MEASURE
    population = [backtest["country"], backtest["sex"]]
    is_first = backtest["measure"] == backtest["measure"].groupby(population).transform("first")
    return backtest[is_headline | (is_first & ~is_headline.groupby(population).transform("any"))]


def _residual_grid(residuals: pd.DataFrame) -> dict[str, object] | None:
    """Returns the residuals by age and year, as whole multiples of `unit`.

    The colour scale ends at `limit`, so that a few extreme cells do not wash out the rest.
    """
    cells = residuals[np.isfinite(residuals["value"])]
    if cells.empty:
        return None
    ages, years = (cells[name].to_numpy(dtype=int) for name in ("age", "year"))
    limit = max(float(cells["value"].abs().quantile(0.98)), 0.001)
    unit = 10 ** (np.floor(np.log10(limit / 2)) - 1)
    grid = np.full((np.ptp(ages) + 1, np.ptp(years) + 1), None)
    grid[ages - ages.min(), years - years.min()] = np.round(cells["value"].to_numpy() / unit).astype(int)
    corner = {"first_age": int(ages.min()), "first_year": int(years.min())}
    return corner | {
        "structure": cells["structure"].iloc[0],
        "unit": float(unit),
        "limit": limit,
        "cells": grid.tolist(),
    }
