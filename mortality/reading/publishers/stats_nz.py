"""Recognise Stats NZ's Infoshare exports, whose titles end in the last month of their years, as in `(Annual-Dec)`."""

import re

from mortality.reading.files.table import Table
from mortality.reading.layouts.metadata import Metadata

_TITLE = re.compile(r"\(Annual-(\w{3})\)")


def recognise(table: Table) -> Metadata | None:
    title = table.lines[0]
    if not (match := _TITLE.search(title)):
        return None
    is_at_year_end = any("As At" in row for row in table.head[:6])
    note = f"The years of {table.file.name} run to the end of {match[1]}, and are taken as calendar years."
    return Metadata(
        credit="Stats NZ. CC BY 4.0.",
        country="New Zealand, Maori" if re.search("M[a\u0101]ori", title) else "New Zealand",
        timing="december" if is_at_year_end else None,
        notes=() if match[1] == "Dec" else (note,),
    )
