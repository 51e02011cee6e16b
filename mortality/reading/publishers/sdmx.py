"""Recognise SDMX-CSV, which Eurostat, the OECD and many offices use. A name or label may be written `code: words`."""

from mortality.reading.files.table import Table
from mortality.reading.layouts.metadata import Metadata

_ROLES = {"time_period": "year", "age": "age", "sex": "sex", "measure": "measure", "indic_de": "measure"}
_PLACES = ("geo", "ref_area", "region")


def recognise(table: Table) -> Metadata | None:
    codes = codes_in(table.head[0])
    if "obs_value" not in codes or "time_period" not in codes:
        return None
    first = table.head[1] if len(table.head) > 1 else []
    power = dict(zip(table.head[0], first, strict=False)).get(codes.get("unit_mult", ""), "")[:1]
    return Metadata(columns=roles(table.head[0]), scale=1000 if power == "3" else None, clean_label=_clean_label)


def codes_in(header: list[str]) -> dict[str, str]:
    """Map each code in the header to the first column that has it, since a second one holds its words."""
    return {name.partition(":")[0].strip().lower(): name for name in reversed(header)}


def roles(header: list[str]) -> dict[str, str]:
    """Map the header's standard SDMX columns to their roles, such as `year` and `country`."""
    codes = codes_in(header)
    places = [codes[code] for code in _PLACES if code in codes]
    return {codes[code]: role for code, role in _ROLES.items() if code in codes} | dict.fromkeys(places[:1], "country")


def _clean_label(key: str, label: str) -> str:
    return "total" if label == "_T" else label.partition(":")[2].strip() or label
