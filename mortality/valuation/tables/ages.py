"""Read the ages of a book's members and spouses."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from mortality.actuarial.closure import OPEN_AGE
from mortality.errors import InputError
from mortality.reading.members.columns import Columns
from mortality.reading.members.dates import date_in
from mortality.reading.members.headings import says
from mortality.support.arrays import Floats
from mortality.support.dates import decimal_year, in_words

YOUNGEST_ADULT = 18
_STALE_YEARS = 0.1
_AGE_TOLERANCE = 1.5  # years between an age and the birth date beside it


def read_ages(table: Columns, prefix: str, dates: Mapping[str, Floats], now: float) -> tuple[str | None, Floats]:
    """The members' exact ages, or with the prefix `spouse_` the spouses', and the column that they come from."""
    role = next((prefix + each for each in ("birth_date", "age", "birth_year") if prefix + each in table), None)
    if role is None:
        return None, np.broadcast_to(np.nan, len(table.rows))
    if role in dates:
        return role, now - dates[role]
    if role.endswith("year"):
        return role, now - 0.5 - table.figures(role)
    heading = table.heading(role)
    return role, table.figures(role) + (0.5 if says(heading, "last|alb") else -0.5 if says(heading, "next") else 0)


def read_members_ages(table: Columns, dates: Mapping[str, Floats], now: float) -> tuple[str, Floats]:
    role, ages = read_ages(table, "", dates, now)
    assert role is not None  # The book was found by such a column.
    table.require(role, np.isfinite(ages), "is missing. Fill it in, or remove the row.")
    problem = f"is outside the table's 0 to {OPEN_AGE} in {int(now)}. Correct it, or set --valuation-date."
    table.require(role, (ages >= 0) & (ages <= OPEN_AGE), problem if role == "age" else f"gives an age that {problem}")
    warn_of_children(table, role, ages)
    if role == "age" and (day := date_in(table.title)) and abs(decimal_year(day) - now) > _STALE_YEARS:
        table.warn(
            f"{table.cells.name}: is dated {in_words(day)}, but its ages are taken as those on the valuation date. Set "
            f"--valuation-date {day}, or give birth dates."
        )
    if role != "age" and "age" in table:
        with suppress(InputError):  # It is only a check.
            differs = np.abs(table.figures("age") - ages) > _AGE_TOLERANCE
            table.warn_of(
                "age", differs, "is not the one that the birth date gives, which is used. Check --valuation-date."
            )
    return role, ages


def warn_of_children(table: Columns, role: str, ages: Floats) -> None:
    century = " A spreadsheet reads the year 25 as 2025, not 1925." if "birth" in role else ""
    problem = f"is that of a child under {YOUNGEST_ADULT}, who is valued for life.{century}"
    table.warn_of(role, ages < YOUNGEST_ADULT, f"{problem} Correct it, or value children's pensions apart.")
