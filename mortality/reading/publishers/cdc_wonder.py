"""Recognise CDC WONDER's exports of US deaths. Populations are of 1 July, and the footer states the query."""

import re

from mortality.reading.files.table import Table
from mortality.reading.layouts.metadata import Metadata

_FOOTER_ROWS = 400
_PLACES = ("State", "Residence State", "County", "Residence County", "Census Region", "HHS Region")
_PEOPLE = re.compile(r"(?:Residence )?(?:States|Hispanic Origin|(?:Single )?Race[ \d]*|.*Urbanization): (.+)")
_CAUSES = re.compile(r"(?:[UM]CD - )?(?:ICD-\d+ .*|Injury .*|Drug/Alcohol.*|Place of Death|Autopsy|Weekday): .+")


def recognise(table: Table) -> Metadata | None:
    header = table.head[0]
    if "Deaths" not in header or not any(f"{name} Code" in header and "Age" in name for name in header):
        return None
    footer = table.tail(_FOOTER_ROWS)
    query = footer[footer.index("Query Parameters:") :] if "Query Parameters:" in footer else []
    query = query[: query.index("---")] if "---" in query else query
    people = [match[1] for line in query if (match := _PEOPLE.fullmatch(line))]
    sexes = [line.partition(": ")[2].lower() for line in query if re.fullmatch("(Gender|Sex): (Female|Male)", line)]
    # The code columns cannot serve as labels: the code of `< 1 year` is 1.
    columns = {name: "" for name in header if name.endswith(" Code")}
    columns |= {name: "age" for name in header if "Age" in name and f"{name} Code" in header}
    columns |= {name: "country" for name in _PLACES if name in header}
    return Metadata(
        credit="Centers for Disease Control and Prevention, National Center for Health Statistics. CDC WONDER.",
        country=", ".join(["USA", *people])[:100],
        sex=sexes[0] if sexes else None,
        timing="midyear",
        columns=columns,
        totals_column="Notes",
        notes=tuple(
            f"{table.file.name} holds only some deaths, so its rates are not those of all causes ({line[:80]})."
            for line in query
            if _CAUSES.fullmatch(line)
        ),
    )
