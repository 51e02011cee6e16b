"""Recognise Statistics Canada's tables in their long form. Populations are of 1 July."""

from mortality.reading.files.table import Table
from mortality.reading.layouts.metadata import Metadata


def recognise(table: Table) -> Metadata | None:
    header = table.head[0]
    if not {"REF_DATE", "GEO", "UOM", "VALUE"} <= set(header):
        return None
    names_measures = {"Characteristics", "Element"} & set(header)
    return Metadata(
        credit="Statistics Canada.",
        measure="midyear" if not names_measures and "Age group" in header else None,
        columns={"Age at time of death": "age"} | dict.fromkeys(names_measures, "measure"),
        clean_label=lambda key, label: label.removesuffix(", place of residence"),
    )
