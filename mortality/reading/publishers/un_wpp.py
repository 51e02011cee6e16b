"""The United Nations' World Population Prospects: its CSV files and workbooks.

Counts are in thousands, and the years from that of the revision on are projections.
"""

import re
from functools import cache

import numpy as np

from mortality.data.countries import code_for
from mortality.reading.files.table import Table
from mortality.reading.layouts.facts import Facts
from mortality.reading.layouts.vocabulary import timing_in, understand

_LATEST_REVISION = 2024
_PLACE = "Region, subregion, country or area *"
_FIGURES = {f"Pop{sex}": sex for sex in ("Male", "Female", "Total")}


def recognise(table: Table) -> Facts | None:
    header = next((row for row in table.head[:20] if _PLACE in row or _is_csv_header(row)), None)
    if header is None:
        return None
    named = re.search(r"(?:WPP|Prospects) ?_?(20\d\d)", " ".join([table.file.path.name, *table.top]), re.I)
    revision = int(named[1]) if named else _LATEST_REVISION
    unnamed = f"{table.file.name} does not name its revision of the UN's Prospects, and is taken as that of {revision}."
    columns = {_PLACE: "country", "Location": "country", "Time": "year", "AgeGrp": "age", "Year": "year"}
    if "Location" not in header:
        columns["ISO3_code"] = "country"
    if "exposure" in table.file.path.name.lower():
        columns |= {name: f"{sex} exposure" for name, sex in _FIGURES.items()}

    subjects = [line for line in table.top if _PLACE in header and not re.search("Prospects|Division|POP/DB", line)]

    @cache
    def codes() -> dict[str, str]:
        at = [column for column, name in enumerate(header) if name in ("Location", _PLACE) or name.startswith("ISO3")]
        if len(at) != 2:
            return {}
        rows = np.unique(table.cells.distinct(np.arange(len(table.cells)), at[0])[0], return_index=True)[1]
        pairs = (table.cells.take(np.array([row]), sorted(at, key=lambda c: "ISO3" in header[c])) for row in rows)
        return {name.strip(): code.strip() for name, code in (pair.to_pylist() for pair in pairs)}

    def tidy(key: str, label: str) -> str:
        return code_for(label) or codes().get(label) or label if key == "country" else label

    return Facts(
        credit=f"United Nations, Population Division. World Population Prospects {revision}. CC BY 3.0 IGO.",
        measure=next(filter(None, (understand(line).measure for line in subjects)), None),
        timing=timing_in(table.file.path.stem) or _timing(table, header),
        scale=1000,
        last_observed=revision - 1,
        columns=columns,
        tidy=tidy,
        notes=() if named else (unnamed,),
    )


def _is_csv_header(row: list[str]) -> bool:
    has_figures = any(name in _FIGURES or name in ("DeathMale", "DeathFemale", "DeathTotal") for name in row)
    return "Time" in row and "AgeGrp" in row and (has_figures or "LocID" in row or "AgeGrpStart" in row)


def _timing(table: Table, header: list[str]) -> str | None:
    """`MidPeriod` is 1990.5 for counts on 1 July, and 1990 for those on 1 January."""
    if "MidPeriod" not in header or len(table.head) < 2 or len(table.head[1]) != len(header):
        return None
    return "midyear" if re.search(r"[.,]5", table.head[1][header.index("MidPeriod")]) else "january"
