"""Read HMD's Short-term Mortality Fluctuations (STMF) series: its pooled file, and its files for one country."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mortality.data.weekly import GROUP_STARTS
from mortality.errors import InputError
from mortality.reading.files.table import Table
from mortality.reading.layouts.vocabulary import alphanumeric
from mortality.reading.members.columns import Columns

GROUPS = list(range(len(GROUP_STARTS)))
_KEYS = {"countrycode": "country", "year": "year", "week": "week", "sex": "sex"}
# A country's file repeats these names for its rates, which follow its counts.
_COUNTS = (r"[dx]?014", r"[dx]?1564", r"[dx]?6574", r"[dx]?7584", r"[dx]?85p?", r"d?total")
_SEXES = {"f": "female", "m": "male", "b": "total"}
_HEADER_ROWS = 12


@dataclass(frozen=True, eq=False)
class WeeklyFile:
    """A file's rows in the columns `country`, `sex`, `year` and `week`, and a column of deaths for each of `GROUPS`."""

    name: str
    rows: pd.DataFrame


def find_weekly(tables: Sequence[Table], decimal: str | None) -> WeeklyFile | None:
    """Read the first of a file's tables that has STMF's columns, if any has."""
    for table in tables:
        for top, row in enumerate(table.head[:_HEADER_ROWS]):
            if _KEYS.keys() <= set(map(alphanumeric, row)):
                return WeeklyFile(table.file.name, _rows(table, top, decimal))
    return None


def _rows(table: Table, top: int, decimal: str | None) -> pd.DataFrame:
    cells, header = table.cells, table.cells.row(top)
    names = list(map(alphanumeric, header))
    counts = [next((at for at, name in enumerate(names) if re.fullmatch(each, name)), -1) for each in _COUNTS]
    if min(counts) < 0:
        raise InputError(
            f"{cells.place(top)}: lacks some of the columns of deaths that HMD's weekly series (STMF) has, which are "
            "for 0-14, 15-64, 65-74, 75-84, 85+ and the total. Download it again, and leave its columns as they are."
        )
    positions = {role: names.index(name) for name, role in _KEYS.items()}
    columns = Columns(cells, header, positions, np.arange(top + 1, len(cells)), decimal)
    columns = columns.only(np.any([columns.are_filled(role) for role in ("year", "week")], axis=0))
    columns = columns.only(np.array(columns.texts("year").to_pylist(), dtype=object) != columns.heading("year"))
    if not len(columns.rows):
        raise InputError(
            f"{cells.name}: has the column names of HMD's weekly series (STMF) but no rows. Download it again."
        )
    if cells.separator and cells.widths[columns.rows[-1]] < cells.widths[top]:  # Its last figure may be cut short.
        raise InputError(f"{cells.place(columns.rows[-1])}: the file ends in the middle of a row. Download it again.")

    rows = pd.DataFrame({role: columns.texts(role).to_pandas() for role in ("country", "sex")})
    rows["country"], rows["sex"] = rows["country"].str.upper(), rows["sex"].str.lower().map(_SEXES)
    columns.require("sex", rows["sex"].notna().to_numpy(), "is not m, f or b. Correct it.")
    columns.require("country", (rows["country"] != "").to_numpy(), "is missing. Fill it in.")
    for role, (lowest, highest) in {"year": (1900, 2200), "week": (1, 53)}.items():
        values = columns.figures(role)
        is_valid = (values >= lowest) & (values <= highest) & (values % 1 == 0)
        columns.require(role, is_valid, f"is not a whole number from {lowest} to {highest}. Correct it.")
        rows[role] = values.astype(np.int64)
    deaths = [replace(columns, positions={"deaths": at}) for at in counts]
    *groups, total = figures = [each.figures("deaths") for each in deaths]
    for each, values in zip(deaths, figures, strict=True):
        each.require("deaths", ~(values < 0) & ~np.isinf(values), "is negative or infinite. Correct it.")
    adds_up = ~(np.abs(np.sum(groups, axis=0) - total) > 0.01 * total + 1)
    deaths[-1].require(
        "deaths", adds_up, "is not the sum of the five age groups. Correct the row, or download the file again."
    )
    rows = pd.concat([rows, pd.DataFrame(np.column_stack(groups), columns=GROUPS)], axis=1)
    is_repeat = rows.duplicated(list(_KEYS.values())) & ~rows.duplicated()
    columns.require(
        "week", ~is_repeat.to_numpy(), "repeats that of an earlier row, with other deaths. Keep one of them."
    )
    return rows.drop_duplicates()
