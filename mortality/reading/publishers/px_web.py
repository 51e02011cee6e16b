"""Recognise downloads from PX-Web, which serves the tables of the Nordic, Baltic and many other offices.

A download is named by its table and the time. It rarely dates its populations, so each office's date is listed here.
"""

import re

from mortality.data.countries import code_for
from mortality.reading.files.table import Table
from mortality.reading.layouts.metadata import Metadata
from mortality.reading.layouts.vocabulary import fold, parse_meaning

_STAMPED = re.compile(r"_\d{8}-\d{6}")
_TITLED = re.compile(r'"[^"\n]+ by [^"\n]+"\n\n"')
_OFFICES = (
    (r"(BE0101\w\w|0000\w{4})(_|$)", "Statistics Sweden. CC0.", "Sweden", "december"),
    (r"MAN\d{5}", "Statistics Iceland. CC BY 4.0.", "Iceland", "january"),
)
_WHOLE_COUNTRY = {"riket", "whole country", "the whole country", "hela riket"}


def recognise(table: Table) -> Metadata | None:
    stem, title = table.file.path.stem, fold(table.lines[0])
    office = next((office for office in _OFFICES if re.match(office[0], stem)), None)
    if not (office or _STAMPED.search(stem) or _TITLED.match(table.start)):
        return None
    _, credit, country, timing = office or ("", "", "", None)

    def clean_label(key: str, label: str) -> str:
        """Remove the code before a label, as in `00 Sweden`."""
        text = re.sub(r"^\w*\d\w* +(?=\D)" if key != "age" else r"^\d+[+-]? +(?=\d)", "", label)
        if key == "country":
            return country if country and fold(text) in _WHOLE_COUNTRY else code_for(text) or label
        return label if key == "year" else text

    by_birth = (
        f"{table.file.name} goes by year of birth: its ages are those reached by the end of each year, so its "
        "people are half a year younger than usual, and age 0 is half a cohort. They are read as they stand."
    )
    return Metadata(
        credit=credit,
        country=country,
        # The subject comes first, before `by` and the dimensions.
        measure=parse_meaning(title.partition(" by ")[0]).measure if " by " in title else None,
        timing=None if "november" in title else timing,
        dash_is_zero=True,
        clean_label=clean_label,
        notes=(by_birth,) if "year of birth" in title or "fodelsear" in title else (),
    )
