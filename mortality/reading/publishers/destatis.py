"""Recognise tables from GENESIS, the database of Germany's Federal Statistical Office. A dash means zero."""

import re

from mortality.reading.files.table import Table
from mortality.reading.layouts.metadata import Metadata


def recognise(table: Table) -> Metadata | None:
    if not re.match(r"(GENESIS-Tabelle|Tabelle|Table): \d{5}-\d{4}", table.lines[0]):
        return None
    return Metadata(
        credit="Statistisches Bundesamt (Destatis), GENESIS-Online.",
        country="Germany" if re.search(r": (Deutschland|Germany),", " ".join(table.top[:3])) else "",
        timing="december",
        dash_is_zero=True,
    )
