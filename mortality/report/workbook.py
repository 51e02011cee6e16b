"""Chooses the sheets of `tables.xlsx`."""

import pandas as pd

from mortality.report.provenance import credits, run_facts
from mortality.tables.packed import row_count
from mortality.tables.run_result import RunResult
from mortality.tables.schema import MAIN_TABLES, REPORTED_TABLES, TABLES

# Each 200,000 cells take a second to write, so the bulkiest tables are left to their CSV files.
_CHART_TABLES = ("residuals", "fans", "trend_curves", "history", "levels", "improvements")
_BULKY_TABLES, _MAX_POPULATIONS_WITH_BULKY_TABLES = ("parameters", "studies"), 12
_MAX_ROWS = 200_000


def workbook_sheets(result: RunResult) -> dict[str, pd.DataFrame]:
    """Returns the tables that have rows, main ones first, and a sheet `about` that describes them and the run."""
    populations = result.tables["populations"]
    left_out = _CHART_TABLES + (_BULKY_TABLES if len(populations) > _MAX_POPULATIONS_WITH_BULKY_TABLES else ())
    sheets, about = {}, list(run_facts(result.info).items())
    for name in dict.fromkeys([*MAIN_TABLES, *REPORTED_TABLES]):
        if not (rows := row_count(result.tables, name)):
            continue
        if name in left_out or rows > _MAX_ROWS:
            about.append((name, f"Only in {name}.csv."))
        else:
            sheets[name] = result.tables[name]
            about.append((name, f"A row for each {TABLES[name].rows}."))
    simulated = populations.loc[populations["simulated"].fillna(False), "country"].unique()
    about += [("Simulated, not real", country) for country in simulated]
    about += [("Data", credit) for credit in credits(result)] + [("Note", note) for note in result.info.notes]
    return sheets | {"about": pd.DataFrame(about, columns=["item", "description"])}
