"""Recognise the US Social Security Administration's life tables and death probabilities from its Trustees Reports."""

import re

from mortality.reading.files.table import Table
from mortality.reading.layouts.metadata import Metadata
from mortality.reading.messages import COHORT_TABLE, wrong_kind

_NAME = re.compile(r"(PerLifeTables|CohLifeTables|DeathProbsE)_([MF])_(Hist|Alt)", re.I)
_REPORT = re.compile(r"(\d{4}) Trustees Report|_TR(\d{4})")
_YEARS_BEHIND = 3  # The 2020 report's history ends in 2017.


def recognise(table: Table) -> Metadata | None:
    title = " ".join(table.top[:4])
    name, report = _NAME.search(table.file.path.name), _REPORT.search(f"{title} {table.file.path.name}")
    if not (name or "Trustees Report" in title):
        return None
    if (name and name[1].lower().startswith("coh")) or re.search("cohort|year of birth", title, re.I):
        raise wrong_kind(table.file.name, COHORT_TABLE)
    is_projected = "alternative" in title.lower() or (name and name[3].lower() == "alt")
    return Metadata(
        credit="US Social Security Administration, Office of the Chief Actuary.",
        country="USA",
        sex={"M": "male", "F": "female"}[name[2].upper()] if name else None,
        measure="q",
        last_observed=int(report[1] or report[2]) - _YEARS_BEHIND if report and is_projected else None,
        columns={"M(x)": "", "D(x)": ""},  # Commutation functions.
    )
