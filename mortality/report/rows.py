"""Converts tables to plain Python values, with None for a blank."""

from typing import Any

import numpy as np
import pandas as pd

Row = dict[str, Any]
PopulationKey = tuple[str, str]


def values(column: "pd.Series[Any]") -> list[Any]:
    """Returns a column as a list. Infinities become None, because neither JSON nor Excel can hold them."""
    plain = column.to_numpy(dtype=object, copy=True)
    plain[column.isna().to_numpy()] = None
    if column.dtype.kind == "f":
        plain[np.isinf(column.to_numpy(dtype=float, na_value=np.nan))] = None
    return list(plain.tolist())


def records(frame: pd.DataFrame) -> list[Row]:
    names = list(frame.columns)
    return [dict(zip(names, row, strict=True)) for row in zip(*(values(frame[name]) for name in names), strict=True)]


def by_population(frame: pd.DataFrame) -> dict[PopulationKey, list[Row]]:
    groups: dict[PopulationKey, list[Row]] = {}
    for row in records(frame):
        groups.setdefault((row["country"], row["sex"]), []).append(row)
    return groups
