"""Recognise the CSV files and workbooks of the United Nations' World Population Prospects.

Counts are in thousands, and the years from that of the revision on are projections.
"""

import re
from functools import cache

import numpy as np

from mortality.data.countries import code_for
from mortality.reading.files.table import Table
from mortality.reading.layouts.metadata import Metadata
from mortality.reading.layouts.vocabulary import alphanumeric, parse_meaning, timing_in

_LATEST_REVISION = 2024
_PLACE = "regionsubregioncountryorarea"
_FIGURES = re.compile(r"(pop|death)(male|female|total)")


def recognise(table: Table) -> Metadata | None:
    header = next(filter(_is_header, table.head[: 20 if table.sheet else 5]), None)
    if header is None:  # The UN's data portal names its source in each row, and counts in units.
        is_portal = any("World Population Prospects" in row and len(row) > 8 for row in table.head[1:4])
        return Metadata(credit=_credit(_LATEST_REVISION), last_observed=_LATEST_REVISION - 1) if is_portal else None
    names = [alphanumeric(name) for name in header]  # R's users turn AgeGrp into age_grp.
    file = table.file
    named = re.search(r"(?:WPP|Prospects) ?_?(20\d\d)", " ".join([file.path.name, *table.top]), re.I)
    revision = int(named[1]) if named else _LATEST_REVISION
    unnamed = f"{file.name} does not name its revision of the UN's Prospects, and is taken as that of {revision}."
    places = [names.index(name) for name in (_PLACE, "location", "iso3code", "iso3alphacode") if name in names]
    columns = {header[column]: "country" for column in places[:1]}
    counted = {"death": "deaths", "pop": "exposure" if "exposure" in file.path.name.lower() else "population"}
    for text, name in zip(header, names, strict=True):
        if figures := _FIGURES.fullmatch(name):
            columns[text] = f"{figures[2]} {counted[figures[1]]}"
    subjects = [line for line in table.top if _PLACE in names and not re.search("Prospects|Division|POP/DB", line)]

    @cache
    def codes() -> dict[str, str]:
        body = np.arange(table.head.index(header) + 1, len(table.cells))
        (which, labels), (code, texts) = (table.cells.distinct(body, places[at]) for at in (0, -1))
        firsts = np.unique(which, return_index=True)[1]
        return {label.strip(): texts[code[row]].strip() for label, row in zip(labels, firsts, strict=True)}

    def clean_label(key: str, label: str) -> str:
        return code_for(label) or codes().get(label) or label if key == "country" and places else label

    return Metadata(
        credit=_credit(revision),
        measure=next(filter(None, (parse_meaning(line).measure for line in subjects)), None),
        timing=timing_in(file.path.stem) or _timing(table, names),
        scale=1000,
        last_observed=revision - 1,
        columns=columns,
        clean_label=clean_label,
        notes=() if named else (unnamed,),
    )


def _credit(revision: int) -> str:
    return f"United Nations, Population Division. World Population Prospects {revision}. CC BY 3.0 IGO."


def _is_header(row: list[str]) -> bool:
    if not re.search("grp|subregion", "".join(row[:30]), re.I):
        return False
    names = set(map(alphanumeric, row))
    has_un_columns = any(map(_FIGURES.fullmatch, names)) or names & {"locid", "agegrpstart"}
    return _PLACE in names or bool({"time", "agegrp"} <= names and has_un_columns)


def _timing(table: Table, names: list[str]) -> str | None:
    """Return the populations' date from `MidPeriod`, which is 1990.5 for 1 July and 1990 for 1 January."""
    if "midperiod" not in names or len(table.head) < 2 or len(table.head[1]) != len(names):
        return None
    return "midyear" if re.search(r"[.,]5", table.head[1][names.index("midperiod")]) else "january"
