"""Packs each population's tables for the browser, which unpacks only the population that is opened."""

import gzip
import json
from base64 import b64encode
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from mortality.report.rows import PopulationKey, values
from mortality.report.scores import HEADLINE_MEASURE
from mortality.support.arrays import Floats
from mortality.tables.schema import REPORTED_TABLES, Tables

# Significant digits. Charts need few; a printed figure needs enough to round as it does from the CSV file.
_CHART_DIGITS, _TABLE_DIGITS = 5, 7
_CHART_TABLES = ("parameters", "fans", "trend_curves", "history", "backtest", "levels", "improvements")
_MOST_FAN_YEARS = 50


def pack(content: bytes) -> str:
    """Gzip in base 64, which holds nothing that could end a script element."""
    return b64encode(gzip.compress(content, compresslevel=4, mtime=0)).decode()


def pack_json(content: object) -> str:
    return pack(json.dumps(content, separators=(",", ":"), allow_nan=False).encode())


def population_payloads(tables: Tables) -> Iterator[str]:
    """In the order of `populations`. A table is a list for each column; `residuals` is a grid."""
    shown = {name: tables[name] for name in REPORTED_TABLES}
    shown |= {"fans": _thinned(tables["fans"]), "backtest": _charted_forecasts(tables["backtest"])}
    rows = {name: _rows_by_population(frame) for name, frame in shown.items()}
    residuals = shown.pop("residuals")
    columns = {name: _columns(name, frame) for name, frame in shown.items()}
    for key in zip(tables["populations"]["country"], tables["populations"]["sex"], strict=True):
        content = {
            name: {title: column[rows[name].get(key, [])].tolist() for title, column in table.items()}
            for name, table in columns.items()
        }
        yield pack_json({"tables": content, "residuals": _grid(residuals.iloc[rows["residuals"].get(key, [])])})


def _rows_by_population(frame: pd.DataFrame) -> dict[PopulationKey, Any]:
    groups: dict[Any, Any] = frame.groupby(["country", "sex"], sort=False).indices
    return groups


def _columns(name: str, frame: pd.DataFrame) -> dict[str, Any]:
    digits, columns = _CHART_DIGITS if name in _CHART_TABLES else _TABLE_DIGITS, {}
    for title in frame.columns.drop(["country", "sex"]):
        column = frame[title]
        if column.dtype.kind == "f":
            column = pd.Series(_rounded(column.to_numpy(), digits))
        columns[title] = np.array(values(column), dtype=object)
    return columns


def _rounded(numbers: Floats, digits: int) -> Floats:
    sizes = np.where(np.isfinite(numbers) & (numbers != 0), np.abs(numbers), 1.0)
    scale = 10.0 ** np.clip(digits - 1 - np.floor(np.log10(sizes)), 0, 22)
    return np.asarray(np.round(numbers * scale) / scale)


def _thinned(fans: pd.DataFrame) -> pd.DataFrame:
    """A long horizon keeps its first and last year and evenly spaced ones between."""
    years = fans.groupby(["country", "sex", "model", "series"], sort=False)["year"]
    position, count = years.cumcount(), years.transform("size")
    stride = (count - 1) // _MOST_FAN_YEARS + 1
    return fans[(position % stride == 0) | (position == count - 1)]


def _charted_forecasts(backtest: pd.DataFrame) -> pd.DataFrame:
    """One measure for each population: the headline one if it was scored."""
    is_headline = backtest["measure"] == HEADLINE_MEASURE
    population = [backtest["country"], backtest["sex"]]
    is_first = backtest["measure"] == backtest["measure"].groupby(population).transform("first")
    return backtest[is_headline | (is_first & ~is_headline.groupby(population).transform("any"))]


def _grid(residuals: pd.DataFrame) -> dict[str, object] | None:
    """Ages x years as whole multiples of `unit`. The colours end at `limit`, so that a few cells cannot pale all."""
    cells = residuals[np.isfinite(residuals["value"])]
    if cells.empty:
        return None
    cells = cells[cells["structure"] == cells["structure"].iloc[0]]
    ages, years = (cells[name].to_numpy(dtype=int) for name in ("age", "year"))
    limit = max(float(cells["value"].abs().quantile(0.98)), 0.001)
    unit = 10 ** (np.floor(np.log10(limit / 2)) - 1)
    grid = np.full((np.ptp(ages) + 1, np.ptp(years) + 1), None)
    grid[ages - ages.min(), years - years.min()] = np.round(cells["value"].to_numpy() / unit).astype(int)
    corner = {"first_age": int(ages.min()), "first_year": int(years.min())}
    return corner | {"structure": cells["structure"].iloc[0], "unit": unit, "limit": limit, "cells": grid.tolist()}
