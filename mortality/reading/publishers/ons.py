"""Recognise the UK Office for National Statistics' workbooks of life tables, and of past and projected rates."""

import re

from mortality.reading.files.table import Table
from mortality.reading.layouts.metadata import Metadata
from mortality.reading.messages import COHORT_TABLE, wrong_kind

_NATION = re.compile(
    r"\b(united kingdom|great britain|england (and|&) wales|england|wales|scotland|northern ireland)\b", re.I
)
_HISTORY = re.compile(r"historical mortality rates from \d{4} to (\d{4})", re.I)


def recognise(table: Table) -> Metadata | None:
    title = " ".join(table.top[:15])
    names_ons = "office for national statistics" in title.lower()
    if table.sheet is None or not (names_ons or re.search("(single.year|national) life tables?", title, re.I)):
        return None
    nation, history = _NATION.search(title), _HISTORY.search(title)
    if not nation:
        return None
    if re.search(r"cohort [qm]x", table.sheet, re.I):
        raise wrong_kind(table.cells.name, COHORT_TABLE)
    return Metadata(
        credit="Office for National Statistics. Open Government Licence v3.0." if names_ons else "",
        country=nation[1].title(),
        last_observed=int(history[1]) if history else None,
    )
