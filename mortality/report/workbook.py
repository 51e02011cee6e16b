"""Chooses the sheets of `tables.xlsx`."""

import pandas as pd

from mortality.report.provenance import credits, run_facts
from mortality.results import RunResult
from mortality.tables import MAIN_TABLES, TABLES

# These only feed charts, and would make the workbook several times slower to write and to open.
CHART_TABLES = ("residuals", "fans", "trend_curves", "history")
# A long backtest or a run of many populations goes past this; Excel's own limit is about five times more.
_MOST_ROWS = 200_000


def workbook_sheets(result: RunResult) -> dict[str, pd.DataFrame]:
    """The tables that have rows, main ones first, then a sheet that says what they are and how they were made."""
    sheets, about = {}, list(run_facts(result.info).items())
    for name in dict.fromkeys([*MAIN_TABLES, *TABLES]):
        frame = result.tables[name]
        if frame.empty:
            continue
        if name in CHART_TABLES or len(frame) > _MOST_ROWS:
            about.append((name, f"Only in {name}.csv."))
        else:
            sheets[name] = frame
            about.append((name, f"A row for each {TABLES[name].rows}."))
    populations = result.tables["populations"]
    simulated = populations.loc[populations["simulated"].fillna(False), "country"].unique()
    about += [("Simulated, not real", country) for country in simulated]
    about += [("Data", credit) for credit in credits(result)] + [("Note", note) for note in result.info.notes]
    return sheets | {"about": pd.DataFrame(about, columns=["item", "description"])}
